"""Least bPOE in one solve, by the change of variables of Shang, Kuzmenko and Uryasev.

With y = a x, the least over x and a >= 0 of E[(a (loss(x) - z) + 1)+] is their convex problem
(13). Every constant in a program is multiplied by its last column, so letting that column vary
as a carries the losses and all of the user's constraints through the change at once. The "+ 1"
must not vary with it, so it is a variable of its own, fixed by its bounds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.risk.bpoe import Bpoe
from riskcfm.risk.tail import expected_excess
from riskcfm.solver.attempt import Attempt
from riskcfm.solver.bpoe_steps import minimize_in_steps, refuse_unattained
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.formulations import solve_convex, try_each
from riskcfm.solver.memory import Memory
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.scaling.units import Units
from riskcfm.solver.watch import Watch

# The "+ 1" in scaled money. Tails are narrow beside the amounts themselves, so this size puts a
# near 1.
_ONE = TYPICAL / 100
# Below this, dividing by a would magnify the engines' tolerances too much. And at 0 every row
# would tie, which stalls the simplex method.
_SMALLEST_FACTOR = 1e-2
_WIDER = 1e4
_SAME_PROBABILITY = 1e-7


def minimize_bpoe(
    problem: cp.Problem, bpoe: Bpoe, constraints: Sequence[Any], memory: Memory, watch: Watch
) -> None:
    one = cp.Variable()
    excess = expected_excess(bpoe.loss, bpoe.threshold - one, bpoe.probabilities)
    bounds: list[float] = []

    def work(attempt: Attempt) -> None:
        if attempt.program.integer.any():  # Whole numbers do not survive the change of variables.
            bounds.append(_bound_without_integers(attempt))
        else:
            _minimize(problem, attempt)

    try_each(work, cp.Minimize(excess), constraints, memory, watch, one)
    if bounds:
        each_step = partial(solve_convex, memory=Memory(), watch=watch)
        minimize_in_steps(problem, bpoe, constraints, each_step, watch, bounds[0])


def _bound_without_integers(attempt: Attempt) -> float:
    """The least bPOE without whole numbers, or 0 if that is in doubt."""
    least, answer = _least(attempt, _ONE)
    return max(least - _SAME_PROBABILITY, 0) if _is_interior(answer) else 0.0


def _minimize(problem: cp.Problem, attempt: Attempt) -> None:
    least, answer = _least(attempt, _ONE)
    if least > _SAME_PROBABILITY and not _is_interior(answer):
        # The bound on a may be what holds the answer back. A larger "1" moves it out of the way.
        again, wider = _least(attempt, _WIDER * _ONE)
        if again < min(least, 1) - _SAME_PROBABILITY:
            least, answer = again, wider
            if not _is_interior(wider):
                refuse_unattained(problem, least)
    if least >= 1 - _SAME_PROBABILITY:
        # Every plan has a bPOE of 1. Before the change of variables, the program minimises the
        # expected excess over z, so take that.
        answer = attempt.run(partial(_with_bounds, attempt.marked, 0, (1, 1)))
    attempt.publish(problem, answer, with_duals=False)


def _least(attempt: Attempt, one: float) -> tuple[float, Answer]:
    answer = attempt.run(partial(_with_bounds, attempt.marked, one, (_SMALLEST_FACTOR, np.inf)))
    if not answer.x.size:
        return np.inf, answer
    return attempt.program.cost @ answer.x / answer.x[attempt.marked], answer


def _is_interior(answer: Answer) -> bool:
    return bool(answer.x.size) and answer.x[-1] > 1.01 * _SMALLEST_FACTOR


def _with_bounds(
    column: int, one: float, factor: tuple[float, float], program: Program, units: Units
) -> Program:
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[column] = upper[column] = one * units.columns[column]
    lower[-1], upper[-1] = factor
    # Once the optimum is known to be 1, there is no need to find it.
    ceiling = (1 - _SAME_PROBABILITY) * lower[column] if one else np.inf
    # A switch lies between 0 and the constants' column, whose bounds cannot say so.
    lower[program.integer], upper[program.integer] = (
        np.where(lower < 0, -np.inf, 0)[program.integer],
        np.inf,
    )
    return replace(
        program, lower=lower, upper=upper, integer=program.integer & False, ceiling=ceiling
    )
