"""A row with one variable is cheaper as a bound."""

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Program

_SAME = 1e-13


class Bounds:
    """``lower`` and ``upper`` for each column, and which of the rows they take the place of."""

    def __init__(self, program: Program) -> None:
        is_bound = program.is_bound.copy()
        # An input that an equation fixes would otherwise be written in every row of a loss.
        alone = np.flatnonzero(np.diff(program.rows.indptr)[: program.equalities] == 1)
        fixed = program.rows.indices[program.rows.indptr[alone]]
        is_bound[alone] = np.isin(fixed, program.link.indices) & (fixed < program.cost.size - 1)
        if program.set_aside is not None:
            is_bound &= ~program.set_aside
        if program.lower[-1] != program.upper[-1]:
            is_bound &= program.constants == 0
        self.is_bound, self.equations = is_bound, int(is_bound[alone].sum())
        each = sp.eye_array(int(is_bound.sum()), format="csr")
        self._sides = sp.vstack([each, -each[: self.equations]], format="csr")
        bounds = self._sides @ program.rows[is_bound][:, :-1]
        self._columns, self._slopes = columns, slopes = bounds.indices, bounds.data
        self._limits = -self._sides @ program.constants[is_bound] * program.lower[-1] / slopes
        self.lower, self.upper = lower, upper = program.lower.copy(), program.upper.copy()
        np.maximum.at(lower, columns[slopes > 0], self._limits[slopes > 0])
        np.minimum.at(upper, columns[slopes < 0], self._limits[slopes < 0])
        # Scaling can part two bounds that were the same.
        meet = np.isfinite(lower) & (np.abs(upper - lower) <= _SAME * np.abs(lower))
        upper[meet] = lower[meet]

    def duals(self, x: Array, reduced_costs: Array) -> Array:
        """Give each column's reduced cost to its tightest bound on the side that it presses."""
        prices = reduced_costs[self._columns] / self._slopes
        distances = (x[self._columns] - self._limits) * np.sign(self._slopes)
        pressed = np.flatnonzero((prices > 0) & (distances < TYPICAL))
        pressed = pressed[np.argsort(distances[pressed], kind="stable")]
        tightest = pressed[np.unique(self._columns[pressed], return_index=True)[1]]
        duals = np.zeros(prices.size)
        duals[tightest] = prices[tightest]
        return duals @ self._sides
