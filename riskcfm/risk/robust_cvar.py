"""CVaR when the probabilities are known only within a ball of relative entropy."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.risk.coherent import Coherent, Weights, steepest, worst_mean
from riskcfm.risk.evar import within_entropy
from riskcfm.risk.sample import with_chances
from riskcfm.risk.tail import tail_caps, tail_probability, tail_shares


def robust_cvar(
    loss: cp.Expression | ArrayLike,
    alpha: cp.Expression | float,
    radius: cp.Expression | float,
    probabilities: ArrayLike | None = None,
) -> cp.Expression:
    r"""The largest CVaR under probabilities near the given ones, as a convex expression.

    .. math:: \max \{ \text{CVaR}_q : \sum_k q_k \log (q_k / p_k) \le \text{radius} \}

    As with ``cvar``, it is in the loss's units, and its ``value`` is exact at the current values.

    Parameters
    ----------
    loss, probabilities
        As for ``cvar``.
    alpha : float or cp.Parameter
        The confidence level, as for ``cvar``.
    radius : float or cp.Parameter
        The relative entropy, or Kullback-Leibler divergence. With 0, this is the CVaR.
    """
    losses, chances = with_chances(loss, probabilities)
    numbers = {"alpha": alpha, "radius": radius}
    return Coherent("robust_cvar", losses, chances, _worst, numbers, _checked).expression(_written)


def robust_cvar_value(
    losses: ArrayLike, alpha: float, radius: float, probabilities: ArrayLike | None = None
) -> float:
    """The robust CVaR of (K,) ``losses`` at ``alpha``, within a relative entropy of ``radius``.

    The (K,) ``probabilities`` are equal unless given.
    """
    numbers = _checked("alpha", alpha), _checked("radius", radius)
    return worst_mean(_worst, losses, probabilities, *numbers)


def _checked(name: str, value: Any) -> float:
    return checks.share(name, value) if name == "alpha" else checks.number(name, value, at_least=0)


def _worst(losses: Array, chances: Array, alpha: float, radius: float) -> Weights:
    """The ball's worst probabilities tilt only the tail, whose edge moves with the tilt."""
    order, in_ball = np.argsort(-losses), chances.copy()
    ranked = chances[order]
    beyond = np.cumsum(ranked[::-1])[-2::-1]

    def tilted(below: Array) -> Array:
        factors = np.exp(below)
        # The factor for the rest that would leave the first so many scenarios as the tail.
        rest = alpha / (1 - alpha) * np.cumsum(ranked * factors)[:-1] / beyond
        return ranked * np.maximum(factors, np.minimum(rest, factors[:-1]).max(initial=0))

    if alpha < 1 and radius > 0:
        in_ball[order] = steepest(
            losses[order], tilted, lambda q: rel_entr(q, ranked).sum() - radius
        )
    shares = tail_shares(losses, tail_caps(in_ball, alpha))
    entropy = rel_entr(in_ball, chances) - radius * chances
    return Weights(shares, balanced=(shares - chances, in_ball - chances), limited=(entropy,))


def _written(loss: cp.Expression, chances: Array, alpha: Any, radius: Any) -> cp.Expression:
    cutoff = cp.Variable(name="value_at_risk")
    excess = within_entropy(cp.pos(loss - cutoff), chances, radius)
    return cutoff + excess / tail_probability(alpha, chances)
