"""Files of rates: today's curve, and bands."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskcfm import checks
from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.rate_units import rates
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.yields.dated import UNDATED, Published, published
from riskcfm.io.yields.layouts import times_of
from riskcfm.market.curve import Curve
from riskcfm.rates.band import Band

_LOW = r"r ?min|(min|minimum|lower|low)( rate| bound)?|floor|lending( rate)?"
_HIGH = r"r ?max|(max|maximum|upper|high)( rate| bound)?|cap|borrowing( rate)?"
_FROM = r"(start |from )?(time|date|year)|t|from|start"


_BAND = Layout(
    "a band",
    "time (or date), r_min and r_max",
    named_columns(_FROM, _LOW, _HIGH, least=2),
    name="band",
)


def read_curve(
    path: PathLike,
    *,
    date: dt.date | str | None = None,
    format: TableFormat | None = None,
    real: bool = False,
) -> Curve:
    """Read zero rates by maturity, or one day of a published table of curves.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file.
    date : date or "YYYY-MM-DD", optional
        The day to read, if the file has several; and today, if its maturities are dates.
    format : TableFormat, optional
        ``curve_kind`` says what the yields are, ``rate_unit`` whether they are percentages, and
        ``curve_name`` which curve to read, where the file leaves these open.
    real : bool
        Whether real rates are meant. If not, a curve that looks like one brings a notice.
    """
    today = None if date is None else checks.day("date", date)
    file = published(path, "curve", format, today)
    source, day = file.table.source, _day_to_read(file, today)
    _, tenors, quotes, kind = file.read(day)
    if not tenors.size:
        when = "" if day == UNDATED else f" for {day}. Give another --curve-date"
        raise InputError(f"{source} has no yields{when}.")
    if file.is_wide and tenors[0] >= 5 and not real:
        notify(f"{source} starts at 5 years, like the real (TIPS) curve, which is for --real only.")
    with located(source):
        return Curve.of_kind(kind, tenors, quotes[0])


def _day_to_read(file: Published, today: dt.date | None) -> np.datetime64:
    source, days = file.table.source, file.days
    if today is None and days.size > 1:
        raise InputError(
            f"{source} has curves from {days[0]} to {days[-1]}. "
            "Choose the day with --date YYYY-MM-DD."
        )
    if today is None or days[0] == UNDATED:
        return days[0]
    nearest = days[np.abs(days - np.datetime64(today)).argmin()]
    if nearest.item() != today:
        if file.is_wide or days.size > 1:
            raise InputError(
                f"{source} has no curve for {today}. The nearest is {nearest}: "
                f"to use it, give --curve-date {nearest}."
            )
        notify(f"{source}: its one curve is of {nearest}, and is used for {today}.")
    return nearest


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
    table = Table(path, _BAND, format or TableFormat())
    times = times_of(table.need("time", _FROM), None if date is None else checks.day("date", date))
    low, high = table.need("r_min", _LOW), table.need("r_max", _HIGH)
    unbounded = np.array([cell.lower() in ("inf", "infinity", "\u221e") for cell in high.cells])
    finite = [
        a if barred else b for a, b, barred in zip(low.cells, high.cells, unbounded, strict=True)
    ]
    r_min, r_max = rates([low, replace(high, cells=finite)]).T
    r_max[unbounded] = np.inf
    for position in np.flatnonzero(r_min > r_max):
        raise low.error(int(position), "is above r_max. Swap them.")
    if times.min() > 0:
        notify(
            f"{table.source}: each row applies from its time on. The first starts at year "
            f"{times.min():g}, so it is used from today too."
        )
    order = np.argsort(times)
    with located(table.source):
        return Band(times[order], r_min[order], r_max[order])
