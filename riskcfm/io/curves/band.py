"""Files of bounds on rates."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskcfm import checks
from riskcfm.errors import located
from riskcfm.io.curves.layouts import times_of
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.rate_units import rates
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.uncertainty.band import Band

_FROM, _LOW, _HIGH = words("band.time"), words("band.r_min"), words("band.r_max")
_LAYOUT = Layout(
    "a band",
    "time (or date), r_min and r_max",
    named_columns(_FROM, _LOW, _HIGH, least=2),
    name="band",
    may_turn=True,
)


def read_band(
    path: PathLike, *, date: dt.date | str | None = None, format: TableFormat | None = None
) -> Band:
    """Read annual bounds on rates. Each row is in force from its time or date until the next.

    Parameters
    ----------
    path : str or path
        A table with the columns ``time`` (in years) or ``date``, ``r_min`` and ``r_max``.
    date : date or "YYYY-MM-DD", optional
        Today, if the rows are dated.
    format : TableFormat, optional
        ``rate_unit`` says whether the rates are percentages.
    """
    table = Table(path, _LAYOUT, format)
    times = times_of(table.need("time", _FROM), None if date is None else checks.day("date", date))
    low, high = table.need("r_min", _LOW), table.need("r_max", _HIGH)
    unbounded = np.array([cell.lower() in ("inf", "infinity", "\u221e") for cell in high.cells])
    # r_min stands in for infinity, which is no number to read and says nothing of the unit.
    finite = [(low if barred else high).cells[row] for row, barred in enumerate(unbounded)]
    r_min, r_max = rates([low, replace(high, cells=finite)]).T
    r_max[unbounded] = np.inf
    low.refuse(r_min > r_max, "is above r_max. Swap them.")
    if times.min() > 0:
        table.notify(
            "each row applies from its time on. The first starts at year "
            f"{times.min():g}, so it is used from today too."
        )
    table.say_what_is_unused()
    order = np.argsort(times)
    with located(table.source):
        return Band(times[order], r_min[order], r_max[order])
