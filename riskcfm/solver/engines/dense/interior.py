"""An interior-point method for relaxations with few shared columns and very many rows.

It is Mehrotra's predictor-corrector method. What makes it fast is in ``newton.py`` and
``screening.py``. It proves neither infeasibility nor unboundedness: it fails, and another engine
then takes over.
"""

import time

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.dense.newton import Newton, Point
from riskcfm.solver.engines.dense.screening import Screen
from riskcfm.solver.engines.relaxation import TYPICAL, EngineResult, Relaxation
from riskcfm.workers.cores import one_blas_thread

_TOLERANCE = 1e-10
# When rounding stops the progress, the best point so far will do if it is this good.
_ACCEPTABLE = 2e-8
_MOST_STEPS, _PATIENCE = 150, 25
# Choosing the rows afresh costs about a step. It is done no more often than this, and unless a row
# is broken, only if it leaves this share of the work.
_STEPS_A_SCREENING, _WORTH_SCREENING = 2, 0.7
# Below this gap, a row that comes in broken jams the method against the bounds. So every step is
# checked, and one that broke a row is taken again with it.
_CHECKED_GAP = 3e-2
# With many columns the system is dear to form, so it pays to solve it more than twice.
_COLUMNS_A_CORRECTOR, _MOST_CORRECTORS = 120, 6
_EXTRA_LENGTH = 0.1
# While the gap is above this, steps need few digits, and single precision is twice as fast.
_SINGLE_PRECISION_GAP = 1e-3


def dense_interior(problem: Relaxation) -> EngineResult:
    with np.errstate(all="ignore"), one_blas_thread():
        # Screening and single precision can stall a method that would end well without them.
        solution = _solve(problem, takes_shortcuts=True) or _solve(problem, takes_shortcuts=False)
    if solution is None:
        return EngineResult(cp.SOLVER_ERROR)
    x, duals = solution
    # A value within rounding of a bound is put on it, as the simplex method would have it.
    for bound in (problem.lower, problem.upper):
        x = np.where(np.abs(x - bound) < _TOLERANCE * TYPICAL, bound, x)
    return EngineResult(cp.OPTIMAL, x, duals)


def _solve(problem: Relaxation, *, takes_shortcuts: bool) -> tuple[Array, Array] | None:
    screen = Screen(problem)
    point = before = screen.newton.start()
    best, gap, least_error, last_gain, last_screening = None, np.inf, np.inf, 0, 0
    for count in range(_MOST_STEPS):
        is_due, is_broken = count - last_screening >= _STEPS_A_SCREENING and takes_shortcuts, False
        if is_due or (gap < _CHECKED_GAP and not screen.keeps_all):
            distances = screen.distances(point)
            is_broken = screen.is_broken(distances)
        if is_due or is_broken:
            choice, last_screening = screen.best(point, distances), count
            if is_broken and gap < _CHECKED_GAP:
                point = screen.keep(choice | screen.kept, before, screen.distances(before))
            elif screen.work(choice) < _WORTH_SCREENING * screen.work(screen.kept):
                point = screen.keep(choice, point, distances)
            elif is_broken:
                point = screen.keep(choice | screen.kept, point, distances)
            if is_broken:
                least_error, last_gain = np.inf, count

        residuals = screen.newton.residuals(point)
        gap = point.slacks @ point.duals / screen.newton.objective_size(point.x)
        error = max(gap, *(np.abs(each).max(initial=0) for each in residuals))
        is_good = error < min(least_error, _ACCEPTABLE) and not screen.is_broken(
            screen.distances(point)
        )
        if is_good:
            best = TYPICAL * screen.x(point), screen.duals(point)
        if error < least_error:
            least_error, last_gain = error, count
        has_stalled = count - last_gain > (_PATIENCE if best is None else 2)
        is_done = error < _TOLERANCE and is_good
        if is_done or has_stalled or not np.isfinite(error) or time.monotonic() > problem.deadline:
            break
        problem.tell(error)
        precision = np.float32 if takes_shortcuts and gap > _SINGLE_PRECISION_GAP else np.float64
        before, point = point, _next(screen.newton, point, residuals, precision)
    return best


def _next(
    newton: Newton, point: Point, residuals: tuple[Array, Array, Array], precision: type
) -> Point:
    """Take one step. A trial step first shows how much centring and correction it needs."""
    newton.factor(point.duals / point.slacks, precision)
    guess = newton.step(residuals, -point.duals)
    primal, dual = _lengths(point, guess, newton.is_linear)
    reached = (point.slacks + primal * guess.slacks) @ (point.duals + dual * guess.duals)
    gap = point.slacks @ point.duals
    centre = (reached / gap) ** 3 * gap / point.slacks.size
    wanted = (centre - guess.slacks * guess.duals) / point.slacks - point.duals
    step = newton.step(residuals, wanted)
    primal, dual = _lengths(point, step, newton.is_linear)
    # Gondzio's correctors aim a little further, and mend the products that would stop the step.
    for _ in range(min(newton.width // _COLUMNS_A_CORRECTOR, _MOST_CORRECTORS)):
        if min(primal, dual) > 0.9:
            break
        slacks = point.slacks + min(1.5 * primal + _EXTRA_LENGTH, 1) * step.slacks
        products = slacks * (point.duals + min(1.5 * dual + _EXTRA_LENGTH, 1) * step.duals)
        change = np.maximum(np.clip(products, centre / 10, 10 * centre) - products, -10 * centre)
        wanted = wanted + change / point.slacks
        further = newton.step(residuals, wanted)
        lengths = _lengths(point, further, newton.is_linear)
        if sum(lengths) < 1.02 * (primal + dual):
            break
        step, (primal, dual) = further, lengths
    primal, dual = 0.995 * primal, 0.995 * dual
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
