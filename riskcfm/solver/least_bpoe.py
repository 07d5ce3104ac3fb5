"""Least bPOE in one solve, by the change of variables of Shang, Kuzmenko and Uryasev.

With y = a x, the least over x and a >= 0 of E[(a (loss(x) - z) + 1)+] is their convex problem
(13). Every constant in a program is multiplied by its last column, so letting that column vary
as a carries the losses and all of the user's constraints through the change at once.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import forget_solution
from riskcfm.errors import InputError, SolverError
from riskcfm.risk.bpoe import Bpoe
from riskcfm.risk.sample import affine_pieces
from riskcfm.risk.tail import expected_excess
from riskcfm.solver.attempt import Attempt, Memory
from riskcfm.solver.row_generation import Result
from riskcfm.solver.scaling import TYPICAL

# The formula's "+ 1" in scaled money. Tails are narrow beside the amounts themselves, so this
# size puts the scaled a, and with it y, near TYPICAL.
_ONE = TYPICAL / 100
# Below this, dividing by the scaled a would magnify the solver's tolerance too much.
_SMALLEST_FACTOR = TYPICAL / 1000
_SAME_PROBABILITY = 1e-7


def minimize_bpoe(
    problem: cp.Problem, bpoe: Bpoe, constraints: Sequence[Any], memory: Memory, deadline: float
) -> None:
    loss = bpoe.loss
    if affine_pieces(loss) is None:
        loss = cp.Variable(loss.size)
        constraints = [*constraints, loss >= bpoe.loss]
    excess = expected_excess(loss, bpoe.threshold, bpoe.probabilities)
    attempt = Attempt(cp.Minimize(excess), constraints, memory, deadline)
    if attempt.program.integer.any():
        raise InputError(
            "bpoe cannot be minimised over integer variables. Search over the limit p in "
            "`bpoe(loss, z) <= p` instead."
        )

    least, result = _least(attempt, 0.0)
    if least >= 1 - _SAME_PROBABILITY:
        # Every plan has a bPOE of 1, and a = 0 names none of them. Before the change of
        # variables the program minimises the expected excess over the threshold, so take that.
        result = attempt.run()
    elif result.x[-1] < _SMALLEST_FACTOR:
        again, bounded = _least(attempt, _SMALLEST_FACTOR)
        if again <= least + _SAME_PROBABILITY:
            result = bounded
        elif result.x[-1] < 1e-5 * _SMALLEST_FACTOR:
            attempt.publish(problem, attempt.run())  # raises if the constraints cannot be met
            forget_solution(problem)
            raise SolverError(
                f"bPOE nears {least:.6g} only as the variables grow without limit. "
                "Add a constraint, such as a budget."
            )
    attempt.publish(problem, result, with_duals=False)


def _least(attempt: Attempt, smallest_factor: float) -> tuple[float, Result]:
    program = attempt.program
    objective, *others = program.terms
    terms = [replace(objective, shift=_ONE), *others]
    # At a bPOE of 1 every row ties, and the simplex method can stall. So it stops just short.
    ceiling = (1 - _SAME_PROBABILITY) * _ONE * program.cost[objective.bound]
    factor = (smallest_factor, np.inf)
    result = attempt.run(replace(program, terms=terms, last_column=factor, ceiling=ceiling))
    return (result.x[objective.bound] / _ONE if result.x.size else np.inf), result
