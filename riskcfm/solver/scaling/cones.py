"""Balancing the cones that hold a hidden 1.

CVXPY writes x^2 <= t as a cone on (t, 1, x), and log, exp and powers likewise. The rows of a cone
must share a unit, so with x in millions the 1 is lost in rounding. Each such cone has a symmetry
that brings its rows to one size, and leaves the constraint as it was.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Program
from riskcfm.solver.scaling.units import choose_units

# A cone whose rows differ by less than this factor is left as it is.
_BALANCED = 30.0


@dataclass(frozen=True)
class Balance:
    """Matrices that multiply the rows in turn. Their product would lose digits."""

    steps: tuple[sp.csr_array, ...] = ()

    def of(self, program: Program) -> Program:
        rows = program.rows
        for step in self.steps:
            rows = step @ rows
        return replace(program, rows=rows) if self.steps else program

    def duals(self, duals: Array) -> Array:
        for step in reversed(self.steps):
            duals = duals @ step
        return duals


def balance(program: Program, x: Array | None = None) -> Balance:
    """Balance the cones for their rows' sizes at ``x``, or else as the program suggests."""
    starts = program.cone_rows.start + np.cumsum([0, *program.cone_sizes])[:-1].astype(np.intp)
    kinds, height = np.array(program.cone_kinds, dtype=object), program.rows.shape[0]
    rotated = _rotated(program, starts[(kinds == "soc") & (np.array(program.cone_sizes) > 2)])
    is_power = np.array([isinstance(kind, float) for kind in kinds], dtype=bool)
    powers, exponential = np.r_[rotated, starts[is_power]], starts[kinds == "exp"]
    if not (powers.size or exponential.size):
        return Balance()

    # A rotated cone's first rows are u + v and u - v, and it says that u v >= w^2.
    turn = _identity_but(height, rotated, [[1, 1], [1, -1]])
    turned = replace(program, rows=turn @ program.rows)
    groups = np.arange(height)
    groups[program.cone_rows] = np.repeat(starts, program.cone_sizes)
    groups = np.where(
        np.isin(groups, np.r_[powers, exponential]),
        np.minimum(np.arange(height), groups + 2),
        groups,
    )
    sizes = _sizes(turned, groups, x)
    is_constant = np.diff(turned.rows[:, :-1].indptr) == 0

    factors, shear = np.ones(height), np.zeros(exponential.size)
    with np.errstate(all="ignore"):
        exponent = np.r_[np.full(rotated.size, 0.5), kinds[is_power].astype(float)]
        u, v, w = (sizes[powers + row] for row in range(3))
        for_u, for_v = (
            (w / v ** (1 - exponent)) ** (1 / exponent),
            (w / u**exponent) ** (1 / (1 - exponent)),
        )
        # Beside a constant, a row's own size may be that of a limit which is never reached.
        u = np.where(np.isnan(u) | is_constant[powers + 1], np.fmin(u, for_u), u)
        v = np.where(np.isnan(v) | is_constant[powers], np.fmin(v, for_v), v)
        ratio = _if_large(u / v)
        factors[powers], factors[powers + 1] = ratio ** (exponent - 1), ratio**exponent

        # The exponential cone says that y exp(x / y) <= z.
        x_size, y, z = (sizes[exponential + row] for row in range(3))
        ratio = _if_large(np.where(np.isnan(x_size), z / y, np.minimum(z / y, np.exp(x_size / y))))
        factors[exponential + 2], shear = 1 / ratio, -np.log(ratio)
    if (factors == 1).all():
        return Balance()
    stretch = sp.diags_array(factors) + sp.csr_array(
        (shear, (exponential, exponential + 1)), turn.shape
    )
    back = _identity_but(height, rotated, [[0.5, 0.5], [0.5, -0.5]])
    return Balance((turn, sp.csr_array(stretch), back))


def _rotated(program: Program, starts: Indices) -> Indices:
    """The second-order cones whose first two rows differ only in signs."""
    first, second = abs(program.rows[starts]), abs(program.rows[starts + 1])
    return starts[abs(first - second).sum(axis=1) == 0]


def _sizes(program: Program, groups: Indices, x: Array | None) -> Array:
    """Each row's size, or NaN if nothing tells it."""
    if x is not None:
        sizes = np.sqrt(np.bincount(groups, (program.rows @ x) ** 2, groups.size))[groups]
        return np.where(sizes > 0, sizes, np.nan)
    units = choose_units(program, groups)
    return np.where(units.is_known[units.row_parts], TYPICAL * units.rows, np.nan)[: groups.size]


def _if_large(ratio: Array) -> Array:
    return np.where(
        np.isfinite(np.log(ratio)) & (np.abs(np.log(ratio)) > np.log(_BALANCED)), ratio, 1
    )


def _identity_but(height: int, starts: Indices, block: list[list[float]]) -> sp.csr_array:
    """The identity, with this 2 by 2 block at each start."""
    change = np.array(block) - np.eye(2)
    rows, columns = (starts[:, None] + each.ravel() for each in np.indices((2, 2)))
    entries = np.tile(change.ravel(), starts.size), (rows.ravel(), columns.ravel())
    return sp.csr_array(sp.eye_array(height) + sp.csr_array(entries, (height, height)))
