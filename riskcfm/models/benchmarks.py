"""What a hedging plan is set beside: the riskless ladder, and the published stresses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.ledger.case import Case
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.flows import Flows
from riskcfm.ledger.plan import TIE, Plan
from riskcfm.ledger.schedule import Schedule
from riskcfm.models.matching import riskless_cost
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS, stress_scenarios


def with_benchmarks(plan: Plan) -> Plan:
    """Add those that a plan made on scenarios lacks, and can have.

    Stresses need today's curve. No ladder is riskless when the liabilities differ by scenario.
    """
    if plan.terms is None:
        return plan
    if plan.riskless_cost is None and not plan.terms.scenario_liabilities:
        plan = replace(plan, riskless_cost=riskless_cost(plan.case, plan.mandate))
    if plan.stresses is None and plan.case.model is not None:
        plan = replace(plan, stresses=_stress_table(plan))
    return plan


def stresses_for(name: str, case: Case, liabilities: Array | None) -> Scenarios:
    """A set of stresses on the case's grid, with these liabilities if they are not the case's."""
    curve = case.require_model("A stress, which starts from today's curve,").curve
    made = stress_scenarios(name, curve, case.grid.times)
    if liabilities is None:
        return made
    due = np.tile(liabilities, (len(made), 1))
    return Scenarios(made.times, curves=made.curves, tenors=made.tenors, liabilities=due)


def _stress_table(plan: Plan) -> pd.DataFrame:
    terms, due = plan.terms, plan.cash_flows["liabilities"].to_numpy()
    assert terms is not None
    schedule, decisions, tables = Schedule(plan.case), Decisions.of(plan), []
    for name, stresses in STRESS_SETS.items():
        scenarios = stresses_for(name, plan.case, due if terms.scenario_liabilities else None)
        flows = Flows(schedule, scenarios, terms.carry, terms.rebalance)
        worst = flows.shortfalls(*decisions).max(axis=0)
        worst[np.abs(worst) <= TIE * np.abs(due).max()] = 0
        tables.append(pd.DataFrame({"set": name, "scenario": stresses.names, "shortfall": worst}))
    return pd.concat(tables, ignore_index=True)
