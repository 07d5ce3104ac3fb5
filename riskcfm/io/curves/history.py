"""Files of past yield curves."""

import numpy as np

from riskcfm.errors import InputError, located, notify
from riskcfm.io.curves.published import UNDATED, published
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.market.history import History

_PERIODS = {12: "year", 3: "quarter", 1: "month"}
_FEWEST_TO_TELL = 6


def read_history(path: PathLike, *, format: TableFormat | None = None) -> History:
    """Read past curves: a row a date and a column a tenor, or a row for each rate.

    A year or a month stands for its last day. So do dates that all fall on the 1st.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file. It may have gaps, and its dates may be in any order.
    format : TableFormat, optional
        ``curve_kind`` says what the yields are, ``rate_unit`` whether they are percentages, and
        ``curve_name`` which curve to read, where the file leaves these open.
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
