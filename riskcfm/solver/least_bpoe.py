"""Least bPOE in one solve, by the change of variables of Shang, Kuzmenko and Uryasev.

With y = a x, the least over x and a >= 0 of E[(a (loss(x) - z) + 1)+] is their convex problem
(13). Every constant in a program is multiplied by its last column, so letting that column vary
as a carries the losses and all of the user's constraints through the change at once. The "+ 1"
must not vary with it, so it is a variable of its own, fixed by its bounds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import forget_solution
from riskcfm.errors import InputError, SolverError
from riskcfm.risk.bpoe import Bpoe
from riskcfm.risk.tail import expected_excess
from riskcfm.solver.attempt import Attempt
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.formulations import try_each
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
    try_each(partial(_minimize, problem), cp.Minimize(excess), constraints, memory, watch, one)


def _minimize(problem: cp.Problem, attempt: Attempt) -> None:
    if attempt.program.integer.any():
        raise InputError(
            "bpoe cannot be minimised over integer variables in one solve. Name a solver, as in "
            'solve(problem, solver="HIGHS"), to have it found by several.'
        )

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


def refuse_unattained(problem: cp.Problem, least: float) -> NoReturn:
    forget_solution(problem)
    raise SolverError(
        f"bPOE nears {least:.4g} only as the variables grow without limit. "
        "Add a constraint, such as a budget."
    )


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
    return replace(program, lower=lower, upper=upper, ceiling=ceiling)
