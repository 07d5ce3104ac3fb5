"""Funding with later purchases at uncertain prices: problems (5) to (8) of Shang et al."""

from dataclasses import dataclass, replace

import cvxpy as cp

from riskcfm import checks
from riskcfm.errors import InfeasibleError
from riskcfm.ledger.case import Case
from riskcfm.ledger.flows import Carry
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.terms import View
from riskcfm.models.common import capped, unfundable
from riskcfm.rates.scenarios import Scenarios
from riskcfm.risk.bpoe import bpoe
from riskcfm.risk.cvar import cvar
from riskcfm.solver.solve import solve
from riskcfm.wording import money

_REMEDY = (
    "Let cash carry forward (--carry 0), add a bond that pays by then, or allow a shortfall "
    "(--threshold)."
)


@dataclass(frozen=True)
class Brief:
    """A hedging problem but for its risk limit. With a count of scenarios, it is small to send."""

    case: Case
    scenarios: int | Scenarios
    seed: int = 0
    carry: Carry = None
    rebalance: bool = False
    cap: float | None = None


class Hedger:
    """One ledger and its problems. Each solve starts from the rows of the last."""

    def __init__(self, brief: Brief) -> None:
        scenarios = brief.scenarios
        if not isinstance(scenarios, Scenarios):
            scenarios = brief.case.simulate(scenarios, brief.seed)
        self._cap, self._chances = brief.cap, scenarios.probabilities
        ledger = Ledger(brief.case, scenarios, carry=brief.carry, rebalance=brief.rebalance)
        self.ledger, self._limits = ledger, capped(ledger, brief.cap)
        self._alpha, self._threshold, self._budget = (cp.Parameter() for _ in range(3))

        tail_mean = cvar(ledger.max_shortfall, self._alpha, self._chances)
        tail_chance = bpoe(ledger.max_shortfall, self._threshold, self._chances)
        affordable = [ledger.cost <= self._budget, *self._limits]
        self._problems = {
            "cost": self._cheapest_with(tail_mean <= self._threshold),
            "cvar": cp.Problem(cp.Minimize(tail_mean), affordable),
            "bpoe": cp.Problem(cp.Minimize(tail_chance), affordable),
        }

    def solve(
        self,
        minimize: str,
        alpha: float,
        threshold: float,
        budget: float | None = None,
        max_bpoe: float | None = None,
    ) -> Plan:
        ledger = self.ledger
        self._alpha.value = alpha = checks.level("alpha", alpha)
        self._threshold.value = threshold = checks.number("threshold", threshold)
        if budget is not None:
            self._budget.value = budget = checks.number("budget", budget)
            if budget < ledger.due_today:
                raise InfeasibleError(
                    f"The budget of {money(budget)} is less than the {money(ledger.due_today)} "
                    "due today, which it must include. Raise --budget."
                )
        problem = self._problems[minimize]
        if max_bpoe is not None:
            limit = bpoe(ledger.max_shortfall, threshold, self._chances) <= max_bpoe
            problem = self._cheapest_with(limit)
        try:
            solve(problem)
        except InfeasibleError:
            raise unfundable(ledger, self._limits, _REMEDY, threshold) from None

        plan = ledger.plan(alpha, threshold)
        if minimize == "cost":
            require_affordable(plan, budget)
        assert plan.terms is not None
        plan = replace(
            plan,
            model="hedge",
            terms=replace(plan.terms, minimize=minimize),
            options=View(plan.options, budget=budget, max_bpoe=max_bpoe, cap=self._cap),
        )
        if (model := ledger.case.model) is not None:
            values = model.curve.discount(ledger.times)
            plan = replace(plan, present_value=float(values @ ledger.liabilities))
            if ledger.case.held is not None:
                plan = replace(plan, held_value=float(values @ ledger.held))
        return plan

    def _cheapest_with(self, limit: cp.Constraint) -> cp.Problem:
        return cp.Problem(cp.Minimize(self.ledger.cost), [limit, *self._limits])


def require_affordable(plan: Plan, budget: float | None) -> None:
    if budget is not None and plan.cost > budget + 1e-9 * abs(budget):
        raise InfeasibleError(
            f"The risk limit costs {money(plan.cost)}, above the budget of {money(budget)}. "
            "Raise --budget, or find the least risk that it buys with --minimize cvar."
        )
