"""The higher-moment coherent risk measure (Krokhmal, 2007)."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.risk.coherent import Coherent, Weights, steepest, worst_mean
from riskcfm.risk.sample import current, is_fixed, with_chances
from riskcfm.risk.tail import tail_caps, tail_probability, tail_shares


def higher_moment_risk(
    loss: cp.Expression | ArrayLike,
    alpha: cp.Expression | float,
    order: float = 2,
    probabilities: ArrayLike | None = None,
) -> cp.Expression:
    r"""CVaR with a higher moment of the excess in place of its mean, as a convex expression.

    .. math:: \min_g \; g + \frac{E[((\text{loss} - g)^+)^{\text{order}}]^{1 / \text{order}}}
        {1 - \alpha}

    As with ``cvar``, it is in the loss's units, and its ``value`` is exact at the current values.

    Parameters
    ----------
    loss, probabilities
        As for ``cvar``.
    alpha : float or cp.Parameter
        The confidence level: 0 gives the mean, and 1 the largest loss.
    order : float
        At least 1, which gives the CVaR.
    """
    losses, chances = with_chances(loss, probabilities)
    order = checks.number("order", order, at_least=1)
    worst = partial(_worst, order=order)
    meaning = Coherent("higher_moment_risk", losses, chances, worst, {"alpha": alpha})
    return meaning.expression(partial(_written, order=order))


def higher_moment_value(
    losses: ArrayLike, alpha: float, order: float = 2, probabilities: ArrayLike | None = None
) -> float:
    """The higher-moment risk of (K,) ``losses`` at ``alpha``, of this ``order``.

    The (K,) ``probabilities`` are equal unless given.
    """
    worst = partial(_worst, order=checks.number("order", order, at_least=1))
    return worst_mean(worst, losses, probabilities, checks.share("alpha", alpha))


def _worst(losses: Array, chances: Array, alpha: float, *, order: float) -> Weights:
    """The ratios of the probabilities to the given ones have a dual norm of 1 / (1 - alpha)."""
    if order == 1:
        worst = tail_shares(losses, tail_caps(chances, alpha))
        return Weights(worst, balanced=(worst - chances,))
    dual = order / (order - 1)

    def excess(probabilities: Array) -> float:
        ratios = probabilities / chances
        largest = ratios.max()  # It is taken out, since a high power would overflow.
        return (1 - alpha) * largest * (chances @ (ratios / largest) ** dual) ** (1 / dual) - 1

    worst = steepest(
        losses, lambda below: chances * np.maximum(1 + below, 0) ** (order - 1), excess
    )
    powers = chances * (((1 - alpha) * worst / chances) ** dual - 1)
    return Weights(worst, balanced=(worst - chances,), limited=(powers,))


def _written(loss: cp.Expression, chances: Array, alpha: Any, *, order: float) -> cp.Expression:
    if is_fixed(alpha) and current(alpha) == 0:  # The least would need an endlessly low cutoff.
        return chances @ loss
    cutoff = cp.Variable(name="cutoff")
    excess = cp.multiply(chances ** (1 / order), cp.pos(loss - cutoff))
    norm = cp.pnorm(excess, order, approx=order in (1, 2))  # type: ignore[arg-type]
    return cutoff + norm / tail_probability(alpha, chances)
