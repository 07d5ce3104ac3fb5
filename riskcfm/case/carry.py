"""What spare money earns: a ``Carry`` for each way of saying so, and its ``Growth`` on a grid."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import Absent, InputError, name_of, running_users_code
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.holdings import Grow
from riskcfm.market.index_paths import IndexPaths
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.pricing import Pricing, nearest_columns
from riskcfm.uncertainty.rolled_bond import QuotedBond, RolledBond, rolled_growth
from riskcfm.uncertainty.scenarios import Scenarios, with_parts
from riskcfm.uncertainty.strategies import Mix, require_no_arbitrage, weights_of
from riskcfm.wording import percentage

GivenCarry = float | Literal["short"] | RolledBond | Callable[[Scenarios], ArrayLike] | None
# How many scenarios a user's strategy is tried on.
_PROBED = 20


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
    kept: float = 1.0
    """What it is worth then if a date's surplus is lost."""

    @property
    def of_todays_cash(self) -> Array:
        """What 1 held from today brings on each date, if that is sure. It arrives on the first."""
        grown = self.kept if self.factors is None else self.factors[0, 0]
        return grown * np.eye(1, self.times.size - 1)[0] * (self.first is None)

    def deflated(self, index: IndexPaths, *, is_sure: bool) -> "Growth":
        """A nominal growth in today's money, on each path of the price ``index``."""
        worth = 1 / index.at(self.times[1:])
        factors = None if self.factors is None else self.factors * worth
        first = worth[0] if factors is None else factors[0]
        return Growth(self.times, factors, first=None if is_sure else first, kept=first[0])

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


class Carry(ABC):
    """All that the package asks of a carry."""

    given: Any
    """As a user gives it, and as a plan shows it."""
    in_words: str
    as_data: Any
    """In JSON's own types."""
    as_flag: str
    """As the command line takes it."""
    is_kept = True
    """Whether a date's surplus is there on the next."""
    is_invested = False
    """Whether the balance is at risk itself. A shortfall is then in today's money: in that of its
    own date, its tail would be so heavy that no sample could bound it."""
    follows_rates = True
    runs_users_code = False
    rate: float | None = None
    """The annual effective rate, if it is fixed."""
    rolled: RolledBond | None = None
    stand_in: QuotedBond | None = None
    """The bond that today's order for a rolled one buys."""

    @abstractmethod
    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        """``times`` start with today. Under inflation, it is real only if it ``follows_rates``."""

    def require_no_foresight(self, scenarios: Scenarios, model: RateModel | None) -> None:
        """Only a user's strategy could look ahead."""
        return

    def expected_growth(self, model: RateModel | None) -> tuple[Grow, str]:
        """What cash is taken to earn once time has passed, and that in words."""
        if self.follows_rates and model is not None:
            discount, words = model.curve.discount, "at its curve's forward rates"
            return lambda cash, start, end: cash * float(discount(start) / discount(end)), words
        rate = self.rate or 0.0
        return lambda cash, start, end: cash * (1 + rate) ** (end - start), f"at {100 * rate:g}%"


def as_carry(given: "GivenCarry | Carry") -> Carry:
    if isinstance(given, Carry):
        return given
    if given is None:
        return Lost()
    if isinstance(given, RolledBond):
        return Rolled(given)
    if callable(given):
        return OwnStrategy(given)
    if isinstance(given, str) and given == "short":
        return AtShortRate()
    return AtFixedRate(checks.rate("carry", given))


def carry_from_data(data: Any) -> GivenCarry:
    if not isinstance(data, dict):
        return as_carry(data).given
    if data["kind"] == "bond":
        return RolledBond(data["years"], data["cost"])
    return Absent.of(data["name"], "carry", "plan.terms.carry")


class Lost(Carry):
    """As in the papers, a date's surplus is not kept."""

    given = as_data = None
    in_words = as_flag = "none"
    is_kept = follows_rates = False

    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        return Growth(times, None)


class AtFixedRate(Carry):
    """Cash that earns a fixed nominal rate."""

    follows_rates = False

    def __init__(self, rate: float) -> None:
        self.given = self.as_data = self.rate = rate
        self.in_words, self.as_flag = percentage(rate), str(rate)

    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        return Growth(times, (1 + self.given) ** times[1:, None])


class AtShortRate(Carry):
    given = in_words = as_data = as_flag = "short"

    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        rates = Pricing(scenarios, model, "Carry at the short rate").short_rates(times[:-1])
        if np.ptp(rates[0]) > 1e-9:
            raise InputError("Today's short rate must be the same in every scenario.")
        return Growth(times, np.exp(np.cumsum(rates * np.diff(times)[:, None], axis=0)))


class Rolled(Carry):
    """A rolled bond. It starts in the quoted ``stand_in``, or else in a par bond of its term."""

    is_invested = True

    def __init__(self, bond: RolledBond, stand_in: QuotedBond | None = None) -> None:
        self.given = self.rolled = bond
        self.stand_in = stand_in
        years, cost = bond.years, bond.cost
        self.in_words = f"a {years:g}-year bond, rolled at a cost of {100 * cost:g}% a year"
        self.as_data = {"kind": "bond", "years": years, "cost": cost}
        self.as_flag = f"bond:{years}".removesuffix(".0")

    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        scenarios = _required(scenarios, "A rolled bond (--carry bond)")
        factors = rolled_growth(self.given, times, scenarios, model, self.stand_in)
        return Growth(times, factors, in_todays_money=True, first=factors[0])


class OwnStrategy(Carry):
    """A user's function of the scenarios, which gives what 1 has grown to."""

    is_invested = runs_users_code = True

    def __init__(self, function: Callable[[Scenarios], ArrayLike]) -> None:
        name = name_of(function)
        self.given, self._title = function, f"Your carry ({name})"
        self.in_words, self.as_flag = f"your own, {name}", name
        self.as_data = {"kind": "user", "name": name}

    def growth(self, times: Array, scenarios: Scenarios | None, model: RateModel | None) -> Growth:
        scenarios = _required(scenarios, self._title)
        factors = self._factors(times, with_parts(scenarios, model=model or scenarios.model))
        return Growth(times, factors, in_todays_money=True, first=factors[0])

    def require_no_foresight(self, scenarios: Scenarios, model: RateModel | None) -> None:
        """Refuse it if its growth up to a date changes when only later rates do, or is free."""
        some = scenarios.take(np.arange(min(len(scenarios), _PROBED)))
        some, times = with_parts(some, model=model or some.model), np.union1d(0, some.times)
        held = {name: getattr(some, name) for name in ("short_rates", "states", "curves")}
        try:
            growth = self._decided(times, some)
        except InputError:  # It has data of its own for each scenario, so a few will not do.
            return
        if not np.allclose(growth, self._decided(times, some)):  # It draws random numbers.
            return
        for known in {some.times.size // 3 + 1, 2 * some.times.size // 3 + 1}:
            exchanged = {
                name: np.concatenate([each[:, :known], np.roll(each[:, known:], 1, axis=0)], axis=1)
                for name, each in held.items()
                if each is not None
            }
            so_far = times[1:] <= (until := some.times[known - 1])
            other = self._decided(times, with_parts(some, **exchanged))
            if not np.allclose(growth[so_far], other[so_far], rtol=1e-9):
                raise InputError(
                    f"{self._title} looks ahead: its choice up to year {until:g} depends on later "
                    "rates, so no fund could follow it. Decide each period from the rates at its "
                    "start."
                )
        if some.model is not None:
            require_no_arbitrage(self._title, partial(self._factors, times), times, some.model)

    def _decided(self, times: Array, scenarios: Scenarios) -> Array:
        """A mix's weights on each date after today, or else the growth."""
        if isinstance(self.given, Mix):
            return weights_of(self.given, scenarios).swapaxes(0, 1)[1:]
        return self._factors(times, scenarios)

    def _factors(self, times: Array, scenarios: Scenarios) -> Array:
        shape = len(scenarios), scenarios.times.size
        with running_users_code(f"{self._title} failed"):
            returned = self.given(scenarios)
        growth = checks.finite_array(f"What {self._title.lower()} returns", returned)
        if growth.shape != shape or growth.min() <= 0:
            raise InputError(
                f"{self._title} must return what 1 has grown to, above 0 and shaped (scenarios, "
                f"times): here {shape}. Its shape is {growth.shape}, and its least "
                f"{growth.min():g}."
            )
        if scenarios.times[0] == 0 and np.abs(growth[:, 0] - 1).max() > 1e-9:
            raise InputError(f"{self._title} must start at 1 today. Give growth, not returns.")
        return np.ascontiguousarray(growth.T[nearest_columns(scenarios, times[1:])])


def _required(scenarios: Scenarios | None, title: str) -> Scenarios:
    if scenarios is None:
        raise InputError(
            f"{title} needs scenarios of rates, which only hedge has. Give carry a rate."
        )
    return scenarios
