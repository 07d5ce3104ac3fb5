"""The one way in which a model's problem is put under a mandate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate, without_code
from riskcfm.errors import InfeasibleError, notify
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.variables import restored
from riskcfm.models.mandate.lots import WholeLots, gap_in_cost
from riskcfm.models.mandate.one_way import SAME_VALUE, NeedsBothWays, OneWay
from riskcfm.models.mandate.orders import Orders
from riskcfm.models.mandate.rules import OWN, SIZES, limit_table, require_bids, rules_on
from riskcfm.models.remedies import constraints_of, names_of, why_no_plan
from riskcfm.plan.audit import failed_audit
from riskcfm.plan.parts import Lots
from riskcfm.plan.plan import TIE, Plan
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import money

# Seconds to search, unless the mandate says. A hedge may be solved many times over.
SECONDS, SECONDS_IN_A_HEDGE = 30.0, 10.0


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
        searches: int = 1,
    ) -> None:
        """A model may share the mandate's time among several ``searches`` for lots."""
        self._mandate, self._progress = mandate, progress
        self.rules = rules_on(ledger, mandate)
        self.constraints = constraints_of(self.rules)
        # Those of riskcfm's own rules, which bound amounts and say nothing of risk.
        self.built_in = constraints_of([rule for rule in self.rules if rule.name != OWN])
        self._ledger, self._lots, orders = ledger, None, Orders(ledger, mandate)
        usual = SECONDS if ledger.scenarios is None else SECONDS_IN_A_HEDGE
        seconds = (mandate.time_limit or usual) / searches
        if orders.need_a_search:
            self._lots = WholeLots(ledger, orders, seconds, progress)
            self.constraints += self._lots.constraints
        self._one_way = OneWay(ledger, seconds, mandate.time_limit, progress)
        self.constraints += self._one_way.constraints
        self._money = float(np.abs(ledger.liabilities).sum())

    def problem(self, goal: cp.Expression, required: Sequence[cp.Constraint]) -> cp.Problem:
        """The least ``goal`` that meets what the model requires, and the mandate."""
        return cp.Problem(cp.Minimize(goal), [*required, *self.constraints])

    def solve(
        self, problem: cp.Problem, explain: Callable[[], str], unit: float | None = None
    ) -> float:
        """Solve it in any amounts. If no plan exists, ``explain`` says how near one comes.

        ``unit`` is the objective's usual size, if it is not money.
        """
        self._problem, self._unit = problem, self._money if unit is None else unit
        try:
            self._optimum = self._one_way.optimum(problem, self._unit)
        except NeedsBothWays:
            raise InfeasibleError(
                f"Every plan under {names_of(self.rules)} would both buy and sell some bond. "
                "Loosen the mandate, or add other bonds."
            ) from None
        except InfeasibleError:
            own = {each.id for each in self.constraints}
            required = [each for each in problem.constraints if each.id not in own]
            raise why_no_plan(self.rules, required, explain) from None
        return self._optimum.value

    def optimum(self, problem: cp.Problem) -> float:
        """The same for a problem beside the model's own, with an objective of the same unit."""
        return self._one_way.optimum(problem, self._unit).value

    def in_lots(
        self,
        solved: cp.Problem,
        *,
        firm: Sequence[cp.Constraint] = (),
        budget: float | None = None,
    ) -> Lots | None:
        """Leave orders in the ledger that a dealer can fill. See ``WholeLots.choose``."""
        value, bound = self._optimum
        if self._lots is not None:
            lots = self._lots.choose(solved, bound, [*constraints_of(self.rules), *firm], budget)
        elif solved.is_mixed_integer():
            gap = (value - bound) / (abs(value) or 1)
            return self._searched("over your integer variables", budget, gap)
        elif bound < value:
            return self._searched("for a plan that trades each bond one way", budget, None)
        elif not self._mandate.dealer_sizes:
            return None
        elif budget is None:
            lots = Lots(value, 0.0, optimal=True)
        else:
            lots = Lots(float(np.array(self._ledger.cost.value)), risk_without_lots=value)
        return self._with_cost_of_sizes(lots, solved)

    def _searched(self, how: str, budget: float | None, gap_in_risk: float | None) -> Lots:
        """How near the best a search came."""
        value, bound = self._optimum
        if bound < value:
            notify(
                f"The search {how} stopped before it proved this plan the best. None betters its "
                f"objective by more than {money(value - bound)}. A longer --time-limit "
                "(time_limit= in Python) may narrow that."
            )
        gap = gap_in_cost(self._ledger, bound) if budget is None else gap_in_risk
        return Lots(gap=gap, optimal=bound == value)

    def _with_cost_of_sizes(self, lots: Lots, solved: cp.Problem) -> Lots:
        """What a plan in any amounts would be, were there no end to what is on offer."""
        sizes = {each.id for rule in self.rules if rule.name == SIZES for each in rule.constraints}
        if not sizes:
            return lots
        others = [each for each in solved.constraints if each.id not in sizes]
        with restored(solved.variables()):
            best = self.optimum(cp.Problem(solved.objective, others))
            lots = replace(lots, cost_without_lots=float(np.array(self._ledger.cost.value)))
        return lots if lots.risk_without_lots is None else replace(lots, risk_without_lots=best)

    def with_mandate(self, plan: Plan, model: str, lots: Lots | None) -> Plan:
        """The plan, with what made it and under which rules."""
        self._require_own_constraints()
        plan = replace(plan, model=model, mandate=without_code(self._mandate), lots=lots)
        if not (limits := [rule.limit for rule in self.rules if rule.limit]):
            return plan
        return replace(plan, limits=limit_table(limits, self._mandate.lot, self._saving))

    def _require_own_constraints(self) -> None:
        """The audit cannot check a user's constraints, since a plan does not hold their code."""
        for number, each in enumerate(constraints_of([r for r in self.rules if r.name == OWN])):
            size = max(self._money, *(np.abs(side.value).max() for side in each.args))
            if not (broken := np.max(each.violation())) <= TIE * size:
                raise failed_audit(f"it breaks item {number} of {OWN} by {money(broken)}")

    def _saving(self) -> float:
        """How far the objective falls, in any amounts, under the limits as they now stand."""
        with restored(self._problem.variables()):
            saving = self._optimum.value - self.optimum(self._problem)
        return saving * (saving > SAME_VALUE * max(abs(self._optimum.value), self._unit)) + 0.0
