"""Clarabel, for quadratic objectives and cones."""

from typing import NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.solver.engines.relaxation import TYPICAL, EngineResult, Relaxation

# faer works on dense blocks. It beat qdldl only on a quadratic with rows of many hundred entries.
_WIDE_QUADRATIC = 400
_VAST = 1e6 * TYPICAL
_USUAL_TOLERANCE = 1e-8


class _Tolerances(NamedTuple):
    feasibility: float
    gap: float
    refines: bool = True
    longest_step: float = 0.99


def clarabel_tight(problem: Relaxation) -> EngineResult:
    return _tight_or_default(problem, _Tolerances(1e-10, 1e-10))


def clarabel_default(problem: Relaxation) -> EngineResult:
    return _clarabel(problem, _Tolerances(_USUAL_TOLERANCE, _USUAL_TOLERANCE))


def clarabel_close(problem: Relaxation) -> EngineResult:
    """Seek a small gap at the usual feasibility, since cones seldom allow a tighter one."""
    return _tight_or_default(problem, _Tolerances(_USUAL_TOLERANCE, 1e-9))


def clarabel_cautious(problem: Relaxation) -> EngineResult:
    """Take shorter steps. Long ones can stall at the edge of an exponential cone."""
    return _tight_or_default(problem, _Tolerances(1e-10, 1e-10, longest_step=0.8))


def clarabel_linear(problem: Relaxation) -> EngineResult:
    """Skip iterative refinement, which a scaled linear problem can spare. It saves a third."""
    return _clarabel(problem, _Tolerances(1e-11, 1e-11, refines=False))


def _tight_or_default(problem: Relaxation, aim: _Tolerances) -> EngineResult:
    """Seek these tolerances, and fall back on the usual ones if they cannot be reached."""
    result = _clarabel(problem, aim)
    return clarabel_default(problem) if result.status == cp.OPTIMAL_INACCURATE else result


def _clarabel(problem: Relaxation, aim: _Tolerances) -> EngineResult:
    # Clarabel wants values near 1, and bounds as rows.
    bounds, limits = problem.bounds_as_rows()
    matrix, offset = sp.vstack([problem.matrix, *bounds]), np.r_[problem.offset, limits]
    # A scenario's row that is slack by a vast amount would swamp the rest. Clarabel drops it.
    scenario_rows = offset[problem.cone_rows.stop : problem.offset.size]
    scenario_rows[scenario_rows > _VAST] = np.inf
    quadratic = sp.csc_array((problem.cost.size, problem.cost.size))
    if problem.quadratic is not None:
        quadratic = sp.triu(problem.quadratic * TYPICAL, format="csc")
    cones = [
        clarabel.ZeroConeT(problem.equalities),
        clarabel.NonnegativeConeT(problem.cone_rows.start - problem.equalities),
        *problem.cones,
        clarabel.NonnegativeConeT(offset.size - problem.cone_rows.stop),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, problem.seconds
    settings.direct_solve_method = _factoriser(problem)
    settings.max_threads = 1
    settings.iterative_refinement_enable = aim.refines
    settings.tol_feas, settings.max_step_fraction = aim.feasibility, aim.longest_step
    settings.tol_gap_abs = settings.tol_gap_rel = aim.gap
    # An answer that falls short of a tighter aim still counts if it meets Clarabel's usual one.
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = (
        _USUAL_TOLERANCE
    )
    settings.reduced_tol_ktratio = settings.tol_ktratio
    solution = clarabel.DefaultSolver(
        quadratic, problem.cost, sp.csc_array(-matrix), offset / TYPICAL, cones, settings
    ).solve()

    status = str(solution.status)
    x = TYPICAL * np.array(solution.x)
    if status not in ("Solved", "AlmostSolved", "PrimalInfeasible", "DualInfeasible"):
        is_a_hint = status != "MaxTime" and np.isfinite(x).all()
        return (
            EngineResult(cp.OPTIMAL_INACCURATE, x) if is_a_hint else EngineResult(cp.SOLVER_ERROR)
        )
    duals = np.array(solution.z)[: problem.offset.size]
    in_cones = TYPICAL * np.array(solution.s)[problem.cone_rows]
    if status == "PrimalInfeasible":
        return EngineResult(cp.INFEASIBLE, duals=duals)
    if status == "DualInfeasible":
        return EngineResult(cp.UNBOUNDED, x, in_cones=in_cones)
    return EngineResult(cp.OPTIMAL, x, duals, in_cones=in_cones)


def _factoriser(problem: Relaxation) -> str:
    if problem.quadratic is None:
        return "qdldl"
    lengths = np.diff(problem.quadratic.indptr).astype(float)
    return "faer" if lengths @ lengths > _WIDE_QUADRATIC * lengths.sum() else "qdldl"
