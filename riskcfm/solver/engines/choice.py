"""Which engines suit a program, in the order in which they are tried."""

from dataclasses import dataclass

import numpy as np

from riskcfm.errors import InputError
from riskcfm.solver.engines import conic, highs
from riskcfm.solver.engines.dense import interior
from riskcfm.solver.engines.relaxation import Engine
from riskcfm.solver.program import Program

# The dense interior-point method solves a system with a row for each column and equality.
_LARGEST_DENSE_SYSTEM = 3000
# Measured: below this many scenarios times columns, the simplex method is as quick.
_SMALLEST_DENSE_TABLES = 50_000


@dataclass(frozen=True)
class Method:
    engine: Engine
    every_row: bool = False
    """Whether the engine is given the whole program at once."""
    has_basis: bool = False
    """Whether it starts from its last answer, which makes many small rounds cheap."""


def methods_for(program: Program) -> list[Method]:
    simplex = Method(highs.highs_simplex, has_basis=True)
    if program.integer.any():
        if not program.is_linear:
            raise InputError(
                "riskcfm.solve takes integer variables in linear problems only. "
                "Use problem.solve() with a mixed-integer conic solver."
            )
        return [simplex, Method(highs.highs_strict, has_basis=True)]
    dense = [Method(interior.dense_interior, every_row=True)] if _is_dense(program) else []
    clarabel = [Method(conic.clarabel_tight), Method(conic.clarabel_default)]
    if not program.is_linear:
        return [*dense, *clarabel]
    if any(source.is_nearly_singular for term in program.terms for source in term.sources):
        return [Method(highs.highs_interior), *clarabel, simplex]
    return [*dense, simplex, Method(highs.highs_interior), *clarabel]


def _is_dense(program: Program) -> bool:
    """Whether few columns meet many scenarios, in tables that are in memory already."""
    terms, columns = program.terms, program.cost.size
    scenarios = sum(int(np.count_nonzero(term.weights)) for term in terms)
    return (
        not program.cones
        and all(len(term.excesses) == 1 for term in terms)
        and all(source.is_held_whole for term in terms for source in term.sources)
        and columns + program.equalities <= _LARGEST_DENSE_SYSTEM
        and scenarios * columns >= _SMALLEST_DENSE_TABLES
    )
