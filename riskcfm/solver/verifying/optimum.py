"""Checking an optimum or an unbounded ray against the whole program, in the user's own units.

Nothing that an engine says is taken on trust. Each constraint must hold relative to the size of
its own terms, and the duals must prove that no other solution is better.
"""

from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.solver.bounds import Bounds
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.scaling.units import Units

# A constraint may be off by this share of the sum of its terms' sizes.
ACCURACY = 5e-8
# The duality gap may be this share of the sum of the objective's terms' sizes.
GAP = 1e-6
# Terms that should all be 0 have no size, so rounding is allowed: this share of the values that
# are connected to them. Beside a small constant, it is cut to a share of that constant.
ROUNDING, _OF_A_CONSTANT, _LEAST_ROUNDING = 2e-9, 1e-6, 1e-14
# The duals must offset each cost, and each part's objective, to within this share of itself.
_OFFSET = 1e-2
# An objective counts as at least this share of what a variable of the expected size would add.
_OF_ITS_REACH = 1e-2
# The share of the usual reach within which the very last answer must be proved the best.
_LAST_REACH = 0.1
# An integer search sees an objective that is at least this large in scaled units.
_SEEN = 0.1


@dataclass(frozen=True)
class Findings:
    """Each error as a multiple of what is allowed."""

    rows: Array
    measures: float
    gap: float
    objective_size: float

    @property
    def is_feasible(self) -> bool:
        return bool(max(self.rows.max(initial=0), self.measures) <= 1)

    @property
    def is_sound(self) -> bool:
        return self.is_feasible and self.gap <= 1

    def __str__(self) -> str:
        worst = max(self.rows.max(initial=0), self.measures)
        return f"a constraint is off by {worst:.2g} allowances, and the gap is {self.gap:.2g}"


def verify(
    program: Program, units: Units, answer: Answer, *, is_written_out: bool, is_last: bool
) -> Findings:
    """Measure an answer's errors in its constraints, its measures of risk and its duality gap.

    With ``is_written_out``, no exact engine is left to try. A cost that is too small for the engine
    to see then passes, if its variable cannot move far by itself. With ``is_last``, the answer is
    plain CVXPY's, which has fewer digits, so it need be proved best only nearby.
    """
    x, expected = answer.x, units.expected
    # One idle variable can make an answer look large, so the answer can only lower an allowance.
    reached = TYPICAL * units.columns * units.extents(x)[units.column_parts]
    around = np.minimum(reached, expected * x[-1]) * ~program.integer
    around[-1] = 0
    # Where the answer is all 0, only the units say how far a better one might lie.
    reach = np.where(around > 0, around, expected)
    downhill = _room_downhill(program, x, reach, by_itself=is_written_out or not program.is_linear)
    gap, size = _gap(program, units, answer, reach, downhill, _LAST_REACH if is_last else 1)
    measures = _measure_errors(program, units, x, around)
    return Findings(_row_errors(program, answer, around), measures, gap, size)


def survives_rounding(program: Program, answer: Answer, objective_size: float) -> bool:
    """Whether terms that nearly cancel leave the objective enough digits to mean anything."""
    sizes = np.abs(program.cost)
    if answer.duals is not None:
        sizes = sizes + np.abs(answer.duals) @ abs(program.rows)
    return bool(np.finfo(float).eps / 2 * sizes @ np.abs(answer.x) <= GAP * objective_size)


def is_a_ray(program: Program, units: Units, answer: Answer) -> bool:
    """Whether the objective falls for ever along a direction that the constraints allow.

    The measures of risk were checked along it when its rows were generated.
    """
    ray = answer.x
    noise = ROUNDING * np.abs(ray / units.columns).max() * units.columns
    doubt = GAP * np.abs(ray) + 10 * noise
    errors = np.where(units.set_aside, 0, _violations(program, answer))
    allowed = _shared_by_cones(program, abs(program.rows)[:, :-1] @ doubt[:-1])
    if program.quadratic is not None:  # Any curvature would turn the objective up again.
        errors = np.r_[errors, np.abs(program.quadratic @ ray)]
        allowed = np.r_[allowed, abs(program.quadratic) @ doubt]
    fall = -program.cost @ ray
    return bool(fall > ACCURACY * np.abs(program.cost) @ np.abs(ray) and (errors <= allowed).all())


def stopped_by(program: Program, units: Units, ray: Array) -> Mask:
    """The limits, among those set aside, that a ray runs into."""
    scaled = program.rows @ ray / units.rows[: units.set_aside.size]
    return units.set_aside & (scaled < -1e-7 * np.abs(ray / units.columns).max())


def _violations(program: Program, answer: Answer) -> Array:
    """By how much each row is broken."""
    values, cones = program.rows @ answer.x, program.cone_rows
    if answer.in_cones.size:
        values[cones] = _cone_errors(program, values[cones], answer.in_cones)
    return np.where(program.is_inequality, np.maximum(-values, 0), np.abs(values))


def _row_errors(program: Program, answer: Answer, around: Array) -> Array:
    errors, sizes = _violations(program, answer), abs(program.rows)
    nearby, constants = sizes @ around, np.abs(program.constants) * answer.x[-1]
    rounding = ROUNDING * nearby
    is_real = constants > _LEAST_ROUNDING * nearby
    cut = np.maximum(_OF_A_CONSTANT * constants, _LEAST_ROUNDING * nearby)
    allowed = ACCURACY * (sizes @ np.abs(answer.x))
    allowed += np.where(is_real, np.minimum(rounding, cut), rounding)
    return _ratio(errors, _shared_by_cones(program, allowed))


def _measure_errors(program: Program, units: Units, x: Array, around: Array) -> float:
    if not program.terms:
        return 0.0
    inputs = program.link @ x
    above = [
        term.above_cutoffs(term.overshoots(inputs), term.weights) - term.room(x)
        for term in program.terms
    ]
    allowed = units.typical.multiply(ACCURACY * np.abs(x) + ROUNDING * around).max(axis=1)
    return float(_ratio(np.maximum(np.concatenate(above), 0), allowed.toarray().ravel()).max())


def _gap(
    program: Program, units: Units, answer: Answer, reach: Array, downhill: Array, share: float
) -> tuple[float, float]:
    """How much better another solution could be, by weak duality, and the objective's size."""
    x, duals, costs = answer.x, answer.duals, np.abs(program.cost)
    terms, least = costs * np.abs(x), costs * reach
    if program.quadratic is not None:
        terms += np.abs(x) * (abs(program.quadratic) @ np.abs(x))
        least += program.quadratic.diagonal() * reach**2
    if not least.any():
        return 0.0, float(terms.sum())
    # An optimum of 0 has no size either.
    size = float(terms.sum() + _OF_ITS_REACH * least[least > 0].min())
    if duals is None or answer.cut is None:
        # Branch and bound has proved its own gap, if the objective was large enough to be seen.
        return _SEEN * units.objective / size, size

    reduced = program.slope(x) - duals @ program.rows - answer.cut
    room = np.where(reduced > 0, x - program.lower, program.upper - x)
    by_column = np.abs(reduced) * np.minimum(room, np.maximum(np.abs(x), share * reach))
    by_row = duals * (program.rows @ x)
    by_row[: program.cone_rows.start] = np.abs(by_row[: program.cone_rows.start])
    count = units.is_known.size
    by_part = np.abs(np.bincount(units.row_parts[: by_row.size], by_row, count))
    by_part += np.bincount(units.column_parts, by_column, count)
    gap = (by_part.sum() + abs(answer.cut @ x) + answer.doubt) / (GAP * size)

    # That bound trusts the units to say how far a better solution could lie. What the engine
    # could not see, a whole part or a single cost, may lead much further.
    own = np.full(count, np.inf)
    np.minimum.at(own, units.column_parts[least > 0], _OF_ITS_REACH * least[least > 0])
    own += np.bincount(units.column_parts, terms, count)
    unseen_parts = (by_part > _OFFSET * own) & (own > _LEAST_ROUNDING * size)
    travel = np.where(costs * reach > _LEAST_ROUNDING * size, np.minimum(room, downhill), 0)
    leads_far = (travel > reach) & (costs * travel > GAP * size)
    if unseen_parts.any() or (leads_far & (np.abs(reduced) > _OFFSET * costs)).any():
        gap = max(gap, 1 / _OFFSET)
    return float(gap), size


def _room_downhill(program: Program, x: Array, reach: Array, *, by_itself: bool) -> Array:
    """How far each variable can move the way that its cost leads: to a bound, or to any row."""
    bounds = Bounds(program)
    room = np.where(program.cost > 0, x - bounds.lower, bounds.upper - x)
    if by_itself:
        entries, slacks = program.rows.tocoo(), program.rows @ x
        used = entries.data * np.sign(program.cost)[entries.col]
        meets = program.is_inequality[entries.row] & (used > 0)
        np.minimum.at(room, entries.col[meets], slacks[entries.row[meets]] / used[meets])
        # An equation or a cone ties it to others, or stops it within about its own size.
        tied = entries.col[~program.is_inequality[entries.row]]
        room[tied] = np.minimum(room, np.maximum(np.abs(x), reach))[tied]
    return room


def _ratio(errors: Array, allowed: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors == 0, 0, np.nan_to_num(errors / allowed, nan=np.inf))


def _cone_errors(program: Program, values: Array, in_cones: Array) -> Array:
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


def _shared_by_cones(program: Program, allowed: Array) -> Array:
    """Give every row of a cone the cone's largest allowance, since some rows may be empty."""
    if not program.cones:
        return allowed
    starts, shared = np.cumsum([0, *program.cone_sizes[:-1]]), allowed.copy()
    largest = np.maximum.reduceat(allowed[program.cone_rows], starts)
    shared[program.cone_rows] = np.repeat(largest, program.cone_sizes)
    return shared
