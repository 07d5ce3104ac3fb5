"""Solve a relaxation, add the rows that its solution violates, and repeat."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, SolverError
from riskcfm.solver import engines
from riskcfm.solver.engines import Engine, Outcome, Relaxation
from riskcfm.solver.master import Master
from riskcfm.solver.program import Program
from riskcfm.solver.scaling import TYPICAL

# An answer is accepted when no requirement is off by more than this share of its own size.
ACCURACY = 1e-7
_log = logging.getLogger(__name__)


@dataclass
class Result:
    status: str
    x: Array
    duals: Array | None
    stats: dict[str, Any]


def generate_rows(program: Program, master: Master, deadline: float) -> Result:
    """The scaled program's optimum, or its status if it is infeasible or unbounded."""
    master.start(program)
    candidates = _engines_for(program)
    # Rows come cheaply from the continuous relaxation, so whole numbers wait until it is solved.
    integer, best, rounds = False, -np.inf, 0
    while True:
        seconds = deadline - time.monotonic()
        if seconds <= 0 and rounds:
            raise SolverError("The time limit passed before any plan was found. Allow more time.")
        if not candidates:
            raise SolverError(
                "No solver reached an optimum that could be verified. The problem may be badly "
                "conditioned: look for amounts of very different sizes, or nearly equal columns."
            )
        relaxation = master.relaxation(integer=integer, seconds=max(seconds, 0.01))
        outcome, rounds = candidates[0](relaxation), rounds + 1
        stats = {"solver": candidates[0].__name__, "rounds": rounds, "gap": outcome.gap}
        stats["rows"] = relaxation.matrix.shape[0]
        _log.debug("%s: %s", outcome.status, stats)

        if outcome.status == cp.INFEASIBLE:
            if _is_surely_infeasible(relaxation, candidates[0]):
                return Result(cp.INFEASIBLE, np.zeros(0), None, stats)
        elif outcome.status == cp.UNBOUNDED and outcome.x is not None:
            ray = outcome.x * TYPICAL / np.abs(outcome.x).max()
            if not master.refine(ray, prune=False, is_ray=True)[1]:
                return Result(cp.UNBOUNDED, np.zeros(0), None, stats)
            continue
        elif outcome.x is not None and _satisfies(relaxation, outcome.x):
            if outcome.basis is not None:
                master.remember_basis(outcome.basis)
            # Dropping rows only when the objective has risen means that the loop must end.
            objective = float(relaxation.cost @ outcome.x)
            prune = outcome.basis is not None and objective > best + 1e-9
            best = max(best, objective)
            violation, added = master.refine(outcome.x, prune=prune, is_ray=False)
            if added:
                continue
            if program.integer.any() and not integer:
                integer, candidates = True, [engines.highs_simplex]
                continue
            x = outcome.x[: program.cost.size]
            if violation <= ACCURACY * max(TYPICAL, np.abs(x).max()):
                return Result(outcome.status, x, master.duals(relaxation, outcome), stats)
        candidates = candidates[1:]


def _engines_for(program: Program) -> list[Engine]:
    """Those that can solve it, in the order in which they are tried."""
    conic: list[Engine] = [engines.clarabel_tight, engines.clarabel_default]
    if program.is_linear:
        return [engines.highs_simplex, engines.highs_interior, *conic]
    if program.integer.any():
        raise InputError(
            "riskcfm.solve takes integer variables in linear problems only. "
            "Use problem.solve() with a mixed-integer conic solver."
        )
    return conic


def _is_surely_infeasible(relaxation: Relaxation, engine: Engine) -> bool:
    """A verdict reached from an old basis is checked from a cold start."""
    if relaxation.basis is None or engine is not engines.highs_simplex:
        return True
    relaxation.basis = None
    verdict: Outcome = engine(relaxation)
    return verdict.status == cp.INFEASIBLE


def _satisfies(relaxation: Relaxation, x: Array) -> bool:
    """Check the linear rows here rather than take the solver's word."""
    residual = relaxation.matrix @ x + relaxation.offset
    allowed = ACCURACY * np.maximum(abs(relaxation.matrix) @ np.abs(x), TYPICAL)
    short = -residual
    short[: relaxation.equalities] = np.abs(residual[: relaxation.equalities])
    short[relaxation.cone_rows] = 0
    return bool((short <= allowed).all())
