"""Buffered probability of exceedance, and the plain probability of exceedance."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import NotConvex, with_dual_times
from riskcfm.errors import InputError
from riskcfm.risk.cvar import cvar, cvar_value, var_value
from riskcfm.risk.sample import current, is_fixed, number_or_parameter, with_chances, worst_first
from riskcfm.risk.tail import tail_shares

ALLOWED_USES = (
    "bpoe is not convex, and can be used in two ways: as a constraint `bpoe(loss, z) <= p`, "
    "or as the whole objective, `cp.Minimize(bpoe(loss, z))`, solved by riskcfm.solve, which also "
    "takes it times a number and plus a number"
)


def bpoe(
    loss: cp.Expression | ArrayLike,
    threshold: float | cp.Expression,
    probabilities: ArrayLike | None = None,
) -> cp.Expression:
    r"""The probability of the tail whose mean loss is ``threshold``.

    .. math:: \text{bPOE} = \min_{a \ge 0} E[(a (\text{loss} - \text{threshold}) + 1)^+]

    ``bpoe(loss, z) <= p`` is the convex constraint ``cvar(loss, 1 - p) <= z``, which plain CVXPY
    solves. The two differ only when the largest loss is exactly z: the constraint then holds, as
    it does for lower bPOE. Its dual value is the slope in p. ``cp.Minimize(bpoe(loss, z))`` needs
    ``riskcfm.solve``, as does a multiple such as ``100 * bpoe(loss, z)`` or ``1 - bpoe(loss, z)``.

    Parameters
    ----------
    loss : (K,) expression or array
    threshold : float or cp.Parameter
    probabilities : (K,) array, optional

    Returns
    -------
    cp.Expression
        Its ``value`` is the exact upper bPOE at the current values.
    """
    losses, chances = with_chances(loss, probabilities)
    threshold = number_or_parameter("threshold", threshold)
    if is_fixed(losses, threshold):
        return cp.Constant(bpoe_value(current(losses), current(threshold), chances))
    # The written form only carries the variables and parameters: no solver ever sees it.
    return BpoeExpression(cp.sum(losses) - threshold, Bpoe(losses, threshold, chances))


@dataclass(eq=False)
class Bpoe:
    loss: cp.Expression
    threshold: float | cp.Expression
    probabilities: Array

    def value(self) -> float | None:
        losses, threshold = current(self.loss), current(self.threshold)
        if losses is None or threshold is None:
            return None
        return np.float64(bpoe_value(losses, threshold, self.probabilities))

    def tangent(self) -> cp.Expression:
        """The gradient's expression, from the formula at its best a: 1 / (z - the tail's edge)."""
        share, losses = self.value(), current(self.loss)
        if not share or share == 1:
            return 0 * cp.sum(self.loss)
        shares = tail_shares(losses, self.probabilities / share)
        gap = current(self.threshold) - losses[shares > 1e-12].min()
        return (share / gap if gap > 0 else 0) * (shares @ self.loss)

    def at_most(self, limit: Any) -> cp.Constraint:
        """The limit as one on CVaR, with a dual value that is still the slope in ``limit``."""
        if isinstance(limit, cp.Expression) and not is_fixed(limit):
            number_or_parameter("The limit on bpoe", limit)
            # At 1 there is no limit at all, where CVaR would still have its mean limited.
            is_a_limit = cp.ceil(1 - limit)
            over = cvar(self.loss, 1 - limit, self.probabilities) - self.threshold
            constraint = cp.pos(is_a_limit) * over <= 0
        else:
            limit = checks.number("The limit on bpoe", current(limit))
            if not 0 <= limit <= 1:
                raise InputError(f"The limit on bpoe is a probability, from 0 to 1, not {limit:g}.")
            if limit == 1:
                return cp.Constant(0) <= 1
            constraint = cvar(self.loss, 1 - limit, self.probabilities) <= self.threshold
        return with_dual_times(constraint, partial(self.fall_in_cvar, limit))

    def fall_in_cvar(self, limit: Any) -> float:
        """How fast CVaR falls as its tail's probability grows: (CVaR - VaR) / probability."""
        share, losses = float(current(limit)), current(self.loss)
        if losses is None or not 0 < share < 1:
            return 0.0
        tail = cvar_value(losses, 1 - share, self.probabilities)
        return (tail - var_value(losses, 1 - share, self.probabilities)) / share

    def __str__(self) -> str:
        # CVXPY's own error for a problem that is not convex quotes this name.
        return f"bpoe({self.loss}, {self.threshold}) [{ALLOWED_USES}]"


class BpoeExpression(NotConvex):
    meaning: Bpoe

    def __le__(self, other: Any) -> Any:
        constraint = self.meaning.at_most(other)
        vars(constraint)["as_written"] = self, other
        return constraint


def limited_bpoe(constraint: cp.Constraint, limit: cp.Expression) -> cp.Expression | None:
    """The bPOE, if the constraint was written as ``bpoe(...) <= limit``."""
    limited, written = vars(constraint).get("as_written", (None, None))
    return limited if written is limit else None


def bpoe_value(
    losses: ArrayLike,
    threshold: float,
    probabilities: ArrayLike | None = None,
    *,
    lower: bool = False,
) -> float:
    """Upper bPOE of (K,) ``losses`` at ``threshold``, or with ``lower``, lower bPOE.

    They differ only at the largest loss, where upper bPOE is its probability and lower bPOE is 0.
    The (K,) ``probabilities`` are equal unless given.
    """
    values, chances = worst_first(losses, probabilities)
    over = values - checks.number("threshold", threshold)
    if over[0] < 0 or (lower and over[0] == 0):
        return 0.0
    # Take scenarios, worst first, until their mean has fallen to the threshold.
    running = np.cumsum(chances * over)
    if running[-1] >= 0:
        return 1.0
    edge = int(np.argmax(running < 0))
    return float(min(chances[:edge].sum() - running[edge - 1] / over[edge], 1))


def poe_value(losses: ArrayLike, threshold: float, probabilities: ArrayLike | None = None) -> float:
    """The probability that a loss is above ``threshold``, which is in the losses' unit.

    ``losses`` is shaped (K,), as are ``probabilities``, which are equal unless given.
    """
    values, chances = worst_first(losses, probabilities)
    return float(min(chances[values > checks.number("threshold", threshold)].sum(), 1))
