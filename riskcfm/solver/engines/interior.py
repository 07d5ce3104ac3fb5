"""An interior-point method for relaxations with few shared columns and very many rows.

It is Mehrotra's predictor-corrector method. What makes it fast is in ``newton.py``. It proves
neither infeasibility nor unboundedness: it fails, and another engine then takes over.
"""

import time
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.newton import Newton
from riskcfm.solver.engines.relaxation import ROUGH, TYPICAL, Outcome, Relaxation

_TOLERANCE = 1e-10
# When rounding stops the progress, the best point so far will do if it is this good.
_ACCEPTABLE = 2e-8
_MOST_STEPS = 150
_PATIENCE = 12


class Point(NamedTuple):
    """A point, or a step from one. The inequalities include the bounds."""

    x: Array
    slacks: Array
    duals: Array
    equality_duals: Array


def dense_interior(problem: Relaxation) -> Outcome:
    with np.errstate(all="ignore"):
        newton = Newton(problem)
        point = _solve(newton, ROUGH if problem.rough else _TOLERANCE, problem)
    if point is None:
        return Outcome(cp.SOLVER_ERROR)
    x = TYPICAL * point.x
    # A value within rounding of a bound is put on it, as the simplex method would have it.
    for bound in (problem.lower, problem.upper):
        x = np.where(np.abs(x - bound) < _TOLERANCE * TYPICAL, bound, x)
    duals = np.r_[point.equality_duals, point.duals[: problem.offset.size - problem.equalities]]
    return Outcome(cp.OPTIMAL, x, duals, rough=problem.rough)


def _solve(newton: Newton, tolerance: float, problem: Relaxation) -> Point | None:
    point = _start(newton)
    best, least_error, last_gain = point, np.inf, 0
    for count in range(_MOST_STEPS):
        residuals = newton.residuals(*point)
        gap = point.slacks @ point.duals
        size = newton.objective_size(point.x)
        error = max(gap / size, *(np.abs(each).max(initial=0) for each in residuals))
        if error < least_error:
            best, least_error, last_gain = point, error, count
        stalled = count - last_gain > (2 if least_error < _ACCEPTABLE else _PATIENCE)
        if (
            error < tolerance
            or stalled
            or not np.isfinite(error)
            or time.monotonic() > problem.deadline
        ):
            break
        problem.tell(error)
        newton.factor(point.duals / point.slacks)
        point = _next(newton, point, residuals)
    return best if least_error < max(tolerance, _ACCEPTABLE) else None


def _start(newton: Newton) -> Point:
    """Slacks of a typical size, and duals of the size that they will have."""
    x = np.zeros(newton.cost.size)
    slacks = np.maximum(np.abs(newton.offset), 1.0)
    return Point(x, slacks, newton.usual_duals / slacks, np.zeros(newton.equalities.shape[0]))


def _next(newton: Newton, point: Point, residuals: tuple[Array, Array, Array]) -> Point:
    products = point.slacks * point.duals

    def toward(change: Array) -> Point:
        """The step that removes the residuals, and changes the products by this much."""
        return Point(*newton.step(residuals, change / point.slacks))

    guess = toward(-products)
    primal, dual = _lengths(point, guess, newton.is_linear)
    reached = (point.slacks + primal * guess.slacks) @ (point.duals + dual * guess.duals)
    centre = (reached / products.sum()) ** 3 * products.sum() * newton.shares
    step = toward(centre - products - guess.slacks * guess.duals)
    primal, dual = (0.995 * each for each in _lengths(point, step, newton.is_linear))
    return Point(
        point.x + primal * step.x,
        point.slacks + primal * step.slacks,
        point.duals + dual * step.duals,
        point.equality_duals + dual * step.equality_duals,
    )


def _lengths(point: Point, step: Point, may_differ: bool) -> tuple[float, float]:
    """How far the primal and the dual can go, up to a whole step, and stay positive."""
    primal = 1 / max(-(step.slacks / point.slacks).min(), 1)
    dual = 1 / max(-(step.duals / point.duals).min(), 1)
    return (primal, dual) if may_differ else (min(primal, dual),) * 2
