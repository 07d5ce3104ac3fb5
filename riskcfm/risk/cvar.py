"""Conditional value-at-risk, and value-at-risk."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.risk.sample import by_scenario, require_parameter, worst_first
from riskcfm.risk.tail import Tail, tail_value


def cvar(
    loss: cp.Expression | ArrayLike,
    alpha: float | cp.Expression,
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
    alpha : float or cp.Parameter
        The confidence level, in (0, 1): 0.9 means the worst tenth.
    probabilities : (K,) array, optional
        Equal unless given.
    axis : int, optional
        The axis along which a matrix's scenarios run. For a ledger's (K, N) ``shortfall``,
        ``axis=0`` gives the CVaR of each date.

    Returns
    -------
    cp.Expression
        A scalar, or a vector with ``axis``, in the loss's units. Its ``value`` is the exact CVaR
        at the current values, also under a slack limit.
    """
    losses = by_scenario("loss", loss, axis)
    chances = checks.distribution(probabilities, losses.shape[0])
    if isinstance(alpha, cp.Expression):
        require_parameter("alpha", alpha)
        per_tail = cp.inv_pos(1 - alpha)
    else:
        alpha = checks.level("alpha", alpha)
        per_tail = 1 / (1 - alpha)
    return Tail("cvar", losses, chances, alpha).expression(per_tail)


def cvar_value(losses: ArrayLike, alpha: float, probabilities: ArrayLike | None = None) -> float:
    """The mean of the worst ``1 - alpha`` share of the losses, in their unit.

    ``losses`` is shaped (K,), as are ``probabilities``, which are equal unless given.
    """
    values, chances = worst_first(losses, probabilities)
    return tail_value(values, chances / (1 - checks.level("alpha", alpha)))


def var_value(losses: ArrayLike, alpha: float, probabilities: ArrayLike | None = None) -> float:
    """The smallest loss that is not exceeded with a probability of at least ``alpha``.

    ``losses`` is shaped (K,), as are ``probabilities``, which are equal unless given.
    """
    values, chances = worst_first(losses, probabilities)
    # The slack keeps ten scenarios of 0.1 from missing a level through rounding.
    tail = (1 - checks.level("alpha", alpha)) * (1 + 1e-9)
    beyond = np.searchsorted(np.cumsum(chances), tail, side="right")
    return float(values[min(int(beyond), values.size - 1)])
