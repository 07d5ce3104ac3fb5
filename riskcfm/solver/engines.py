"""HiGHS and Clarabel, behind one small interface."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import clarabel
import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.solver.scaling import TYPICAL

# An integer solve counts as optimal once it is proved within this share of the best possible.
INTEGER_GAP = 1e-6
_ROUGH = 1e-3


@dataclass
class Relaxation:
    """min x'Px/2 + c'x within bounds, with ``matrix @ x + offset`` in a product of cones.

    The first rows are equalities; ``cone_rows`` belong to ``cones``; the rest are nonnegative.
    """

    cost: Array
    quadratic: sp.csr_array | None
    matrix: sp.csr_array
    offset: Array
    lower: Array
    upper: Array
    equalities: int
    cones: list[Any]
    cone_rows: slice
    integer: Mask
    basis: tuple[Mask, Mask] | None
    """Which columns and rows to start from as basic."""
    seconds: float
    ceiling: float
    rough: bool = False
    """Whether a rough answer will do, as it does while rows are still being found."""


@dataclass
class Outcome:
    """A CVXPY status. When the problem is unbounded, ``x`` is a ray along which it improves."""

    status: str
    x: Array | None = None
    duals: Array | None = None
    basis: tuple[Mask, Mask] | None = None
    gap: float = 0.0
    rough: bool = False


Engine = Callable[[Relaxation], Outcome]

_HIGHS = highspy.HighsModelStatus
_BASIS_STATUS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


def highs_simplex(problem: Relaxation) -> Outcome:
    """The dual simplex method from the last basis, or branch and bound."""
    highs = _loaded(problem, dual_feasibility_tolerance=1e-9, mip_rel_gap=INTEGER_GAP)
    if problem.integer.any():
        return _branch_and_bound(highs)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("objective_bound", problem.ceiling)
    # A sound solve takes a fraction of this. One that stalls is handed to the next engine.
    highs.setOptionValue("simplex_iteration_limit", 1000 + 10 * sum(problem.matrix.shape))
    if problem.basis is not None:
        start = highspy.HighsBasis()
        start.col_status, start.row_status = (
            _BASIS_STATUS[is_basic.astype(int)].tolist() for is_basic in problem.basis
        )
        highs.setBasis(start)
    outcome = _run(highs)
    if outcome.status == cp.OPTIMAL:
        outcome.basis = _read_basis(highs)
    return outcome


def highs_interior(problem: Relaxation) -> Outcome:
    """An interior point, with no move to a vertex: a nearly singular problem has no sound one."""
    return _run(_loaded(problem, solver="ipm", run_crossover="off"))


def _loaded(problem: Relaxation, **options: Any) -> highspy.Highs:
    highs, matrix = highspy.Highs(), problem.matrix
    common = {"output_flag": False, "time_limit": problem.seconds, "small_matrix_value": 1e-12}
    for option, value in (common | options).items():
        highs.setOptionValue(option, value)
    row_upper = np.full(matrix.shape[0], np.inf)
    row_upper[: problem.equalities] = -problem.offset[: problem.equalities]
    highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        problem.cost,
        problem.lower,
        problem.upper,
        -problem.offset,
        row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        problem.integer.astype(np.int32),
    )
    return highs


def _run(highs: highspy.Highs) -> Outcome:
    highs.run()
    status = highs.getModelStatus()
    if status in (_HIGHS.kInfeasible, _HIGHS.kObjectiveBound):
        return Outcome(cp.INFEASIBLE)
    if status == _HIGHS.kUnbounded:
        _, found, ray = highs.getPrimalRay()  # type: ignore[attr-defined]
        return Outcome(cp.UNBOUNDED, np.array(ray)) if found else Outcome(cp.SOLVER_ERROR)
    if status != _HIGHS.kOptimal:
        return Outcome(cp.SOLVER_ERROR)
    solution = highs.getSolution()
    return Outcome(cp.OPTIMAL, np.array(solution.col_value), np.array(solution.row_dual))


def _read_basis(highs: highspy.Highs) -> tuple[Mask, Mask] | None:
    if not (highs.getNumNz() and highs.getBasis().valid):
        return None
    status, basic = highs.getBasicVariables()  # type: ignore[attr-defined]
    if status != highspy.HighsStatus.kOk:
        return None
    columns, rows = np.zeros(highs.getNumCol(), dtype=bool), np.zeros(basic.size, dtype=bool)
    columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = True, True
    return columns, rows


def _branch_and_bound(highs: highspy.Highs) -> Outcome:
    # A search can run for minutes, so it runs on a thread and Ctrl-C can still end it.
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        # Not join(timeout): interrupted, that marks the thread as ended while it still runs.
        while thread.is_alive():
            time.sleep(0.005)
    finally:
        highs.cancelSolve()
        thread.join()
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == _HIGHS.kInfeasible:
        return Outcome(cp.INFEASIBLE)
    if status not in (_HIGHS.kOptimal, _HIGHS.kTimeLimit) or not solution.value_valid:
        return Outcome(cp.SOLVER_ERROR)
    proved = cp.OPTIMAL if status == _HIGHS.kOptimal else cp.USER_LIMIT
    return Outcome(proved, np.array(solution.col_value), gap=highs.getInfo().mip_gap)


def clarabel_tight(problem: Relaxation) -> Outcome:
    return _clarabel(problem, 1e-10)


def clarabel_default(problem: Relaxation) -> Outcome:
    return _clarabel(problem, 1e-8)


def _clarabel(problem: Relaxation, tolerance: float) -> Outcome:
    # Clarabel wants values near 1, no fixed columns, and bounds as rows.
    free = problem.lower != problem.upper
    x = np.where(free, 0, problem.lower)
    lower, upper = problem.lower[free], problem.upper[free]
    identity = sp.eye_array(lower.size, format="csr")
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    matrix = sp.vstack([problem.matrix[:, free], identity[has_lower], -identity[has_upper]])
    offset = np.r_[problem.offset + problem.matrix @ x, -lower[has_lower], upper[has_upper]]
    quadratic = sp.csc_array(identity.shape)
    if problem.quadratic is not None:
        quadratic = sp.triu(problem.quadratic[free][:, free] * TYPICAL, format="csc")
    cones = [
        clarabel.ZeroConeT(problem.equalities),
        clarabel.NonnegativeConeT(problem.cone_rows.start - problem.equalities),
        *problem.cones,
        clarabel.NonnegativeConeT(offset.size - problem.cone_rows.stop),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, problem.seconds
    settings.direct_solve_method = "qdldl"
    settings.iterative_refinement_enable = not problem.rough
    wanted = _ROUGH if problem.rough else tolerance
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = wanted
    solution = clarabel.DefaultSolver(
        quadratic, problem.cost[free], sp.csc_array(-matrix), offset / TYPICAL, cones, settings
    ).solve()

    status = str(solution.status)
    if problem.rough and status != "Solved":
        return _clarabel(replace(problem, rough=False), tolerance)
    if status == "PrimalInfeasible":
        return Outcome(cp.INFEASIBLE)
    x[free] = TYPICAL * np.array(solution.x)
    if status == "DualInfeasible":
        return Outcome(cp.UNBOUNDED, x * free)
    if status != "Solved":
        return Outcome(cp.SOLVER_ERROR)
    return Outcome(cp.OPTIMAL, x, np.array(solution.z)[: problem.offset.size], rough=problem.rough)
