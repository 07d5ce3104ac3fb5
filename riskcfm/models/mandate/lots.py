"""The search for today's orders in whole lots, and in no less than their least pieces.

With scenarios, a search of the whole problem is hopeless at a real fund's size. So cheaper ways
come first, and the first that is close to the best in any amounts ends it. Each way only proposes
lots. The cash and the later purchases are then solved exactly around them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, SolverError, notify
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, accounts_of, unchosen_cost, variables_of
from riskcfm.ledger.variables import put_back, values_of
from riskcfm.models.mandate.orders import Orders
from riskcfm.plan.parts import Lots
from riskcfm.plan.plan import TIE
from riskcfm.progress import Progress
from riskcfm.solver.solve import solve

# In a hedge, lots within this share of the best in any amounts are not worth a search.
_CLOSE_ENOUGH = 1e-4
# Past these bonds or scenarios, a search of a whole hedge gets nowhere in seconds.
_MOST_BONDS, _MOST_SCENARIOS = 40, 5_000


class _Candidate(NamedTuple):
    value: float
    solution: list[tuple[cp.Variable, Any]] | None
    """The value of each of the problem's variables."""


def gap_in_cost(ledger: Ledger, bound: float) -> float:
    """How far the cost is above the bound, as a share of all that the plan spends."""
    cost = float(np.array(ledger.cost.value))
    proceeds = ledger.bids @ variables_of(ledger).read().sales
    spent = abs(cost + proceeds + ledger.due_today - unchosen_cost(ledger))
    return float(max(cost - bound, 0) / spent) if spent else 0.0


class WholeLots:
    """A problem must hold ``constraints``, which ask nothing until lots are tried.

    Solving for the rest of the plan then starts from the rows already found.
    """

    def __init__(
        self, ledger: Ledger, orders: Orders, time_limit: float, progress: Progress
    ) -> None:
        self._ledger, self._orders, self._progress = ledger, orders, progress
        self._variables = variables_of(ledger)
        self._is_a_hedge = ledger.scenarios is not None
        self._time_limit = time_limit
        zeros = np.zeros(orders.faces.size)
        self._least, self._is_limited, self._most = (
            cp.Parameter(zeros.size, value=zeros) for _ in range(3)
        )
        self.constraints = [orders.faces >= self._least]
        self.constraints.append(cp.multiply(self._is_limited, orders.faces) <= self._most)
        self._best, self._bound, self._last_excess = _Candidate(math.inf, None), -math.inf, 0.0
        self._near, self._may_spend = zeros, True
        self._words = "the dealers' least pieces", "Leave out --dealer-sizes"
        if orders.lot is not None:
            self._words = f"whole lots of {orders.lot:,.12g}", "Use a smaller --lot"

    def choose(
        self, solved: cp.Problem, bound: float, firm: list[cp.Constraint], budget: float | None
    ) -> Lots:
        """Leave the best plan found in the ledger, and say how good it is.

        No plan does better than ``bound``. ``firm`` are the problem's constraints other than its
        limit on risk and its budget. A ``budget`` means that risk is minimised.
        """
        least, cost_without = float(solved.value), float(np.array(self._ledger.cost.value))
        self._best, self._bound = _Candidate(math.inf, None), bound
        # After a small change to the problem, lots that do as well as before need no new search.
        close = _CLOSE_ENOUGH * abs(least) if self._is_a_hedge else 0
        enough = least + close + self._last_excess
        for faces in self._proposals(solved, firm, budget):
            self._best = min(self._best, self._around(solved, faces), key=lambda each: each.value)
            if self._best.value <= enough:
                break
        if self._best.solution is None:
            raise SolverError(
                f"No plan in {self._words[0]} was found in {self._time_limit:g} seconds. "
                f"{self._words[1]}, or allow a longer --time-limit."
            )
        self._last_excess = self._best.value - least
        put_back(self._best.solution)
        if budget is not None:
            return Lots(cost_without, risk_without_lots=least)
        return self._of_least_cost(cost_without)

    def _of_least_cost(self, cost_without: float) -> Lots:
        cost, gap = float(np.array(self._ledger.cost.value)), gap_in_cost(self._ledger, self._bound)
        # Receipts due today lower the cost, but not the part of it that a search can prove.
        chosen = abs(cost - unchosen_cost(self._ledger))
        is_optimal = bool(gap <= TIE or cost - self._bound <= TIE * chosen)
        if not is_optimal and not self._is_a_hedge:  # A hedge's lots seldom are, by design.
            notify(
                f"The search in {self._words[0]} stopped before it proved this plan the best. "
                f"None is more than {gap:.4%} cheaper. A longer --time-limit may narrow that."
            )
        return Lots(cost_without, gap, is_optimal)

    def _proposals(
        self, solved: cp.Problem, firm: list[cp.Constraint], budget: float | None
    ) -> Iterator[Array]:
        ledger = self._ledger
        relaxed = self._variables.read()
        self._near = faces = ledger.tidy(self._orders.of(relaxed))
        self._may_spend = budget is None
        yield self._orders.rounded(faces, spending=self._may_spend)
        try:
            if self._is_a_hedge:
                with suppress(InfeasibleError, SolverError):
                    for orders, _ in self._search(*self._paying_as_much(relaxed, firm, budget)):
                        yield orders
            is_small = faces.size <= _MOST_BONDS and len(ledger.due) <= _MOST_SCENARIOS
            if is_small or not self._is_a_hedge or self._best.solution is None:
                yield from self._by_whole_search(solved)
        except InputError:  # The problem is not linear, so there is only rounding.
            for spending in (None, budget is not None):
                yield self._orders.rounded(faces, spending=spending)
            if self._best.solution is None:
                raise InputError(
                    "Whole lots can be searched for only in a linear problem, and no rounding "
                    "meets your constraints. Write them with sums, abs and max, or leave out lot."
                ) from None
            notify("Your constraints or loss are not linear, so the lots are only rounded.")

    def _by_whole_search(self, solved: cp.Problem) -> Iterator[Array]:
        try:
            for orders, bound in self._search(solved.objective, solved.constraints):
                self._bound = max(self._bound, bound)
                yield orders
        except InfeasibleError:
            raise InfeasibleError(
                "A plan exists in any amounts, but none in {}. {}.".format(*self._words)
            ) from None
        except SolverError:
            return

    def _paying_as_much(
        self, relaxed: Decisions, firm: list[cp.Constraint], budget: float | None
    ) -> tuple[cp.Minimize, list[cp.Constraint]]:
        """With the same later purchases, leave no date shorter: a problem without scenarios."""
        ledger = self._ledger
        assert ledger.scenarios is not None
        short = accounts_of(ledger)[0].shortfalls(relaxed)
        # A date has room until it would be some scenario's worst.
        room = (short.max(axis=0) - short).min(axis=1)
        beyond = ledger.mean_shortfall - (short @ ledger.scenarios.probabilities + room)
        same = [self._variables.decisions.later == relaxed.later, *firm]
        if budget is None:
            return cp.Minimize(ledger.cost), [beyond <= 0, *same]
        return cp.Minimize(cp.max(beyond)), [ledger.cost <= budget, *same]

    def _search(
        self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint]
    ) -> Iterator[tuple[Array, float]]:
        """The best orders found in time, and a bound on the objective. A hedge may search twice.

        Least pieces alone are far easier to search, and their best is near the best in lots.
        """
        orders = self._orders
        stages = [False, True] if orders.have_lots_and_pieces else [True]
        seconds = self._time_limit / len(stages) / (2 if self._is_a_hedge else 1)
        for in_lots in stages:
            fillable = orders.fillable(self._near, in_lots=in_lots)
            search = cp.Problem(objective, [*constraints, *fillable])
            value = solve(search, time_limit=seconds, progress=self._progress)
            faces = self._ledger.tidy(orders.of(self._variables.read()))
            rounded = orders.rounded(faces, spending=None if in_lots else self._may_spend)
            yield rounded, (search.solver_stats.extra_stats or {}).get("bound", value)

    def _around(self, problem: cp.Problem, faces: Array) -> _Candidate:
        """The best plan with these fillable orders, or with others as near as are fillable too."""
        least, most = self._orders.around(faces)
        self._least.value, self._is_limited.value = least, np.isfinite(most) * 1.0
        self._most.value = np.where(np.isfinite(most), most, 0)
        # Once there is a plan, a better one is not worth waiting for without end.
        seconds = self._time_limit if self._is_a_hedge and self._best.solution else None
        try:
            value = solve(problem, time_limit=seconds, progress=self._progress)
            decisions = self._variables.read()
            exact = np.clip(self._orders.of(decisions), least, most)
            self._variables.write(self._orders.put_in(decisions, exact))
            return _Candidate(value, values_of(problem.variables()))
        except (InfeasibleError, SolverError):
            return _Candidate(math.inf, None)
        finally:
            self._least.value = self._is_limited.value = self._most.value = np.zeros(faces.size)
