"""Checking a claim that no solution exists, by Farkas's lemma.

The proof is a weighted sum of the constraints that no values of the variables can meet. A
relaxation loses no solution, so a proof for it holds for the whole program.
"""

import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.relaxation import TYPICAL, Relaxation, Rows

# The sum must be missed by more than this share of its constants, which rounding could explain.
_ROUNDING = 1e-13
# Each variable without a bound should cancel out of it. What is left of them must not make up the
# miss within this many times their expected size.
_REACH = 1e3


def proves_infeasible(problem: Relaxation, weights: Array | None) -> bool:
    """Whether these weights, one for each row, are a proof. A cone's must be in its dual cone."""
    if _contradicts_itself(problem):
        return True
    if weights is None:
        return False
    weights = problem.without_negative_duals(weights)
    rows, used = Rows(problem.matrix, problem.dense, 0), weights != 0
    gains, offset = rows.transposed(weights), problem.offset + rows.constants
    best = np.where(gains > 0, problem.upper, problem.lower)
    is_bounded = np.isfinite(best)
    constants = np.r_[weights[used] * offset[used], gains[is_bounded] * best[is_bounded]]
    left = np.abs(gains[~is_bounded]).sum() * _REACH * TYPICAL
    return bool(-constants.sum() > _ROUNDING * np.abs(constants).sum() + left)


def _contradicts_itself(problem: Relaxation) -> bool:
    """Whether two bounds cross, or a row with no variable in it is false."""
    is_false = problem.offset < 0
    is_false[: problem.equalities] = problem.offset[: problem.equalities] != 0
    is_false[problem.cone_rows] = False
    is_empty = abs(problem.matrix).sum(axis=1) == 0
    for part in problem.dense:
        is_empty[part.rows] = False
    is_clear = np.abs(problem.offset) > 1e-10 * TYPICAL
    return bool((problem.lower > problem.upper).any() or (is_false & is_empty & is_clear).any())
