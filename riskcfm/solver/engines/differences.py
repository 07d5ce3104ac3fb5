"""Long rows that repeat one another, rewritten as their differences.

With carry, a date's shortfall holds every earlier purchase, so the rows of one scenario differ
only in the purchases between their dates. A row whose slack is made a column is an equation, and
any multiple of it can be taken from another row. That leaves the simplex method far less to read.

A date's receipts are an equation already, with a coupon of every bond alive. Less those of one
coupon period before, they hold only the bonds that start or end.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.solver.engines.relaxation import EngineResult, Relaxation

# Rows are worth shortening once those that can be hold this many coefficients.
_FEWEST_COEFFICIENTS = 50_000
_SHORT_ROW = 20
# Equations are shortened once this many are long. A period is at most a year of months.
_FEWEST_EQUATIONS, _LONGEST_PERIOD = 40, 12
# What is left of a coefficient is rounding, if it is below this share of it.
_ROUNDING = 1e-13
_LARGEST_MULTIPLE = 30


@dataclass(frozen=True)
class Differenced:
    problem: Relaxation
    _mix: sp.csr_array
    """Gives the new rows from the old."""
    _order: Indices
    """The old row that each new one stands for."""
    _slacks: Indices
    """The old rows whose slacks are the last columns."""

    def restored(self, result: EngineResult) -> EngineResult:
        """A result of the new problem, as one of the old."""
        width, basis = self.problem.cost.size - self._slacks.size, result.basis
        if basis is not None:
            rows = basis[1][np.argsort(self._order)]
            rows[self._slacks] |= basis[0][width:]
            basis = basis[0][:width], rows
        x = None if result.x is None else result.x[:width]
        duals = None if result.duals is None else result.duals @ self._mix
        return replace(result, x=x, duals=duals, basis=basis, with_rows=None)


def differenced(problem: Relaxation) -> Differenced | None:
    """The same problem in fewer coefficients, or None if it would gain little."""
    matrix, height = problem.matrix, problem.offset.size
    row, neighbour, multiple = _neighbours(problem)
    if np.diff(matrix.indptr)[neighbour].sum() < _FEWEST_COEFFICIENTS:
        return None
    mix, shorter = _less_neighbours(matrix, row, neighbour, multiple)
    if 2 * shorter.nnz > matrix.nnz:
        return None

    slacks = np.sort(neighbour)
    is_equation = np.arange(height) < problem.equalities
    is_equation[slacks] = True
    order, basis = np.argsort(~is_equation, kind="stable"), problem.basis
    if basis is not None:
        rows = basis[1].copy()
        rows[slacks] = False
        basis = np.r_[basis[0], basis[1][slacks]], rows[order]
    more = 0, slacks.size
    changed = replace(
        problem,
        cost=np.pad(problem.cost, more),
        matrix=sp.hstack([shorter, -mix[:, slacks]], format="csr")[order],
        offset=(mix @ problem.offset)[order],
        lower=np.pad(problem.lower, more),
        upper=np.pad(problem.upper, more, constant_values=np.inf),
        equalities=int(is_equation.sum()),
        integer=np.pad(problem.integer, more),
        basis=basis,
    )
    return Differenced(changed, mix[order], order, slacks)


def shorter_equations(rows: sp.csr_array, equations: int) -> tuple[sp.csr_array, sp.csr_array]:
    """Shorten the first ``equations`` rows. Return the mixing matrix, and all the new rows.

    It changes nothing unless it halves the long equations.
    """
    lengths, unchanged = np.diff(rows.indptr), (sp.eye_array(rows.shape[0], format="csr"), rows)
    long = np.flatnonzero(lengths[:equations] > _SHORT_ROW)
    if long.size < _FEWEST_EQUATIONS:
        return unchanged
    period = _period(rows[long[long.size // 2 :][: _LONGEST_PERIOD + 1]])
    row, neighbour = long[period:], long[:-period]
    ratios = sp.csr_array(rows[row].multiply(rows[neighbour].power(-1)))
    shared = np.diff(ratios.indptr)
    # Most of the ratios are the same, so the median of five finds it.
    is_alike = 2 * shared > lengths[neighbour]
    probes = ratios.indptr[:-1] + np.outer(np.arange(1, 6), shared) // 6
    multiple = np.zeros(row.size)
    multiple[is_alike] = np.median(ratios.data[probes[:, is_alike]], axis=0)
    kept = (multiple > 0) & (multiple < _LARGEST_MULTIPLE)
    mix, shorter = _less_neighbours(rows, row[kept], neighbour[kept], multiple[kept])
    is_halved = 2 * np.diff(shorter.indptr)[long].sum() < lengths[long].sum()
    return (mix, shorter) if is_halved else unchanged


def _period(rows: sp.csr_array) -> int:
    """The coupon period: how far after the first row is the next that shares most columns."""
    used = (rows != 0).astype(int)
    shared = used[1:] @ used[[0]].toarray()[0]
    return 1 + int(np.argmax(shared >= 0.8 * shared.max()))


def _less_neighbours(
    matrix: sp.csr_array, row: Indices, neighbour: Indices, multiple: Array
) -> tuple[sp.csr_array, sp.csr_array]:
    """The mix that takes a multiple of its neighbour from each row, and the rows that result."""
    height = matrix.shape[0]
    less = sp.csr_array((multiple, (row, neighbour)), (height, height))
    shorter = matrix - less @ matrix
    largest = np.maximum.reduceat(np.abs(np.r_[matrix.data, 0]), matrix.indptr[:-1])
    shorter.data[np.abs(shorter.data) < _ROUNDING * largest.repeat(np.diff(shorter.indptr))] = 0
    shorter.eliminate_zeros()
    return sp.eye_array(height, format="csr") - less, shorter


def _neighbours(problem: Relaxation) -> tuple[Indices, Indices, Array]:
    """Pair each long row with the next shorter one that has the same correction.

    Returns both rows, and the multiple of the shorter that the longer holds.
    """
    matrix, lengths = problem.matrix, np.diff(problem.matrix.indptr)
    matrix.sort_indices()
    rows = np.setdiff1d(np.flatnonzero(lengths > _SHORT_ROW), problem.limit_rows)
    correction = matrix.indices[matrix.indptr[rows + 1] - 1]
    is_corrected = correction >= problem.cost.size - problem.corrections
    rows, correction = rows[is_corrected], correction[is_corrected]
    middle = matrix.indptr[rows] + lengths[rows] // 2
    # Dates before the assumed one and dates after it hold different purchases, with opposite signs.
    group = 2 * correction + (matrix.data[middle] > 0)
    order = np.lexsort((lengths[rows], group))
    is_pair = np.diff(group[order]) == 0
    longer, shorter = order[1:][is_pair], order[:-1][is_pair]
    if not longer.size:
        return longer, shorter, np.zeros(0)
    multiple = matrix[rows[longer], matrix.indices[middle[shorter]]] / matrix.data[middle[shorter]]
    kept = (multiple > 0) & (multiple < _LARGEST_MULTIPLE)
    return rows[longer[kept]], rows[shorter[kept]], multiple[kept]
