"""Entropic value-at-risk (Ahmadi-Javid, 2012)."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.risk.coherent import Coherent, Weights, steepest, worst_mean
from riskcfm.risk.sample import current, is_fixed, with_chances
from riskcfm.risk.tail import tail_probability


def evar(
    loss: cp.Expression | ArrayLike,
    alpha: cp.Expression | float,
    probabilities: ArrayLike | None = None,
) -> cp.Expression:
    r"""The largest mean loss within a relative entropy of -log(1 - alpha), as a convex expression.

    .. math:: \text{EVaR} = \inf_{t > 0} \; t \log \frac{E[e^{\text{loss} / t}]}{1 - \alpha}

    It is at least the CVaR at the same level. As with ``cvar``, it is in the loss's units, and its
    ``value`` is exact at the current values.

    Parameters
    ----------
    loss, probabilities
        As for ``cvar``.
    alpha : float or cp.Parameter
        The confidence level: 0 gives the mean, and 1 the largest loss.
    """
    losses, chances = with_chances(loss, probabilities)
    return Coherent("evar", losses, chances, _worst, {"alpha": alpha}).expression(_written)


def evar_value(losses: ArrayLike, alpha: float, probabilities: ArrayLike | None = None) -> float:
    """The EVaR of (K,) ``losses`` at ``alpha``. Their ``probabilities`` are equal unless given."""
    return worst_mean(_worst, losses, probabilities, checks.share("alpha", alpha))


def _worst(losses: Array, chances: Array, alpha: float) -> Weights:
    radius = -np.log1p(-alpha) if alpha < 1 - chances.min() else -np.log(chances.min())

    def excess(probabilities: Array) -> Array:
        return rel_entr(probabilities, chances) - radius * chances

    worst = steepest(losses, lambda below: chances * np.exp(below), lambda q: excess(q).sum())
    return Weights(worst, balanced=(worst - chances,), limited=(excess(worst),))


def _written(loss: cp.Expression, chances: Array, alpha: Any) -> cp.Expression:
    return within_entropy(loss, chances, -cp.log(tail_probability(alpha, chances)))


def within_entropy(loss: cp.Expression, chances: Array, radius: Any) -> cp.Expression:
    """The largest mean loss within a relative entropy, in exponential cones.

    With g for the maximum, each v is at least t exp((loss - g) / t).
    """
    if is_fixed(radius) and current(radius) == 0:  # The least would need an endless t.
        return chances @ loss
    t, v = cp.Variable(name="temperature"), cp.Variable(loss.shape, name="tilt")
    return cp.max(loss + cp.rel_entr(t, v)) + radius * t + chances @ v - t
