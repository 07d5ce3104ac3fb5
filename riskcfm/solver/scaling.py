"""Units for rows and columns in which a program's numbers are all of one size.

Solvers' tolerances are absolute, so amounts of 1e-3 or 1e12 defeat them. The units come from a
least-squares fit to the logarithms of the coefficients (the Curtis-Reid method), so that the
scaled program is the same whatever unit of money the problem was written in.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from riskcfm.checks import Array, Indices
from riskcfm.solver.program import Program, Term

# The size of a typical scaled value: solvers' tolerances of 1e-7 are then 1e-10 of it.
TYPICAL = 1e3
# A plain bound is often far from binding, so it sets a unit only where nothing else does.
_BOUND_WEIGHT = 1e-6
_SAMPLED_ROWS = 1000


@dataclass(frozen=True)
class Units:
    columns: Array
    rows: Array
    objective: float

    def values(self, x: Array) -> Array:
        """The original variables. Dividing by the last column also undoes the bPOE change."""
        original = x * self.columns
        return original[:-1] / original[-1]

    def duals(self, y: Array) -> Array:
        return y * self.objective / self.rows


def scale(program: Program) -> tuple[Program, Units]:
    groups = _row_groups(program)
    samples = [_typical_row(term) for term in program.terms]
    columns, rows = _fit_units(
        sp.vstack([program.rows, *samples], format="coo"),
        np.r_[groups, groups.size + np.arange(len(samples))],
    )
    rows = rows[groups]
    for term in program.terms:
        columns[term.cutoff] = columns[term.bound]
    objective = np.abs(program.cost * columns).max()
    # Whole numbers must stay whole, so their columns keep the unit they came in.
    columns[program.integer] = 1

    by_column = sp.diags_array(columns)
    quadratic = None
    if program.quadratic is not None:
        quadratic = sp.csr_array(by_column @ program.quadratic @ by_column)
        objective = max(objective, TYPICAL * np.abs(quadratic.data).max())
        quadratic /= objective
    objective = objective or 1.0
    scaled = replace(
        program,
        cost=program.cost * columns / objective,
        quadratic=quadratic,
        rows=sp.csr_array(sp.diags_array(1 / rows) @ program.rows @ by_column),
        terms=[
            replace(term, link=sp.csr_array(term.link @ by_column / columns[term.bound]))
            for term in program.terms
        ],
        last_column=(TYPICAL, TYPICAL),
    )
    return scaled, Units(columns, rows, objective)


def _row_groups(program: Program) -> Indices:
    """Rows that share a unit have the same number: those of one cone must."""
    sizes = [1] * (program.equalities + program.inequalities) + program.cone_sizes
    return np.repeat(np.arange(len(sizes)), sizes)


def _typical_row(term: Term) -> sp.csr_array:
    """One row that stands for all of a term's: each column's usual size where it appears."""
    count, pieces = term.table.shape
    sampled = np.linspace(0, count - 1, min(count, max(_SAMPLED_ROWS // pieces, 2)), dtype=int)
    rows = term.rows(sampled.repeat(pieces), np.tile(np.arange(pieces), sampled.size))
    columns = rows.shape[1]
    appearances = np.bincount(rows.indices, minlength=columns)
    sizes = np.bincount(rows.indices, np.abs(rows.data), columns) / np.maximum(appearances, 1)
    sizes[[term.bound, term.cutoff]] = 1
    return sp.csr_array(sizes[None, :])


def _fit_units(matrix: sp.coo_array, groups: Indices) -> tuple[Array, Array]:
    """Units that bring each |a_ij| * column_j / row_i as near to 1 as least squares can."""
    height, width = matrix.shape
    variables_in_row = np.bincount(matrix.row[matrix.col < width - 1], minlength=height)
    weights = np.where(variables_in_row[matrix.row] > 1, 1, _BOUND_WEIGHT)
    logs, rows, columns = np.log(np.abs(matrix.data)), groups[matrix.row], matrix.col
    # Money usually sits in the constants, so start with their size taken out.
    constants = columns == width - 1
    start = np.average(logs[constants], weights=weights[constants]) if constants.any() else 0.0
    logs = logs - start * constants

    # The normal equations form a graph Laplacian; the ridge pins its free constant.
    ends = np.r_[columns, width + rows]
    degrees = np.bincount(ends, np.r_[weights, weights], width + height) * (1 + 1e-9) + 1e-30
    links = sp.csr_array((weights, (columns, width + rows)), shape=(degrees.size,) * 2)
    pulls = np.bincount(ends, np.r_[-weights * logs, weights * logs], degrees.size)
    laplacian = sp.diags_array(degrees) - links - links.T
    fit, _ = cg(laplacian, pulls, rtol=1e-10, maxiter=200, M=sp.diags_array(1 / degrees))

    last = fit[width - 1] - start
    fit[width - 1] = last
    units = np.exp(fit - last) / TYPICAL
    return units[:width], units[width:]
