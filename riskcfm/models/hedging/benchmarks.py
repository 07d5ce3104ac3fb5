"""What a hedging plan is set beside: the riskless ladder, and the published stresses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, completed
from riskcfm.case.default_chances import is_risky
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, accounts_of, variables_of
from riskcfm.ledger.schedule import Schedule
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.plan.parts import Terms
from riskcfm.plan.plan import SELLING, TIE, Plan, ladder_costs_less
from riskcfm.risk.measured import Risk
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS, stress_scenarios


def with_benchmarks(
    *plans: Plan, solved: int | Scenarios | None = None, seed: int = 0
) -> list[Plan]:
    """Add those that plans made on scenarios lack. They share a case and terms, and so the work.

    Stresses need today's curve. No ladder is riskless when liabilities or inflation are drawn.
    ``solved`` and ``seed`` give the plans' scenarios, on which a ladder that costs less is tried.
    """
    if not plans or (terms := (first := plans[0]).terms) is None:
        return list(plans)
    case, stressed, found = first.case, {}, list(plans)
    if first.riskless_cost is None and not (terms.scenario_liabilities or case.inflation):
        cost, ladder = _riskless_ladder(case, first.mandate)
        found = [replace(each, riskless_cost=cost) for each in plans]
        if solved is not None and any(map(ladder_costs_less, found)):
            drawn = solved if isinstance(solved, Scenarios) else case.simulate(solved, seed)
            account = Account(Schedule(case), completed(case, drawn, seed), terms.carry)
            losses = account.tally(ladder).largest
            found = [_with_ladder_risk(each, losses, account) for each in found]
    if first.stresses is None and case.model is not None:
        due = first.cash_flows["liabilities"].to_numpy() if terms.scenario_liabilities else None
        stressed = _stressed_accounts(case, terms, due)
    return [replace(each, stresses=_under(stressed, each)) for each in found]


def _stressed_accounts(case: Case, terms: Terms, due: Array | None) -> dict[str, Account]:
    schedule, sets = Schedule(case), {name: stresses_for(name, case, due) for name in STRESS_SETS}
    try:
        return {k: Account(schedule, v, terms.carry, terms.rebalance) for k, v in sets.items()}
    except InputError as error:
        if not callable(terms.carry):
            raise
        notify(f"The plan is not tried under stresses, which are whole curves. {error}")
        return {}


def _with_ladder_risk(plan: Plan, losses: Array, account: Account) -> Plan:
    if (own := plan.risk) is None or own.loss is not None or not ladder_costs_less(plan):
        return plan
    risk = Risk.of(losses, account.chances, own.alpha, own.threshold, own.tolerance, None)
    return replace(plan, ladder_risk=replace(risk, in_todays_money=own.in_todays_money))


def _under(stressed: dict[str, Account], plan: Plan) -> pd.DataFrame | None:
    rows = []
    for name, account in stressed.items():
        worst = account.shortfalls(Decisions.of(plan)).max(axis=0)
        worst[np.abs(worst) <= TIE * np.abs(account.due.mean).max()] = 0
        rows += [(name, *each) for each in zip(STRESS_SETS[name].names, worst, strict=True)]
    return pd.DataFrame(rows, columns=["set", "scenario", "shortfall"]) if rows else plan.stresses


def riskless_cost(case: Case) -> float:
    return _riskless_ladder(case, None)[0]


def _riskless_ladder(case: Case, mandate: Mandate | None) -> tuple[float, Decisions]:
    """Its cost and its trades: today's riskless bonds alone, and cash that earns nothing.

    Of a mandate, it keeps only to the terms on which the fund may sell.
    """
    selling = Mandate(**{name: getattr(mandate or Mandate(), name) for name in SELLING})
    ledger = Ledger(case, carry=0.0, sell=selling.sell, spread=selling.spread)
    offered, held = np.split(np.array(is_risky(case)), [len(case.bonds)])
    shortfall, required = ledger.shortfall, []
    if offered.any():
        required.append(ledger.holdings[np.flatnonzero(offered)] <= 0)
    if held.any():  # What is not sold of them counts for nothing.
        (account,) = accounts_of(ledger)
        paid = account.growth.roll(account.held.forgone.toarray() * held)
        shortfall += paid @ (ledger.held_faces - ledger.sales)
    cost = solve(Enforcer(selling, ledger).problem(ledger.cost, [shortfall <= 0, *required]))
    none_later = np.zeros((ledger.times.size - 2) * len(case.menu))
    return cost, variables_of(ledger).read()._replace(later=none_later)


def stresses_for(name: str, case: Case, liabilities: Array | None) -> Scenarios:
    """A set of stresses on the case's grid, with these liabilities if they are not the case's."""
    curve = case.require_model("A stress, which starts from today's curve,").curve
    made = stress_scenarios(name, curve, case.grid.times)
    if liabilities is None or case.inflation is not None:
        return made
    due = np.tile(liabilities, (len(made), 1))
    return Scenarios(made.times, curves=made.curves, tenors=made.tenors, liabilities=due)
