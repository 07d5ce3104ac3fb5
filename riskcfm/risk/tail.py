"""Measures of the form  min over g of  g + sum_k w_k (loss_k - g)+,  which ``solve`` speeds up.

CVaR has it. So has the largest loss, with weights of 1; and the expected excess, with g fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.risk.sample import as_atom, current, is_fixed, meaning_kept, with_chances

# A scenario is very unlikely if its chance is under this share of the largest.
_UNLIKELY = 1e-3


def tail_shares(losses: Array, weights: Array) -> Array:
    """Each loss's share of the tail: the largest take their weights until these sum to 1."""
    order, shares = np.argsort(-losses), np.empty(losses.size)
    shares[order] = np.diff(np.minimum(np.cumsum(weights[order]), 1), prepend=0)
    return shares / shares.sum()


def tail_caps(chances: Array, alpha: float) -> Array:
    """The most of the tail that each scenario can be. At a level of 1, any can be all of it."""
    return chances / (1 - alpha) if alpha < 1 else np.sign(chances)


def tail_probability(alpha: Any, chances: Array) -> Any:
    """1 - alpha, but at least the smallest chance, so that a written form can divide by it."""
    thinnest = max(chances.min(), np.finfo(float).eps)
    larger: Any = cp.maximum if isinstance(alpha, cp.Expression) else max
    return larger(1 - alpha, thinnest)


def tail_value(losses: Array, weights: Array) -> float:
    """The least value over g of  g + sum w (loss - g)+."""
    return float(tail_shares(losses, weights) @ losses)


@dataclass(eq=False)
class Tail:
    """The meaning of a tail measure's expression, for a vector or each column of a matrix."""

    name: str
    loss: cp.Expression
    chances: Array
    alpha: cp.Expression | float | None = None
    """With a level, the weights are the chances over the tail's probability."""
    is_excess: bool = False
    """Whether g is fixed at 0."""
    cutoff: cp.Variable | None = None
    """The written form's g."""

    def weights(self) -> Array | None:
        if self.alpha is None:
            return self.chances
        level = current(self.alpha)
        return None if level is None else tail_caps(self.chances, checks.share("alpha", level))

    def value(self) -> Any:
        if (losses := current(self.loss)) is None or self.weights() is None:
            return None
        return (self.shares() * losses).sum(axis=0)

    def tangent(self) -> cp.Expression:
        return cp.sum(cp.multiply(self.shares(), self.loss), axis=0)

    def shares(self) -> Array:
        """What each loss weighs in the measure, at the current values."""
        losses, weights = current(self.loss), self.weights()
        assert weights is not None
        if self.is_excess:
            return (weights * (losses.T > 0)).T
        return np.apply_along_axis(tail_shares, 0, losses, weights)

    def expression(self, per_tail: cp.Expression | float = 1.0) -> cp.Expression:
        """The measure as plain CVXPY solves it."""
        if is_fixed(self.loss, self.alpha):
            return meaning_kept(self, cp.Constant(self.value()))
        self._per_tail = per_tail
        if not self.is_excess:
            self.cutoff = cp.Variable(self.loss.shape[1:], name="value_at_risk")
        written = self._written(lambda over: self.chances @ cp.pos(over))
        return as_atom(self, written, None if is_fixed(self.alpha) else self.weights)

    def for_an_interior_point(self) -> cp.Expression | None:
        """Another written form, if some scenarios are very unlikely.

        An excess that costs next to nothing drifts far off, so the rows of those scenarios take
        their chances instead. Plain CVXPY is not given this, since it infers wrong bounds from it.
        """
        costs = np.maximum(self.chances, _UNLIKELY * self.chances.max()) * (self.chances > 0)
        if self.loss.ndim > 1 or (costs == self.chances).all():
            return None
        shares = np.divide(self.chances, costs, out=np.ones(costs.size), where=costs > 0)
        return self._written(lambda over: costs @ cp.pos(cp.multiply(shares, over)))

    def _written(self, mean_excess: Callable[[cp.Expression], cp.Expression]) -> cp.Expression:
        if (cutoff := self.cutoff) is None:
            return mean_excess(self.loss)
        in_every_row = cp.reshape(cutoff, (1, -1), order="C") if cutoff.ndim else cutoff
        return cutoff + self._per_tail * mean_excess(self.loss - in_every_row)

    def __str__(self) -> str:
        return f"{self.name}({self.loss})"


def largest(loss: cp.Expression, possible: Any = True) -> cp.Expression:
    """The largest loss among the possible scenarios."""
    return Tail(
        "largest", loss, np.broadcast_to(possible, loss.shape[:1]).astype(float)
    ).expression()


def expected_excess(
    loss: cp.Expression | ArrayLike,
    threshold: float | cp.Expression = 0.0,
    probabilities: ArrayLike | None = None,
    *,
    axis: int | None = None,
) -> cp.Expression:
    r"""The mean amount by which the loss exceeds a threshold, as a convex expression.

    .. math:: E[(\text{loss} - \text{threshold})^+]

    Parameters
    ----------
    loss, probabilities, axis
        As for ``cvar``.
    threshold : float or scalar expression
        In the loss's units. It may be a parameter, or concave in the variables.

    Returns
    -------
    cp.Expression
        A scalar, or a vector with ``axis``. Its ``value`` is exact at the current values.
    """
    losses, chances = with_chances(loss, probabilities, axis)
    if not isinstance(threshold, cp.Expression):
        threshold = checks.number("threshold", threshold)
    elif not threshold.is_scalar():
        raise InputError("threshold must be a scalar. Subtract a vector from the loss instead.")
    return Tail("expected_excess", losses - threshold, chances, is_excess=True).expression()
