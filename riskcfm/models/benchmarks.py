"""What a hedging plan is set beside: the riskless ladder, and the published stresses."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskcfm.case.case import Case
from riskcfm.checks import Array
from riskcfm.ledger.account import Flows
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.schedule import Schedule
from riskcfm.models.match import riskless_cost
from riskcfm.plan.plan import TIE, Plan
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS, stress_scenarios


def with_benchmarks(plan: Plan) -> Plan:
    """Add those that a plan made on scenarios lacks, and can have."""
    return plan if plan.terms is None else Benchmarks(plan).beside(plan)


class Benchmarks:
    """Those of one plan's case and terms, built once for all the plans that share them.

    Stresses need today's curve. No ladder is riskless when the liabilities differ by scenario.
    """

    def __init__(self, plan: Plan) -> None:
        assert plan.terms is not None
        self._plan, self._terms = plan, plan.terms

    def beside(self, plan: Plan) -> Plan:
        if plan.riskless_cost is None and not self._terms.scenario_liabilities:
            plan = replace(plan, riskless_cost=self._riskless_cost)
        if plan.stresses is None and plan.case.model is not None:
            plan = replace(plan, stresses=self._stress_table(plan))
        return plan

    @cached_property
    def _riskless_cost(self) -> float:
        return riskless_cost(self._plan.case, self._plan.mandate)

    @cached_property
    def _stressed(self) -> dict[str, Flows]:
        case, terms, due = self._plan.case, self._terms, None
        if terms.scenario_liabilities:
            due = self._plan.cash_flows["liabilities"].to_numpy()
        schedule = Schedule(case)
        return {
            name: Flows(schedule, stresses_for(name, case, due), terms.carry, terms.rebalance)
            for name in STRESS_SETS
        }

    def _stress_table(self, plan: Plan) -> pd.DataFrame:
        decisions, rows = Decisions.of(plan), []
        for name, flows in self._stressed.items():
            worst = flows.shortfalls(*decisions).max(axis=0)
            worst[np.abs(worst) <= TIE * np.abs(flows.liabilities).max()] = 0
            rows += [(name, *each) for each in zip(STRESS_SETS[name].names, worst, strict=True)]
        return pd.DataFrame(rows, columns=["set", "scenario", "shortfall"])


def stresses_for(name: str, case: Case, liabilities: Array | None) -> Scenarios:
    """A set of stresses on the case's grid, with these liabilities if they are not the case's."""
    curve = case.require_model("A stress, which starts from today's curve,").curve
    made = stress_scenarios(name, curve, case.grid.times)
    if liabilities is None:
        return made
    due = np.tile(liabilities, (len(made), 1))
    return Scenarios(made.times, curves=made.curves, tenors=made.tenors, liabilities=due)
