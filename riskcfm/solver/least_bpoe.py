"""Least bPOE: in one solve by the change of variables of Shang, Kuzmenko and Uryasev, or in steps.

With y = a x, the least over x and a >= 0 of E[(a (loss(x) - z) + 1)+] is their convex problem
(13). Every constant in a program is multiplied by its last column, so letting that column vary
as a carries the losses and all of the user's constraints through the change at once. The "+ 1"
must not vary with it, so it is a variable of its own, fixed by its bounds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import adopt_solution, forget_solution, scale_duals
from riskcfm.errors import SolverError
from riskcfm.risk.bpoe import Bpoe
from riskcfm.risk.cvar import cvar
from riskcfm.risk.sample import current
from riskcfm.risk.tail import expected_excess
from riskcfm.solver.attempt import Attempt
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
_SAME_IN_STEPS, _MOST_STEPS = 1e-8, 50
# A long tail is slow to solve, so p starts no higher than it must, and at most doubles.
_FIRST_TAIL = 0.05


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
            scale_duals(constraints, _minimize(problem, attempt))

    try_each(work, cp.Minimize(excess), constraints, memory, watch, one)
    if bounds:
        each_step = partial(solve_convex, memory=Memory(), watch=watch)
        minimize_in_steps(problem, bpoe, constraints, each_step, watch, bounds[0])


def _bound_without_integers(attempt: Attempt) -> float:
    """The least bPOE without whole numbers, or 0 if that is in doubt."""
    least, answer = _least(attempt, _ONE)
    return max(least - _SAME_PROBABILITY, 0) if _is_interior(answer) else 0.0


def _minimize(problem: cp.Problem, attempt: Attempt) -> float:
    """Returns what turns the dual values of the changed problem into slopes of the least bPOE."""
    least, answer = _least(attempt, _ONE)
    if least > _SAME_PROBABILITY and not _is_interior(answer):
        # The bound on a may be what holds the answer back. A larger "1" moves it out of the way.
        again, wider = _least(attempt, _WIDER * _ONE)
        if again < min(least, 1) - _SAME_PROBABILITY:
            least, answer = again, wider
            if not _is_interior(wider):
                _refuse_unattained(problem, least)
    if least >= 1 - _SAME_PROBABILITY:
        # Every plan has a bPOE of 1. Before the change of variables, the program minimises the
        # expected excess over z, so take that.
        answer = attempt.run(partial(_with_bounds, attempt.marked, 0, (1, 1)))
    attempt.publish(problem, answer)
    is_flat = not _SAME_PROBABILITY < least < 1 - _SAME_PROBABILITY
    return 0.0 if is_flat else answer.x[-1] / answer.x[attempt.marked]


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


def minimize_in_steps(
    problem: cp.Problem,
    bpoe: Bpoe,
    constraints: Sequence[Any],
    solve: Callable[[cp.Problem], None],
    watch: Watch,
    bound: float = 0.0,
) -> None:
    """Minimise bPOE by a few solves for the least CVaR, as integers or a named solver need.

    A plan's bPOE is below p just if its CVaR at the level 1 - p is below the threshold. So the plan
    of least CVaR at that level either has a lower bPOE, or proves that none has. No plan's bPOE is
    below ``bound``.
    """
    threshold = float(current(bpoe.threshold))
    floor = threshold - 1 - abs(threshold)  # so that no step is unbounded
    least, tail, last = 1.0, max(bound, _FIRST_TAIL), problem
    values: dict[int, Any] = {}
    for _ in range(_MOST_STEPS):
        goal = cp.maximum(cvar(bpoe.loss, 1 - tail, bpoe.probabilities), floor)
        step = cp.Problem(cp.Minimize(goal), list(constraints))
        try:
            with watch.sharing(0.5):
                solve(step)
        except SolverError:
            if not values or watch.seconds_left == float("inf"):
                raise
            break
        reached = bpoe.value() or 0.0
        is_stuck = tail == least and reached > least - _SAME_IN_STEPS
        if reached < least or not values:
            least, values, last = reached, {each.id: each.value for each in step.variables()}, step
        if step.status == cp.OPTIMAL and reached > tail - _SAME_IN_STEPS:
            bound = tail
        if is_stuck or least <= bound + _SAME_IN_STEPS:
            break
        tail = min(least, 2 * tail)
    else:
        _refuse_unattained(problem, least)
    gap = 1 - bound / least if least > bound + _SAME_IN_STEPS else 0.0
    adopt_solution(problem, last, values, cp.USER_LIMIT if gap else cp.OPTIMAL)
    if isinstance(stats := problem.solver_stats.extra_stats, dict) and "gap" in stats:
        stats |= {"gap": gap, "bound": bound if gap else least}
    fall = bpoe.fall_in_cvar(least)  # The dual values are a step's, so they are slopes of CVaR.
    scale_duals(constraints, 1 / fall if fall else 0.0)


def _refuse_unattained(problem: cp.Problem, least: float) -> NoReturn:
    forget_solution(problem)
    raise SolverError(
        f"bPOE nears {least:.4g} only as the variables grow without limit. "
        "Add a constraint, such as a budget."
    )
