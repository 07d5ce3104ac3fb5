"""Today's purchases in whole lots.

With scenarios, a search of the whole problem is hopeless at a real fund's size. So cheaper ways
come first, and the first that is close to the best in any amounts ends it. Each way only proposes
lots. The cash and the later purchases are then solved exactly around them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, SolverError, notify
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.plan import TIE
from riskcfm.ledger.terms import Lots
from riskcfm.progress import Progress
from riskcfm.solver.solve import solve

# Seconds to search, unless the mandate says. A hedge may be solved many times over.
SECONDS, SECONDS_IN_A_HEDGE = 30.0, 10.0
# In a hedge, lots within this share of the best in any amounts are not worth a search.
_CLOSE_ENOUGH = 1e-4
# Past these bonds or scenarios, a search of a whole hedge gets nowhere in seconds.
_MOST_BONDS, _MOST_SCENARIOS = 40, 5_000


class Choice(NamedTuple):
    value: float
    decisions: Decisions | None


class WholeLots:
    """A problem must hold ``constraint``, which asks nothing until lots are tried.

    Solving for the rest of the plan then starts from the rows already found.
    """

    def __init__(
        self, ledger: Ledger, lot: float, time_limit: float | None, progress: Progress
    ) -> None:
        self._ledger, self._lot, self._progress = ledger, lot, progress
        self._is_a_hedge = ledger.scenarios is not None
        self._time_limit = time_limit or (SECONDS_IN_A_HEDGE if self._is_a_hedge else SECONDS)
        shape = ledger.holdings.shape
        self._fixed, self._faces = (cp.Parameter(shape, value=np.zeros(shape)) for _ in range(2))
        self.constraint = cp.multiply(self._fixed, ledger.holdings) == self._faces
        self._best, self._bound, self._last_excess = Choice(math.inf, None), -math.inf, 0.0

    def choose(
        self,
        solved: cp.Problem,
        firm: list[cp.Constraint],
        budget: float | None,
        stand_in: cp.Minimize | None,
    ) -> Lots:
        """Leave the best plan found in the ledger, and say how good it is.

        ``firm`` are the problem's constraints other than its limit on risk and its budget. A
        ``budget`` means that risk is minimised. ``stand_in`` is an objective to search with, for a
        problem whose own cannot take integers.
        """
        least, cost_without = float(solved.value), float(np.array(self._ledger.cost.value))
        self._best, self._bound = Choice(math.inf, None), least
        # After a small change to the problem, lots that do as well as before need no new search.
        close = _CLOSE_ENOUGH * abs(least) if self._is_a_hedge else 0
        enough = least + close + self._last_excess
        for lots in self._proposals(solved, firm, budget, stand_in):
            self._best = min(self._best, self._around(solved, lots), key=lambda each: each.value)
            if self._best.value <= enough:
                break
        if self._best.decisions is None:
            raise SolverError(
                f"No plan in whole lots was found in {self._time_limit:g} seconds. Allow a longer "
                "--time-limit, or a smaller --lot."
            )
        self._last_excess = self._best.value - least
        self._ledger._variables.write(self._best.decisions)
        if budget is not None:
            return Lots(cost_without, risk_without_lots=least)
        return self._of_least_cost(cost_without)

    def _of_least_cost(self, cost_without: float) -> Lots:
        cost = float(np.array(self._ledger.cost.value))
        gap = max(cost - self._bound, 0) / abs(cost) if cost else 0.0
        # Receipts due today lower the cost, but not the part of it that a search can prove.
        is_optimal = cost - self._bound <= TIE * max(abs(cost), cost - self._ledger.due_today)
        if not is_optimal and not self._is_a_hedge:  # A hedge's lots seldom are, by design.
            notify(
                "The search for whole lots stopped before it proved this plan the best. None is "
                f"more than {gap:.4%} cheaper. A longer --time-limit may narrow that."
            )
        return Lots(cost_without, gap, is_optimal)

    def _proposals(
        self,
        solved: cp.Problem,
        firm: list[cp.Constraint],
        budget: float | None,
        stand_in: cp.Minimize | None,
    ) -> Iterator[Array]:
        ledger = self._ledger
        relaxed = ledger._variables.read()
        lots = ledger.tidy(relaxed.holdings) / self._lot
        up, down = np.ceil(lots - 1e-9), np.floor(lots + 1e-9)
        yield up if budget is None else down
        try:
            if self._is_a_hedge:
                with suppress(InfeasibleError, SolverError):
                    yield self._search(*self._paying_as_much(relaxed, firm, budget))[0]
            is_small = lots.size <= _MOST_BONDS and len(ledger.due) <= _MOST_SCENARIOS
            if is_small or not self._is_a_hedge or self._best.decisions is None:
                yield from self._by_whole_search(solved, stand_in)
        except InputError:  # The problem is not linear, so there is only rounding.
            yield from (np.rint(lots), down if budget is None else up)
            if self._best.decisions is None:
                raise InputError(
                    "Whole lots can be searched for only in a linear problem, and no rounding "
                    "meets your constraints. Write them with sums, abs and max, or leave out lot."
                ) from None
            notify("Your constraints or loss are not linear, so the lots are only rounded.")

    def _by_whole_search(self, solved: cp.Problem, stand_in: cp.Minimize | None) -> Iterator[Array]:
        try:
            found, bound = self._search(stand_in or solved.objective, solved.constraints)
        except InfeasibleError:
            raise InfeasibleError(
                f"A plan exists in any amounts, but none in whole lots of {self._lot:,.12g}. "
                "Use a smaller --lot."
            ) from None
        except SolverError:
            return
        if stand_in is None:
            self._bound = max(self._bound, bound)
        yield found

    def _paying_as_much(
        self, relaxed: Decisions, firm: list[cp.Constraint], budget: float | None
    ) -> tuple[cp.Minimize, list[cp.Constraint]]:
        """With the same later purchases, leave no date shorter: a problem without scenarios."""
        ledger = self._ledger
        assert ledger.scenarios is not None
        short = ledger._flows.shortfalls(*relaxed)
        # A date has room until it would be some scenario's worst.
        room = (short.max(axis=0) - short).min(axis=1)
        beyond = ledger.mean_shortfall - (short @ ledger.scenarios.probabilities + room)
        same = [ledger._variables.later == relaxed.later, *firm]
        if budget is None:
            return cp.Minimize(ledger.cost), [beyond <= 0, *same]
        return cp.Minimize(cp.max(beyond)), [ledger.cost <= budget, *same]

    def _search(
        self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint]
    ) -> tuple[Array, float]:
        """The best lots found in time, and a bound on the objective. A hedge may search twice."""
        holdings = self._ledger.holdings
        lots = cp.Variable(holdings.size, integer=True)
        search = cp.Problem(objective, [*constraints, holdings == self._lot * lots])
        seconds = self._time_limit / 2 if self._is_a_hedge else self._time_limit
        value = solve(search, time_limit=seconds, progress=self._progress)
        # The search's gap is a share of what is chosen, without what is due today.
        gap = (search.solver_stats.extra_stats or {})["gap"]
        return np.array(lots.value), value - gap * abs(value - self._ledger.due_today)

    def _around(self, problem: cp.Problem, lots: Array) -> Choice:
        faces = self._lot * np.maximum(lots, 0)
        self._fixed.value, self._faces.value = np.ones(lots.size), faces
        # Once there is a plan, a better one is not worth waiting for without end.
        seconds = self._time_limit if self._is_a_hedge and self._best.decisions else None
        try:
            value = solve(problem, time_limit=seconds, progress=self._progress)
            return Choice(value, self._ledger._variables.read()._replace(holdings=faces))
        except (InfeasibleError, SolverError):
            return Choice(math.inf, None)
        finally:
            self._fixed.value = self._faces.value = np.zeros(lots.size)
