"""Paths made of runs of real years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.models.pension.paths import PensionFund, PensionPaths, paths_of
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator

_FEWEST_YEARS, _FEW_YEARS = 5, 10


@dataclass(frozen=True, init=False, eq=False)
class ReturnHistory:
    """What n past years returned, in their order. All are fractions.

    Parameters
    ----------
    assets : sequence of str
        The assets' names. The first is cash.
    returns : (n, assets) array
    inflation, wage_growth : (n,) arrays
    """

    assets: tuple[str, ...]
    returns: Array
    inflation: Array
    wage_growth: Array

    def __init__(
        self,
        assets: Sequence[str],
        returns: ArrayLike,
        inflation: ArrayLike,
        wage_growth: ArrayLike,
    ) -> None:
        given = {"returns": returns, "inflation": inflation, "wage_growth": wage_growth}
        arrays = {
            k: checks.finite_array(k, v, 2 if k == "returns" else 1) for k, v in given.items()
        }
        names, (years, count) = tuple(map(str, assets)), arrays["returns"].shape
        if {len(each) for each in arrays.values()} != {years} or count != len(names):
            raise InputError("returns needs a column for each asset, and all a row for each year.")
        if years < _FEWEST_YEARS:
            raise InputError(f"A history of returns needs {_FEWEST_YEARS} years, not {years}.")
        if years < _FEW_YEARS:
            notify(f"A history of {years} years shows little of what returns can do.")
        for name, values in arrays.items():
            if values.min() <= -1:
                raise InputError(f"{name} holds {values.min():g}. Give fractions above -1.")
        vars(self).update(arrays, assets=names)

    def draw(
        self,
        paths: int = 2000,
        seed: Seed = 0,
        *,
        years: int = 10,
        block: int = 5,
        fund: PensionFund | None = None,
    ) -> PensionPaths:
        """A circular block bootstrap: each path joins runs of years that start at random.

        Parameters
        ----------
        paths, seed : int
        years : int
            Each path's length.
        block : int
            Each run's. A run that reaches the history's end goes on from its start.
        fund : PensionFund, optional
        """
        paths, years = checks.count("paths", paths), checks.count("years", years)
        if checks.count("block (--block)", block) > len(self):
            raise InputError(f"A block of {block} years is longer than the history's {len(self)}.")
        size = 32 * paths * years * (len(self.assets) + 3)
        capacity.require_memory(size, f"Drawing {paths:,} paths", "Ask for fewer.")
        starts = generator(seed).integers(len(self), size=(paths, -(-years // block), 1))
        rows = (starts + np.arange(block)).reshape(paths, -1)[:, :years] % len(self)
        past = self.returns[rows], self.inflation[rows], self.wage_growth[rows]
        return paths_of(fund, self.assets, *past)

    def __len__(self) -> int:
        return len(self.returns)

    def __repr__(self) -> str:
        return f"<ReturnHistory: {len(self)} years of {', '.join(self.assets)}>"
