"""What the future may hold, path by path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Scenarios:
    """Short rates or bond prices, and perhaps liabilities, on K paths.

    Parameters
    ----------
    times : (n,) array
        Years from today, rising. They must include the ledger's later dates.
    short_rates : (K, n) array, optional
        Continuously compounded fractions. The case's rate model prices the menu from them.
    prices : (K, n, M) array, optional
        Prices per 100 face of the menu's M bonds, used instead of the model's.
    liabilities : (K, n) array, optional
        Amounts due on each path, used instead of the case's.
    probabilities : (K,) array, optional
        Equal unless given.
    seed : int, optional
        The seed that drew the paths, which a plan records.
    """

    times: Array
    short_rates: Array | None
    prices: Array | None
    liabilities: Array | None
    probabilities: Array
    seed: int | None

    def __init__(
        self,
        times: ArrayLike,
        short_rates: ArrayLike | None = None,
        *,
        prices: ArrayLike | None = None,
        liabilities: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
        seed: int | None = None,
    ) -> None:
        moments = checks.finite_array("The scenarios' times", times, 1)
        if not moments.size or moments[0] < 0 or (np.diff(moments) <= 0).any():
            raise InputError("The scenarios' times must rise, from 0 or later.")
        if short_rates is None and prices is None:
            raise InputError("Scenarios need short_rates or prices.")
        given = {"short_rates": short_rates, "prices": prices, "liabilities": liabilities}
        arrays = {
            name: checks.finite_array(name, values, 3 if name == "prices" else 2)
            for name, values in given.items()
            if values is not None
        }
        paths = checks.count("The number of scenarios", len(next(iter(arrays.values()))))
        for name, array in arrays.items():
            if array.shape[:2] != (paths, moments.size):
                raise InputError(
                    f"{name} has shape {array.shape}, but there are {paths} scenarios (rows) "
                    f"and {moments.size} times (columns)."
                )
        if "prices" in arrays and (arrays["prices"] <= 0).any():
            raise InputError("prices must be above 0: a price of 0 would be a free bond.")
        vars(self).update(
            dict.fromkeys(given) | arrays,
            times=moments,
            probabilities=checks.distribution(probabilities, paths),
            seed=seed,
        )

    def __len__(self) -> int:
        return self.probabilities.size

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self):,} paths to year {self.times[-1]:g}>"
