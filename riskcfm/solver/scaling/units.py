"""Units for rows and columns in which a program's numbers are all of one size.

Engines' tolerances are absolute, so amounts of 1e-3 or 1e12 defeat them. The coefficients fix
the units of each connected part of a program up to one factor, its *size*. That comes from what
the part must reach, such as a liability, and only failing that from a limit, which may be 1e30.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from riskcfm.checks import Array, Indices, Mask
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Answer, Program

# A limit this many times the size of its part is set aside, until an answer runs into it.
_FAR = 1e5
# The same for a limit on whole numbers alone, which are counted in ones.
_FAR_COUNT = 1e9
# An entry this far below the largest in both its row and its column is what rounding left of 0.
_RESIDUE = 1e-13
# One that the fit leaves this far below 1, in logarithm, is fitted no further.
_NEGLIGIBLE = 7.0


@dataclass(frozen=True)
class Units:
    """``rows`` and ``row_parts`` have an entry for each row, and then one for each measure."""

    columns: Array
    rows: Array
    column_parts: Indices
    row_parts: Indices
    is_known: Mask
    """For each part, whether anything in the program says how large it is."""
    is_forced: Mask
    """For each part, whether it cannot be all 0."""
    set_aside: Mask
    typical: sp.csr_array
    """For each measure, its loss's usual coefficients."""
    expected: Array
    """How large the program's constants suggest that each column is. No answer changes this."""
    objective: float = 1.0

    def resized(self, factors: Array, program: Program) -> "Units":
        """Multiply each part's units by its factor, but for those of integers and constants."""
        is_kept = program.integer.copy()
        is_kept[-1] = True
        columns = np.where(is_kept, self.columns, self.columns * factors[self.column_parts])
        objective = np.abs(program.cost * columns)[:-1].max()
        if program.quadratic is not None:
            objective = max(objective, TYPICAL * (program.quadratic.diagonal() * columns**2).max())
        rows = self.rows * factors[self.row_parts]
        return replace(self, columns=columns, rows=rows, objective=objective or 1.0)

    def all_of(self, unit: float) -> "Units":
        """One unit for everything, which leaves the program's coefficients as they are."""
        columns, rows = np.full(self.columns.size, unit), np.full(self.rows.size, unit)
        none = np.zeros(self.set_aside.size, dtype=bool)
        return replace(self, columns=columns, rows=rows, set_aside=none, objective=unit)

    def extents(self, x: Array) -> Array:
        """For each part, how far its largest value is from 0, as a multiple of its size."""
        return _by_part(np.maximum, 0, self.column_parts, np.abs(x) / self.columns, self) / TYPICAL

    def scale(self, program: Program) -> Program:
        by_column, height = sp.diags_array(self.columns), program.rows.shape[0]
        quadratic, link = program.quadratic, sp.csr_array(program.link @ by_column)
        if quadratic is not None:
            quadratic = sp.csr_array(by_column @ quadratic @ by_column / self.objective)
        terms = []
        for term in program.terms:
            units = {term.excess: self.columns[term.bounds]}
            for inner in term.excesses[1:]:
                sizes = inner.magnitudes(link)[:, :-1]
                largest = sizes.max(axis=1).toarray().ravel()
                units[inner] = np.where(largest > 0, largest, units[term.excess].max())
            terms.append(replace(term, units=units))
        return replace(
            program,
            cost=program.cost * self.columns / self.objective,
            quadratic=quadratic,
            rows=sp.csr_array(sp.diags_array(1 / self.rows[:height]) @ program.rows @ by_column),
            lower=program.lower / self.columns,
            upper=program.upper / self.columns,
            terms=terms,
            link=link,
            set_aside=self.set_aside,
            ceiling=program.ceiling / self.objective,
        )

    def unscale(self, answer: Answer) -> Answer:
        if not answer.x.size:
            return answer
        rows = self.rows[: self.set_aside.size]
        in_cones = answer.in_cones * rows[rows.size - answer.in_cones.size :]
        answer = replace(answer, x=answer.x * self.columns, in_cones=in_cones)
        answer.doubt *= self.objective
        if answer.duals is None or answer.cut is None:
            return answer
        return replace(
            answer,
            duals=answer.duals * self.objective / rows,
            cut=answer.cut * self.objective / self.columns,
            cell_duals=[each.times(np.array(self.objective)) for each in answer.cell_duals],
        )

    def reaching(self, limits: Mask, program: Program) -> "Units":
        """Restore the nearest of these far limits in each part, and enlarge its units to suit."""
        distances = np.where(limits, program.constants / self.rows[: limits.size] / TYPICAL, np.inf)
        parts = self.row_parts[: limits.size]
        nearest = _by_part(np.minimum, np.inf, parts, distances, self)
        restored = limits & (distances <= _FAR * nearest[parts])
        factors = np.where(np.isfinite(nearest), np.maximum(nearest / 100, 1), 1)
        factors[parts[_counts_only(program)]] = 1
        larger = self.resized(factors, program)
        # An objective that had to be magnified still does.
        magnified = self.objective / self.resized(np.ones(factors.size), program).objective
        set_aside, objective = self.set_aside & ~restored, magnified * larger.objective
        return replace(larger, set_aside=set_aside, objective=objective)


def choose_units(program: Program, groups: Indices | None = None) -> Units:
    """Fit units and size them. Rows in one of the ``groups``, or else one cone, share a unit."""
    return sized(fitted_units(program, groups), program)


def fitted_units(program: Program, groups: Indices | None = None) -> Units:
    """Units that fit the coefficients. Each part's size is still open."""
    if groups is None:
        sizes = [1] * program.cone_rows.start + program.cone_sizes
        groups = np.repeat(np.arange(len(sizes)), sizes)
    typical = _typical_rows(program)
    matrix = sp.vstack([program.rows, typical], format="coo")
    groups = np.r_[groups, groups.size + np.arange(typical.shape[0])]
    is_amount = _is_amount(program)[matrix.col]
    amounts = matrix.data[is_amount], (groups[matrix.row[is_amount]], matrix.col[is_amount])
    columns, rows, column_parts, row_parts = _curtis_reid(sp.coo_array(amounts, matrix.shape))
    rows, row_parts = rows[groups], row_parts[groups]
    measures = rows[program.rows.shape[0] :]
    for term in program.terms:
        own, measures = np.split(measures, [term.bounds.size])
        columns[term.bounds] = own
        if term.cutoffs is not None:
            columns[term.cutoffs] = own
    columns[program.integer], columns[-1] = 1, 1 / TYPICAL
    count = matrix.shape[0] + matrix.shape[1]
    nothing = np.zeros(count, dtype=bool)
    return Units(
        columns, rows, column_parts, row_parts, nothing, nothing, nothing[:0], typical, columns
    )


def sized(units: Units, program: Program) -> Units:
    """Give each part its size, from its constants and the coefficients of its integers."""
    typical, rows, row_parts = units.typical, units.rows, units.row_parts
    matrix, last = sp.vstack([program.rows, typical], format="coo"), program.cost.size - 1
    is_amount = _is_amount(program)[matrix.col]
    row, value = matrix.row[~is_amount], matrix.data[~is_amount]
    is_limit = np.pad(program.is_inequality, (0, typical.shape[0]))[row]
    is_limit &= (value > 0) | (matrix.col[~is_amount] < last)
    # A loss's constant may be a threshold that is never reached.
    is_limit |= (row >= program.rows.shape[0]) & (matrix.col[~is_amount] == last)
    value = np.abs(value) / rows[row] / TYPICAL
    needed = _by_part(np.maximum, 0, row_parts[row[~is_limit]], value[~is_limit], units)
    allowed = _by_part(np.minimum, np.inf, row_parts[row[is_limit]], value[is_limit], units)
    size = np.where(
        needed > 0, needed, np.minimum(allowed, _sizes_from_objective(program, units, needed))
    )
    units = replace(units, is_known=np.isfinite(size), is_forced=needed > 0)
    units = units.resized(np.where(units.is_known, size, 1), program)

    units = replace(units, expected=np.where(program.integer, 1, TYPICAL * units.columns))

    rows, counted = units.rows, np.flatnonzero(_counts_only(program))
    rows[counted] = abs(program.rows[counted][:, :-1]).max(axis=1).toarray().ravel()
    far = np.full(program.constants.size, _FAR * TYPICAL)
    far[counted] = _FAR_COUNT
    return replace(
        units, set_aside=program.is_inequality & (program.constants > far * rows[: far.size])
    )


def _sizes_from_objective(program: Program, units: Units, needed: Array) -> Array:
    """For parts that could be all 0, the size that the objective suggests; else infinity."""
    parts, columns = units.column_parts, units.columns
    reached = TYPICAL * columns * needed[parts]
    reached[program.integer] = 1
    pull = np.abs(program.cost)
    elsewhere, worth = (pull * reached).max(), np.full(needed.size, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        if program.quadratic is not None:
            curvature = program.quadratic.diagonal()
            pull = pull + abs(program.quadratic) @ reached
            elsewhere = max(elsewhere, (curvature * reached**2).max())
            least = np.where(pull > 0, pull / curvature, np.sqrt(elsewhere / curvature))
            least = np.where(curvature > 0, np.nan_to_num(least), 0) / columns / TYPICAL
            worth = _by_part(np.maximum, 0, parts, least, units)
        # Not the steepest cost, which may be a penalty that is never paid.
        slopes = np.where(pull > 0, pull * columns * TYPICAL, np.inf)
        gentlest = _by_part(np.minimum, np.inf, parts, slopes, units)
        worth = np.where(np.isfinite(worth) & (worth > 0), worth, elsewhere / gentlest)
    return np.where(worth > 0, worth, np.inf)


def _typical_rows(program: Program) -> sp.csr_array:
    """One row that stands for all of a measure's: each column's usual size where it appears."""
    rows = [sp.csr_array((0, program.cost.size))]
    for term in program.terms:
        usual, each = term.excess.magnitudes(program.link), np.arange(term.bounds.size)
        rows.append(usual + sp.csr_array((np.ones(each.size), (each, term.bounds)), usual.shape))
    return sp.vstack(rows, format="csr")


def _counts_only(program: Program) -> Mask:
    """The rows whose variables are all whole numbers."""
    used = program.rows != 0
    return (used @ program.integer) & ~(used @ _is_amount(program))


def _is_amount(program: Program) -> Mask:
    """The columns that are neither whole numbers nor the constants."""
    return np.r_[~program.integer[:-1], False]


def _by_part(combine: np.ufunc, start: float, parts: Indices, values: Array, units: Units) -> Array:
    combined = np.full(units.is_known.size, start, dtype=float)
    combine.at(combined, parts, values)
    return combined


def _curtis_reid(matrix: sp.coo_array) -> tuple[Array, Array, Indices, Indices]:
    """Units that bring each |a_ij| * column_j / row_i as near to 1 as least squares can.

    Returns the columns' units, the rows', and the connected part that each column and row is in.
    All the units of a part can be multiplied by any one number without changing the fit.
    """
    (height, width), sizes = matrix.shape, np.abs(matrix.data)
    in_row, in_column = np.zeros(height), np.zeros(width)
    np.maximum.at(in_row, matrix.row, sizes)
    np.maximum.at(in_column, matrix.col, sizes)
    real = sizes > _RESIDUE * np.minimum(in_row[matrix.row], in_column[matrix.col])
    logs, rows, columns = np.log(sizes[real]), width + matrix.row[real], matrix.col[real]

    fit, weights = np.zeros(width + height), np.ones(logs.size)
    for _ in range(4):
        links = sp.csr_array((weights, (columns, rows)), shape=(fit.size,) * 2)
        fit = _least_squares(links, columns, rows, weights * logs, fit)
        is_small = (logs + fit[columns] - fit[rows] < -_NEGLIGIBLE) & (weights == 1)
        if not is_small.any():
            break
        # One such entry drags others down with it. It is the one that looks smallest as written.
        looks = logs - (np.log(in_row[rows - width]) + np.log(in_column[columns])) / 2
        weights[is_small & (looks < looks[is_small].min() + _NEGLIGIBLE)] = 1e-4
    parts = connected_components(links, directed=False)[1]
    return np.exp(fit[:width]), np.exp(fit[width:]), parts[:width], parts[width:]


def _least_squares(
    links: sp.csr_array, columns: Indices, rows: Indices, pulls: Array, start: Array
) -> Array:
    # The normal equations form a graph Laplacian; the ridge pins each part's free constant.
    degrees = (links.sum(axis=0) + links.sum(axis=1)) * (1 + 1e-12) + 1e-30
    laplacian = sp.diags_array(degrees) - links - links.T
    right = np.bincount(rows, pulls, start.size) - np.bincount(columns, pulls, start.size)
    return cg(laplacian, right, start, rtol=1e-7, maxiter=200, M=sp.diags_array(1 / degrees))[0]
