"""How present values move with the continuously compounded zero rates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError

BASIS_POINT = 1e-4


def checked_keys(key_rates: ArrayLike) -> Array:
    keys = np.unique(checks.finite_array("key_rates", key_rates, 1))
    if (keys <= 0).any():
        raise InputError("key_rates are maturities in years, so each must be above 0.")
    return keys


def key_rate_weights(times: Array, keys: Array) -> Array:
    """What a value at each time loses for each unit that a key rate rises, shaped (keys, times).

    A key rate's shift falls off in a straight line to the keys on either side.
    """
    shifts = [np.interp(times, keys, keys == key) for key in keys]
    return times * np.reshape(shifts, (keys.size, times.size))


def surplus_after_shifts(times: Array, net_values: Array, horizon: float) -> pd.DataFrame:
    """The surplus just after each shift and twist. The twists end at the ``horizon``."""
    tilt = np.interp(times, [0, horizon], [-1, 1])
    bow = np.interp(times, [0, horizon / 2, horizon], [-1, 1, -1])
    shocks: dict[str, Array | float] = {"none": 0.0}
    shocks |= {f"parallel {move:+.0%}": move for move in (-0.02, -0.01, 0.01, 0.02)}
    shocks |= {
        "steeper: short -1%, long +1%": tilt / 100,
        "flatter: short +1%, long -1%": -tilt / 100,
    }
    shocks |= {"middle +1%, ends -1%": bow / 100, "middle -1%, ends +1%": -bow / 100}
    surplus = [net_values @ np.exp(-move * times) for move in shocks.values()]
    return pd.DataFrame({"shock": list(shocks), "surplus": surplus})
