"""The linear algebra of an interior-point step, for a relaxation with few shared columns.

A correction appears only in its own scenario's rows and in one limit row, so it can be
eliminated by a division. What is left is a small dense system in the shared columns, which BLAS
forms and LAPACK solves. A general sparse solver cannot use either fact.
"""

from collections.abc import Iterator
from functools import cached_property, partial, reduce
from operator import iadd
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs

from riskcfm.checks import Array, Mask
from riskcfm.risk.table import distinct
from riskcfm.solver.engines.relaxation import TYPICAL, Relaxation, Rows
from riskcfm.workers.cores import on_all_cores

_REGULARIZATION = 1e-14
_ROWS_AT_ONCE = 1500
_FLOATS_AT_ONCE = 3_000_000
# A multiplication in a sparse product costs about as much as this many in a dense one.
_SPARSE_COST = 100


class Point(NamedTuple):
    """A point, or a step from one. Values are divided by TYPICAL."""

    x: Array
    slacks: Array
    duals: Array
    equality_duals: Array


class Newton:
    """Holds the problem as  equalities @ x + levels = 0  and  slacks = G @ x + offset >= 0.

    G's rows are the relaxation's inequalities, then its lower and upper bounds. A row that is no
    limit row has at most one correction, its *owner*, with a coefficient of 1.
    """

    def __init__(self, problem: Relaxation) -> None:
        width, equalities = problem.cost.size, problem.equalities
        self.width = self._shared = shared = width - problem.corrections
        bounds, limits = problem.bounds_as_rows()
        matrix = sp.vstack([problem.matrix[equalities:], *bounds], format="csr")
        self._rows = rows = Rows(matrix[:, :shared], problem.dense, equalities)
        self._offset = (np.r_[problem.offset[equalities:], limits] + rows.constants) / TYPICAL
        self._equalities = problem.matrix[:equalities, :shared].toarray()
        self._levels = problem.offset[:equalities] / TYPICAL
        self._cost, self.is_linear = problem.cost, problem.quadratic is None
        self._quadratic = np.zeros((shared, shared))
        if problem.quadratic is not None:
            self._quadratic = TYPICAL * problem.quadratic.toarray()

        self._limit_rows = limit_rows = problem.limit_rows - equalities
        self._limits_shared = rows.sparse[limit_rows].toarray()
        self._is_plain = np.ones(self._offset.size, dtype=bool)
        self._is_plain[limit_rows] = False
        own = matrix[:, shared:]
        entries, in_limits = own.tocoo(), own[limit_rows].tocoo()
        # Rows without an owner point past the last correction.
        self._owner = np.full(self._offset.size, problem.corrections)
        self._owner[entries.row], self._owner[limit_rows] = entries.col, problem.corrections
        self._measure, self._weight = np.zeros(own.shape[1], np.intp), np.zeros(own.shape[1])
        self._measure[in_limits.col], self._weight[in_limits.col] = in_limits.row, -in_limits.data

        self._has_shared = has_shared = rows.is_used & self._is_plain
        has_several = self._by_owner(has_shared) > 1
        self._is_alone = has_shared & self._of_owner(~has_several).astype(bool)
        self._several = np.flatnonzero(has_shared & self._of_owner(has_several).astype(bool))
        self._by_measure = rows.grouping(self._of_owner(self._measure), limit_rows.size)

    @cached_property
    def _gram(self) -> "_Gram":
        """It is made on first use, when the copies that ``__init__`` made have been freed."""
        return _Gram(self._rows, self._has_shared)

    def start(self) -> Point:
        """The first point. Slacks are of a typical size, and a measure's rows share its dual."""
        weights, measure = self._of_owner(self._weight), self._of_owner(self._measure)
        is_scenario = (weights > 0) & self._rows.is_used
        shares = 1 / np.bincount(measure, is_scenario).clip(1)[measure]
        products = np.where(weights > 0, 3 * shares, 1 / np.sqrt(self._shared))
        products[self._limit_rows] = 1
        slacks = np.maximum(np.abs(self._offset), 1.0)
        is_own_bound = (weights > 0) & ~is_scenario
        slacks[is_own_bound] = np.minimum(products / weights, 1)[is_own_bound]
        x = np.r_[np.zeros(self._shared), self._by_owner(slacks * is_own_bound)]
        return Point(x, slacks, products / slacks, np.zeros(self._levels.size))

    def objective_size(self, x: Array) -> float:
        shared = x[: self._shared]
        return max(float(np.abs(self._cost) @ np.abs(x) + shared @ self._quadratic @ shared), 1e-3)

    def residuals(self, point: Point) -> tuple[Array, Array, Array]:
        """How far a point is from stationary, from its slacks, and from the equalities."""
        x, duals = point.x[: self._shared], point.duals
        own = self._by_owner(duals) - self._weight * duals[self._limit_rows][self._measure]
        shared = self._rows.transposed(duals) + point.equality_duals @ self._equalities
        stationary = self._cost - np.concatenate([shared - self._quadratic @ x, own])
        rows = self._rows.times(x) + self._own_times(point.x[self._shared :])
        return stationary, rows + self._offset - point.slacks, self._equalities @ x + self._levels

    def factor(self, ratios: Array, precision: type) -> None:
        """Prepare for steps from a point whose duals over its slacks are these ratios."""
        self._ratios, self._plain = ratios, ratios * self._is_plain
        plain, shared, measures = self._plain, self._shared, self._limit_rows.size
        self._pivots = pivots = self._by_owner(plain)
        # For a correction with one row, the elimination only changes that row's weight. Taken
        # this way, it loses no digits.
        others = self._of_owner(self._by_owner(plain * ~self._is_alone) / pivots)
        matrix = self._gram(np.where(self._is_alone, plain * others, plain), precision)
        matrix += self._quadratic
        if (rows := self._several).size:
            owners, number = np.unique(self._owner[rows], return_inverse=True)
            entries = plain[rows] / np.sqrt(pivots[owners])[number], (number, rows)
            matrix -= _square_of(
                sp.csr_array(entries, (owners.size, plain.size)) @ self._rows.sparse
            )

        per_pivot = self._weight / pivots
        limits = self._limits_shared + self._by_measure(self._of_owner(per_pivot) * plain)
        border = np.vstack([limits, self._equalities])
        corner = np.zeros(len(border))
        corner[:measures] = 1 / ratios[self._limit_rows] + self._in_limits(per_pivot)

        system = np.empty((shared + corner.size,) * 2)
        system[:shared, :shared], system[shared:, shared:] = matrix, np.diag(-corner)
        system[shared:, :shared], system[:shared, shared:] = border, border.T
        columns = np.maximum(matrix.diagonal(), 1e-6) ** -0.5
        sizes = np.square(border * columns).sum(axis=1) + corner + 1e-30
        self._scale = np.concatenate([columns, sizes**-0.5])
        system *= self._scale
        system *= self._scale[:, None]
        diagonal = np.arange(len(system))
        system[diagonal, diagonal] += np.where(diagonal < shared, _REGULARIZATION, -_REGULARIZATION)
        self._factors = dgetrf(system.T, overwrite_a=True)[:2]

    def step(self, residuals: tuple[Array, Array, Array], wanted: Array) -> Point:
        """The step that removes the residuals, with  d(duals) + ratios * d(slacks) = wanted."""
        stationary, rows, levels = residuals
        shared, plain, limit_rows = self._shared, self._plain, self._limit_rows
        pull = wanted * self._is_plain - plain * rows
        own = (self._by_owner(pull) - stationary[shared:]) / self._pivots
        top = self._rows.transposed(pull - plain * self._of_owner(own)) - stationary[:shared]
        limits = wanted[limit_rows] / self._ratios[limit_rows] - rows[limit_rows]
        right = np.concatenate([top, limits + self._in_limits(own), -levels])
        solution = self._scale * dgetrs(*self._factors, self._scale * right)[0]
        x, limit_duals = solution[:shared], solution[shared : shared + limit_rows.size]

        moved = self._rows.times(x)
        pushed = self._by_owner(plain * moved) - self._weight * limit_duals[self._measure]
        own -= pushed / self._pivots
        slacks = moved + self._own_times(own) + rows
        duals = wanted - self._ratios * slacks
        duals[limit_rows] = -limit_duals
        return Point(np.concatenate([x, own]), slacks, duals, -solution[shared + limit_rows.size :])

    def _by_owner(self, by_row: Array) -> Array:
        return np.bincount(self._owner, by_row, self._weight.size + 1)[:-1]

    def _of_owner(self, by_correction: Array) -> Array:
        return np.append(by_correction, 0)[self._owner]

    def _in_limits(self, by_correction: Array) -> Array:
        return np.bincount(self._measure, self._weight * by_correction, self._limit_rows.size)

    def _own_times(self, corrections: Array) -> Array:
        product = self._of_owner(corrections)
        product[self._limit_rows] = -self._in_limits(corrections)
        return product


class _Gram:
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


def _square_of(matrix: sp.csr_array) -> Array:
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
