"""The papers' bond methods, in the forms that a backtest needs.

Given a case with no fund, each gives its cheapest plan. Given a fund, it does its best with that
and no more. ``wait`` is the years until the next revision: no payment before it may be missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from riskcfm.case.book import paid_to_a_buyer
from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.ledger.account import Carry
from riskcfm.ledger.ledger import Ledger
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.models.hedger import HedgeProblem, Hedger
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.match import match
from riskcfm.plan.plan import Plan
from riskcfm.risk.worst_case import worst_case_balance
from riskcfm.uncertainty.band import band_of

Strategy = Callable[[Case], Plan | None]

# The weights of immunisation's aims, in order: the duration, enough convexity, the value that is
# kept, and then the least convexity, which is the least exposure to a twist.
_DURATION, _CONVEXITY, _VALUE, _TWIST = 100, 10, 1, 1e-4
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
    posed = HedgeProblem(case, settings.scenarios, settings.seed, settings.carry)
    if case.fund is None:
        return Hedger(posed).solve("cost", settings.alpha, 0.0)
    posed = replace(posed, mandate=_mandate(case, settings))
    return Hedger(posed).solve("cvar", settings.alpha, 0.0, budget=0.0)


def _match(case: Case, settings: Settings) -> Plan:
    carry = 0.0 if settings.carry == "short" else settings.carry
    budget = None if case.fund is None else 0.0
    return match(case, carry=carry, budget=budget, mandate=_mandate(case, settings))


def _immunize(case: Case, settings: Settings) -> Plan:
    """The liabilities' duration and convexity, or as near as the bonds come."""
    curve, (ledger, rules) = case.require_model("A backtest").curve, _ledger(case, settings)
    owed = _moments(curve, [Payments(ledger.times[1:], ledger.liabilities[1:])])[:, 0]
    # Cash is a bond that pays on the first date.
    kept = Payments(ledger.times[1:2], (1 + _first_rate(case, settings)) ** ledger.times[1:2])
    bought = _moments(curve, [payments for _, payments in case.settlements])
    held = _moments(curve, paid_to_a_buyer(case))
    assets = bought @ ledger.holdings + _moments(curve, [kept])[:, 0] * ledger.cash
    if held.size:
        assets += held @ (ledger.held_faces - ledger.sales)
    worth = owed[0] if case.fund is None else held[0] @ ledger.held_faces - ledger._unchosen
    value, duration, convexity = (assets[order] / owed[order] for order in range(3))
    funded = worth / owed[0]
    miss = _DURATION * cp.abs(duration - funded) + _CONVEXITY * cp.pos(funded - convexity)
    budget = owed[0] + ledger.due_today if case.fund is None else 0.0
    goal = miss - _VALUE * value + _TWIST * convexity
    return _solved(ledger, rules, "immunize", goal, ledger.cost == budget)


def _robust(case: Case, settings: Settings) -> Plan:
    """The band holds a whole path of the model's rates with probability alpha."""
    model, (ledger, rules) = case.require_model("A backtest"), _ledger(case, settings)
    band = band_of(model, ledger.times, settings.alpha, settings.seed, _BAND_PATHS)
    years = np.diff(ledger.times)
    low, high = (((1 + annual) ** years - 1)[1:] for annual in (band.r_min, band.r_max))
    balance = worst_case_balance(ledger.net_flows, low, high)
    if case.fund is None:
        return _solved(ledger, rules, "robust", ledger.cost, balance >= 0)
    return _solved(ledger, rules, "robust", -balance, ledger.cost <= 0)


METHODS = {"hedge": _hedge, "immunize": _immunize, "robust": _robust, "match": _match}


def _mandate(case: Case, settings: Settings) -> Mandate:
    count = int((case.grid.times[1:] < settings.wait - SAME_TIME).sum())
    cover = partial(_covered, count) if count else None
    return Mandate(sell=bool(case._positions), constraints=cover)


def _covered(count: int, ledger: Ledger) -> list[cp.Constraint]:
    shortfall = ledger.shortfall
    return [(shortfall[:, :count] if shortfall.ndim == 2 else shortfall[:count]) <= 0]


def _first_rate(case: Case, settings: Settings) -> float:
    """What cash earns until the first payment."""
    if settings.carry != "short":
        return settings.carry or 0.0
    years = case.grid.times[1]
    return float(case.require_model("A backtest").curve.discount(years) ** (-1 / years) - 1)


def _ledger(case: Case, settings: Settings) -> tuple[Ledger, Enforcer]:
    mandate = _mandate(case, settings)
    ledger = ledger_under(mandate, case, carry=_first_rate(case, settings))
    return ledger, Enforcer(mandate, ledger)


def _solved(
    ledger: Ledger, rules: Enforcer, model: str, goal: cp.Expression, required: cp.Constraint
) -> Plan:
    rules.solve(rules.problem(goal, [required]), lambda: "The money cannot meet the next payments.")
    return replace(rules.signed(ledger.plan(), model, None), risk=None)


def _moments(curve: Curve, streams: list[Payments]) -> Array:
    """Present values weighted by time to the powers 0, 1 and 2, shaped (3, streams)."""
    each = [times ** np.c_[:3] @ (curve.discount(times) * amounts) for times, amounts in streams]
    return np.reshape(each, (-1, 3)).T
