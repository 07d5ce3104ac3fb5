"""An interior-point method for relaxations with few shared columns and very many rows.

It is Mehrotra's predictor-corrector method. What makes it fast is in ``newton.py`` and
``screening.py``. It proves neither infeasibility nor unboundedness: it fails, and another engine
then takes over.
"""

import time

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.newton import Newton, Point
from riskcfm.solver.engines.relaxation import TYPICAL, Outcome, Relaxation
from riskcfm.solver.engines.screening import Screen

_TOLERANCE = 1e-10
# When rounding stops the progress, the best point so far will do if it is this good.
_ACCEPTABLE = 2e-8
_MOST_STEPS, _PATIENCE = 150, 25
# Choosing the rows afresh costs as much as a few steps. It is done no more often than this, and
# unless a row is broken, only if it leaves this share of the rows.
_STEPS_A_SCREENING, _WORTH_SCREENING = 3, 0.6
_MOST_CENTRING = 0.1


def dense_interior(problem: Relaxation) -> Outcome:
    with np.errstate(all="ignore"):
        found = _solve(problem)
    if found is None:
        return Outcome(cp.SOLVER_ERROR)
    x, duals = found
    # A value within rounding of a bound is put on it, as the simplex method would have it.
    for bound in (problem.lower, problem.upper):
        x = np.where(np.abs(x - bound) < _TOLERANCE * TYPICAL, bound, x)
    return Outcome(cp.OPTIMAL, x, duals)


def _solve(problem: Relaxation) -> tuple[Array, Array] | None:
    screen = Screen(problem)
    point, best = screen.start(), None
    least_error, last_gain, last_screening = np.inf, 0, 0
    for count in range(_MOST_STEPS):
        margins = screen.margins(point)
        is_broken = (margins[~screen.is_kept] < 0).any()
        if count - last_screening >= _STEPS_A_SCREENING or (is_broken and least_error < 1e-3):
            worst, last_screening = screen.worst(point, margins), count
            if worst.sum() < _WORTH_SCREENING * screen.is_kept.sum():
                point, is_broken = screen.keep(worst, point, margins), False
            elif is_broken:
                point, is_broken = screen.keep(worst | screen.is_kept, point, margins), False
                least_error, last_gain = np.inf, count

        residuals = screen.newton.residuals(point)
        gap = point.slacks @ point.duals / screen.newton.objective_size(point.x)
        error = max(gap, *(np.abs(each).max(initial=0) for each in residuals))
        if error < least_error:
            least_error, last_gain = error, count
            if error < _ACCEPTABLE and not is_broken:
                best = TYPICAL * screen.x(point), screen.duals(point)
        has_stalled = count - last_gain > (_PATIENCE if best is None else 2)
        is_done = error < _TOLERANCE and not is_broken
        if is_done or has_stalled or not np.isfinite(error) or time.monotonic() > problem.deadline:
            break
        problem.tell(error)
        point = _next(screen.newton, point, residuals)
    return best


def _next(newton: Newton, point: Point, residuals: tuple[Array, Array, Array]) -> Point:
    """A step toward the optimum shows how much centring the real step needs, and its curvature."""
    newton.factor(point.duals / point.slacks)
    guess = newton.step(residuals, -point.duals)
    primal, dual = _lengths(point, guess, newton.is_linear)
    reached = (point.slacks + primal * guess.slacks) @ (point.duals + dual * guess.duals)
    gap = point.slacks @ point.duals
    centre = min((reached / gap) ** 3, _MOST_CENTRING) * gap / point.slacks.size
    step = newton.step(residuals, (centre - guess.slacks * guess.duals) / point.slacks - point.duals)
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
