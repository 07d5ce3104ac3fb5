"""The linear algebra of an interior-point step, for a relaxation with few shared columns.

A correction appears only in its own scenario's rows and in one limit row, so it can be
eliminated by a division. What is left is a small dense system in the shared columns, which BLAS
forms and LAPACK solves. A general sparse solver cannot use either fact.
"""

import warnings

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

from riskcfm.checks import Array
from riskcfm.solver.engines.gram import Gram, Rows
from riskcfm.solver.engines.relaxation import TYPICAL, Relaxation

_REGULARIZATION = 1e-14


class Newton:
    """Holds the problem as  equalities @ x + levels = 0  and  slacks = G @ x + offset >= 0.

    G's rows are the relaxation's inequalities, then its bounds. Its columns are shared ones,
    in ``rows``, and then corrections, in ``own``. Values are divided by TYPICAL.
    """

    def __init__(self, problem: Relaxation) -> None:
        width, equalities = problem.cost.size, problem.equalities
        self._shared = shared = width - problem.corrections
        identity = sp.eye_array(width, format="csr")
        has_lower, has_upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
        bounds = [identity[has_lower], -identity[has_upper]]
        matrix = sp.vstack([problem.matrix[equalities:], *bounds], format="csr")
        self._rows = Rows(matrix[:, :shared], problem.dense, equalities)
        self._own = matrix[:, shared:]
        limits = -problem.lower[has_lower], problem.upper[has_upper]
        self.offset = np.concatenate([problem.offset[equalities:], *limits]) / TYPICAL
        self.offset += self._rows.constants / TYPICAL
        self.equalities = problem.matrix[:equalities, :shared].toarray()
        self._levels = problem.offset[:equalities] / TYPICAL
        self.cost, self.is_linear = problem.cost, problem.quadratic is None
        self._quadratic = np.zeros((shared, shared))
        if problem.quadratic is not None:
            self._quadratic = TYPICAL * problem.quadratic[:shared, :shared].toarray()

        self._limit_rows = problem.limit_rows - equalities
        self._limits = self._own[self._limit_rows]
        self._limits_shared = self._rows.sparse[self._limit_rows].toarray()
        is_plain = np.ones(self.offset.size)
        is_plain[self._limit_rows] = 0
        self._is_plain = is_plain
        # Which correction each of the other rows has, as a matrix of ones.
        self._owners = sp.csr_array((sp.diags_array(is_plain) @ self._own).T)
        self._owners.eliminate_zeros()
        has_shared = self._rows.is_used & (is_plain > 0)
        self._has_several = self._owners @ has_shared > 1
        self._is_alone = has_shared & (self._owners.T @ ~self._has_several > 0)
        self._gram = Gram(self._rows, has_shared)

        # A scenario's rows have duals as small as its weight, and the central path allows for it.
        weights = self._owners.T @ np.asarray(-self._limits.sum(axis=0))
        self.usual_duals = np.where(weights > 0, weights, 1 / np.sqrt(shared))
        self.usual_duals[self._limit_rows] = 1
        self.shares = np.full(self.offset.size, 1 / self.offset.size)

    def objective_size(self, x: Array) -> float:
        shared = x[: self._shared]
        size = np.abs(self.cost) @ np.abs(x) + shared @ self._quadratic @ shared
        return max(size, 1e-3)

    def residuals(
        self, x: Array, slacks: Array, duals: Array, equality_duals: Array
    ) -> tuple[Array, Array, Array]:
        """How far a point is from stationary, from its slacks, and from the equalities."""
        shared = x[: self._shared]
        stationary = self.cost - self._transposed(duals)
        stationary[: self._shared] += self._quadratic @ shared - equality_duals @ self.equalities
        rows = self._rows.times(shared) + self._own @ x[self._shared :] + self.offset - slacks
        return stationary, rows, self.equalities @ shared + self._levels

    def factor(self, ratios: Array) -> None:
        """Prepare for steps from a point whose duals over its slacks are these ratios."""
        self._ratios, self._plain = ratios, ratios * self._is_plain
        plain, owners = self._plain, self._owners
        self._pivots = pivots = owners @ plain
        # For a correction with one row, the elimination only changes that row's weight. Taken
        # this way, it loses no digits.
        others = owners.T @ (owners @ (plain * ~self._is_alone) / pivots)
        matrix = self._quadratic + self._gram(np.where(self._is_alone, plain * others, plain))
        if self._has_several.any():
            several = sp.diags_array(pivots[self._has_several] ** -0.5) @ owners[self._has_several]
            matrix -= Gram.of(several.multiply(plain).tocsr() @ self._rows.sparse)

        per_pivot = self._limits.multiply(1 / pivots).tocsr()
        border = self._limits_shared - self._rows.mixed(
            (per_pivot @ owners).multiply(plain).tocsr()
        )
        border = np.vstack([border, self.equalities])
        corner = np.zeros(len(border))
        corner[: self._limit_rows.size] = 1 / ratios[self._limit_rows]
        corner[: self._limit_rows.size] += per_pivot.multiply(self._limits).sum(axis=1)

        system = np.block([[matrix, border.T], [border, np.diag(-corner)]])
        columns = np.maximum(np.diag(matrix), 1e-6) ** -0.5
        rows = (np.square(border * columns).sum(axis=1) + corner + 1e-30) ** -0.5
        self._scale = np.r_[columns, rows]
        system *= self._scale
        system *= self._scale[:, None]
        system[np.diag_indices_from(system)] += (
            _REGULARIZATION * np.r_[0 * columns + 1, 0 * rows - 1]
        )
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            self._factors = lu_factor(system.T, overwrite_a=True, check_finite=False)

    def step(
        self, residuals: tuple[Array, Array, Array], wanted: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The steps in x, the slacks and the duals with  d(duals) + ratios * d(slacks) = wanted."""
        stationary, rows, levels = residuals
        shared, plain, owners, limit_rows = (
            self._shared,
            self._plain,
            self._owners,
            self._limit_rows,
        )
        pull = (wanted - self._ratios * rows) * self._is_plain
        own = (owners @ pull - stationary[shared:]) / self._pivots
        top = self._rows.transposed(pull - plain * (owners.T @ own)) - stationary[:shared]
        limits = (wanted / self._ratios - rows)[limit_rows] - self._limits @ own
        right = self._scale * np.concatenate([top, limits, -levels])
        solution = self._scale * lu_solve(self._factors, right, check_finite=False)
        x, limit_duals, equality_duals = np.split(solution, [shared, shared + limit_rows.size])

        moved = self._rows.times(x)
        own -= (owners @ (plain * moved) + limit_duals @ self._limits) / self._pivots
        slacks = moved + self._own @ own + rows
        duals = wanted - self._ratios * slacks
        duals[limit_rows] = -limit_duals
        return np.r_[x, own], slacks, duals, -equality_duals

    def _transposed(self, duals: Array) -> Array:
        return np.r_[self._rows.transposed(duals), duals @ self._own]
