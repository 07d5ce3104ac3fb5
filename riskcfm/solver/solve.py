"""The entry to the solver."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp

from riskcfm import checks
from riskcfm.cvxpy_bridge import forget_solution, substitute
from riskcfm.errors import InputError
from riskcfm.progress import Progress, silent
from riskcfm.risk.bpoe import ALLOWED_USES, BpoeExpression
from riskcfm.risk.sample import require_nonzero_divisors
from riskcfm.solver.attempt import Attempt, Memory
from riskcfm.solver.least_bpoe import minimize_bpoe
from riskcfm.solver.watch import Watch

_memories: WeakKeyDictionary[cp.Problem, Memory] = WeakKeyDictionary()


def solve(
    problem: cp.Problem, *, time_limit: float | None = None, progress: Progress = silent
) -> float:
    """Solve a CVXPY problem that holds riskcfm's atoms, exactly and fast.

    Like ``problem.solve()`` it returns the optimum, and sets the variables' values, the
    constraints' dual values (except under a bPOE objective or integer variables) and the
    problem's status. Solving again, after a parameter has changed, starts from the rows found.

    Parameters
    ----------
    problem : cp.Problem
        Convex, or with ``cp.Minimize(bpoe(...))`` as its objective.
    time_limit : float, optional
        Seconds. An integer problem that runs out of time keeps its best solution, with the
        status "user_limit" and the gap in ``problem.solver_stats.extra_stats``.
    progress : function, optional
        ``progress(task, done, total)``. Once a solve has lasted two seconds, it is told the
        round, and how far the solve has come out of 100.

    Raises
    ------
    InfeasibleError, SolverError, InputError
        The variables then have no values.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"solve takes a cp.Problem, not {type(problem).__name__}.")
    seconds = math.inf if time_limit is None else checks.number("time_limit", time_limit, above=0)
    watch = Watch(seconds, progress)
    forget_solution(problem)
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"Parameter {parameter.name()} has no value. Set its .value first.")

    require_nonzero_divisors("The objective", problem.objective)
    for number, constraint in enumerate(problem.constraints):
        require_nonzero_divisors(f"Constraint {number}", constraint)

    # A constraint that is listed twice has one dual value, so it must have one row.
    distinct = {constraint.id: constraint for constraint in problem.constraints}.values()
    constraints = [_with_bpoe_as_cvar(constraint) for constraint in distinct]
    goal, memory = problem.objective.expr, _memories.setdefault(problem, {})
    if isinstance(goal, BpoeExpression) and isinstance(problem.objective, cp.Minimize):
        _require_convex([cp.Minimize(cp.sum(goal.meaning.loss)), *constraints])
        minimize_bpoe(problem, goal.meaning, constraints, memory, watch)
    else:
        _require_convex([problem.objective, *constraints])
        attempt = Attempt(problem.objective, constraints, memory, watch)
        attempt.publish(problem, attempt.run())
    watch.finish()
    return float(problem.value)


def _with_bpoe_as_cvar(constraint: cp.Constraint) -> cp.Constraint:
    """``p >= bpoe(...)`` with a parameter p never reaches the atom's own comparison."""
    if isinstance(constraint, cp.constraints.Inequality):
        smaller, larger = constraint.args
        if isinstance(smaller, BpoeExpression):
            return smaller <= larger
    return constraint


def _require_convex(parts: list[Any]) -> None:
    def refuse_bpoe(node: Any) -> None:
        if isinstance(node, BpoeExpression):
            raise InputError(f"{ALLOWED_USES}. To weigh risk against cost in a sum, use cvar.")

    for part in parts:
        if not part.is_dcp():
            substitute(part, refuse_bpoe)
            raise InputError(
                f"This is not convex by CVXPY's rules: {str(part)[:200]}. Minimise cvar or bound "
                "it from above; maximise worst_case_balance or bound it from below."
            )
