"""Bounds on the rates at which cash can be lent and borrowed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.catalog import is_built_in
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.uncertainty.model import RateModel, checked_model
from riskcfm.uncertainty.pricing import Pricing
from riskcfm.uncertainty.scenarios import draw_scenarios
from riskcfm.workers.cores import on_all_cores

_BAND_PATHS = 100_000
_BATCH = 5_000
# Rates this close differ by rounding, as today's may from path to path.
_TIE = 1e-12
_MOST_RATES_HELD = 20_000_000


def checked_bounds(r_min: ArrayLike, r_max: ArrayLike, periods: int) -> tuple[Array, Array]:
    """One lower and one upper rate for each period. Only the upper may be infinite."""
    low = checks.finite_array("r_min", r_min)
    given = np.asarray(r_max, dtype=object)
    unbounded = given == np.inf
    high = np.where(unbounded, np.inf, checks.finite_array("r_max", np.where(unbounded, 0, given)))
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
    """Bounds on interest rates, each pair in force from its time until the next.

    The first pair also covers any time before it, and the last all time after.

    Parameters
    ----------
    times : (n,) array
        Years from today, rising.
    r_min, r_max : float or (n,) array
        The lowest lending rate and the highest borrowing rate, as annual effective fractions. An
        infinite ``r_max`` bars borrowing. Like any rate on cash, they are nominal.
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
        cls, model: RateModel, times: ArrayLike, probability: float = 0.95, seed: int = 0
    ) -> "Band":
        """A band that a whole path of one-period rates stays inside with this probability.

        Every bound is the same quantile of its own period's rate, chosen on 100,000 paths.

        Parameters
        ----------
        model : RateModel
        times : (n + 1,) array
            In years: the start of the first period, and then the end of each.
        probability : float
            Between 0 and 1.
        seed : int
        """
        probability = checks.level("The band's probability", probability)
        grid = checks.finite_array("times", times, 1)
        if grid.size < 2 or grid[0] < 0 or (np.diff(grid) <= 0).any():
            raise InputError("times must hold at least two, and rise from 0 or later.")
        seed = checks.count("seed", seed, 0)
        return band_of(checked_model(model), grid, probability, seed, _BAND_PATHS)

    def between(self, times: Array) -> tuple[Array, Array]:
        """The annual bounds, each shaped (n,), for the periods between n + 1 ``times`` in years.

        A change of bounds within a period is compounded through.
        """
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


class ModelBand(Band):
    """The bounds of a model's rates, which are real in a case that follows prices."""


def band_of(model: RateModel, grid: Array, probability: float, seed: int, paths: int) -> Band:
    seeds, batches = np.random.SeedSequence(seed), paths // _BATCH
    if isinstance(model, HullWhite):
        return ModelBand(grid[:-1], *_normal_bounds(model, grid, probability, seeds, batches))
    return ModelBand(grid[:-1], *_ranked_bounds(model, grid, probability, seeds, batches))


def _normal_bounds(
    model: HullWhite, grid: Array, probability: float, seeds: np.random.SeedSequence, batches: int
) -> list[Array]:
    """Hull-White's rates are normal, so a quantile is a number of standard deviations."""
    starts, ends = grid[:-1], grid[1:]
    mean, spread = model.mean(starts), np.sqrt(model.variance(starts))
    per_deviation = 1 / np.where(spread > 0, spread, np.inf)
    deviations = [
        (np.abs(model.simulate(starts, _BATCH, each) - mean) * per_deviation).max(axis=1)
        for each in seeds.spawn(batches)
    ]
    width = spread * np.quantile(deviations, probability, method="higher")
    return [
        model.zero_price(starts, ends, mean + side * width) ** (-1 / (ends - starts)) - 1
        for side in (-1, 1)
    ]


def _ranked_bounds(
    model: RateModel, grid: Array, probability: float, seeds: np.random.SeedSequence, batches: int
) -> list[Array]:
    """One sample gives each period's quantiles, and a second says how far out paths stray."""

    def period_rates(seed: np.random.SeedSequence) -> Array:
        scenarios = draw_scenarios(model, grid[:-1], _BATCH, seed)
        return Pricing(scenarios, model, "A band").zero_rates(grid[:-1], np.diff(grid))

    held = int(np.clip(_MOST_RATES_HELD // grid.size // _BATCH, 1, batches))

    def for_each(work: Callable[[Any], Array], batches: int) -> list[Array]:
        tasks = [partial(work, each) for each in seeds.spawn(batches)]
        return list(on_all_cores(tasks)) if is_built_in(model) else [task() for task in tasks]

    ranked = np.hstack(for_each(period_rates, held))
    ranked.sort(axis=1)
    count = ranked.shape[1]

    def depths_of(seed: np.random.SeedSequence) -> Array:
        # A path's depth is the fewest ranked rates that lie at or beyond its own, in any period.
        depth = np.full(_BATCH, count)
        for known, rates in zip(ranked, period_rates(seed), strict=True):
            is_high = rates > known[count // 2]
            below = np.searchsorted(known, np.where(is_high, rates - _TIE, rates + _TIE))
            np.minimum(depth, np.where(is_high, count - below, below), out=depth)
        return depth

    depths = for_each(depths_of, batches)
    least = min(int(np.quantile(depths, 1 - probability, method="lower")), count // 2)
    if not least:
        raise InputError(
            f"Too few of {count:,} simulated paths lie outside a band of probability "
            f"{probability:g} to place it. Lower --probability."
        )
    return [np.expm1(ranked[:, least - 1]), np.expm1(ranked[:, -least])]
