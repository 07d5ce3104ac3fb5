"""A user's strategy for spare money: a mix of rolled bonds, and a test that it is no arbitrage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, running_users_code
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.rolled_bond import RolledBond
from riskcfm.uncertainty.scenarios import Scenarios, draw_scenarios

# A strategy is tried on so many paths, and a gain counts beyond so many standard errors.
_PATHS, _ERRORS = 400, 5


@dataclass(frozen=True, eq=False)
class Mix:
    """A ``carry`` that shares the balance among rolled bonds, anew on each date.

    A date's weights earn the *next* period's return, so they may use all that is known on that
    date. Called with ``scenarios``, it gives what 1 has grown to, shaped (scenarios, times).

    Parameters
    ----------
    bonds : sequence of RolledBond
    weights : function
        ``weights(scenarios)`` is shaped (scenarios, times, bonds), or (times, bonds) if they are
        alike in all scenarios. On each date they are at least 0, and sum to 1.
    """

    bonds: Sequence[RolledBond]
    weights: Callable[[Scenarios], ArrayLike]

    def __post_init__(self) -> None:
        checks.instance("bonds", self.bonds, list | tuple, "a list of RolledBond")
        for bond in self.bonds:
            checks.instance("Each of bonds", bond, RolledBond, "a RolledBond, as in RolledBond(10)")
        checks.count("The number of bonds", len(self.bonds))
        checks.instance("weights", self.weights, Callable, "a function of the scenarios")

    def __call__(self, scenarios: Scenarios) -> Array:
        grown = np.stack([bond(scenarios) for bond in self.bonds], axis=-1)
        gains = (weights_of(self, scenarios)[:, :-1] * grown[:, 1:] / grown[:, :-1]).sum(axis=-1)
        return np.cumprod(np.c_[np.ones(len(scenarios)), gains], axis=1)


def weights_of(mix: Mix, scenarios: Scenarios) -> Array:
    if scenarios.times[0] > 0:
        raise InputError("A Mix needs today's weights. Give scenarios whose times start at 0.")
    with running_users_code("The Mix's weights failed"):
        weights = checks.finite_array("The Mix's weights", mix.weights(scenarios))
    shape = len(scenarios), scenarios.times.size, len(mix.bonds)
    if weights.shape not in (shape, shape[1:], (1, *shape[1:])):
        raise InputError(
            f"The Mix's weights must be shaped (scenarios, times, bonds): here {shape}, not "
            f"{weights.shape}."
        )
    if weights.min() < -1e-9 or np.abs(weights.sum(axis=-1) - 1).max() > 1e-6:
        raise InputError("The Mix's weights must be at least 0, and sum to 1 on each date.")
    return np.broadcast_to(weights, shape)


def require_no_arbitrage(
    title: str, growth: Callable[[Scenarios], Array], times: Array, model: RateModel
) -> None:
    """Refuse a strategy that beats Hull-White, in which every bond earns the same on average.

    Another model may pay a premium, so under one, only what volatility adds to the gain counts.
    ``growth`` is shaped (times after today, scenarios).
    """
    fair = model if isinstance(model, HullWhite) else HullWhite(model.curve)
    try:
        gains = _yearly_gains(growth, times, fair)
        if fair is not model:
            gains -= max(_yearly_gains(growth, times, replace(fair, volatility=0))[0], 0)
    except InputError:  # It needs more of a scenario than its short rates.
        return
    if gains.mean() > _ERRORS * gains.std() / np.sqrt(_PATHS) + 1e-6:
        raise InputError(
            f"{title} beats a model with no arbitrage by {gains.mean():.2%} a year, so no fund "
            "could follow it. Most likely it chooses a period's bonds from that period's own "
            "return. Write it as Mix(bonds, weights), which lags the weights, or give carry a rate."
        )


def _yearly_gains(growth: Callable[[Scenarios], Array], times: Array, model: HullWhite) -> Array:
    """On each path, what the strategy gains on what its returns are worth. A fair mean is 0."""
    drawn, steps = draw_scenarios(model, times, _PATHS, 0), np.diff(times)
    assert drawn.short_rates is not None
    grown = np.c_[np.ones(_PATHS), growth(drawn).T]
    off, decay = drawn.short_rates - model.mean(times), np.exp(-model.mean_reversion * steps)
    # A period's discount is its zero's price, tilted against the paths on which the rate rose.
    shocks, tilt = off[:, 1:] - decay * off[:, :-1], model.sensitivity(steps) / (1 + decay)
    discounts = model.zero_price(times[:-1], times[1:], drawn.short_rates[:, :-1])
    discounts *= np.exp(-tilt * shocks - tilt**2 * model.variance(steps) / 2)
    return (discounts * grown[:, 1:] / grown[:, :-1] - 1).sum(axis=1) / times[-1]
