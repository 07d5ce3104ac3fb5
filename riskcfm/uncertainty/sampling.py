"""What the built-in models share in drawing paths."""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.uncertainty.model import Seed, checked_seed


def generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(checked_seed(seed))


def stream(seed: Seed, name: str) -> np.random.SeedSequence:
    """A stream for one source of risk, independent of the seed's own and of any other name's."""
    seed = checked_seed(seed)
    parent = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    digest = hashlib.sha256(name.encode(errors="replace")).digest()[:16]
    key = (*parent.spawn_key, *np.frombuffer(digest, "<u4").tolist())
    return np.random.SeedSequence(parent.entropy, spawn_key=key)


def whole_seed(seed: Seed, name: str) -> int:
    """The same as a number, which a user's function can give to any generator of NumPy's."""
    return int(stream(seed, name).generate_state(1)[0])


def require_other_draws(name: str, draw: Callable[[int], Array]) -> None:
    """Refuse a user's code that ignores its seed. ``draw(seed)`` has a row for each scenario."""
    one, other = draw(1), draw(2)
    if np.array_equal(one, other) and np.ptp(one, axis=0).any():
        raise InputError(
            f"{name} gives the same scenarios for every seed, so none would be fresh. Draw them "
            "with np.random.default_rng(seed)."
        )


def times_and_steps(times: ArrayLike) -> tuple[Array, Array]:
    """The times, and the years that lead up to each."""
    moments = checks.finite_array("times", times, 1)
    steps = np.diff(moments, prepend=0)
    if not steps.size or steps.min() < 0:
        raise InputError("times must be in rising order, from 0 or later.")
    return moments, steps


def pool_size(paths: int) -> int:
    """How many paths ``mostly_low`` needs to choose this many from."""
    return paths // 2 + 5 * (paths - paths // 2)


def mostly_low(pool: Array, means: Array, variances: Array, paths: int) -> tuple[Indices, Array]:
    """Choose paths so that those that dip low are five times as common, and weigh a fifth.

    ``pool`` is a rate, shaped (times, paths). The sixth of it that dips most standard deviations
    below the mean is kept, with every fifth of the rest. Returns those and their probabilities.
    """
    dips = np.zeros(pool.shape[1])
    for rates, mean, variance in zip(pool, means, variances, strict=True):
        if variance > 0:
            np.minimum(dips, (rates - mean) / np.sqrt(variance), out=dips)
    order, low = np.argsort(dips, kind="stable"), paths // 2
    weights = np.where(np.arange(paths) < low, 1, 5) / dips.size
    return np.r_[order[:low], order[low + 2 :: 5]], weights
