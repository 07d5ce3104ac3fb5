"""Files of past yield curves."""

from riskcfm.errors import InputError, located
from riskcfm.io.curves.published import UNDATED, published
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.market.history import History


def read_history(path: PathLike, *, format: TableFormat | None = None) -> History:
    """Read daily or monthly curves: a row a date and a column a tenor, or a row for each rate.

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
        return History(*quotes)
