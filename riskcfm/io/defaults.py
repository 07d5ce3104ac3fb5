"""Tables of cumulative default rates, as the agencies publish them."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, located
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.table import Table
from riskcfm.market.ratings import ratings_in
from riskcfm.uncertainty.defaults import Defaults
from riskcfm.wording import some_of

_YEARS = re.compile(r"(?:y(?:ea)?r?s?)?[ _-]?(\d+(?:\.\d+)?)", re.I)
_NUMBER_WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
# The lowest ratings share a row, as in CCC/C, Caa-C or CCC to C.
_DOWN_TO_C = re.compile(r"\s*(/|-|\u2013|to)\s*(C|Ca|CC)$", re.I)


def _years(cell: str) -> float | None:
    text = re.sub(r"\(.*?\)|%", "", cell).strip()
    if (word := re.split("[ -]", text.lower())[0]) in _NUMBER_WORDS:
        return 1 + _NUMBER_WORDS.index(word)
    found = _YEARS.fullmatch(text)
    return float(found[1]) if found and "%" not in cell[-1:] else dates.term(text)


def _rating(cell: str) -> str | None:
    with suppress(InputError):
        if len(found := ratings_in(_DOWN_TO_C.sub("", cell))) == 1:
            return found[0]
    return None


def _score(cells: list[str]) -> int:
    if _rating(cells[0]) or _years(cells[0]):
        return 0
    return int(any(_years(cell) or _rating(cell) for cell in cells[1:]))


_LAYOUT = Layout("default rates", "rating, 1, 2, 5, 10", _score, name="defaults")


def read_defaults(
    path: PathLike,
    *,
    recovery: float = 0.4,
    correlation: float = 0.2,
    format: TableFormat | None = None,
) -> Defaults:
    """Read cumulative default rates: a row a rating and a column a year, or the other way about.

    Parameters
    ----------
    path : path
    recovery, correlation : float
        As for ``Defaults``.
    format : TableFormat, optional
        ``rate_unit`` says whether bare numbers are percentages.
    """
    table = Table(path, _LAYOUT, format or TableFormat())
    across, down = table.header.cells[1:], table.column(0).cells
    is_by_rating = any(map(_rating, down))
    of_column, of_row = (_years, _rating) if is_by_rating else (_rating, _years)
    unused = [cell for cell in across if cell and not of_column(cell)]
    unused += [cell for cell in down if cell and not of_row(cell)]
    rows = [place for place, cell in enumerate(down) if of_row(cell)]
    columns = [table.column(1 + n).at(rows) for n, cell in enumerate(across) if of_column(cell)]
    if not rows or not columns:
        raise InputError(f"{table.source} needs ratings down its side and years along its top.")
    if unused:
        table.notify(f"not used, being no rating or year: {some_of(unused)}.")
    rates = _fractions(table, columns)
    labels = [of_row(down[place]) for place in rows], [of_column(each.name) for each in columns]
    ratings, years = labels if is_by_rating else labels[::-1]
    if repeated := sorted({str(each) for each in ratings if ratings.count(each) > 1}):
        raise InputError(f"{table.source} gives {some_of(repeated)} twice. Keep one table in it.")
    terms = np.array(years, dtype=float)
    by_rating = (rates if is_by_rating else rates.T)[:, np.argsort(terms)]
    with located(table.source):
        model = Defaults(sorted(terms), dict(zip(map(str, ratings), by_rating, strict=True)))
    return replace(model, recovery=recovery, correlation=correlation)


def _fractions(table: Table, columns: list[Column]) -> Array:
    """Agencies write a dash for a rate of 0."""
    filled = [each.mapped(lambda c: "0" if c in ("-", "--", "\u2013") else c) for each in columns]
    values = np.column_stack([each.numbers() for each in filled])
    is_marked = np.column_stack([each.in_percent for each in columns])
    bare, unit = values[~is_marked], table.format.rate_unit
    if unit is None and bare.any():
        titles = " ".join(cell for row in (*table.above, table.header) for cell in row.cells)
        unit = "percent" if bare.max() > 1 or re.search("%|percent", titles, re.I) else "fraction"
        table.notify(f"each rate is read as a {unit}. --rate-unit says otherwise.")
    return np.where(is_marked | (unit == "percent"), values / 100, values)
