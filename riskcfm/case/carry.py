"""What spare money earns: by scenario on a grid, and as a plan expects it from day to day."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.holdings import Grow
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.pricing import Pricing
from riskcfm.uncertainty.scenarios import Scenarios

Carry = float | Literal["short"] | None


def checked_carry(carry: Any) -> Carry:
    return carry if carry is None or carry == "short" else checks.rate("carry", carry)


@dataclass(frozen=True, eq=False)
class Growth:
    """A carry on a grid, whose ``times`` start with today. Other arrays start a date later."""

    times: Array
    factors: Array | None
    """What 1 kept from today has grown to, shaped (dates, scenarios) or (dates, 1). With None, a
    date's surplus is lost."""

    @classmethod
    def of(
        cls, carry: Carry, times: Array, scenarios: Scenarios | None, model: RateModel | None
    ) -> "Growth":
        if carry != "short":
            return cls(times, None if carry is None else (1 + carry) ** times[1:, None])
        rates = Pricing(scenarios, model, "Carry at the short rate").short_rates(times[:-1])
        if np.ptp(rates[0]) > 1e-9:
            raise InputError("Today's short rate must be the same in every scenario.")
        return cls(times, np.exp(np.cumsum(rates * np.diff(times)[:, None], axis=0)))

    @property
    def of_todays_cash(self) -> Array:
        """What 1 held from today brings on each date. It all arrives on the first."""
        grown = 1.0 if self.factors is None else self.factors[0, 0]
        return grown * np.eye(1, self.times.size - 1)[0]

    def roll(self, amounts: Any, scenarios: slice = slice(None)) -> Any:
        """The running balance of amounts on each date, with interest.

        They are an array or a CVXPY expression with an entry a date, if the growth is alike in all
        scenarios. Or they are an array with a column for each of ``scenarios``, rolled in place.
        """
        if self.factors is None:
            return amounts
        if amounts.ndim == 1:
            factors = self.factors[:, 0]
            if isinstance(amounts, cp.Expression):
                return cp.multiply(factors, cp.cumsum(amounts / factors))
            return factors * np.cumsum(amounts / factors)
        factors = self.factors if self.factors.shape[1] == 1 else self.factors[:, scenarios]
        amounts /= factors
        for before, now in pairwise(amounts):  # faster than np.cumsum
            now += before
        amounts *= factors
        return amounts

    def prices_of_payments(self, prices_of_balances: Array) -> Array:
        """One more unit due on a date lowers every later balance too, with interest."""
        if self.factors is None:
            return prices_of_balances
        factors = self.factors[:, 0]
        return np.cumsum((prices_of_balances * factors)[::-1])[::-1] / factors

    def grow(self, cash: float, start: float, end: float) -> float:
        """What cash becomes between any two times in the first scenario."""
        if self.factors is None:
            dates = self.times[1:] + SAME_TIME
            return 0.0 if ((start <= dates) & (dates < end)).any() else cash
        logs = np.interp([start, end], self.times, np.log(np.r_[1, self.factors[:, 0]]))
        return cash * float(np.exp(logs[1] - logs[0]))


def expected_growth(carry: Carry, model: RateModel | None) -> tuple[Grow, str]:
    """What cash is taken to earn once time has passed, and that in words."""
    if carry == "short" and model is not None:
        discount, words = model.curve.discount, "at its curve's forward rates"
        return lambda cash, start, end: cash * float(discount(start) / discount(end)), words
    rate = 0.0 if carry is None or carry == "short" else carry
    return lambda cash, start, end: cash * (1 + rate) ** (end - start), f"at {100 * rate:g}%"
