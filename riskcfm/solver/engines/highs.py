"""HiGHS: the simplex method, an interior-point method, and branch and bound."""

import threading
import time
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.solver.engines.relaxation import EngineResult, Relaxation

# An integer solve counts as optimal once it is proved within this share of the best possible.
INTEGER_GAP = 1e-6
# With more rows than this and no basis, it is quicker to reach the first from the interior.
_MOST_COLD_ROWS, _ON_THE_DUAL = 2500, {"ipx_dualize_strategy": 1}
# HiGHS's usual pivoting rule starts each round with a solve for every row, and Devex does not. That
# start is dear with more rows than this. It is still worth it if there are more columns than
# rows, as in a sum of maxima, where it halves the steps.
_DEVEX, _MANY_ROWS = {"simplex_dual_edge_weight_strategy": 1}, 2500
_UNSCALED, _EQUILIBRATED, _BY_LARGEST = 0, 2, 4
# Ten times HiGHS's tolerance on a row.
_CLEARLY_MISSED = 1e-6

# Rounding blurs whole numbers that are much larger than this, within HiGHS's tolerances.
_LARGE_COUNT = 1e6
# With a solution in hand, these take two thirds of the time on a working set's long rows.
_NO_SUBSEARCHES = (
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)

_STATUS = highspy.HighsModelStatus
_BASIS_STATUS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


def highs_simplex(problem: Relaxation) -> EngineResult:
    """The dual simplex method from the last basis, or branch and bound."""
    if problem.integer.any():
        return _branch_and_bound(problem, 1e-6)
    is_long, had_a_basis = problem.offset.size > _MOST_COLD_ROWS, problem.basis is not None
    if is_long and problem.corrections and not had_a_basis:
        result = _run(_loaded(problem, solver="ipm", presolve="off", **_ON_THE_DUAL))
        problem = replace(problem, basis=result.basis)
    is_large = problem.corrections and problem.offset.size > max(_MANY_ROWS, problem.cost.size)
    is_warm = problem.corrections and problem.basis is not None
    scaling = _scaling(problem, is_large=bool(is_large), is_cold=not is_warm)
    result = _simplex(problem, scaling, **(_DEVEX if is_large else {}))
    if result.status == cp.SOLVER_ERROR and problem.corrections:
        afresh = replace(problem, basis=None)
        if is_long and had_a_basis:
            return highs_simplex(afresh)
        return _shown_infeasible(afresh) or _simplex(afresh, _EQUILIBRATED)
    return result


def _shown_infeasible(problem: Relaxation) -> EngineResult | None:
    """Prove that a relaxation on which the simplex method stalled is infeasible, or give None.

    The least amount by which all rows must be eased is easy to find, and its duals are the proof.
    """
    eased = np.arange(problem.offset.size) >= problem.equalities
    least_easing = replace(
        problem,
        cost=np.append(0 * problem.cost, 1),
        matrix=sp.hstack([problem.matrix, sp.csr_array(eased[:, None])], format="csr"),
        lower=np.append(problem.lower, 0),
        upper=np.append(problem.upper, np.inf),
        integer=np.append(problem.integer, False),
        ceiling=np.inf,
    )
    easing = _simplex(least_easing, _EQUILIBRATED)
    if easing.x is None or easing.x[-1] < _CLEARLY_MISSED:
        return None
    return EngineResult(cp.INFEASIBLE, duals=easing.duals)


def _scaling(problem: Relaxation, *, is_large: bool, is_cold: bool) -> int:
    """Choose HiGHS's own scaling. A working set's rows come scaled, and seldom need more."""
    # A column of constants is far larger than the others, and the Devex rule compares rows.
    if not problem.corrections or problem.has_free_constants or is_large:
        return _EQUILIBRATED
    return _BY_LARGEST if is_cold else _UNSCALED  # It takes a quarter off a start from nothing.


def _simplex(problem: Relaxation, scaling: int, **options: Any) -> EngineResult:
    highs = _loaded(
        problem,
        presolve="off",
        dual_feasibility_tolerance=1e-9,
        objective_bound=problem.ceiling,
        simplex_scale_strategy=scaling,
        # A sound solve takes a fraction of this. One that stalls is handed to the next engine.
        simplex_iteration_limit=1000 + 10 * sum(problem.matrix.shape),
        **options,
    )
    if problem.basis is not None:
        start = highspy.HighsBasis()
        start.col_status, start.row_status = (
            _BASIS_STATUS[is_basic.astype(int)].tolist() for is_basic in problem.basis
        )
        # With the right number basic, HiGHS need not factorise it an extra time to mend it.
        start.alien = sum(map(np.count_nonzero, problem.basis)) != problem.offset.size
        highs.setBasis(start)
    return replace(_run(highs), with_rows=partial(_with_rows, highs))


def _with_rows(highs: highspy.Highs, rows: sp.csr_array, offsets: Array) -> EngineResult:
    upper = np.full(offsets.size, np.inf)
    highs.addRows(offsets.size, -offsets, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    return replace(_run(highs), with_rows=partial(_with_rows, highs))


def highs_strict(problem: Relaxation) -> EngineResult:
    """Branch and bound with a tight tolerance on whole numbers, as a big M needs."""
    return _branch_and_bound(problem, 1e-10) if problem.integer.any() else highs_simplex(problem)


def highs_presolved(problem: Relaxation) -> EngineResult:
    """The simplex method as plain CVXPY runs it, for a problem that is solved whole."""
    if problem.integer.any():
        return _branch_and_bound(problem, 1e-6)
    result = _run(_loaded(problem, dual_feasibility_tolerance=1e-9), needs_basis=False)
    # Presolving leaves no ray to prove that there is no optimum.
    return result if result.status == cp.OPTIMAL else _simplex(problem, _EQUILIBRATED)


def highs_interior(problem: Relaxation) -> EngineResult:
    """The interior-point method without crossover, which fails on nearly singular problems."""
    return _run(_loaded(problem, solver="ipm", run_crossover="off"), needs_basis=False)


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


def _run(highs: highspy.Highs, *, needs_basis: bool = True) -> EngineResult:
    highs.run()
    status = highs.getModelStatus()
    if status == _STATUS.kObjectiveBound:
        return EngineResult(cp.INFEASIBLE, is_past_ceiling=True)
    if status == _STATUS.kInfeasible:
        has_ray = highs.getDualRayExist()[1]  # type: ignore[attr-defined]
        ray = np.array(highs.getDualRay()[2]) if has_ray else None  # type: ignore[attr-defined]
        return EngineResult(cp.INFEASIBLE, duals=ray)
    if status == _STATUS.kUnbounded:
        _, has_ray, ray = highs.getPrimalRay()  # type: ignore[attr-defined]
        return (
            EngineResult(cp.UNBOUNDED, np.array(ray)) if has_ray else EngineResult(cp.SOLVER_ERROR)
        )
    if status != _STATUS.kOptimal:
        return EngineResult(cp.SOLVER_ERROR)
    solution = highs.getSolution()
    x, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return EngineResult(cp.OPTIMAL, x, duals, _read_basis(highs) if needs_basis else None)


def _read_basis(highs: highspy.Highs) -> tuple[Mask, Mask] | None:
    if not highs.getBasis().valid:
        return None
    if highs.getInfo().ipm_iteration_count > 0:  # there is then no factor to ask
        basis, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic
        return np.array(basis.col_status) == basic, np.array(basis.row_status) == basic
    status, places = highs.getBasicVariables()  # type: ignore[attr-defined]
    if status != highspy.HighsStatus.kOk:
        return None
    columns, rows = np.zeros(highs.getNumCol(), dtype=bool), np.zeros(places.size, dtype=bool)
    columns[places[places >= 0]], rows[-1 - places[places < 0]] = True, True
    return columns, rows


def _branch_and_bound(problem: Relaxation, wholeness: float) -> EngineResult:
    """Search, with large integers counted from the continuous solution so that they stay small."""
    origin = np.zeros(problem.cost.size)
    if problem.start is not None:
        origin[: problem.start.size] = np.rint(problem.start)
    origin[~problem.integer | (np.abs(origin) < _LARGE_COUNT)] = 0
    moved = replace(
        problem,
        offset=problem.offset + problem.matrix @ origin,
        lower=problem.lower - origin,
        upper=problem.upper - origin,
        best_whole=None if (best := problem.best_whole) is None else best - origin[problem.integer],
    )
    result = _search(moved, wholeness, float(problem.cost @ origin))
    return result if result.x is None else replace(result, x=result.x + origin)


def _search(problem: Relaxation, wholeness: float, constant: float) -> EngineResult:
    highs = _loaded(
        problem,
        dual_feasibility_tolerance=1e-9,
        mip_rel_gap=INTEGER_GAP,
        mip_abs_gap=0.0,
        mip_feasibility_tolerance=wholeness,
    )
    highs.changeObjectiveOffset(constant)
    if problem.best_whole is not None:
        places = np.flatnonzero(problem.integer).astype(np.int32)
        highs.setSolution(places.size, places, problem.best_whole)
        for option in _NO_SUBSEARCHES if problem.corrections else ():
            highs.setOptionValue(option, False)
    # A search can run for minutes, so it runs on a thread and Ctrl-C can still end it. The thread
    # is our own, since the locks behind HiGHS's startSolve allow one search in a whole process.
    highs.HandleUserInterrupt, ended = True, threading.Event()

    def search() -> None:
        try:
            highs.run()
        finally:
            ended.set()

    thread = threading.Thread(target=search)
    thread.start()
    try:
        while not ended.is_set():
            time.sleep(0.002)
    finally:
        highs.cancelSolve()
        thread.join()
    status, solution = highs.getModelStatus(), highs.getSolution()
    # Its relaxation was solved first and is bounded, so "unbounded or infeasible" is the latter.
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return EngineResult(cp.INFEASIBLE)
    bound = highs.getInfo().mip_dual_bound
    if status == _STATUS.kTimeLimit and not solution.value_valid:
        return EngineResult(cp.USER_LIMIT, bound=bound)
    if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit) or not solution.value_valid:
        return EngineResult(cp.SOLVER_ERROR)
    proved = cp.OPTIMAL if status == _STATUS.kOptimal else cp.USER_LIMIT
    result = EngineResult(proved, np.array(solution.col_value), bound=bound)
    return _made_whole(problem, result)


def _made_whole(problem: Relaxation, result: EngineResult) -> EngineResult:
    """Round the integers, which a search leaves only nearly whole, and solve for the rest."""
    assert result.x is not None
    whole = np.rint(result.x)
    lower, upper = (
        np.where(problem.integer, whole, each) for each in (problem.lower, problem.upper)
    )
    rest = replace(problem, lower=lower, upper=upper, integer=problem.integer & False)
    x = _run(_loaded(rest, time_limit=np.inf, dual_feasibility_tolerance=1e-9)).x
    allowed = INTEGER_GAP * max(float(np.abs(problem.cost) @ np.abs(result.x)), 1e-3)
    if x is None or problem.cost @ (x - result.x) > allowed:
        return result  # for the verification to judge
    return replace(result, x=x)
