"""The papers' bond methods, as a backtest calls them.

Given a case with no fund, each gives its cheapest plan. Given a fund, it does its best with that
and no more. ``wait`` is the years until the next revision: no payment before it may be missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from riskcfm.case.carry import Carry, expected_growth
from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate
from riskcfm.ledger.ledger import Ledger
from riskcfm.market.clock import SAME_TIME
from riskcfm.models.hedging.hedger import HedgeProblem, Hedger
from riskcfm.models.immunize import immunize
from riskcfm.models.match import match
from riskcfm.models.robust import robust
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.uncertainty.band import Band, band_of

Strategy = Callable[[Case], Plan | None]

_BAND_PATHS = 5_000


@dataclass(frozen=True)
class Settings:
    """What the methods share, as ``backtest`` describes it."""

    alpha: float
    carry: Carry
    scenarios: int
    seed: int
    wait: float


def _hedge(case: Case, settings: Settings) -> Plan:
    """It is ``hedge`` without the benchmarks, which no backtest shows."""
    posed = HedgeProblem(case, settings.scenarios, settings.seed, settings.carry)
    if case.fund is None:
        return finish(Hedger(posed).solve("cost", settings.alpha, 0.0))
    posed = replace(posed, mandate=_mandate(case, settings))
    return finish(Hedger(posed).solve("cvar", settings.alpha, 0.0, budget=0.0))


def _match(case: Case, settings: Settings) -> Plan:
    carry = settings.carry if isinstance(settings.carry, float | None) else 0.0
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
    first = expected_growth(settings.carry, model)[0](1.0, 0.0, times[1]) ** (1 / times[1]) - 1
    band = Band(band.times, np.r_[first, band.r_min[1:]], np.r_[first, band.r_max[1:]])
    return robust(case, band=band, budget=_budget(case), mandate=_mandate(case, settings))


METHODS = {"hedge": _hedge, "immunize": _immunize, "robust": _robust, "match": _match}


def _budget(case: Case) -> float | None:
    return None if case.fund is None else 0.0


def _mandate(case: Case, settings: Settings) -> Mandate:
    is_due_soon = case.grid.times[1] < settings.wait - SAME_TIME
    cover = partial(_covered, settings.wait) if is_due_soon else None
    return Mandate(sell=bool(book_of(case).positions), constraints=cover)


def _covered(years: float, ledger: Ledger) -> list[cp.Constraint]:
    shortfall, count = ledger.shortfall, int((ledger.times[1:] < years - SAME_TIME).sum())
    return [(shortfall[:, :count] if shortfall.ndim == 2 else shortfall[:count]) <= 0]
