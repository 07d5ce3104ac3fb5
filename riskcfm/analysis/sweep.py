"""Any CVXPY problem, solved at each value of one of its parameters."""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.analysis.traced import RUN, Frontier, trace, values_or_span
from riskcfm.errors import InfeasibleError, InputError, SolverError
from riskcfm.ledger.variables import restored
from riskcfm.progress import Progress, silent
from riskcfm.risk.bpoe import limited_bpoe
from riskcfm.solver.solve import solve
from riskcfm.workers.tasks import copied, require_helpers

Shown = cp.Expression | cp.constraints.Inequality | cp.constraints.Equality
_OWN_COLUMNS = ("objective", "feasible", "reason")
# The tight end is moved inwards by this share of the range, so that rounding leaves it feasible.
_INSIDE = 1e-7
# Objectives within this share of their size are taken as equal.
_SAME = 1e-9


def sweep(
    problem: cp.Problem,
    parameter: cp.Parameter,
    values: ArrayLike | None = None,
    *,
    show: Mapping[str, Shown] | None = None,
    points: int = 17,
    solver: str | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Frontier:
    """Solve a problem at each value of a parameter, starting each solve from the last.

    The problem, its variables, its dual values and the parameter are left as they were.

    Parameters
    ----------
    problem : cp.Problem
        Any that ``solve`` takes.
    parameter : cp.Parameter
        A scalar of the problem.
    values : array, optional
        In any order. By default, ``points`` of them span the range in which the parameter binds.
        It must then be alone on one side of one constraint, as in ``risk <= parameter``.
    show : mapping, optional
        What to record at each point, by name: an expression's value, or a constraint's dual value.
    points : int
    solver : str, optional
        As for ``solve``.
    executor, progress
        As for ``hedge``. The executor runs the points, six at a time.
    """
    checks.instance("problem", problem, cp.Problem, "a cp.Problem")
    checks.instance("parameter", parameter, cp.Parameter, "a cp.Parameter")
    require_helpers(executor, progress)
    if not parameter.is_scalar() or all(each is not parameter for each in problem.parameters()):
        raise InputError(
            f"parameter must be a scalar that the problem uses, and {parameter.name()} is not. "
            "Write the problem with it, as in risk <= parameter."
        )
    name = "parameter" if re.fullmatch(r"param\d+", parameter.name()) else parameter.name()
    shown = _checked_show(show, name, problem)
    duals = [dual for each in problem.constraints for dual in each.dual_variables]
    leaves: list[Any] = [*problem.variables(), *duals, parameter]
    with restored(leaves):
        wanted = values_or_span(values, points, lambda: _binding_range(problem, parameter, solver))
        start = partial(_solving, (problem, parameter, shown), solver, executor is not None)
        traced = trace(start, wanted, executor, progress, RUN if executor else wanted.size)
    blank = {key: np.full(each.shape, np.nan)[()] for key, each in shown.items()}
    table = traced.table(name, dict, {"objective": np.nan} | blank)
    return Frontier("sweep", table, (None,) * len(table))


def _solving(
    parts: tuple[cp.Problem, cp.Parameter, dict[str, cp.Expression]],
    solver: str | None,
    is_shared: bool,
) -> Callable[[float], dict[str, Any]]:
    # Threads would otherwise write to the same variables.
    given, parameter, shown = copied(parts) if is_shared else parts
    problem = cp.Problem(given.objective, given.constraints)  # The user's keeps its status.

    def solve_at(value: float) -> dict[str, Any]:
        try:
            parameter.value = np.reshape(value, parameter.shape)
        except ValueError as error:
            raise InputError(
                f"values holds {value:g}, which the parameter refuses: {error}"
            ) from None
        row = {"objective": solve(problem, solver=solver)}
        return row | {name: _value_of(name, each) for name, each in shown.items()}

    return solve_at


def _value_of(name: str, expression: cp.Expression) -> Any:
    if (value := expression.value) is None:
        raise InputError(
            f"show[{name!r}] has no value after a solve. Write it with the problem's own variables."
        )
    return np.array(value, dtype=float)[()]


def _checked_show(show: Any, varied: str, problem: cp.Problem) -> dict[str, cp.Expression]:
    checks.instance("show", show, Mapping | None, 'a mapping, such as {"weights": weights}')
    for name, each in (shown := dict(show or {})).items():
        checks.instance(f"show[{name!r}]", each, Shown, "a CVXPY expression, or a constraint")
        if isinstance(each, cp.Constraint):
            if problem.is_mixed_integer() or all(each is not own for own in problem.constraints):
                raise InputError(
                    f"show[{name!r}] has no dual value. Give one of the problem's own constraints, "
                    "in a problem with no integer variables."
                )
            shown[name] = each.dual_variables[0]
    if taken := [name for name in shown if name in (varied, *_OWN_COLUMNS)]:
        raise InputError(f"The table has a column {taken[0]!r} of its own. Rename that in show.")
    if varied in _OWN_COLUMNS:
        raise InputError(f"The table has a column {varied!r} of its own. Rename the parameter.")
    return shown


def _binding_range(
    problem: cp.Problem, parameter: cp.Parameter, solver: str | None
) -> tuple[float, float]:
    """The tightest limit that can be met, and the tightest that costs nothing, sorted."""
    limit, amount, sign = _limit_on(problem, parameter)
    others = [each for each in problem.constraints if each is not limit]
    # A limit on several amounts is one on the worst of them.
    worst = sign * amount if amount.is_scalar() else cp.max(sign * amount)

    def least(goal: cp.Expression, *more: cp.Constraint) -> float | None:
        posed = cp.Problem(cp.Minimize(goal), [*others, *more])
        try:
            return solve(posed, solver=solver)
        except InfeasibleError:
            raise InfeasibleError(
                "The problem is infeasible at every value, since its other constraints conflict."
            ) from None
        except SolverError:
            if posed.status != cp.UNBOUNDED:
                raise
            return None

    tight, goal = least(worst), problem.objective.expr
    goal = goal if isinstance(problem.objective, cp.Minimize) else -goal
    if isinstance(limit, cp.constraints.Equality):
        loose = None if (highest := least(-worst)) is None else -highest
    elif (best := least(goal)) is None:
        loose = None
    elif goal.is_pwl() or amount.value is None:
        # Several solutions may tie, and the limit binds on none but the last.
        loose = least(worst, goal <= best + _SAME * abs(best))
    else:
        loose = float(np.max(sign * np.asarray(amount.value)))
    if tight is None or loose is None:
        ends = [f"{sign * each:.6g}" for each in (tight, loose) if each is not None]
        raise InputError(
            f"The limit binds without end{''.join(f', starting from {each}' for each in ends)}, "
            "so it has no range of its own. Give values."
        )
    if loose - tight <= 100 * _SAME * max(abs(loose), abs(tight)):
        raise InputError(f"The limit is met at {sign * tight:.6g} at no cost, and never binds.")
    inside = _INSIDE * (loose - tight)
    ends_of_range = sign * (tight + inside), sign * (loose - inside)
    return min(ends_of_range), max(ends_of_range)


def _limit_on(problem: cp.Problem, parameter: cp.Parameter) -> tuple[Any, cp.Expression, int]:
    """The constraint, the amount that it limits, and 1 for an upper limit or -1 for a lower."""

    def uses(part: Any) -> bool:
        return any(each is parameter for each in part.parameters())

    using = [each for each in problem.constraints if uses(each)]
    if len(using) == 1 and not uses(problem.objective):
        (limit,) = using
        if isinstance(limit, cp.constraints.Inequality | cp.constraints.Equality):
            for (amount, side), sign in ((limit.args, 1), (limit.args[::-1], -1)):
                if side is parameter and not uses(amount):
                    return limit, amount, sign
        if (tail := limited_bpoe(limit, parameter)) is not None:
            return limit, tail, 1
    raise InputError(
        "Give values. A range is found only for a parameter that is alone on one side of one "
        "constraint, as in risk <= parameter."
    )
