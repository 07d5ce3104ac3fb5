"""How zero rates are compounded, as the discount factors beside them show."""

import numpy as np

from riskcfm.io.curves.labels import HALF_YEARLY
from riskcfm.io.curves.series import Yields

_CLOSE = 5e-4
_TIMES_CLOSER = 3


def compounding(rates: Yields, factors: Yields) -> str | None:
    """The one kind that fits clearly best. ``factors`` have been read as continuous rates."""
    _, rows, their_rows = np.intersect1d(rates.keys, factors.keys, return_indices=True)
    tenors, columns, theirs = np.intersect1d(rates.tenors, factors.tenors, return_indices=True)
    quoted, implied = rates.rates[rows][:, columns], factors.rates[their_rows][:, theirs]
    # A rounded factor says little of a short rate.
    usable = ~np.isnan(quoted + implied) & (tenors >= 1)
    if not usable.any():
        return None
    readings = {
        "continuous": quoted,
        "zero": np.log1p(quoted),
        HALF_YEARLY: 2 * np.log1p(quoted / 2),
    }
    (least, kind), (second, _), _ = sorted(
        (np.abs(values - implied)[usable].mean(), kind) for kind, values in readings.items()
    )
    return kind if least < _CLOSE and _TIMES_CLOSER * least < second else None
