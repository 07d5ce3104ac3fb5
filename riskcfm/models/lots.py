"""Today's purchases of a hedge in whole lots: rounded, and searched for where that costs much."""

import math
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, SolverError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger
from riskcfm.solver.solve import solve

# Rounding that is within this share of the best in any amounts is not worth a search.
_CLOSE_ENOUGH = 1e-4
# Among more bonds than this a search gets nowhere, so it keeps to those bought without lots.
_MOST_SEARCHED = 40


class Found(NamedTuple):
    value: float
    decisions: Decisions | None


class WholeLots:
    """A problem must hold ``constraint``, which asks nothing until the lots are chosen.

    It can then be solved for the rest of the plan, starting from the rows already found.
    """

    def __init__(self, ledger: Ledger, lot: float, time_limit: float) -> None:
        self._ledger, self._lot, self._time_limit = ledger, lot, time_limit
        shape = ledger.holdings.shape
        self._fixed, self._faces = (cp.Parameter(shape, value=np.zeros(shape)) for _ in range(2))
        self.constraint = cp.multiply(self._fixed, ledger.holdings) == self._faces
        self._last_searched: list[Array] = []
        self._last_excess = 0.0

    def choose(self, solved: cp.Problem, stand_in: cp.Minimize | None, *, round_up: bool) -> float:
        """Leave the best lots found in the ledger's variables, with the best plan around them.

        Returns a lower bound on the objective in any whole lots. ``stand_in`` is an objective to
        search with, for a problem whose own cannot take integers.
        """
        ledger, lower = self._ledger, float(solved.value)
        lots = ledger.tidy(np.array(ledger.holdings.value)) / self._lot
        rounded = [np.ceil(lots - 1e-9) if round_up else np.floor(lots + 1e-9), np.rint(lots)]
        best = Found(math.inf, None)
        # After a small change to the problem, lots that do as well as before need no new search.
        enough = lower + _CLOSE_ENOUGH * abs(lower) + self._last_excess
        for each in [*self._last_searched, *rounded]:
            if best.value > enough:
                best = min(best, self._with(solved, each), key=lambda found: found.value)
        if best.value > enough:
            is_wide = lots.size <= _MOST_SEARCHED or best.decisions is None or not lots.any()
            with suppress(SolverError):
                whole, bound = self._search(solved, stand_in, (lots > 0) | is_wide)
                best = min(best, self._with(solved, whole), key=lambda found: found.value)
                self._last_searched, self._last_excess = [whole], best.value - lower
                if is_wide and stand_in is None:
                    lower = max(lower, bound)
        if best.decisions is None:
            raise SolverError(
                f"No plan in whole lots was found in {self._time_limit:g} seconds. Allow a longer "
                "--time-limit, or a smaller --lot."
            )
        ledger._variables.write(best.decisions)
        return lower

    def _with(self, problem: cp.Problem, lots: Array) -> Found:
        faces = self._lot * np.maximum(lots, 0)
        self._fixed.value, self._faces.value = np.ones(lots.size), faces
        try:
            return Found(solve(problem), self._ledger._variables.read()._replace(holdings=faces))
        except InfeasibleError:
            return Found(math.inf, None)
        finally:
            self._fixed.value = self._faces.value = np.zeros(lots.size)

    def _search(
        self, problem: cp.Problem, stand_in: cp.Minimize | None, allowed: Array
    ) -> tuple[Array, float]:
        """The best lots of the allowed bonds found in time, and a bound on any of them."""
        holdings, lots = self._ledger.holdings, cp.Variable(int(allowed.sum()), integer=True)
        whole = [holdings[allowed] == self._lot * lots]
        whole += [] if allowed.all() else [holdings[~allowed] == 0]
        search = cp.Problem(stand_in or problem.objective, [*problem.constraints, *whole])
        try:
            value = solve(search, time_limit=self._time_limit)
        except InfeasibleError:
            raise InfeasibleError(
                f"A plan exists in any amounts, but none in whole lots of {self._lot:,.12g}. "
                "Use a smaller --lot."
            ) from None
        # The search's gap is a share of what is chosen, without what is due today.
        gap = (search.solver_stats.extra_stats or {})["gap"]
        bound = value - gap * abs(value - self._ledger.due_today)
        return np.rint(np.array(holdings.value) / self._lot), bound
