"""Products with the shared columns of a relaxation's rows, above all  A' diag(weights) A."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import iadd

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.solver.engines.relaxation import DenseRows

_ROWS_AT_ONCE = 512
_FLOATS_AT_ONCE = 1_000_000
# Measured: a multiplication in a sparse product costs as much as this many in a dense one.
_SPARSE_COST = 100


class Rows:
    """A sparse matrix, with dense matrices added to some of its rows."""

    def __init__(self, sparse: sp.csr_array, dense: list[DenseRows], first_row: int) -> None:
        self.sparse, self.dense = sparse, []
        self.constants = np.zeros(sparse.shape[0])
        self.is_used = np.diff(sparse.indptr) > 0
        for part in dense:
            rows, constants = part.rows - first_row, part.link[:, [-1]].toarray().ravel()
            if constants.any():
                self.constants[rows] += part.factors * (part.matrix @ constants)
            self.is_used[rows] = True
            self.dense.append(replace(part, rows=rows, link=part.link[:, : sparse.shape[1]]))

    def times(self, x: Array) -> Array:
        product = self.sparse @ x
        for part in self.dense:
            product[part.rows] += part.factors * (part.matrix @ (part.link @ x))
        return product

    def transposed(self, y: Array) -> Array:
        product = y @ self.sparse
        for part in self.dense:
            product += (part.factors * y[part.rows]) @ part.matrix @ part.link
        return product

    def mixed(self, mix: sp.csr_array) -> Array:
        """``mix`` times the rows, for a mix with few rows."""
        product = (mix @ self.sparse).toarray()
        for part in self.dense:
            weights = mix[:, part.rows]
            used = np.flatnonzero(np.diff(weights.indptr))
            product[used] += (weights[used].toarray() * part.factors) @ part.matrix @ part.link
        return product


class Gram:
    """A' diag(weights) A over chosen rows. Runs of rows that are dense enough go to BLAS."""

    def __init__(self, rows: Rows, chosen: Mask) -> None:
        self._rows, self._blocks = rows, []
        is_sparse = chosen.copy()
        numbers = np.flatnonzero(chosen)
        for start in range(0, numbers.size, _ROWS_AT_ONCE):
            run = numbers[start : start + _ROWS_AT_ONCE]
            block = rows.sparse[run]
            columns = np.flatnonzero(np.bincount(block.indices))
            if columns.size > 8 and _is_dense(block, columns.size):
                self._blocks.append((run, columns, block[:, columns].toarray()))
                is_sparse[run] = False
        self._sparse_rows = np.flatnonzero(is_sparse)
        self._sparse = rows.sparse[self._sparse_rows]
        self._sparse_columns = sp.csr_array(self._sparse.T)
        self._beside_dense = [sp.csr_array(rows.sparse[part.rows].T) for part in rows.dense]

    def __call__(self, weights: Array) -> Array:
        weighted = self._sparse.copy()
        weighted.data *= np.repeat(weights[self._sparse_rows], np.diff(weighted.indptr))
        gram = (self._sparse_columns @ weighted).toarray()
        for run, columns, block in self._blocks:
            gram[np.ix_(columns, columns)] += _weighted_square(block, weights[run])
        for part, beside in zip(self._rows.dense, self._beside_dense, strict=True):
            own = weights[part.rows]
            square = _weighted_square(part.matrix, own * part.factors**2)
            gram += part.link.T @ (part.link.T @ square).T
            used = np.flatnonzero(np.diff(beside.indptr))
            cross = (beside[used].toarray() * (own * part.factors)) @ part.matrix @ part.link
            gram[used] += cross
            gram[:, used] += cross.T
        return gram

    @staticmethod
    def of(matrix: sp.csr_array) -> Array:
        """A' A, for a matrix that is used once."""
        if not _is_dense(matrix, matrix.shape[1]):
            return (matrix.T @ matrix).toarray()
        return reduce(iadd, (_square(matrix[run].toarray()) for run in _runs(matrix.shape)))


def _is_dense(block: sp.csr_array, columns: int) -> bool:
    lengths = np.diff(block.indptr).astype(float)
    return _SPARSE_COST * (lengths @ lengths) > (block.shape[0] + _SPARSE_COST) * columns**2


def _weighted_square(matrix: Array, weights: Array) -> Array:
    roots = np.sqrt(weights)[:, None]
    return reduce(iadd, (_square(matrix[run] * roots[run]) for run in _runs(matrix.shape)))


def _square(matrix: Array) -> Array:
    return matrix.T @ matrix


def _runs(shape: tuple[int, ...]) -> Iterator[slice]:
    size = max(min(_FLOATS_AT_ONCE // shape[1], 2 * shape[1] + 1000), 1)
    return (slice(start, start + size) for start in range(0, shape[0], size))
