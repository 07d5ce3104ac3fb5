"""bPOE times a number and plus a number, in a constraint or as the objective."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import nodes, substitute
from riskcfm.risk.bpoe import Bpoe, BpoeExpression


class Multiple(NamedTuple):
    """``slope`` times a bPOE, plus ``offset``."""

    bpoe: Bpoe
    slope: float
    offset: float


def rising_multiple(expression: cp.Expression) -> Multiple | None:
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
    return Multiple(bpoes[0].meaning, ends[1] - ends[0], ends[0]) if ends[1] > ends[0] else None


def as_limit(constraint: cp.Constraint) -> tuple[cp.Constraint, float] | None:
    """Convert a limit on bPOE that was not written ``bpoe(...) <= p``, such as ``p >= bpoe(...)``.

    Returns the limit in that form, and the slope by which its dual value must be divided.
    """
    if not isinstance(constraint, cp.constraints.Inequality):
        return None
    if (multiple := rising_multiple(constraint.expr)) is None:
        return None
    return multiple.bpoe.at_most(-multiple.offset / multiple.slope + 0.0), multiple.slope
