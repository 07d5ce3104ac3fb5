"""Measures of the form  min over g of  g + sum_k w_k (loss_k - g)+,  which ``solve`` speeds up.

CVaR is the one that users meet. The largest loss, and the expected excess over a level, have the
same form, and let the models put large blocks of constraints and penalties on the fast path.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled
from riskcfm.risk.sample import current


def tail_value(losses: Array, weights: Array) -> float:
    """The least g + sum w (loss - g)+: the largest losses, weighted until the weights sum to 1."""
    order = np.argsort(-losses)
    taken = np.diff(np.minimum(np.cumsum(weights[order]), 1), prepend=0)
    return float(taken @ losses[order] / taken.sum())


@dataclass(eq=False)
class Tail:
    """The meaning of such an expression, with g as ``cutoff``.

    A cutoff that is no variable stays fixed, and the measure is then the weighted excess alone.
    """

    name: str
    loss: cp.Expression
    chances: Array
    cutoff: cp.Expression | float
    alpha: cp.Expression | float | None = None
    """With a level, the weights are the chances over the tail's probability."""

    def weights(self) -> Array | None:
        if self.alpha is None:
            return self.chances
        level = current(self.alpha)
        return None if level is None else self.chances / (1 - checks.level("alpha", level))

    @property
    def is_excess(self) -> bool:
        return not isinstance(self.cutoff, cp.Variable)

    def value(self) -> float | None:
        losses, weights = current(self.loss), self.weights()
        if losses is None or weights is None:
            return None
        if self.is_excess:
            return weights @ np.maximum(losses - current(self.cutoff), 0)
        return np.float64(tail_value(losses, weights))

    def __str__(self) -> str:
        return f"{self.name}({self.loss})"


def largest(loss: cp.Expression, possible: Any = True) -> cp.Expression:
    """The largest loss among the possible scenarios."""
    weights = np.broadcast_to(possible, loss.shape).astype(float)
    cutoff = cp.Variable(name="cutoff")
    written = cutoff + weights @ cp.pos(loss - cutoff)
    return Labelled(written, Tail("largest", loss, weights, cutoff))


def expected_excess(
    loss: cp.Expression, over: cp.Expression | float = 0.0, probabilities: Array | None = None
) -> cp.Expression:
    """E[(loss - over)+]."""
    weights = checks.distribution(probabilities, loss.size)
    written = weights @ cp.pos(loss - over)
    return Labelled(written, Tail("expected_excess", loss, weights, over))
