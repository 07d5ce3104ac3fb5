"""The product  A' diag(weights) A  over the shared columns of a relaxation's rows."""

from collections.abc import Iterator
from functools import partial, reduce
from operator import iadd

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.risk.table import distinct
from riskcfm.solver.engines.rows import Rows
from riskcfm.workers.cores import on_all_cores

_ROWS_AT_ONCE = 1500
_FLOATS_AT_ONCE = 3_000_000
# A multiplication in a sparse product costs about as much as this many in a dense one.
_SPARSE_COST = 100


class Gram:
    """A' diag(weights) A over chosen rows. Runs of rows that are dense enough go to BLAS."""

    def __init__(self, rows: Rows, chosen: Mask) -> None:
        self._dense, self._blocks = rows.dense, []
        lengths = np.diff(rows.sparse.indptr)
        is_sparse, long = chosen.copy(), np.flatnonzero(chosen & (lengths > 8))
        for start in range(0, long.size, _ROWS_AT_ONCE):
            run = long[start : start + _ROWS_AT_ONCE]
            block = rows.sparse[run]
            columns = np.flatnonzero(np.bincount(block.indices))
            if _is_dense(block, columns.size):
                # It is made dense only while it is used, since most of it may be zeros.
                self._blocks.append((run, columns, block[:, columns]))
                is_sparse[run] = False
        self._sparse = rows.sparse[is_sparse]
        self._sparse_columns, self._entries = sp.csr_array(self._sparse.T), self._sparse.data
        self._entry_rows = np.repeat(np.flatnonzero(is_sparse), lengths[is_sparse])
        # The few columns, such as a cutoff, that a dense part's rows have beside it.
        self._beside = []
        for part in rows.dense:
            block = rows.sparse[part.rows]
            columns = distinct(block.indices)
            self._beside.append((columns, block[:, columns].T.toarray()))

    def __call__(self, weights: Array, precision: type) -> Array:
        self._sparse.data = self._entries * weights[self._entry_rows]
        gram = (self._sparse_columns @ self._sparse).toarray()
        tasks = [partial(_sparse_square, b, weights[run], precision) for run, _, b in self._blocks]
        for (_, columns, _), square in zip(self._blocks, on_all_cores(tasks), strict=True):
            gram.ravel()[(columns[:, None] * len(gram) + columns).ravel()] += square.ravel()
        for part, (columns, beside) in zip(self._dense, self._beside, strict=True):
            own = weights[part.rows]
            square = _weighted_square(part.matrix, own * part.factors**2, precision)
            gram += part.link_back @ np.ascontiguousarray((part.link_back @ square).T)
            cross = part.summed(beside * own)
            gram[columns] += cross
            gram[:, columns] += cross.T
        return gram


def square_of(matrix: sp.csr_array) -> Array:
    """A' A, for a matrix that is used once."""
    if not _is_dense(matrix, matrix.shape[1]):
        return (matrix.T @ matrix).toarray()
    return reduce(iadd, (_square(matrix[run].toarray()) for run in _runs(matrix.shape)))


def _is_dense(block: sp.csr_array, columns: int) -> bool:
    lengths = np.diff(block.indptr).astype(float)
    return _SPARSE_COST * (lengths @ lengths) > (block.shape[0] + _SPARSE_COST) * columns**2


@np.errstate(all="ignore")  # as in the engine, whose setting a thread does not inherit
def _sparse_square(block: sp.csr_array, weights: Array, precision: type) -> Array:
    roots = np.sqrt(weights).repeat(np.diff(block.indptr))
    entries = np.multiply(block.data, roots, dtype=precision), block.indices, block.indptr
    return _square(sp.csr_array(entries, block.shape).toarray())


def _weighted_square(matrix: Array, weights: Array, precision: type) -> Array:
    roots = np.sqrt(weights)[:, None]
    runs = (np.multiply(matrix[run], roots[run], dtype=precision) for run in _runs(matrix.shape))
    return reduce(iadd, map(_square, runs))


def _square(matrix: Array) -> Array:
    return matrix.T @ matrix


def _runs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Runs of rows that are short enough to stay in the processor's cache, if they can be."""
    size = max(min(_FLOATS_AT_ONCE // shape[1], 4 * shape[1] + 1100), 1)
    return (slice(start, start + size) for start in range(0, max(shape[0], 1), size))
