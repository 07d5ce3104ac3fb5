"""Today's purchases of a hedge in whole lots.

A search of the whole problem is hopeless at a real fund's size, so cheaper ways come first, and
the first that is close to the best in any amounts ends it. Each way only proposes lots. The later
purchases and the cash are then solved exactly around them, on all the scenarios.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, SolverError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger
from riskcfm.progress import Progress
from riskcfm.solver.solve import solve

# Lots within this share of the best in any amounts are not worth a search.
_CLOSE_ENOUGH = 1e-4
# Past these bonds or scenarios, a search of the whole problem gets nowhere in seconds.
_MOST_BONDS, _MOST_SCENARIOS = 40, 5_000


class Choice(NamedTuple):
    value: float
    decisions: Decisions | None


class WholeLots:
    """A problem must hold ``constraint``, which asks nothing until lots are tried.

    Solving for the rest of the plan then starts from the rows already found. ``rules`` are the
    problem's constraints other than its limit on risk and its budget.
    """

    def __init__(
        self,
        ledger: Ledger,
        rules: list[cp.Constraint],
        lot: float,
        time_limit: float,
        progress: Progress,
    ) -> None:
        self._ledger, self._rules, self._lot, self._time_limit = ledger, rules, lot, time_limit
        self._progress = progress
        shape = ledger.holdings.shape
        self._fixed, self._faces = (cp.Parameter(shape, value=np.zeros(shape)) for _ in range(2))
        self.constraint = cp.multiply(self._fixed, ledger.holdings) == self._faces
        self._best, self._bound, self._last_excess = Choice(math.inf, None), -math.inf, 0.0

    def choose(
        self, solved: cp.Problem, budget: float | None, stand_in: cp.Minimize | None = None
    ) -> float:
        """Leave the best plan found in the ledger, and return a bound on any in whole lots.

        A ``budget`` means that risk is minimised. ``stand_in`` is an objective to search with,
        for a problem whose own cannot take integers.
        """
        self._bound = least = float(solved.value)
        # After a small change to the problem, lots that do as well as before need no new search.
        enough = least + _CLOSE_ENOUGH * abs(least) + self._last_excess
        self._best = Choice(math.inf, None)
        for lots in self._proposals(solved, budget, stand_in):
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
        return self._bound

    def _proposals(
        self, solved: cp.Problem, budget: float | None, stand_in: cp.Minimize | None
    ) -> Iterator[Array]:
        ledger = self._ledger
        relaxed = ledger._variables.read()
        lots = ledger.tidy(relaxed.holdings) / self._lot
        yield np.ceil(lots - 1e-9) if budget is None else np.floor(lots + 1e-9)

        with suppress(InfeasibleError, SolverError):
            yield self._search(*self._paying_as_much(relaxed, budget))[0]

        is_small = lots.size <= _MOST_BONDS and len(ledger.due) <= _MOST_SCENARIOS
        if is_small or self._best.decisions is None:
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
        self, relaxed: Decisions, budget: float | None
    ) -> tuple[cp.Minimize, list[cp.Constraint]]:
        """With the same later purchases, leave no date shorter: a problem without scenarios."""
        ledger = self._ledger
        assert ledger.scenarios is not None
        short = ledger._flows.shortfalls(*relaxed)
        # A date has room until it would be some scenario's worst.
        room = (short.max(axis=0) - short).min(axis=1)
        beyond = ledger.mean_shortfall - (short @ ledger.scenarios.probabilities + room)
        same = [ledger._variables.later == relaxed.later, *self._rules]
        if budget is None:
            return cp.Minimize(ledger.cost), [beyond <= 0, *same]
        return cp.Minimize(cp.max(beyond)), [ledger.cost <= budget, *same]

    def _search(
        self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint]
    ) -> tuple[Array, float]:
        """The best lots found in half the time limit, and a bound on the objective."""
        holdings = self._ledger.holdings
        lots = cp.Variable(holdings.size, integer=True)
        search = cp.Problem(objective, [*constraints, holdings == self._lot * lots])
        value = solve(search, time_limit=self._time_limit / 2, progress=self._progress)
        # The search's gap is a share of what is chosen, without what is due today.
        gap = (search.solver_stats.extra_stats or {})["gap"]
        return np.array(lots.value), value - gap * abs(value - self._ledger.due_today)

    def _around(self, problem: cp.Problem, lots: Array) -> Choice:
        faces = self._lot * np.maximum(lots, 0)
        self._fixed.value, self._faces.value = np.ones(lots.size), faces
        # Once there is a plan, a better one is not worth waiting for without end.
        seconds = None if self._best.decisions is None else self._time_limit
        try:
            value = solve(problem, time_limit=seconds, progress=self._progress)
            return Choice(value, self._ledger._variables.read()._replace(holdings=faces))
        except (InfeasibleError, SolverError):
            return Choice(math.inf, None)
        finally:
            self._fixed.value = self._faces.value = np.zeros(lots.size)
