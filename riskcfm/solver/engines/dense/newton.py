"""The linear algebra of an interior-point step, for a relaxation with few shared columns.

A correction appears only in its own scenario's rows and in one limit row, so it can be
eliminated by a division. What is left is a small dense system in the shared columns, which BLAS
forms and LAPACK solves. A general sparse solver cannot use either fact.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs

from riskcfm.checks import Array
from riskcfm.solver.engines.dense.gram import Gram, square_of
from riskcfm.solver.engines.relaxation import TYPICAL, Relaxation
from riskcfm.solver.engines.rows import Rows

_REGULARIZATION = 1e-14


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
    def _gram(self) -> Gram:
        """It is made on first use, when the copies that ``__init__`` made have been freed."""
        return Gram(self._rows, self._has_shared)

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
            matrix -= square_of(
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
