"""The best plan in which no bond is both bought and sold.

A bond counts in a limit at its offer if it is bought, and at its bid if it is held. So selling one
and buying it back pads the fund, and an optimum may do that. If netting the two breaks anything,
the problem is parted in two: the bond may only be bought, or only be sold.
"""

import math
import time
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, SolverError
from riskcfm.ledger.ledger import Ledger, dust_of, variables_of
from riskcfm.progress import Progress
from riskcfm.solver.solve import solve

# Objectives within this share of their size are taken as equal.
SAME_VALUE = 1e-8


class Optimum(NamedTuple):
    value: float
    bound: float
    """No plan does better. It is below the value if the search ran out of time."""


class NeedsBothWays(InfeasibleError):
    """A plan exists only if some bond is both bought and sold."""


class OneWay:
    """A problem must hold ``constraints``, which ask nothing but during a search."""

    def __init__(
        self, ledger: Ledger, seconds: float, time_limit: float | None, progress: Progress
    ) -> None:
        """``time_limit`` is for each solve, if the problem has integer variables of its own."""
        self._time_limit = time_limit
        self._ledger, self._seconds, self._progress = ledger, seconds, progress
        bonds, positions = variables_of(ledger).either_way
        self._count, self.constraints = bonds.size, []
        if bonds.size:
            self._faces = cp.vstack([ledger.holdings[bonds], ledger.sales[positions]])
            self._is_barred = cp.Parameter(self._faces.shape, value=np.zeros(self._faces.shape))
            self.constraints.append(cp.multiply(self._is_barred, self._faces) <= 0)

    def optimum(self, problem: cp.Problem, unit: float) -> Optimum:
        """Branch and bound, depth first. ``unit`` is the objective's usual size."""
        if not self._count:
            return self._solve_once(problem)
        nothing = np.zeros(self._faces.shape)
        pending, deadline = [(-math.inf, nothing)], math.inf
        best, chosen, to_beat, last = math.inf, nothing, math.inf, nothing
        unproved: list[float] = []
        while pending and time.monotonic() < deadline:
            bound, barred = pending.pop()
            if bound >= to_beat:
                continue
            (value, own_bound), last = self._solve(problem, barred), barred
            unproved += [own_bound] * (own_bound < value)
            if value < to_beat and (faces := self._broken_by_netting(problem, unit)) is not None:
                bond = int(faces.min(axis=0).argmax())
                for side in np.argsort(-faces[:, bond]):  # The smaller side is barred first.
                    pending.append((value, barred.copy()))
                    pending[-1][1][side, bond] = 1
                continue
            if value < to_beat:
                best, chosen, to_beat = value, barred, value - SAME_VALUE * max(abs(value), unit)
            deadline = min(deadline, time.monotonic() + self._seconds)
        if best == math.inf and pending:
            raise SolverError(
                f"No plan that trades each bond one way was found in {self._seconds:g} seconds. "
                "Allow a longer --time-limit."
            )
        if best == math.inf:
            raise NeedsBothWays
        if chosen is not last:  # for its values and dual values
            self._solve(problem, chosen)
            self._net()
        bounds = [*unproved, *(bound for bound, _ in pending)]
        return Optimum(best, min((each for each in bounds if each < to_beat), default=best))

    def _solve(self, problem: cp.Problem, barred: Array) -> Optimum:
        self._is_barred.value = barred
        try:
            return self._solve_once(problem)
        except InfeasibleError:
            if not barred.any():
                raise
            return Optimum(math.inf, math.inf)
        finally:
            self._is_barred.value = np.zeros(barred.shape)

    def _solve_once(self, problem: cp.Problem) -> Optimum:
        seconds = self._time_limit if self._time_limit and problem.is_mixed_integer() else None
        value = solve(problem, time_limit=seconds, progress=self._progress)
        stats = problem.solver_stats.extra_stats or {}
        return Optimum(value, value if problem.status == cp.OPTIMAL else stats["bound"])

    def _net(self) -> None:
        variables = variables_of(self._ledger)
        variables.write(variables.read())

    def _broken_by_netting(self, problem: cp.Problem, unit: float) -> Array | None:
        """Net the solution. If that makes it worse, give the faces that it had bought and sold."""
        faces, dust = np.array(self._faces.value), dust_of(self._ledger)
        if faces.min(axis=0).max() <= dust:
            return None
        before = _standing(problem)
        self._net()
        allowed = np.r_[SAME_VALUE * max(abs(before[0]), unit), np.full(before.size - 1, dust)]
        return None if (_standing(problem) <= before + allowed).all() else faces


def _standing(problem: cp.Problem) -> Array:
    """The objective's value, and by how much each constraint is broken."""
    broken = [np.max(each.violation()) for each in problem.constraints]
    return np.array([problem.objective.value, *broken], dtype=float)
