"""What the everyday models share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

Cvar = Callable[..., Any]


class Model(NamedTuple):
    name: str
    make: Callable[[Cvar, int], cp.Problem]
    sizes: tuple[int, int]


def listed_in(models: list[Model], *sizes: int) -> Callable[[Any], Any]:
    """Add a model to a list, under its docstring, with its two numbers of scenarios."""

    def add(make: Any) -> Any:
        models.append(Model(make.__doc__.rstrip("."), make, (sizes[0], sizes[1])))
        return make

    return add


def by_hand(loss: Any, alpha: float, chances: np.ndarray | None = None) -> Any:
    """CVaR as Rockafellar and Uryasev write it."""
    cutoff = cp.Variable()
    excess = cp.pos(loss - cutoff)
    return cutoff + (cp.mean(excess) if chances is None else chances @ excess) / (1 - alpha)


def returns(count: int, assets: int, seed: int = 0) -> np.ndarray:
    """Monthly, from a market factor, two lesser ones, and each asset's own noise."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 0.012, (3, assets))
    loadings[0] += 0.03
    noise = rng.standard_normal((count, assets)) * rng.uniform(0.02, 0.07, assets)
    return rng.uniform(0.002, 0.012, assets) + rng.standard_normal((count, 3)) @ loadings + noise
