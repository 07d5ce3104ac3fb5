"""Long equations that repeat one another, rewritten as their differences.

A date's receipts are an equation, with a coupon of every bond alive. Less those of one coupon
period before, they hold only the bonds that start or end.
"""

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices

_SHORT_ROW = 20
# Equations are shortened once this many are long. A period is at most a year of months.
_FEWEST_EQUATIONS, _LONGEST_PERIOD = 40, 12
# What is left of a coefficient is rounding, if it is below this share of it.
_ROUNDING = 1e-13
_LARGEST_MULTIPLE = 30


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
