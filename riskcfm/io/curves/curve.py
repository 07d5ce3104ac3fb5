"""The readers of one day's curve, and of a history of curves."""

import datetime as dt
import re
from pathlib import Path

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, located, notify
from riskcfm.io.curves.published import UNDATED, Published, published
from riskcfm.io.curves.series import speaks_of
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.market.clock import STALE_AFTER
from riskcfm.market.curve import Curve
from riskcfm.market.history import History

_PERIODS = {12: "year", 3: "quarter", 1: "month"}
_FEWEST_TO_TELL = 6
_FOR_A_REAL_CURVE = dt.timedelta(7)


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
        The day to read, if the file has several; and today, if its maturities are dates. A file's
        only curve may be up to 31 days from it, and the nearest real curve up to 7.
    format : TableFormat, optional
        ``curve_kind`` says what the yields are, ``rate_unit`` whether they are percentages, and
        ``curve_name`` which curve to read, where the file leaves these open.
    real : bool
        Whether real rates are meant. A curve that says otherwise is refused.
    """
    today = None if date is None else checks.day("date", date)
    file = published(path, "curve", format, today)
    source, day = file.table.source, _day_to_read(file, today, real=real)
    _, tenors, quotes, kind = file.read(day)
    if not tenors.size:
        when = "" if day == UNDATED else f" for {day}. Give another --curve-date"
        raise InputError(f"{source} has no yields{when}.")
    _require_basis(file, real, tenors)
    with located(source):
        return Curve.of_kind(kind, tenors, quotes[0])


def _require_basis(file: Published, real: bool, tenors: Array) -> None:
    """Refuse real yields where nominal ones are meant, and the reverse."""
    table, is_like_tips = file.table, file.is_wide and tenors[0] >= 5
    is_nominal = speaks_of(table, file.series, "nominal")
    if real and is_nominal:
        raise table.error(
            "its yields are nominal, but real ones are needed. Give it as --curve, beside "
            "--inflation RATE or --real-curve FILE."
        )
    if real or is_nominal:
        return
    # The US Treasury writes YR in capitals for its real curve alone.
    is_named = re.search(r"(?<![a-z])(real|tips)(?![a-z])", Path(file.path).name.lower())
    is_tips = is_like_tips and (is_named or "5 YR" in table.header.cells)
    if is_tips or speaks_of(table, file.series, "real"):
        raise table.error(
            "its yields are real, but nominal ones are needed. If what is owed follows prices, "
            "give --real (real=True in Python). Or give it as --real-curve, beside a nominal one."
        )
    if is_like_tips:
        table.notify("it starts at 5 years, like the real (TIPS) curve, but is taken as nominal.")


def _day_to_read(file: Published, today: dt.date | None, *, real: bool) -> np.datetime64:
    source, days = file.table.source, file.days
    if today is None and days.size > 1:
        raise InputError(
            f"{source} has curves from {days[0]} to {days[-1]}. "
            "Choose the day with --date YYYY-MM-DD."
        )
    if today is None:
        return days[0]
    is_undated = days[0] == UNDATED
    known = file.titled_days if is_undated else days.tolist()
    nearest = min(known, key=lambda day: abs(day - today), default=today)
    if nearest != today:
        # Real yields are often published on other days than nominal ones.
        leeway = STALE_AFTER if days.size == 1 else _FOR_A_REAL_CURVE * real
        if abs(nearest - today) > leeway:
            raise InputError(
                f"{source} has no curve for {today}. The nearest is {nearest}: "
                f"to use it, give --curve-date {nearest}."
            )
        notify(f"{source}: its nearest curve is of {nearest}, and is used for {today}.")
    return UNDATED if is_undated else np.datetime64(nearest)


def read_history(path: PathLike, *, format: TableFormat | None = None) -> History:
    """Read past curves: a row a date and a column a tenor, or a row for each rate.

    A year or a month stands for its last day. So do dates that all fall on the 1st.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file. It may have gaps, and its dates may be in any order.
    format : TableFormat, optional
        As for ``read_curve``.
    """
    file = published(path, "history", format, None)
    if file.days[0] == UNDATED:
        raise InputError(
            f"{file.table.source} holds one curve with no date. A history has a column of dates, "
            "and one for each tenor: Date, 1Y, 5Y, 10Y."
        )
    quotes = file.read()
    if not quotes.keys.size:
        raise InputError(f"{file.table.source} has dates, but no yields on any of them.")
    with located(file.table.source):
        history = History(*quotes)
    return _known_at_each_end(history, file.table.source)


def _known_at_each_end(history: History, source: str) -> History:
    """Move averages from their period's first day to its last, when they became known."""
    months = history.dates.astype("M8[M]")
    if len(history) < _FEWEST_TO_TELL or (history.dates != months).any():
        return history
    length = next(length for length in _PERIODS if not (months.astype(int) % length).any())
    notify(
        f"{source}: every date is the 1st, so each row is taken as its {_PERIODS[length]}'s "
        f"average, and as known only on that {_PERIODS[length]}'s last day."
    )
    ends = months + np.timedelta64(length, "M") - np.timedelta64(1, "D")
    return History(ends, history.tenors, history.rates, history.kind)
