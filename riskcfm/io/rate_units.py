"""Whether a file's rates are percentages or fractions."""

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.tables.column import Column


def rates(columns: list[Column], *, largest_fraction: float = 1) -> Array:
    """Columns of rates in one unit, as fractions shaped (rows, columns)."""
    values = np.column_stack([column.numbers() for column in columns])
    marked = np.column_stack([column.in_percent for column in columns])
    bare, first = np.abs(values[~marked]), columns[0]
    unit = first.format.rate_unit
    if unit is None and bare.size and (bare.max() >= largest_fraction or np.median(bare) >= 0.25):
        if bare.max() < 1 or np.median(bare) < 0.25:
            raise InputError(
                f"{first.source}: rates up to {bare.max():g} may be fractions or percentages. "
                "Give --rate-unit fraction or --rate-unit percent, or write them with % signs."
            )
        notify(f"{first.source}: the rates reach {bare.max():g}, so they are read as percentages.")
        unit = "percent"
    return np.where(marked | (unit == "percent"), values / 100, values)
