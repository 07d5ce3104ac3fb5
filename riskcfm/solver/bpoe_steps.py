"""Least bPOE by a few solves for the least CVaR, for integer variables or a named solver.

A plan's bPOE is below p just if its CVaR at the level 1 - p is below the threshold. So the plan of
least CVaR at that level either has a lower bPOE, or proves that none has.
"""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import cvxpy as cp

from riskcfm.cvxpy_bridge import adopt_solution, forget_duals, forget_solution
from riskcfm.errors import SolverError
from riskcfm.risk.bpoe import Bpoe
from riskcfm.risk.cvar import cvar
from riskcfm.risk.sample import current
from riskcfm.solver.watch import Watch

_SAME_PROBABILITY, _MOST_STEPS = 1e-8, 50
# A long tail is slow to solve, so p starts no higher than it must, and at most doubles.
_FIRST_TAIL = 0.05


def minimize_in_steps(
    problem: cp.Problem,
    bpoe: Bpoe,
    constraints: Sequence[Any],
    solve: Callable[[cp.Problem], None],
    watch: Watch,
    bound: float = 0.0,
) -> None:
    """Minimise bPOE, which is known to be at least ``bound``. ``solve`` solves each step."""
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
        is_stuck = tail == least and reached > least - _SAME_PROBABILITY
        if reached < least or not values:
            least, values, last = reached, {each.id: each.value for each in step.variables()}, step
        if step.status == cp.OPTIMAL and reached > tail - _SAME_PROBABILITY:
            bound = tail
        if is_stuck or least <= bound + _SAME_PROBABILITY:
            break
        tail = min(least, 2 * tail)
    else:
        refuse_unattained(problem, least)
    gap = 1 - bound / least if least > bound + _SAME_PROBABILITY else 0.0
    adopt_solution(problem, last, values, cp.USER_LIMIT if gap else cp.OPTIMAL)
    if isinstance(stats := problem.solver_stats.extra_stats, dict) and "gap" in stats:
        stats |= {"gap": gap, "bound": bound if gap else least}
    forget_duals(constraints)  # They are a step's, not the objective's.


def refuse_unattained(problem: cp.Problem, least: float) -> NoReturn:
    forget_solution(problem)
    raise SolverError(
        f"bPOE nears {least:.4g} only as the variables grow without limit. "
        "Add a constraint, such as a budget."
    )
