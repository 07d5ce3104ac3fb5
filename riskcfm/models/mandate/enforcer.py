"""The one way in which a model's problem is put under a mandate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate, without_code
from riskcfm.errors import InfeasibleError
from riskcfm.ledger.ledger import Ledger, dust_of, variables_of
from riskcfm.models.mandate.blame import constraints_of, why_no_plan
from riskcfm.models.mandate.concentration import limit_table
from riskcfm.models.mandate.lots import WholeLots
from riskcfm.models.mandate.orders import Orders
from riskcfm.models.mandate.rules import OWN, SIZES, require_bids, rules_on
from riskcfm.plan.parts import Lots
from riskcfm.plan.plan import Plan
from riskcfm.progress import Progress, silent
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.scenarios import Scenarios


def ledger_under(
    mandate: Mandate, case: Case, scenarios: Scenarios | None = None, **terms: Any
) -> Ledger:
    """A ledger with the variables that the mandate allows."""
    if mandate.sell:
        require_bids(case, mandate.spread)
    return Ledger(case, scenarios, sell=mandate.sell, spread=mandate.spread, **terms)


class Enforcer:
    """A mandate on one ledger.

    A model states its ``problem``, and has it solved in any amounts and then ``in_lots``. It reads
    the plan from the ledger, and has it labelled ``with_mandate``.
    """

    def __init__(
        self,
        mandate: Mandate,
        ledger: Ledger,
        progress: Progress = silent,
        *,
        seconds: float | None = None,
    ) -> None:
        """``seconds`` is each search's time, if a model shares the mandate's among several."""
        self._mandate, self._progress = mandate, progress
        self.rules = rules_on(ledger, mandate)
        self.constraints = constraints_of(self.rules)
        # Those of riskcfm's own rules, which bound amounts and say nothing of risk.
        self.built_in = constraints_of([rule for rule in self.rules if rule.name != OWN])
        self._ledger, self._lots, orders = ledger, None, Orders(ledger, mandate)
        if orders.need_a_search:
            self._lots = WholeLots(ledger, orders, seconds or mandate.time_limit, progress)
            self.constraints += self._lots.constraints
        if isinstance(ledger.sales, cp.Variable):
            self._is_kept = cp.Parameter(ledger.sales.size, value=np.zeros(ledger.sales.size))
            self.constraints.append(cp.multiply(self._is_kept, ledger.sales) <= 0)

    def problem(self, goal: cp.Expression, required: Sequence[cp.Constraint]) -> cp.Problem:
        """The least ``goal`` that meets what the model requires, and the mandate."""
        return cp.Problem(cp.Minimize(goal), [*required, *self.constraints])

    def solve(self, problem: cp.Problem, explain: Callable[[], str]) -> float:
        """Solve it in any amounts. If no plan exists, ``explain`` says how near one comes."""
        try:
            self._solved = problem, self.optimum(problem)
        except InfeasibleError:
            own = {each.id for each in self.constraints}
            required = [each for each in problem.constraints if each.id not in own]
            raise why_no_plan(self.rules, required, explain) from None
        return self._solved[1]

    def optimum(self, problem: cp.Problem) -> float:
        """No bond is both bought and sold. Netting the two costs nothing, but may break a limit
        or a user's constraint, and those bonds are then kept.
        """
        ledger, variables = self._ledger, variables_of(self._ledger)
        if not isinstance(ledger.sales, cp.Variable):
            return solve(problem, progress=self._progress)
        self._is_kept.value = is_kept = np.zeros(ledger.sales.size)
        while True:
            value, sold = solve(problem, progress=self._progress), np.array(ledger.sales.value)
            variables.write(netted := variables.read())
            went_both_ways = ledger.tidy(sold - netted.sales) > 0
            own = constraints_of([rule for rule in self.rules if rule.name == OWN or rule.limit])
            if not went_both_ways.any() or all(each.value(dust_of(ledger)) for each in own):
                return value
            self._is_kept.value = is_kept = np.maximum(is_kept, went_both_ways)

    def in_lots(
        self,
        solved: cp.Problem,
        *,
        firm: Sequence[cp.Constraint] = (),
        budget: float | None = None,
        stand_in: cp.Minimize | None = None,
    ) -> Lots | None:
        """Leave orders in the ledger that a dealer can fill. See ``WholeLots.choose``."""
        if self._lots is not None:
            found = self._lots.choose(
                solved, [*constraints_of(self.rules), *firm], budget, stand_in
            )
        elif not self._mandate.dealer_sizes:
            return None
        elif budget is None:
            found = Lots(float(solved.value), 0.0, optimal=True)
        else:
            found = Lots(float(np.array(self._ledger.cost.value)), risk_without_lots=solved.value)
        return self._with_cost_of_sizes(found, solved)

    def _with_cost_of_sizes(self, found: Lots, solved: cp.Problem) -> Lots:
        """What a plan in any amounts would be, were there no end to what is on offer."""
        sizes = {each.id for rule in self.rules if rule.name == SIZES for each in rule.constraints}
        if not sizes:
            return found
        others = [each for each in solved.constraints if each.id not in sizes]
        with variables_of(self._ledger).set_to():
            best = solve(cp.Problem(solved.objective, others), progress=self._progress)
            found = replace(found, cost_without_lots=float(np.array(self._ledger.cost.value)))
        return found if found.risk_without_lots is None else replace(found, risk_without_lots=best)

    def with_mandate(self, plan: Plan, model: str, lots: Lots | None) -> Plan:
        """The plan, with what made it and under which rules."""
        plan = replace(plan, model=model, mandate=without_code(self._mandate), lots=lots)
        if not (limits := [rule.limit for rule in self.rules if rule.limit]):
            return plan
        return replace(plan, limits=limit_table(limits, self._solved[1], self._solve_aside))

    def _solve_aside(self) -> float:
        with variables_of(self._ledger).set_to():
            return self.optimum(self._solved[0])
