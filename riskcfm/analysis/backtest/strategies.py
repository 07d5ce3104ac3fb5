"""The papers' bond methods, as a backtest calls them.

Given a case with no fund, each gives its cheapest plan. Given a fund, it does its best with that
and no more, and misses no payment before the next revision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm import capacity, checks
from riskcfm.case.carry import Carry, as_carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate, checked_spread
from riskcfm.errors import InputError
from riskcfm.ledger.ledger import Ledger
from riskcfm.market.clock import SAME_TIME
from riskcfm.models.hedging.hedger import Hedger, Ladder
from riskcfm.models.hedging.problem import AUTO, resolve
from riskcfm.models.immunize import immunize
from riskcfm.models.match import match
from riskcfm.models.robust import robust
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.uncertainty.band import Band, band_of

Strategy = Callable[[Case], Plan | None]

_BAND_PATHS = 5_000
_MOST_FUNDING = 10


@dataclass
class Settings:
    """How every start's fund is run: the arguments of ``backtest`` that have these names."""

    longest: int
    alpha: float
    carry: Carry | None
    """With None, a plan that invests its spare money does so, and any other keeps cash at 0%."""
    buy_every: Any
    scenarios: int
    seed: int
    spread: float
    lock_in: bool
    funding: float | None
    strategy: str | Strategy
    revise_every: int | None

    def __post_init__(self) -> None:
        checks.count("longest, in years,", self.longest, at_most=capacity.YEARS)
        self.alpha = checks.level("alpha", self.alpha)
        self.scenarios = checks.count("scenarios", self.scenarios)
        self.seed = checks.count("seed", self.seed, 0)
        if (rolled := self.cash.rolled) and rolled.years > self.longest:
            raise InputError(
                f"A {rolled.years:g}-year bond cannot be rolled when the longest on sale has "
                f"{self.longest}. Give --carry bond, or raise --longest."
            )
        if self.revise_every is not None:
            checks.count("revise_every (--revise-every), in months,", self.revise_every)
            if not self.cash.is_kept:
                raise InputError(
                    "A fund that is revised keeps its cash, so give --carry a rate: 0."
                )
        if (funding := self.funding) is not None:
            self.funding = checks.number("funding", funding, above=0)
            if self.funding > _MOST_FUNDING:
                raise InputError(
                    f"funding is a share of present value: 1.05 for 105%, not {funding}."
                )
        self.spread = checked_spread(self.spread, sell=True) or 0.0
        self.lock_in = checks.flag("lock_in", self.lock_in)
        if not callable(self.strategy):
            checks.one_of("strategy", self.strategy, METHODS)

    @property
    def wait(self) -> float:
        """The years between revisions, or 0 if there are none."""
        return (self.revise_every or 0) / 12

    @property
    def cash(self) -> Carry:
        """The carry of a method that cannot choose one."""
        return self.carry or as_carry(0.0)


def _hedge(case: Case, settings: Settings) -> Plan:
    """Solve the sample problem as ``hedge`` does, without the stresses that no backtest shows."""
    options = {"alpha": settings.alpha, "seed": settings.seed, "buy_every": settings.buy_every}
    options["carry"] = AUTO if settings.carry is None else settings.carry.given
    if case.fund is not None:  # Whether a fund switches to the ladder is its manager's choice.
        options |= {"minimize": "cvar", "budget": 0.0, "mandate": _mandate(case, settings)}
    posed = resolve(case, settings.scenarios, **options)
    solve = Hedger(posed).solve
    return finish(Ladder(posed).or_hedge(solve) if case.fund is None else solve())


def _match(case: Case, settings: Settings) -> Plan:
    carry = 0.0 if settings.cash.follows_rates else settings.cash.given
    return match(case, carry=carry, budget=_budget(case), mandate=_mandate(case, settings))


def _immunize(case: Case, settings: Settings) -> Plan:
    curve = case.require_model("A backtest").curve
    budget = case.present_value() if case.fund is None else 0.0
    mandate = _mandate(case, settings)
    return immunize(case, curve=curve, convexity_margin=0, budget=budget, mandate=mandate)


def _robust(case: Case, settings: Settings) -> Plan:
    """The band holds a whole path of the model's rates with probability alpha."""
    model, times = case.require_model("A backtest"), case.grid.times
    band = band_of(model, times, settings.alpha, settings.seed, _BAND_PATHS)
    # Until the first payment, cash earns the backtest's carry.
    first = settings.cash.expected_growth(model)[0](1.0, 0.0, times[1]) ** (1 / times[1]) - 1
    band = Band(band.times, np.r_[first, band.r_min[1:]], np.r_[first, band.r_max[1:]])
    return robust(case, band=band, budget=_budget(case), mandate=_mandate(case, settings))


METHODS = {"hedge": _hedge, "immunize": _immunize, "robust": _robust, "match": _match}


def plan_for(case: Case, settings: Settings) -> Plan | None:
    if isinstance(settings.strategy, str):
        return METHODS[settings.strategy](case, settings)
    if not isinstance(plan := settings.strategy(case), Plan | None):
        raise InputError(f"strategy must return a Plan or None, not {type(plan).__name__}.")
    return plan


def _budget(case: Case) -> float | None:
    return None if case.fund is None else 0.0


def _mandate(case: Case, settings: Settings) -> Mandate:
    is_due_soon = case.grid.times[1] < settings.wait - SAME_TIME
    cover = partial(_covered, settings.wait) if is_due_soon else None
    return Mandate(sell=bool(book_of(case).positions), constraints=cover)


def _covered(years: float, ledger: Ledger) -> list[cp.Constraint]:
    shortfall, count = ledger.shortfall, int((ledger.times[1:] < years - SAME_TIME).sum())
    return [(shortfall[:, :count] if shortfall.ndim == 2 else shortfall[:count]) <= 0]
