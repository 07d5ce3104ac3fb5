"""Which engines suit a program, in the order in which they are tried."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from riskcfm.errors import InputError
from riskcfm.solver.bounds import Bounds
from riskcfm.solver.engines import conic, highs
from riskcfm.solver.engines.dense import interior
from riskcfm.solver.engines.relaxation import TYPICAL, Engine
from riskcfm.solver.program import Program, sample_rows

# Measured: below this many scenarios times columns, the simplex method is as quick.
_SMALLEST_DENSE_TABLES = 50_000
# Measured: a sparse engine spends as long on one coefficient as the dense one does on this much of
# the cube of its system's size.
_CUBE_A_COEFFICIENT = 16_000
# With this share of all pairs of columns in some row, a sparse factor fills in whole.
_FILLS_IN = 0.05
# Generating rows pays only if the losses have this many times the coefficients of all else.
_WORTH_GENERATING = 3
# Measured: of n long-only assets, this multiple of the root of n are held. For each pair of those,
# a coherent measure's cuts take as long as its cones do for this many coefficients.
_HELD, _COEFFICIENTS_A_PAIR = 3.5, 400
# With no losses and up to this many rows, the simplex method takes a moment at most.
_MOST_QUICK_ROWS = 1000


@dataclass(frozen=True)
class Method:
    engine: Engine
    every_row: bool = False
    """Whether the engine is given the whole program at once."""
    has_basis: bool = False
    """Whether it starts from its last answer, which makes many small rounds cheap."""
    unit: float | None = None
    """The one unit in which the engine sees the user's own numbers, if it is not to be scaled."""
    retries: bool = True
    """Whether, if it is scaled, it tries again in the units that a failed answer suggests."""


def methods_for(program: Program) -> list[Method]:
    """The methods to try on a program whose losses are tables, or that has no losses."""
    simplex = Method(highs.highs_simplex, has_basis=True)
    if program.integer.any():
        _require_linear(program)
        return [simplex, replace(simplex, unit=1.0), Method(highs.highs_strict, has_basis=True)]
    dense = [Method(interior.dense_interior, every_row=True)] if _is_dense(program) else []
    clarabel = [Method(conic.clarabel_tight), Method(conic.clarabel_default)]
    if not program.is_linear:
        return [*dense, *clarabel, Method(conic.clarabel_cautious)]
    # Bonds that are resold on the next date are so alike that every vertex is nearly singular.
    if any(each.is_resold for term in program.terms for each in term.structures):
        return [Method(highs.highs_interior), *clarabel, simplex]
    return [*dense, simplex, Method(highs.highs_interior), *clarabel]


def methods_written_out(program: Program) -> list[Method]:
    """The methods to try on a written-out program. The last is what plain CVXPY would run."""
    simplex = [Method(highs.highs_presolved), Method(highs.highs_presolved, unit=1.0)]
    if program.integer.any():
        _require_linear(program)
        return simplex
    unscaled = 1 / TYPICAL  # which the engine undoes
    close, tight = Method(conic.clarabel_close, unit=unscaled), Method(conic.clarabel_tight)
    plain = Method(conic.clarabel_default, unit=unscaled)
    if program.cones:
        return [close, tight, replace(tight, unit=unscaled), Method(conic.clarabel_cautious), plain]
    # Measured: the simplex method is at best twice as fast on these, and can be far slower.
    quick = Method(conic.clarabel_linear, retries=False)
    return [quick, *simplex, close, plain] if program.is_linear else [quick, tight, close, plain]


def is_quicker_written_out(program: Program) -> bool:
    """Whether so much of a program is outside its losses that each round would solve most of it."""
    structures = [each for term in program.terms for each in term.structures]
    rows = np.diff(program.rows.indptr)
    if not structures:
        return bool(np.count_nonzero(rows > 1) > _MOST_QUICK_ROWS)
    if not all(each.is_held_whole for each in structures) or _is_dense(program):
        return False
    if any(term.worst for term in program.terms):
        if program.integer.any():  # Written out, it may have cones.
            return False
        if _are_cones_quicker(program):
            return True
    return bool(program.coefficients_in_losses < _WORTH_GENERATING * rows[rows > 1].sum())


def _are_cones_quicker(program: Program) -> bool:
    """Whether cones would solve a coherent measure sooner than cuts.

    Cuts must pin down each variable that ends off its bounds, and in a long-only set few do.
    """
    if any(term.worst and not term.is_linear for term in program.terms):
        return True
    bounds, used = Bounds(program), np.unique(program.link[:, :-1].indices)
    free = np.count_nonzero(np.isinf(bounds.lower[used]) | (bounds.lower[used] < 0))
    moving = free + _HELD * np.sqrt(used.size - free)
    return bool(program.coefficients_in_losses < _COEFFICIENTS_A_PAIR * moving**2)


def _require_linear(program: Program) -> None:
    if not program.is_linear:
        raise InputError(
            "riskcfm's own engines take integer variables in linear problems only. Name a "
            'mixed-integer conic solver, as in solve(problem, solver="SCIP").'
        )


def _is_dense(program: Program) -> bool:
    """Whether few columns meet many scenarios, in tables that are in memory already."""
    terms, columns = program.terms, program.cost.size
    scenarios = sum(int(np.count_nonzero(term.weights)) for term in terms)
    if (
        program.cones
        or scenarios * columns < _SMALLEST_DENSE_TABLES
        or any(len(term.excesses) > 1 or term.worst for term in terms)
        or not all(each.is_held_whole for term in terms for each in term.structures)
    ):
        return False
    system = columns + program.equalities
    if system**3 <= _CUBE_A_COEFFICIENT * program.coefficients_in_losses:
        return True
    # Short rows that pair columns at random leave a sparse engine with a dense system too.
    rows = sp.vstack([sample_rows(program, term.excess, 10 * system) for term in terms]) != 0
    rows = rows[:, rows.sum(axis=0) > 2]  # A column of one scenario's own is eliminated first.
    return bool((rows.T @ rows).nnz > _FILLS_IN * system**2)
