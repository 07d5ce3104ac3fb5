"""What spare money has grown to on each date of a grid, and the balances that follow."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.inflation import IndexPaths


@dataclass(frozen=True, eq=False)
class Growth:
    """A carry on a grid, whose ``times`` start with today. Other arrays start a date later."""

    times: Array
    factors: Array | None
    """What 1 kept from today has grown to, shaped (dates, scenarios) or (dates, 1). With None, a
    date's surplus is lost."""
    in_todays_money: bool = False
    first: Array | None = None
    """What 1 held from today is worth on the first date in each scenario, if that is not sure."""

    @property
    def of_todays_cash(self) -> Array:
        """What 1 held from today brings on each date, if that is sure. It arrives on the first."""
        grown = 1.0 if self.factors is None else self.factors[0, 0]
        return grown * np.eye(1, self.times.size - 1)[0] * (self.first is None)

    def deflated(self, index: IndexPaths) -> "Growth":
        """A nominal growth in real terms, on each path of the price ``index``."""
        if self.factors is None:
            return Growth(self.times, None, first=1 / index.at(self.times[1:2])[0])
        factors = self.factors / index.at(self.times[1:])
        return Growth(self.times, factors, first=factors[0])

    def roll(self, amounts: Any, scenarios: slice = slice(None)) -> Any:
        """The running balance of amounts on each date, with interest or else in today's money.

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
        if not self.in_todays_money:
            amounts *= factors
        return amounts

    def on_their_dates(self, balances: Array, scenarios: slice) -> Array:
        """What ``roll`` gave for these scenarios, in the money of each date."""
        if self.in_todays_money and self.factors is not None:
            return balances * self.factors[:, scenarios]
        return balances

    def prices_of_payments(self, prices_of_balances: Array) -> Array:
        """The shadow price of a payment on each date, which lowers every later balance too."""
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
