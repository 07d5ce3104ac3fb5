"""Files of rates: the Treasury's par yields, zero curves, and bands."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.rate_units import rates
from riskcfm.io.tables import dates
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Layout, Table, key, named_columns
from riskcfm.market.clock import years_from
from riskcfm.market.curve import Curve
from riskcfm.rates.band import Band

_MATURITY = r"(maturity|tenor|term|time)( date| years?)?|years?|t|date"
_ZERO, _PAR = r"((zero|spot|zero coupon) )?(rate|yield)|zero|spot", r"par( rate| yield)?"
_BILLS = r".*(bank discount|coupon equivalent)"
_LOW = r"r ?min|(min|minimum|lower|low)( rate| bound)?|floor|lending( rate)?"
_HIGH = r"r ?max|(max|maximum|upper|high)( rate| bound)?|cap|borrowing( rate)?"
_FROM = r"(start |from )?(time|date|year)|t|from|start"


def _curve_score(cells: list[str]) -> int:
    if "date" in map(key, cells) and any(map(dates.term, cells)):
        return 3
    return named_columns(_MATURITY, f"{_ZERO}|{_PAR}|{_BILLS}", least=2)(cells)


_CURVE = Layout("a curve", "maturity and rate, or Date, 1 Mo, ... 30 Yr", _curve_score)
_BAND = Layout(
    "a band", "time (or date), r_min and r_max", named_columns(_FROM, _LOW, _HIGH, least=2)
)


def read_curve(
    path: PathLike, *, date: dt.date | str | None = None, format: TableFormat | None = None
) -> Curve:
    """Read a zero curve, or bootstrap the Treasury's daily par yields for ``date``."""
    table = Table(path, _CURVE, format)
    today = None if date is None else checks.day("date", date)
    if table.matching(_BILLS):
        raise InputError(
            f"{table.source} holds Treasury bill rates, which are the wrong kind of file for a "
            "curve. Download the Daily Treasury Par Yield Curve Rates instead."
        )
    if any(map(dates.term, table.header.cells)):
        is_par, (times, quotes) = True, _par_yields(table, today)
    else:
        column = table.need("rate", _ZERO, _PAR)
        is_par = column.index in table.matching(_PAR)
        times, quotes = _times(table.need("maturity", _MATURITY), today), rates([column])[:, 0]
    build = Curve.from_par_yields if is_par else Curve.from_zero_rates
    with located(table.source):
        # A rate for maturity 0 discounts nothing.
        return build(times[times != 0], quotes[times != 0])


def _par_yields(table: Table, today: dt.date | None) -> tuple[Array, Array]:
    days = table.need("date", "date").dates(usual_order="mdy", past=True)
    if today is None and len(days) > 1:
        raise InputError(
            f"{table.source} has curves from {min(days)} to {max(days)}. "
            "Choose the day with --date YYYY-MM-DD."
        )
    today = today or days[0]
    if today not in days:
        nearest = min(sorted(days), key=lambda day: abs(day - today))
        raise InputError(
            f"{table.source} has no curve for {today}. The nearest is {nearest}: "
            f"to use it, give --curve-date {nearest}."
        )
    rows = [position for position, day in enumerate(days) if day == today]
    if any(table.rows[row].cells != table.rows[rows[0]].cells for row in rows):
        raise InputError(f"{table.source} has two different curves for {today}. Remove one.")

    terms, yields = [], []
    for index, name in enumerate(table.header.cells):
        if term := dates.term(name.removesuffix(" (%)")):
            column = table.column(index)
            # Other days' cells cannot spoil this one, but still show the decimal mark.
            only = [
                cell if position == rows[0] else "" for position, cell in enumerate(column.cells)
            ]
            value = replace(column, cells=only).numbers(optional=True)[rows[0]]
            if not np.isnan(value):
                terms.append(term)
                yields.append(value / 100)
    if not terms:
        raise InputError(f"{table.source} has no yields for {today}. Give another --curve-date.")
    if min(terms) >= 5:
        notify(f"{table.source} starts at 5 years, like the real (TIPS) curve. Check its kind.")
    return np.array(terms), np.array(yields)


def read_band(
    path: PathLike, *, date: dt.date | str | None = None, format: TableFormat | None = None
) -> Band:
    """Read annual bounds on rates. Each row is in force from its time or date until the next."""
    table = Table(path, _BAND, format)
    times = _times(table.need("time", _FROM), None if date is None else checks.day("date", date))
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


def _times(column: Column, today: dt.date | None) -> Array:
    if column.is_dated():
        if today is None:
            raise InputError(f"{column.source} holds dates, so --date YYYY-MM-DD is needed.")
        return years_from(today, column.dates())
    times = column.years()
    for position in np.flatnonzero(times > 1900):
        raise column.error(int(position), "is no time in years. Give the whole date.")
    return times
