"""The expectile (Newey and Powell, 1987), which is coherent at levels of a half or more."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.risk.coherent import Coherent, Weights, worst_mean
from riskcfm.risk.sample import with_chances


def expectile(
    loss: cp.Expression | ArrayLike,
    level: cp.Expression | float,
    probabilities: ArrayLike | None = None,
) -> cp.Expression:
    r"""The e at which the weighted losses above and below it balance, as a convex expression.

    .. math:: \text{level} \, E[(\text{loss} - e)^+] = (1 - \text{level}) \, E[(e - \text{loss})^+]

    As with ``cvar``, it is in the loss's units, and its ``value`` is exact at the current values.

    Parameters
    ----------
    loss, probabilities
        As for ``cvar``.
    level : float or cp.Parameter
        From 0.5, which gives the mean, to 1, which gives the largest loss.
    """
    losses, chances = with_chances(loss, probabilities)
    meaning = Coherent("expectile", losses, chances, _worst, {"level": level}, _convex_level)
    return meaning.expression(_written)


def expectile_value(
    losses: ArrayLike, level: float, probabilities: ArrayLike | None = None
) -> float:
    """The expectile of (K,) ``losses`` at any level from 0 to 1.

    The (K,) ``probabilities`` are equal unless given.
    """
    if (level := checks.share("level", level)) < 0.5:
        return -expectile_value(-checks.finite_array("losses", losses), 1 - level, probabilities)
    return worst_mean(_worst, losses, probabilities, level)


def _convex_level(name: str, value: Any) -> float:
    if (level := checks.share(name, value)) < 0.5:
        raise InputError(
            f"level is {level:g}, but an expectile is convex only from 0.5 up. For a lower one of "
            "a gain, take -expectile(-gain, 1 - level)."
        )
    return level


def _worst(losses: Array, chances: Array, level: float) -> Weights:
    """Weigh the largest losses by ``level`` and the rest by 1 - level, at the worst split."""
    order, more = np.argsort(-losses), 2 * level - 1
    sums = (1 - level) * (chances @ losses) + more * np.cumsum((chances * losses)[order])
    split = np.argmax(sums / (1 - level + more * np.cumsum(chances[order])))
    weights = (1 - level) * chances
    weights[order[: split + 1]] = level * chances[order[: split + 1]]
    return Weights(weights)


def _written(loss: cp.Expression, chances: Array, level: Any) -> cp.Expression:
    """The larger of two terms, one rising in e and one falling. They meet at the expectile."""
    e, rest = cp.Variable(name="expectile"), cp.maximum(1 - level, 1e-9 * chances.min())
    return cp.maximum(
        e, chances @ loss + cp.pos((2 * level - 1) / rest) * (chances @ cp.pos(loss - e))
    )
