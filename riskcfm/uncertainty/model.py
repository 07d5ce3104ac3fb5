"""What riskcfm asks of a rate model, and the checked calls to any such model."""

from typing import Protocol, runtime_checkable

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.curve import Curve

Seed = int | np.random.SeedSequence
_PATHS_FOR_A_MEAN = 100_000


@runtime_checkable
class RateModel(Protocol):
    """Draws scenarios on given dates, and prices payments in them.

    Any class with these three members is a rate model; it need not inherit from this one. A
    *state* is what fixes the whole curve on one date of one path: the short rate, continuously
    compounded, or else a row of factors. More methods are optional:

    - ``seen_from(time, state)`` returns the model with ``time`` as today, for ``Case.after``.
    - ``mean(time)`` returns the mean state, which is otherwise found by simulation.
    - ``simulate_low_rates(times, paths, seed)`` returns states in which low rates are more common,
      and each path's probability. ``certify`` fits on them.
    """

    @property
    def curve(self) -> Curve:
        """Today's curve."""

    def simulate(self, times: Array, paths: int, seed: Seed) -> Array:
        """Independent paths: short rates (paths, times), or factors (paths, times, factors).

        ``times`` are years from today, rising from 0 or later. ``seed`` is for
        ``numpy.random.default_rng``, and must be the only source of chance.
        """

    def discount(self, time: float, terms: Array, states: Array) -> Array:
        """The price at ``time`` of 1 paid each of ``terms`` years later, shaped (paths, terms).

        ``states`` are those of one date, shaped (paths,) or (paths, factors). Terms are above 0.
        """


def checked_seed(seed: Seed) -> Seed:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    return checks.count("seed", seed, at_least=0)


def checked_model(model: object) -> RateModel:
    if not isinstance(model, RateModel) or not isinstance(model.curve, Curve):
        raise InputError(
            "model must be a rate model, such as HullWhite(curve). One of your own needs a Curve "
            "named curve, simulate(times, paths, seed) and discount(time, terms, states)."
        )
    return model


def discounts(model: RateModel, time: float, terms: Array, states: Array) -> Array:
    """``model.discount``, refused unless it is a price for each path and term."""
    prices = np.asarray(model.discount(time, terms, states))
    if prices.shape != (len(states), terms.size):
        problem = f"shape {prices.shape}. It must be (paths, terms), here {len(states), terms.size}"
    elif not prices.min() >= 0 or prices.max() == np.inf:
        problem = f"a price that is negative, infinite or NaN at time {time:g}"
    else:
        return prices
    raise InputError(f"{type(model).__name__}.discount gave {problem}.")


def moved_on(model: RateModel, years: float, state: float | Array | None) -> RateModel:
    """The model some years on, in the given state or else in its mean one."""
    if not hasattr(model, "seen_from"):
        raise InputError(
            f"{type(model).__name__} cannot be moved forward. Give it a method "
            "seen_from(time, state) that returns the model with that time as today."
        )
    if state is None and callable(mean := getattr(model, "mean", None)):
        state = mean(years)
    elif state is None:
        state = model.simulate(np.array([0, years]), _PATHS_FOR_A_MEAN, 0)[:, 1].mean(axis=0)
    return checked_model(model.seen_from(years, state if np.ndim(state) else float(state)))
