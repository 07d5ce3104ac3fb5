"""The range of values in which a limit binds."""

from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.errors import InfeasibleError, InputError, SolverError
from riskcfm.risk.bpoe import limited_bpoe
from riskcfm.solver.solve import solve

# The tight end is moved inwards by this share of the range, so that rounding leaves it feasible.
_INSIDE = 1e-7
# Objectives within this share of their size are taken as equal.
_SAME = 1e-9


def binding_range(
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
