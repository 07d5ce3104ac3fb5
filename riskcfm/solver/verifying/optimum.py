"""Checking an answer against the whole program, in the user's own units.

Nothing that an engine says is taken on trust. Each constraint must hold relative to the size of
its own terms, and the duals must prove that no other solution is better.
"""

from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array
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


def verify(program: Program, units: Units, answer: Answer) -> Findings:
    x, expected = answer.x, units.expected
    # One idle variable can make an answer look large, so the answer can only lower an allowance.
    reached = TYPICAL * units.columns * units.extents(x)[units.column_parts]
    around = np.minimum(reached, expected * x[-1]) * ~program.integer
    around[-1] = 0
    # Where the answer is all 0, only the units say how far a better one might lie.
    gap, size = _gap(program, units, answer, np.where(around > 0, around, expected))
    rows, measures = (
        _row_errors(program, answer, around),
        _measure_errors(program, units, x, around),
    )
    return Findings(rows, measures, gap, size)


def _row_errors(program: Program, answer: Answer, around: Array) -> Array:
    values, sizes = program.rows @ answer.x, abs(program.rows)
    if answer.in_cones.size:
        values[program.cone_rows] -= answer.in_cones
    errors = np.where(program.is_inequality, np.maximum(-values, 0), np.abs(values))
    nearby, constants = sizes @ around, np.abs(program.constants) * answer.x[-1]
    rounding = ROUNDING * nearby
    is_real = constants > _LEAST_ROUNDING * nearby
    cut = np.maximum(_OF_A_CONSTANT * constants, _LEAST_ROUNDING * nearby)
    allowed = ACCURACY * (sizes @ np.abs(answer.x))
    allowed += np.where(is_real, np.minimum(rounding, cut), rounding)
    # A row of a cone may be empty, so it shares the allowance of the cone's largest.
    if program.cones:
        in_cones, starts = allowed[program.cone_rows], np.cumsum([0, *program.cone_sizes[:-1]])
        in_cones[:] = np.repeat(np.maximum.reduceat(in_cones, starts), program.cone_sizes)
    return _ratio(errors, allowed)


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


def _gap(program: Program, units: Units, answer: Answer, reach: Array) -> tuple[float, float]:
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
    by_column = np.abs(reduced) * np.minimum(room, np.maximum(np.abs(x), reach))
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
    unseen_costs = (np.abs(reduced) > _OFFSET * costs) & (room > reach)
    if unseen_parts.any() or (unseen_costs & (costs * reach > _LEAST_ROUNDING * size)).any():
        gap = max(gap, 1 / _OFFSET)
    return float(gap), size


def _ratio(errors: Array, allowed: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors == 0, 0, np.nan_to_num(errors / allowed, nan=np.inf))
