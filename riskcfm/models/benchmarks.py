"""What a hedging plan is set beside: the riskless ladder, and the published stresses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, accounts_of
from riskcfm.ledger.schedule import Schedule
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.plan.plan import TIE, Plan
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS, stress_scenarios


def with_benchmarks(*plans: Plan) -> list[Plan]:
    """Add those that plans made on scenarios lack. They share a case and terms, and so the work.

    Stresses need today's curve. No ladder is riskless when the liabilities differ by scenario.
    """
    if not plans or (terms := (first := plans[0]).terms) is None:
        return list(plans)
    case, ladder, stressed = first.case, first.riskless_cost, {}
    if ladder is None and not terms.scenario_liabilities:
        ladder = riskless_cost(case, first.mandate)
    if first.stresses is None and case.model is not None:
        due = first.cash_flows["liabilities"].to_numpy() if terms.scenario_liabilities else None
        schedule = Schedule(case)
        for name in STRESS_SETS:
            stresses = stresses_for(name, case, due)
            stressed[name] = Account(schedule, stresses, terms.carry, terms.rebalance)
    return [replace(each, riskless_cost=ladder, stresses=_under(stressed, each)) for each in plans]


def _under(stressed: dict[str, Account], plan: Plan) -> pd.DataFrame | None:
    rows = []
    for name, account in stressed.items():
        worst = account.shortfalls(Decisions.of(plan)).max(axis=0)
        worst[np.abs(worst) <= TIE * np.abs(account.due.mean).max()] = 0
        rows += [(name, *each) for each in zip(STRESS_SETS[name].names, worst, strict=True)]
    return pd.DataFrame(rows, columns=["set", "scenario", "shortfall"]) if rows else plan.stresses


def riskless_cost(case: Case, mandate: Mandate | None = None) -> float:
    """The cost of the riskless ladder: today's riskless bonds alone, and cash that earns nothing.

    Of a mandate, it keeps only to the terms on which the fund may sell.
    """
    given = mandate or Mandate()
    selling = Mandate(sell=given.sell, spread=given.spread, max_turnover=given.max_turnover)
    ledger = Ledger(case, carry=0.0, sell=selling.sell, spread=selling.spread)
    # With no default rates, a bond of which nothing is known is taken at its word.
    obligors = book_of(case).obligors
    is_risky = [not each.is_riskless if case.defaults else each.is_corporate for each in obligors]
    offered, held = np.split(np.array(is_risky), [len(case.bonds)])
    shortfall, required = ledger.shortfall, []
    if offered.any():
        required.append(ledger.holdings[np.flatnonzero(offered)] <= 0)
    if held.any():  # What is not sold of them counts for nothing.
        (account,) = accounts_of(ledger)
        paid = account.growth.roll(account.held.forgone.toarray() * held)
        shortfall += paid @ (ledger.held_faces - ledger.sales)
    return solve(Enforcer(selling, ledger).problem(ledger.cost, [shortfall <= 0, *required]))


def stresses_for(name: str, case: Case, liabilities: Array | None) -> Scenarios:
    """A set of stresses on the case's grid, with these liabilities if they are not the case's."""
    curve = case.require_model("A stress, which starts from today's curve,").curve
    made = stress_scenarios(name, curve, case.grid.times)
    if liabilities is None:
        return made
    due = np.tile(liabilities, (len(made), 1))
    return Scenarios(made.times, curves=made.curves, tenors=made.tenors, liabilities=due)
