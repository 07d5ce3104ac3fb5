"""What a hedging plan is set beside: the riskless ladder, and the published stresses."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm.case.carry import GivenCarry
from riskcfm.case.case import Case, basis_of, book_of, rate_on_cash
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, accounts_of, read_plan, shortfalls_by_account
from riskcfm.ledger.schedule import Schedule
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.plan.finish import unprotected_cash
from riskcfm.plan.parts import Terms, carry_under
from riskcfm.plan.plan import SELLING, TIE, Plan
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS, stress_scenarios


def with_benchmarks(*plans: Plan) -> list[Plan]:
    """Add those that plans made on scenarios lack. They share a case and terms, and so the work.

    Stresses need today's curve. No ladder is riskless when the liabilities are drawn or capped.
    """
    if not plans or (terms := (first := plans[0]).terms) is None:
        return list(plans)
    case, stressed, cost = first.case, {}, first.riskless_cost
    if cost is None and not (terms.scenario_liabilities or case.liabilities.collars):
        cost, ladder = _ladder(case, terms.carry, first.mandate)
        if basis_of(case).is_uncertain and not unprotected_cash(read_plan(ladder)).empty:
            cost = None  # Cash that waits for years is not riskless in real terms.
    if first.stresses is None and case.model is not None:
        due = first.cash_flows["liabilities"].to_numpy() if terms.scenario_liabilities else None
        stressed = _stressed_accounts(case, terms, due)
    return [replace(each, riskless_cost=cost, stresses=_under(stressed, each)) for each in plans]


def _stressed_accounts(case: Case, terms: Terms, due: Array | None) -> dict[str, Account]:
    schedule, sets = Schedule(case), {name: stresses_for(name, case, due) for name in STRESS_SETS}
    carry = carry_under(terms, case)
    try:
        return {k: Account(schedule, v, carry, terms.rebalance) for k, v in sets.items()}
    except InputError as error:
        if not carry.is_invested:
            raise
        notify(f"The plan is not tried under stresses, which are whole curves. {error}")
        return {}


def _under(stressed: dict[str, Account], plan: Plan) -> pd.DataFrame | None:
    rows = []
    for name, account in stressed.items():
        worst = account.shortfalls(Decisions.of(plan)).max(axis=0)
        worst[np.abs(worst) <= TIE * np.abs(account.due.mean).max()] = 0
        rows += [(name, *each) for each in zip(STRESS_SETS[name].names, worst, strict=True)]
    return pd.DataFrame(rows, columns=["set", "scenario", "shortfall"]) if rows else plan.stresses


def riskless_cost(case: Case, carry: GivenCarry, mandate: Mandate | None = None) -> float:
    return _ladder(case, carry, mandate)[0]


def _ladder(case: Case, carry: GivenCarry, mandate: Mandate | None) -> tuple[float, Ledger]:
    """Of a mandate, this ladder keeps only to the terms on which the fund may sell."""
    selling = Mandate(**{name: getattr(mandate or Mandate(), name) for name in SELLING})
    ledger = Ledger(case, carry=rate_on_cash(case, carry), sell=selling.sell, spread=selling.spread)
    return solve(Enforcer(selling, ledger).problem(ledger.cost, never_short(ledger))), ledger


def never_short(ledger: Ledger) -> list[cp.Constraint]:
    """Today's riskless bonds and cash pay on every date, in a ledger whose cash is idle."""
    offered, held = np.split(book_of(ledger.case).can_default, [len(ledger.case.bonds)])
    required = [ledger.holdings[np.flatnonzero(offered)] <= 0] if offered.any() else []
    for account, shortfall in zip(accounts_of(ledger), shortfalls_by_account(ledger), strict=True):
        if held.any():  # What is not sold of them counts for nothing.
            paid = account.growth.roll(account.held.forgone.toarray() * held)
            shortfall += paid @ (ledger.held_faces - ledger.sales)
        required.append(shortfall <= 0)
    return required


def stresses_for(name: str, case: Case, liabilities: Array | None) -> Scenarios:
    """A set of stresses on the case's grid, with these liabilities if they are not the case's."""
    curve = case.require_model("A stress, which starts from today's curve,").curve
    made = stress_scenarios(name, curve, case.grid.times)
    if liabilities is None or basis_of(case).is_mixed:
        return made
    due = np.tile(liabilities, (len(made), 1))
    return Scenarios(made.times, curves=made.curves, tenors=made.tenors, liabilities=due)
