"""What spare money earns: by scenario on a grid, and as a plan expects it from day to day."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.case.functions import name_of
from riskcfm.checks import Array
from riskcfm.errors import AbsentFunction, InputError, running_users_code
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.holdings import Grow
from riskcfm.uncertainty.inflation import IndexPaths
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.pricing import Pricing, nearest_columns
from riskcfm.uncertainty.rolled_bond import RolledBond, rolled_growth
from riskcfm.uncertainty.scenarios import Scenarios, with_parts

Carry = float | Literal["short"] | RolledBond | Callable[[Scenarios], ArrayLike] | None
# How many scenarios a user's strategy is tried on.
_PROBED = 20


def checked_carry(carry: Any) -> Carry:
    if carry is None or callable(carry) or (isinstance(carry, str) and carry == "short"):
        return carry
    return checks.rate("carry", carry)


def is_invested(carry: Carry) -> bool:
    """Whether the balance is in a rolled bond or a user's strategy, and so is at risk itself.

    A shortfall is then in today's money. In that of its own date, its tail would be so heavy that
    no sample could bound it.
    """
    return callable(carry)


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

    @classmethod
    def of(
        cls,
        carry: Carry,
        times: Array,
        scenarios: Scenarios | None,
        model: RateModel | None,
        index: IndexPaths | None = None,
    ) -> "Growth":
        """With a price ``index`` the growth is real, though a numeric carry is nominal."""
        if callable(carry) and scenarios is None:
            raise InputError(
                f"{_name(carry)} needs scenarios of rates, which only hedge has. Give carry a rate."
            )
        if isinstance(carry, RolledBond):
            factors = rolled_growth(carry, times, scenarios, model)
            return cls(times, factors, in_todays_money=True, first=factors[0])
        if callable(carry) and scenarios is not None:
            given = with_parts(scenarios, model=model or scenarios.model)
            factors = _users_growth(carry, times, given)
            return cls(times, factors, in_todays_money=True, first=factors[0])
        if index is not None and isinstance(carry, float | None):
            factors = (1 + (carry or 0)) ** times[1:, None] / index.at(times[1:])
            return cls(times, None if carry is None else factors, first=factors[0])
        if isinstance(carry, float):
            return cls(times, (1 + carry) ** times[1:, None])
        if carry is None:
            return cls(times, None)
        rates = Pricing(scenarios, model, "Carry at the short rate").short_rates(times[:-1])
        if np.ptp(rates[0]) > 1e-9:
            raise InputError("Today's short rate must be the same in every scenario.")
        return cls(times, np.exp(np.cumsum(rates * np.diff(times)[:, None], axis=0)))

    @property
    def of_todays_cash(self) -> Array:
        """What 1 held from today brings on each date, if that is sure. It arrives on the first."""
        grown = 1.0 if self.factors is None else self.factors[0, 0]
        return grown * np.eye(1, self.times.size - 1)[0] * (self.first is None)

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


def _name(carry: Carry) -> str:
    if isinstance(carry, RolledBond):
        return "A rolled bond (--carry bond)"
    return f"Your carry ({name_of(carry)})"


def _users_growth(function: Any, times: Array, scenarios: Scenarios) -> Array:
    shape = len(scenarios), scenarios.times.size
    with running_users_code(f"{_name(function)} failed"):
        found = function(scenarios)
    growth = checks.finite_array(f"What {_name(function).lower()} returns", found)
    if growth.shape != shape or growth.min() <= 0:
        raise InputError(
            f"{_name(function)} must return what 1 has grown to, above 0 and shaped (scenarios, "
            f"times): here {shape}. Its shape is {growth.shape}, and its least {growth.min():g}."
        )
    if scenarios.times[0] == 0 and np.abs(growth[:, 0] - 1).max() > 1e-9:
        raise InputError(f"{_name(function)} must start at 1 today. Give growth, not returns.")
    return np.ascontiguousarray(growth.T[nearest_columns(scenarios, times[1:])])


def require_no_foresight(carry: Carry, scenarios: Scenarios, model: RateModel | None) -> None:
    """Refuse a user's strategy whose growth up to a date changes when only later rates do."""
    if not callable(carry) or isinstance(carry, RolledBond):
        return
    some = scenarios.take(np.arange(min(len(scenarios), _PROBED)))
    some, times = with_parts(some, model=model or some.model), np.union1d(0, some.times)
    held = {name: getattr(some, name) for name in ("short_rates", "states", "curves")}
    try:
        growth = _users_growth(carry, times, some)
    except InputError:  # It has data of its own for each scenario, and cannot be tried on a few.
        return
    if not np.allclose(growth, _users_growth(carry, times, some)):  # It draws random numbers.
        return
    for known in {some.times.size // 3 + 1, 2 * some.times.size // 3 + 1}:
        exchanged = {
            name: np.concatenate([each[:, :known], np.roll(each[:, known:], 1, axis=0)], axis=1)
            for name, each in held.items()
            if each is not None
        }
        so_far = times[1:] <= (until := some.times[known - 1])
        other = _users_growth(carry, times, with_parts(some, **exchanged))
        if not np.allclose(growth[so_far], other[so_far], rtol=1e-9):
            raise InputError(
                f"{_name(carry)} looks ahead: its growth up to year {until:g} depends on later "
                "rates, so no fund could follow it. Decide each period from the rates at its start."
            )


def expected_growth(carry: Carry, model: RateModel | None) -> tuple[Grow, str]:
    """What cash is taken to earn once time has passed, and that in words."""
    if not isinstance(carry, float | None) and model is not None:
        discount, words = model.curve.discount, "at its curve's forward rates"
        return lambda cash, start, end: cash * float(discount(start) / discount(end)), words
    rate = carry if isinstance(carry, float) else 0.0
    return lambda cash, start, end: cash * (1 + rate) ** (end - start), f"at {100 * rate:g}%"


def carry_as_data(carry: Carry) -> Any:
    """In JSON's own types."""
    if isinstance(carry, RolledBond):
        return {"kind": "bond", "years": carry.years, "cost": carry.cost}
    return {"kind": "user", "name": name_of(carry)} if callable(carry) else carry


def carry_from_data(data: Any) -> Carry:
    if not isinstance(data, dict):
        return checked_carry(data)
    if data["kind"] == "bond":
        return RolledBond(data["years"], data["cost"])
    remedy = "dataclasses.replace(plan, terms=dataclasses.replace(plan.terms, carry=...))"
    return AbsentFunction(data["name"], "carry", remedy)


def carry_in_words(carry: Carry) -> str:
    if isinstance(carry, RolledBond):
        return f"a {carry.years:g}-year bond, rolled at a cost of {100 * carry.cost:g}% a year"
    if callable(carry):
        return f"your own, {name_of(carry)}"
    return "none" if carry is None else carry if isinstance(carry, str) else f"{100 * carry:.6g}%"
