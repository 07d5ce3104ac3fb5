"""Measures that are the largest mean loss over a set of probabilities, which ``solve`` speeds up.

Every coherent measure has that form. An atom only has to say which probabilities in its set are the
worst for given losses. They give its value and its gradient, and the solver's cuts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.risk.sample import (
    as_atom,
    current,
    is_fixed,
    meaning_kept,
    number_or_parameter,
    worst_first,
)

# A tilt of e to this power is as good as none, and its inverse leaves only the largest loss.
_FLATTEST = -40.0
_JUMP = 1e-11


class Weights(NamedTuple):
    """A multiple of some probabilities in a measure's set, and what keeps them in it.

    The set is described scenario by scenario. Each of ``balanced`` must sum to 0 over the
    scenarios, and each of ``limited`` to at most 0. Any weights that are pieced together from
    several of these, and that keep those sums, must be in the set too.
    """

    weights: Array
    balanced: tuple[Array, ...] = ()
    limited: tuple[Array, ...] = ()

    @property
    def probabilities(self) -> Array:
        return self.weights / self.weights.sum()


# Takes losses, their chances, which are all above 0, and the measure's own numbers.
Worst = Callable[..., Weights]


@dataclass(eq=False)
class Coherent:
    """The meaning of a coherent measure's expression. Its set must hold the given chances."""

    name: str
    loss: cp.Expression
    chances: Array
    worst: Worst
    numbers: dict[str, Any]
    """Such as the level, by name. Each may be a parameter."""
    check: Callable[[str, Any], float] = checks.share

    def __post_init__(self) -> None:
        for name, each in self.numbers.items():
            self.numbers[name] = number_or_parameter(name, each, self.check)

    def worst_now(self) -> Callable[[Array], Weights] | None:
        """The function from losses to their worst probabilities, at the parameters' values."""
        now = {name: current(each) for name, each in self.numbers.items()}
        if any(each is None for each in now.values()):
            return None
        numbers = [self.check(name, each) for name, each in now.items()]
        return partial(_among_the_possible, self.worst, self.chances, numbers)

    def value(self) -> Any:
        losses = current(self.loss)
        return None if losses is None or self.worst_now() is None else self.shares() @ losses

    def tangent(self) -> cp.Expression:
        return self.shares() @ self.loss

    def shares(self) -> Array:
        """The worst probabilities, at the current values."""
        worst = self.worst_now()
        assert worst is not None
        return worst(current(self.loss)).probabilities

    def expression(self, written: Callable[..., cp.Expression]) -> cp.Expression:
        """The atom. ``written`` takes what ``worst`` does, and gives the plain CVXPY form."""
        if is_fixed(self.loss, *self.numbers.values()):
            return meaning_kept(self, cp.Constant(self.value()))
        is_possible = self.chances > 0
        loss = self.loss if is_possible.all() else self.loss[is_possible]
        form = written(loss, self.chances[is_possible], *self.numbers.values())
        return as_atom(self, form, None if is_fixed(*self.numbers.values()) else self.worst_now)

    def __str__(self) -> str:
        return f"{self.name}({self.loss})"


def _among_the_possible(
    worst: Worst, chances: Array, numbers: list[float], losses: Array
) -> Weights:
    if (is_possible := chances > 0).all():
        return worst(losses, chances, *numbers)

    def spread(values: Array) -> Array:
        everywhere = np.zeros(chances.size)
        everywhere[is_possible] = values
        return everywhere

    weights, balanced, limited = worst(losses[is_possible], chances[is_possible], *numbers)
    return Weights(spread(weights), tuple(map(spread, balanced)), tuple(map(spread, limited)))


def worst_mean(
    worst: Worst, losses: ArrayLike, probabilities: ArrayLike | None, *numbers: float
) -> float:
    values, chances = worst_first(losses, probabilities)
    return float(worst(values, chances, *numbers).probabilities @ values)


def steepest(
    losses: Array, tilted: Callable[[Array], Array], excess: Callable[[Array], float]
) -> Array:
    """The probabilities that lean furthest towards large losses, and stay within a set.

    ``tilted`` gives weights for a multiple of each loss less the largest. ``excess`` is convex, is
    above 0 for probabilities outside the set, and must rise with that multiple.
    """
    below = (losses - losses.max()) / (np.ptp(losses) or 1)

    @cache
    def at(power: float) -> tuple[Array, float]:
        weights = tilted(np.exp(power) * below)
        weights /= weights.sum()
        return weights, excess(weights)

    # Most answers lie near a multiple of 10, and a narrow search is the quickest.
    near, is_outside = 2.0, at(2.0)[1] > 0
    for far in (0.5, -4, _FLATTEST) if is_outside else (3.5, 10, -_FLATTEST):
        if (at(far)[1] > 0) != is_outside:
            break
        near = far
    else:
        return at(far)[0]
    power = brentq(lambda power: at(power)[1], near, far, xtol=_JUMP / 10, maxiter=200)
    if abs(at(power)[1]) < _JUMP:
        return at(power)[0]
    # One scenario's weight jumps here, so the answer lies between the two sides.
    (inside, below_limit), (outside, above_limit) = at(power - _JUMP), at(power + _JUMP)
    if not below_limit < 0 < above_limit:
        return at(power)[0]
    share = brentq(lambda share: excess(inside + share * (outside - inside)), 0, 1, xtol=1e-15)
    return inside + share * (outside - inside)
