"""Products with a relaxation's rows, some of which are a user's dense matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.risk.table import compact, distinct
from riskcfm.solver.engines.relaxation import DenseRows


class _Dense(NamedTuple):
    rows: Indices
    factors: Array
    matrix: Array
    link: sp.csr_array
    link_back: sp.csr_array

    def summed(self, weights: Array) -> Array:
        """Weighted sums of the rows, one for each row of weights."""
        return (self.link_back @ ((weights * self.factors) @ self.matrix).T).T


class Rows:
    """A sparse matrix, with dense matrices added to some of its rows."""

    def __init__(self, sparse: sp.csr_array, dense: list[DenseRows], first_row: int) -> None:
        self.sparse, self._transposed = sparse, sparse.T
        self.dense: list[_Dense] = []
        self.constants = np.zeros(sparse.shape[0])
        self.is_used = np.diff(sparse.indptr) > 0
        for part in dense:
            rows, link = part.rows - first_row, part.link[:, :-1]
            if (constants := part.link @ np.eye(1, link.shape[1] + 1, link.shape[1])[0]).any():
                self.constants[rows] += part.factors * (part.matrix @ constants)
            self.is_used[rows] = True
            self.dense.append(_Dense(rows, part.factors, part.matrix, link, sp.csr_array(link.T)))

    def times(self, x: Array) -> Array:
        product = self.sparse @ x
        for part in self.dense:
            product[part.rows] += part.factors * (part.matrix @ (part.link @ x))
        return product

    def transposed(self, y: Array) -> Array:
        return sum((part.summed(y[part.rows]) for part in self.dense), self._transposed @ y)

    def grouping(self, group: Indices, groups: int) -> Callable[[Array], Array]:
        """A function of weights that gives each group's weighted sum of its rows."""
        members = [(distinct(group[part.rows]), group[part.rows]) for part in self.dense]
        used = np.flatnonzero(np.diff(self.sparse.indptr))
        mix = compact(sp.csr_array((np.ones(used.size), (group[used], used)), (groups, group.size)))

        def sums(weights: Array) -> Array:
            mix.data = weights[mix.indices]
            by_group = (mix @ self.sparse).toarray()
            for part, (present, own) in zip(self.dense, members, strict=True):
                by_group[present] += part.summed((own == present[:, None]) * weights[part.rows])
            return by_group

        return sums
