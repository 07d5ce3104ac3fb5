"""The paths on which a pension fund is planned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class PensionPaths:
    """I equally likely paths over T years. Column 0 is today, and is the same on every path.

    Parameters
    ----------
    assets : sequence of str
        The assets' names. The first is cash.
    returns : (I, T, assets) array
        Each year's return, as a fraction.
    wages, benefits, liabilities : (I, T + 1) arrays
        The wages that contributions are a share of, the benefits paid, and the value of the
        liabilities that the assets must cover.
    initial_assets : float
        What the fund owns today, in the same unit of money.
    """

    assets: tuple[str, ...]
    returns: Array
    wages: Array
    benefits: Array
    liabilities: Array
    initial_assets: float

    def __init__(
        self,
        assets: Sequence[str],
        returns: ArrayLike,
        wages: ArrayLike,
        benefits: ArrayLike,
        liabilities: ArrayLike,
        initial_assets: float = 1.0,
    ) -> None:
        names, growth = tuple(map(str, assets)), checks.finite_array("returns", returns, 3)
        paths, years, count = growth.shape
        if count != len(set(names)) or count != len(names) or not growth.size:
            raise InputError(
                f"returns has shape {growth.shape}, and must be (paths, years, assets) with a "
                f"different name for each asset. The names are {', '.join(names)}."
            )
        if growth.min() <= -1:
            raise InputError(f"A return is {growth.min():g}. Returns are fractions above -1.")
        given = {"wages": wages, "benefits": benefits, "liabilities": liabilities}
        series = {name: checks.finite_array(name, values, 2) for name, values in given.items()}
        for name, values in series.items():
            if values.shape != (paths, years + 1):
                raise InputError(
                    f"{name} has shape {values.shape}, but must be {(paths, years + 1)}: a row "
                    "for each path, and a column for today and for each year."
                )
            if np.ptp(values[:, 0]) > 1e-9 * np.abs(values[:, 0]).max():
                raise InputError(f"Today's {name} must be the same on every path.")
            if name != "benefits" and values.min() <= 0:
                raise InputError(f"{name} must be above 0, but one is {values.min():g}.")
        initial = checks.number("initial_assets", initial_assets, at_least=0)
        vars(self).update(series, assets=names, returns=growth, initial_assets=initial)

    @property
    def years(self) -> int:
        """T, the length of each path."""
        return self.returns.shape[1]

    @property
    def prices(self) -> Array:
        """Each asset's price, shaped (I, T + 1, assets). It is 1 today."""
        return np.cumprod(np.pad(1 + self.returns, [(0, 0), (1, 0), (0, 0)], constant_values=1), 1)

    def take(self, paths: Indices | slice) -> "PensionPaths":
        """Those at the indices ``paths``."""
        series = self.wages[paths], self.benefits[paths], self.liabilities[paths]
        return PensionPaths(self.assets, self.returns[paths], *series, self.initial_assets)

    def __len__(self) -> int:
        return self.returns.shape[0]

    def __repr__(self) -> str:
        return f"<PensionPaths: {len(self):,} over {self.years} years; {', '.join(self.assets)}>"
