"""What an engine is given, and what it gives back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask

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
