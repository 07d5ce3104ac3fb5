"""Conditional value-at-risk, and value-at-risk."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.risk.sample import meaning_kept, number_or_parameter, with_chances, worst_first
from riskcfm.risk.tail import Tail, largest, tail_caps, tail_probability, tail_value


def cvar(
    loss: cp.Expression | ArrayLike,
    alpha: cp.Expression | ArrayLike,
    probabilities: ArrayLike | None = None,
    *,
    axis: int | None = None,
) -> cp.Expression:
    r"""The mean of the worst ``1 - alpha`` share of the losses, as a convex expression.

    .. math:: \text{CVaR} = \min_g \; g + \frac{E[(\text{loss} - g)^+]}{1 - \alpha}

    The tail is fractional: a scenario on its edge counts in part.

    Parameters
    ----------
    loss : (K,) expression or array
        The loss in each scenario, convex in the variables. Larger is worse. With ``axis``, a
        matrix.
    alpha : float, (L,) array or cp.Parameter
        The confidence level: 0.9 means the worst tenth, 0 the mean and 1 the largest loss. Several
        levels give a CVaR for each, so that ``weights @ cvar(loss, levels)`` is a spectral measure.
    probabilities : (K,) array, optional
        Equal unless given.
    axis : int, optional
        The axis along which a matrix's scenarios run. For a ledger's (K, N) ``shortfall``,
        ``axis=0`` gives the CVaR of each date.

    Returns
    -------
    cp.Expression
        In the loss's units, with an axis for the levels if there are several, and then one for a
        matrix's columns. Its ``value`` is the exact CVaR at the current values, also under a slack
        limit.
    """
    losses, chances = with_chances(loss, probabilities, axis)
    levels: Any = alpha if isinstance(alpha, cp.Expression) else _checked_levels(alpha)
    if levels.ndim == 0:
        return _at_one_level(losses, levels, chances)
    if levels.ndim > 1:
        raise InputError(f"alpha must be one level or a vector, but its shape is {levels.shape}.")
    each = [_at_one_level(losses, levels[place], chances) for place in range(levels.size)]
    return cp.hstack(each) if losses.ndim == 1 else cp.vstack(each)


def _at_one_level(losses: cp.Expression, alpha: Any, chances: Array) -> cp.Expression:
    if isinstance(alpha, cp.Expression):
        share = tail_probability(number_or_parameter("alpha", alpha), chances[chances > 0])
        return Tail("cvar", losses, chances, alpha).expression(cp.inv_pos(share))
    if alpha == 0:
        return meaning_kept(Tail("cvar", losses, chances, 0.0), chances @ losses)
    if alpha == 1:
        return largest(losses, chances > 0)
    return Tail("cvar", losses, chances, float(alpha)).expression(1 / (1 - float(alpha)))


def _checked_levels(alpha: Any) -> Array:
    if np.ndim(alpha) == 0:
        return np.array(checks.share("alpha", alpha))
    levels = checks.finite_array("alpha", alpha, 1)
    if not levels.size:
        raise InputError("alpha is empty. Give at least one level.")
    return np.array([checks.share("Each level in alpha", each) for each in levels])


def cvar_value(losses: ArrayLike, alpha: ArrayLike, probabilities: ArrayLike | None = None) -> Any:
    """The mean of the worst ``1 - alpha`` share of the losses, in their unit.

    ``losses`` is shaped (K,), as are ``probabilities``, which are equal unless given. One level
    gives a float, and a vector of them an array.
    """
    values, chances = worst_first(losses, probabilities)
    return _at_each(alpha, lambda level: tail_value(values, tail_caps(chances, level)))


def var_value(losses: ArrayLike, alpha: ArrayLike, probabilities: ArrayLike | None = None) -> Any:
    """The smallest loss that is not exceeded with a probability of at least ``alpha``.

    ``losses`` is shaped (K,), as are ``probabilities``, which are equal unless given. One level
    gives a float, and a vector of them an array.
    """
    values, chances = worst_first(losses, probabilities)
    reached = np.cumsum(chances)

    def at(level: float) -> float:
        # The slack keeps ten scenarios of 0.1 from missing a level through rounding.
        beyond = np.searchsorted(reached, (1 - level) * (1 + 1e-9), side="right")
        return float(values[min(int(beyond), values.size - 1)])

    return _at_each(alpha, at)


def _at_each(alpha: ArrayLike, measure: Callable[[float], float]) -> Any:
    levels = _checked_levels(alpha)
    return np.array([measure(each) for each in levels]) if levels.ndim else measure(float(levels))
