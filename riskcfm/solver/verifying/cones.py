"""How far a point is from each of a program's cones."""

import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.program import Program


def cone_errors(program: Program, values: Array, in_cones: Array) -> Array:
    """For each row of a cone, how far the ``values`` of that cone's rows must move to be in it.

    ``in_cones`` is a point of the cones, from the engine. Where a formula gives a nearer one,
    that counts: an engine's own point lags behind values that are well inside.
    """
    sizes, kinds = np.array(program.cone_sizes), np.array(program.cone_kinds, dtype=object)
    starts = np.cumsum(sizes) - sizes
    errors = np.maximum.reduceat(np.abs(values - in_cones), starts)
    outside = np.full(sizes.size, np.inf)

    others = np.square(values)
    others[starts] = 0
    is_round = kinds == "soc"
    outside[is_round] = (np.sqrt(np.add.reduceat(others, starts)) - values[starts])[is_round]
    with np.errstate(all="ignore"):
        is_exponential = kinds == "exp"
        x, y, z = (values[starts[is_exponential] + row] for row in range(3))
        by_either = np.fmin(y * np.exp(x / y) - z, x - y * np.log(z / y))
        outside[is_exponential] = np.where(y > 0, by_either, np.inf)
        is_power = np.array([isinstance(kind, float) for kind in kinds])
        x, y, z = (values[starts[is_power] + row] for row in range(3))
        exponent = kinds[is_power].astype(float)
        outside[is_power] = np.abs(z) - x**exponent * y ** (1 - exponent)
    return np.repeat(np.fmin(errors, outside.clip(0)), sizes)


def shared_by_cones(program: Program, allowed: Array) -> Array:
    """Give every row of a cone the cone's largest allowance, since some rows may be empty."""
    if not program.cones:
        return allowed
    starts, shared = np.cumsum([0, *program.cone_sizes[:-1]]), allowed.copy()
    largest = np.maximum.reduceat(allowed[program.cone_rows], starts)
    shared[program.cone_rows] = np.repeat(largest, program.cone_sizes)
    return shared
