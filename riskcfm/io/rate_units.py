"""Whether a file's rates are percentages or fractions."""

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.tables.column import Column

# As fractions, nearly all yields that were ever quoted lie between these.
_LOWEST, _HIGHEST = -0.03, 0.25


def rates(columns: list[Column], *, largest_fraction: float = 1) -> Array:
    """Columns of rates in one unit, as fractions shaped (rows, columns)."""
    values = np.column_stack([column.numbers() for column in columns])
    marked = np.column_stack([column.in_percent for column in columns])
    first = columns[0]
    unit = first.format.rate_unit or unit_of(values[~marked], first.source, largest_fraction)
    return np.where(marked | (unit == "percent"), values / 100, values)


def unit_of(bare: Array, source: str, largest_fraction: float = 1) -> str:
    """The unit of rates that are usually written as fractions."""
    sizes = np.abs(bare)
    if not sizes.size or (sizes.max() < largest_fraction and np.median(sizes) < _HIGHEST):
        return "fraction"
    if sizes.max() < 1 or np.median(sizes) < _HIGHEST:
        raise _ambiguous_unit(source, sizes.max())
    notify(f"{source}: the rates reach {sizes.max():g}, so they are read as percentages.")
    return "percent"


def unit_of_curves(bare: Array, source: str, *, is_bills: bool) -> str:
    """The unit of published curves, which are usually in percent and may be near zero."""
    if not bare.size:
        return "percent"
    largest = np.abs(bare).max()
    fit_fractions = np.mean((bare > _LOWEST) & (bare < _HIGHEST))
    if largest >= 1 and fit_fractions > 0.95:
        raise _ambiguous_unit(source, largest)
    if largest >= 1 and fit_fractions < 0.75:
        return "percent"
    # Bills and short notes have yielded 0.05% for years, quoted to two places.
    like_bills = is_bills and np.allclose(bare, bare.round(2), rtol=0)
    unit = "fraction" if fit_fractions > 0.95 and not like_bills else "percent"
    notify(
        f"{source}: the rates reach {largest:g}, and are read as "
        f"{'fractions' if unit == 'fraction' else 'percentages'}. --rate-unit says otherwise."
    )
    return unit


def _ambiguous_unit(source: str, largest: float) -> InputError:
    return InputError(
        f"{source}: rates up to {largest:g} may be fractions or percentages. "
        "Give --rate-unit fraction or --rate-unit percent, or write them with % signs."
    )
