"""The one way in which a model's problem is put under a mandate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import cvxpy as cp

from riskcfm.errors import InfeasibleError
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.mandate import Mandate, without_code
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.terms import Lots
from riskcfm.models.mandate.blame import constraints_of, why_no_plan
from riskcfm.models.mandate.lots import WholeLots
from riskcfm.models.mandate.rules import OWN, rules_on
from riskcfm.progress import Progress, silent
from riskcfm.solver.solve import solve


class Enforcer:
    """A mandate on one ledger.

    A model states its ``problem``, has it solved in any amounts and then ``in_lots``, and has the
    plan that it reads from the ledger ``signed``.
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
        self._lots = None
        if mandate.lot is not None:
            self._lots = WholeLots(ledger, mandate.lot, seconds or mandate.time_limit, progress)
            self.constraints.append(self._lots.constraint)
        self.has_lots = self._lots is not None

    def problem(self, goal: cp.Expression, required: Sequence[cp.Constraint]) -> cp.Problem:
        """The least ``goal`` that meets what the model requires, and the mandate."""
        return cp.Problem(cp.Minimize(goal), [*required, *self.constraints])

    def solve(self, problem: cp.Problem, account: Callable[[], str]) -> float:
        """Solve it in any amounts. If no plan exists, ``account`` says how near one can come."""
        try:
            return solve(problem, progress=self._progress)
        except InfeasibleError:
            own = {each.id for each in self.constraints}
            required = [each for each in problem.constraints if each.id not in own]
            raise why_no_plan(self.rules, required, account) from None

    def in_lots(
        self,
        solved: cp.Problem,
        *,
        firm: Sequence[cp.Constraint] = (),
        budget: float | None = None,
        stand_in: cp.Minimize | None = None,
    ) -> Lots | None:
        """Leave whole lots in the ledger, if there must be any. See ``WholeLots.choose``."""
        if self._lots is None:
            return None
        return self._lots.choose(solved, [*constraints_of(self.rules), *firm], budget, stand_in)

    def signed(self, plan: Plan, model: str, lots: Lots | None) -> Plan:
        """The plan, with what made it and under which rules."""
        return replace(plan, model=model, mandate=without_code(self._mandate), lots=lots)
