"""Bounds on the rates at which cash can be lent and borrowed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.clock import SAME_TIME
from riskcfm.rates.hull_white import HullWhite

_BAND_PATHS = 100_000
_BATCH = 5_000


def checked_bounds(r_min: ArrayLike, r_max: ArrayLike, periods: int) -> tuple[Array, Array]:
    """One lower and one upper rate for each period. Only the upper may be infinite."""
    low = checks.finite_array("r_min", r_min)
    unbounded = np.asarray(r_max) == np.inf
    high = np.where(unbounded, np.inf, checks.finite_array("r_max", np.where(unbounded, 0, r_max)))
    for name, bound in (("r_min", low), ("r_max", high)):
        if bound.shape not in ((), (periods,)):
            raise InputError(
                f"{name} has shape {bound.shape}. Give a number, or one rate for each of the "
                f"{periods} periods between the {periods + 1} dates."
            )
    low, high = np.broadcast_to(low, periods), np.broadcast_to(high, periods)
    if (low <= -1).any():
        raise InputError(f"r_min must be above -1, not {low.min():g}.")
    if (low > high).any():
        raise InputError(f"r_min is above r_max in period {np.argmax(low > high) + 1}. Swap them.")
    return low, high


@dataclass(frozen=True, init=False, eq=False)
class Band:
    """Annual effective bounds, each pair in force from its time until the next.

    The first pair also covers any time before it, and the last all time after.
    """

    times: Array
    r_min: Array
    r_max: Array

    def __init__(self, times: ArrayLike, r_min: ArrayLike, r_max: ArrayLike) -> None:
        starts = checks.finite_array("The band's times", times, 1).copy()
        if not starts.size or (np.diff(starts) <= 0).any():
            raise InputError("The band's times must rise, with no time repeated.")
        low, high = checked_bounds(r_min, r_max, starts.size)
        vars(self).update(times=starts, r_min=low.copy(), r_max=high)

    @classmethod
    def from_model(
        cls, model: HullWhite, times: ArrayLike, probability: float = 0.95, seed: int = 0
    ) -> "Band":
        """A band that a whole path of one-period rates stays inside with this probability.

        Each period's bounds are the same number of standard deviations from its mean. That
        number is a quantile of the largest deviation along 100,000 simulated paths.
        """
        probability = checks.level("The band's probability", probability)
        grid = checks.finite_array("times", times, 1)
        starts, ends = grid[:-1], grid[1:]
        mean, spread = model.mean(starts), np.sqrt(model.variance(starts))
        per_deviation = 1 / np.where(spread > 0, spread, np.inf)
        seeds = np.random.SeedSequence(checks.count("seed", seed, 0)).spawn(_BAND_PATHS // _BATCH)
        deviations = [
            (np.abs(model.simulate(starts, _BATCH, each) - mean) * per_deviation).max(axis=1)
            for each in seeds
        ]
        width = spread * np.quantile(deviations, probability, method="higher")
        low, high = (
            model.zero_price(starts, ends, mean + side * width) ** (-1 / (ends - starts)) - 1
            for side in (-1, 1)
        )
        return cls(starts, low, high)

    def between(self, times: Array) -> tuple[Array, Array]:
        """The annual bounds for each period of a grid, compounded through any changes in it."""
        inside = self.times[(self.times > times[0]) & (self.times < times[-1])]
        cuts = np.unique(np.r_[times, inside])
        cuts = cuts[np.diff(cuts, prepend=-1) > SAME_TIME]
        middles = (cuts[1:] + cuts[:-1]) / 2
        pair = np.maximum(np.searchsorted(self.times, middles) - 1, 0)
        period = np.searchsorted(times, middles) - 1
        low, high = (
            np.expm1(np.bincount(period, np.diff(cuts) * np.log1p(bound[pair])) / np.diff(times))
            for bound in (self.r_min, self.r_max)
        )
        return low, high
