"""Solve a relaxation, add the rows that its solution violates, and repeat."""

import logging
import time
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, SolverError
from riskcfm.solver import engines
from riskcfm.solver.engines import Engine, Relaxation
from riskcfm.solver.master import Master
from riskcfm.solver.program import Program
from riskcfm.solver.scaling import TYPICAL

# An answer is accepted when no requirement is off by more than this share of its own size.
ACCURACY = 5e-8
# Rough solves end when the violation is down to this share, or after this many rounds.
_NEARLY = 1e-2
_MOST_ROUGH_ROUNDS = 10
# Rows are dropped only while the objective rises by this share a round. So the loop must end,
# and near the optimum it does not keep dropping rows that it needs again.
_WORTH_PRUNING = 2e-4
_log = logging.getLogger(__name__)


@dataclass
class Result:
    status: str
    stats: dict[str, Any]
    x: Array = field(default_factory=lambda: np.zeros(0))
    duals: Array | None = None


def generate_rows(
    program: Program, master: Master | None, deadline: float
) -> tuple[Result, Master]:
    """Solve a scaled program, from an earlier solve's master if there is one."""
    for engine in _engines_for(program):
        master = master or Master(program)
        result = _with_engine(program, master, engine, deadline)
        if result is not None:
            return result, master
        if time.monotonic() >= deadline:
            raise SolverError("The time limit passed before a solution was found. Allow more time.")
        # The rows that one engine chose on its way to failing are a poor start for the next.
        master = None
    raise SolverError(
        "No solver reached an optimum that could be verified. The problem may be badly "
        "conditioned: look for amounts of very different sizes, or nearly equal columns."
    )


def _with_engine(
    program: Program, master: Master, engine: Engine, deadline: float
) -> Result | None:
    """None if this engine fails, or its answer does not stand up."""
    master.start(program)
    # Rows come cheaply from the continuous relaxation, so whole numbers wait until it is solved.
    integer, best, rounds = False, -np.inf, 0
    rough = bool(program.terms)
    while (seconds := deadline - time.monotonic()) > 0:
        relaxation = replace(master.relaxation(integer=integer, seconds=seconds), rough=rough)
        outcome, rounds = engine(relaxation), rounds + 1
        stats = {"solver": engine.__name__, "rounds": rounds, "rows": relaxation.offset.size}
        _log.debug("%s: %s", outcome.status, stats)
        if outcome.status == cp.INFEASIBLE and _is_surely_infeasible(relaxation, engine):
            return Result(cp.INFEASIBLE, stats)
        if outcome.x is None:
            return None
        if outcome.status == cp.UNBOUNDED:
            ray = outcome.x * TYPICAL / np.abs(outcome.x).max()
            if master.refine(ray, is_ray=True)[1]:
                continue
            return Result(cp.UNBOUNDED, stats)
        if outcome.rough:
            violation, added = master.refine(outcome.x, rough=True)
            rough = added > 0 and violation > _NEARLY * TYPICAL and rounds < _MOST_ROUGH_ROUNDS
            continue
        if not _satisfies(relaxation, outcome.x):
            return None

        if outcome.basis is not None:
            master.remember_basis(outcome.basis)
        objective = float(relaxation.cost @ outcome.x)
        rose = objective - best > _WORTH_PRUNING * abs(objective) + 1e-9
        best = max(best, objective)
        prune = rose and outcome.basis is not None
        violation, added = master.refine(outcome.x, prune=prune)
        # An interior point is only so exact, and more rows would then chase its rounding.
        if added and (outcome.basis is not None or violation > ACCURACY * TYPICAL):
            continue
        if program.integer.any() and not integer:
            integer = True
            continue
        x = outcome.x[: program.cost.size]
        if violation > ACCURACY * max(TYPICAL, np.abs(x).max()):
            return None
        stats["gap"] = outcome.gap
        return Result(outcome.status, stats, x, master.duals(relaxation, outcome))
    return None


def _engines_for(program: Program) -> list[Engine]:
    """Those that can solve it, in the order in which they are tried."""
    if program.integer.any():
        if not program.is_linear:
            raise InputError(
                "riskcfm.solve takes integer variables in linear problems only. "
                "Use problem.solve() with a mixed-integer conic solver."
            )
        return [engines.highs_simplex]
    conic: list[Engine] = [engines.clarabel_tight, engines.clarabel_default]
    if not program.is_linear:
        return conic
    if any(term.table.is_nearly_singular for term in program.terms):
        return [engines.highs_interior, *conic, engines.highs_simplex]
    # Many large terms tie every column to every other, and make each simplex step slow.
    if len(program.terms) > 8 and sum(term.weights.size for term in program.terms) > 5000:
        return [*conic, engines.highs_simplex, engines.highs_interior]
    return [engines.highs_simplex, engines.highs_interior, *conic]


def _is_surely_infeasible(relaxation: Relaxation, engine: Engine) -> bool:
    """A verdict reached from an old basis is checked from a cold start."""
    if relaxation.basis is None:
        return True
    return engine(replace(relaxation, basis=None)).status == cp.INFEASIBLE


def _satisfies(relaxation: Relaxation, x: Array) -> bool:
    """Check the linear rows here rather than take the solver's word."""
    residual = relaxation.matrix @ x + relaxation.offset
    allowed = ACCURACY * np.maximum(abs(relaxation.matrix) @ np.abs(x), TYPICAL)
    short = -residual
    short[: relaxation.equalities] = np.abs(residual[: relaxation.equalities])
    short[relaxation.cone_rows] = 0
    return bool((short <= allowed).all())
