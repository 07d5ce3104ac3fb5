"""The entry to the solver."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.cvxpy_bridge import forget_solution, nodes, pins_in, scale_duals, set_dual, substitute
from riskcfm.errors import InputError
from riskcfm.progress import Progress, silent
from riskcfm.risk.bpoe import ALLOWED_USES, Bpoe, BpoeExpression
from riskcfm.risk.sample import require_nonzero_divisors
from riskcfm.solver.formulations import solve_convex
from riskcfm.solver.least_bpoe import minimize_bpoe, minimize_in_steps
from riskcfm.solver.memory import Memory
from riskcfm.solver.named import NamedSolver
from riskcfm.solver.watch import Watch

_memories: WeakKeyDictionary[cp.Problem, Memory] = WeakKeyDictionary()


def solve(
    problem: cp.Problem,
    *,
    solver: str | None = None,
    verbose: bool = False,
    time_limit: float | None = None,
    progress: Progress = silent,
    **options: Any,
) -> float:
    """Solve a CVXPY problem that holds riskcfm's atoms, exactly and fast.

    Like ``problem.solve()`` it returns the optimum, and sets the variables' values, the
    constraints' dual values (except with integer variables) and the
    problem's status. Solving again, after a parameter has changed, starts from the rows found.

    Parameters
    ----------
    problem : cp.Problem
        Convex, or with a bPOE to be minimised as its objective.
    solver : str, optional
        One of CVXPY's, such as "SCIP". It gets the plain formulation, with a row for every
        scenario, and its answer is taken at its own tolerances.
    verbose : bool
        Print each round and check, or a named solver's own log.
    time_limit : float, optional
        Seconds. An integer problem that runs out of time keeps its best solution, with the
        status "user_limit". ``problem.solver_stats.extra_stats`` has the "bound" that no solution
        betters, and the "gap" to it.
    progress : function, optional
        ``progress(task, done, total)``. Once a solve has lasted two seconds, it is told the
        round, and how far the solve has come out of 100.
    **options
        For a named solver, as ``problem.solve`` takes them.

    Raises
    ------
    InfeasibleError, SolverError, InputError
        The variables then have no values.
    """
    checks.instance("problem", problem, cp.Problem, "a cp.Problem")
    seconds = math.inf if time_limit is None else checks.number("time_limit", time_limit, above=0)
    watch = Watch(seconds, progress, verbose=bool(verbose))
    if solver is None and options:
        raise InputError(f"{next(iter(options))} is an option for a solver, so name one: solver=.")
    named = None if solver is None else NamedSolver(solver, options, watch)
    forget_solution(problem)
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"Parameter {parameter.name()} has no value. Set its .value first.")

    require_nonzero_divisors("The objective", problem.objective)
    for number, constraint in enumerate(problem.constraints):
        require_nonzero_divisors(f"Constraint {number}", constraint)

    # A constraint that is listed twice has one dual value, so it must have one row.
    distinct = {
        constraint.id: constraint for constraint in [*problem.constraints, *pins_in(problem)]
    }.values()
    limits = {each: converted for each in distinct if (converted := _as_limit(each)) is not None}
    constraints = [limits[each][0] if each in limits else each for each in distinct]
    _solve(problem, constraints, named, watch)
    for written, (limit, slope) in limits.items():
        if limit.dual_value is not None:
            set_dual(written, limit.dual_value / slope)
    watch.finish()
    return float(problem.value)


def _solve(
    problem: cp.Problem, constraints: list[cp.Constraint], named: NamedSolver | None, watch: Watch
) -> None:
    objective, memory = problem.objective, _memories.setdefault(problem, Memory())
    goal = objective.expr if isinstance(objective, cp.Minimize) else -objective.expr
    multiple = _rising_multiple(goal)
    if multiple is not None:
        _require_convex([cp.Minimize(cp.sum(multiple.bpoe.loss)), *constraints])
        if named is None:
            minimize_bpoe(problem, multiple.bpoe, constraints, memory, watch)
        else:
            minimize_in_steps(problem, multiple.bpoe, constraints, named.solve, watch)
        scale_duals(constraints, multiple.slope)
        return
    _require_convex([objective, *constraints])
    if named is None:
        solve_convex(problem, constraints, memory=memory, watch=watch)
    else:
        named.solve(problem, constraints)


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


class _Multiple(NamedTuple):
    """``slope`` times a bPOE, plus ``offset``."""

    bpoe: Bpoe
    slope: float
    offset: float


def _rising_multiple(expression: cp.Expression) -> _Multiple | None:
    """Read an expression as a positive multiple of one bPOE plus a number, or give None."""
    bpoes = [node for node in nodes(expression) if isinstance(node, BpoeExpression)]
    if len(bpoes) != 1 or expression.size != 1:
        return None
    stand_in = cp.Variable()
    outer: Any = substitute(expression, lambda node: stand_in if node is bpoes[0] else None)
    if not outer.is_affine() or len(outer.variables()) > 1:
        return None
    ends = []
    for stand_in.value in (0.0, 1.0):
        ends.append(np.asarray(outer.value).item())
    return _Multiple(bpoes[0].meaning, ends[1] - ends[0], ends[0]) if ends[1] > ends[0] else None


def _as_limit(constraint: cp.Constraint) -> tuple[cp.Constraint, float] | None:
    """Convert a limit on bPOE that was not written ``bpoe(...) <= p``, such as ``p >= bpoe(...)``.

    Returns the limit in that form, and the slope by which its dual value must be divided.
    """
    if not isinstance(constraint, cp.constraints.Inequality):
        return None
    if (multiple := _rising_multiple(constraint.expr)) is None:
        return None
    return multiple.bpoe.at_most(-multiple.offset / multiple.slope + 0.0), multiple.slope
