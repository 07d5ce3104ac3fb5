"""What an engine is given, and what it gives back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.table import compact, distinct

# The size of a typical scaled value: engines' tolerances of 1e-7 are then 1e-10 of it.
TYPICAL = 1e3


@dataclass(frozen=True)
class DenseRows:
    """Adds ``factors * (matrix @ (link @ x))`` to some rows. The matrix is the user's own."""

    rows: Indices
    factors: Array
    matrix: Array
    link: sp.csr_array
    """Its last column, which has no match in x, gives constants."""


@dataclass
class Relaxation:
    """min x'Px/2 + c'x within bounds, with ``matrix @ x + offset`` in a product of cones.

    The first rows are equalities; ``cone_rows`` belong to ``cones``; the rest are nonnegative.
    """

    cost: Array
    quadratic: sp.csr_array | None
    matrix: sp.csr_array
    offset: Array
    lower: Array
    upper: Array
    equalities: int
    cones: list[Any]
    cone_rows: slice
    integer: Mask
    basis: tuple[Mask, Mask] | None
    """Which columns and rows to start from as basic."""
    deadline: float
    ceiling: float
    corrections: int
    """How many of the last columns are the working sets' own."""
    limit_rows: Indices
    """The rows that sum those columns."""
    dense: list[DenseRows] = field(default_factory=list)
    has_free_constants: bool = False
    """Whether the constants are a column too, as they are when bPOE is minimised."""
    start: Array | None = None
    """For a search of whole numbers, the shared columns of the continuous solution."""
    best_whole: Array | None = None
    """For the same search, the whole numbers of the best solution so far."""
    tell: Callable[[float], None] = lambda error: None
    """An engine that takes many steps may report its relative error after each."""

    def bounds_as_rows(self) -> tuple[list[sp.csr_array], Array]:
        """The finite lower and then upper bounds, as blocks of rows and their offsets."""
        identity = sp.eye_array(self.cost.size, format="csr")
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        offset = np.r_[-self.lower[has_lower], self.upper[has_upper]]
        return [identity[has_lower], -identity[has_upper]], offset

    def without_negative_duals(self, duals: Array) -> Array:
        """A copy of the duals, with those of inequalities raised to 0 if they are below it."""
        duals = duals.copy()
        for rows in (
            slice(self.equalities, self.cone_rows.start),
            slice(self.cone_rows.stop, None),
        ):
            duals[rows] = np.maximum(duals[rows], 0)
        return duals

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-9)


@dataclass
class EngineResult:
    """A CVXPY status, and what goes with it.

    If the problem is unbounded, ``x`` is a ray along which it improves. If it is infeasible,
    ``duals`` may be a ray that proves it. An inaccurate ``x`` is only a hint of the right units.
    """

    status: str
    x: Array | None = None
    duals: Array | None = None
    basis: tuple[Mask, Mask] | None = None
    in_cones: Array = field(default_factory=lambda: np.zeros(0))
    bound: float = -np.inf
    """After a search of whole numbers: no solution's objective is lower."""
    is_past_ceiling: bool = False
    with_rows: Callable[[sp.csr_array, Array], "EngineResult"] | None = None
    """Adds inequalities, given as coefficients and offsets, and resumes. Not all engines can."""


Engine = Callable[[Relaxation], EngineResult]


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
