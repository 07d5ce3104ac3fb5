"""Files of a price index: by month, or as the reference index of each day."""

import datetime as dt
import re
from collections import Counter

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.io.bonds import phrases
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import is_value, key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.inflation import DailyIndex, PriceIndex
from riskcfm.wording import some_of

_DATE, _DAY = words("cpi.date"), words("cpi.day")
_LEVEL = rf"({words('cpi.name')})[\w ]*|{words('cpi.index')}"
_REFERENCE = words("cpi.reference")
_YEAR = re.compile(r"(19|20|21)\d\d(\.0*)?")


def _implied(cells: list[str]) -> list[str] | None:
    """A header for the files of Britain's statistics office, which have only notes above."""
    when, *rest = cells
    is_a_period = _YEAR.fullmatch(when) or dates.month(when) or dates.readings(when)
    is_alone = rest and numbers.digits(rest[0]) and not any(rest[1:])
    return ["date", "value"] if is_a_period and is_alone else None


_LAYOUT = Layout(
    "a price index",
    "date and index",
    named_columns(f"{_DATE}|{_DAY}|year", f"{_LEVEL}|{_REFERENCE}|jan(uary)?", least=2),
    _implied,
    name="cpi",
    may_turn=True,
)
# No index that bonds follow moves by this share in a month. Rates of inflation do.
_MOST_MONTHLY_CHANGE = 0.15


def read_cpi(path: PathLike, format: TableFormat | None) -> PriceIndex:
    table = Table(path, _LAYOUT, format)
    _keep_one_series(table)
    columns = _columns(table)
    is_daily = len(columns) == 1 and _is_daily(*columns[0])
    levels: dict[dt.date, float] = {}
    for column, days in columns:
        for position, (day, level) in enumerate(zip(days, _levels(column), strict=True)):
            if day is None or np.isnan(level):
                continue
            if levels.setdefault(day if is_daily else day.replace(day=1), level) != level:
                when = day if is_daily else f"{day:%Y-%m}"
                raise column.error(position, f"is a second index for {when}. Keep one.")
    for month, level in levels.items():
        before = levels.get((month.replace(day=1) - dt.timedelta(1)).replace(day=1), level)
        if min(level, before) <= 0 or abs(level / before - 1) > _MOST_MONTHLY_CHANGE:
            raise table.error(
                f"the index goes from {before:g} to {level:g} in {month:%Y-%m}. "
                "Give its levels, all on one base, and not rates of inflation."
            )
    if is_daily:
        notify(f"{table.source} is read as each day's reference index, so no lag is added.")
    return DailyIndex(levels) if is_daily else PriceIndex(levels)


def _keep_one_series(table: Table) -> None:
    """Of several series, keep the one that bonds follow, which is not seasonally adjusted."""
    timing = table.matching(f"{_DATE}|{_DAY}|year")
    for index, name in enumerate(table.keys):
        cells = table.column(index).cells
        series = list(dict.fromkeys(cells))
        are_names = (not (numbers.is_missing(each) or is_value(each)) for each in series)
        if index in timing or not name or len(series) < 2 or not all(are_names):
            continue
        times = {tuple(map(row.cell, timing)) for row in table.rows}
        if len(times) == len(table.rows):
            return
        kinds = ("cpi.usual", "cpi.unadjusted")
        usual = ([each for each in series if phrases.says(each, kind)] for kind in kinds)
        flag = f'--where "cpi.{table.header.cells[index]}=NAME"'
        if (chosen := next((each[0] for each in usual if len(each) == 1), None)) is None:
            raise table.error(f"it has the series {some_of(series, 12)}. Choose with {flag}.")
        table.notify(f"of {some_of(series)}, it is {chosen} that is read. {flag} chooses another.")
        table.rows = [row for row in table.rows if row.cell(index) == chosen]
        table.used[index] = "series"


def _is_daily(column: Column, days: list[dt.date | None]) -> bool:
    """Whether the column is a daily index: its name says so, or it changes within a month."""
    if re.fullmatch(_REFERENCE, key(column.name)):
        return True
    by_day = {day: cell for day, cell in zip(days, column.cells, strict=True) if day}
    distinct = {(day.replace(day=1), cell) for day, cell in by_day.items()}
    return max(Counter(month for month, _ in distinct).values(), default=0) > 3


def _columns(table: Table) -> list[tuple[Column, list[dt.date | None]]]:
    """Each column of levels, and the day or month of each of its rows."""
    year = None if table.chosen("date") else table.find("year")
    named = {i: dates.month_number(key) for i, key in enumerate(table.keys) if key.isalpha()}
    if year and any(named.values()):
        return [
            (table.column(index), _months(year, [month] * len(table.rows)))
            for index, month in named.items()
            if month
        ]
    if year and (period := table.find("month|period")):
        # The US Bureau of Labor Statistics writes M01, and M13 or S01 for averages.
        cells = period.mapped(lambda cell: re.sub(r"^M(?=\d)", "", cell)).cells
        is_odd = [not (dates.month_number(c) or re.fullmatch(r"13|S0\d", c)) for c in cells]
        period.refuse(is_odd, "is not a month. Write it like 7 or July.")
        months = _months(year, [dates.month_number(cell) for cell in cells])
        if (day := table.find("day")) and all(cell.isdecimal() and int(cell) for cell in day.cells):
            pairs = zip(months, day.cells, strict=True)
            months = [month and dates.in_month(month, int(cell)) for month, cell in pairs]
        return [(table.need("index", _LEVEL, _REFERENCE), months)]
    _keep_the_months(table)
    level, when = table.need("index", _LEVEL, _REFERENCE), table.need("date", _DATE, _DAY)
    days = when.months(past=True) or when.dates(past=True, usual_order=_first_of_month_order(when))
    return [(level, list(days))]


def _keep_the_months(table: Table) -> None:
    """Drop the rows of years and quarters, which are only averages of the months' rows."""
    cells = table.need("date", _DATE, _DAY).cells
    is_longer = [bool(_YEAR.fullmatch(cell) or re.search(r"Q[1-4]", cell)) for cell in cells]
    if any(is_longer) and not all(is_longer):
        table.notify(f"{sum(is_longer):,} rows of years and quarters are passed over.")
        table.rows = [row for row, is_so in zip(table.rows, is_longer, strict=True) if not is_so]


def _first_of_month_order(column: Column) -> str | None:
    """The order of day and month, if there is one, that puts every date on the 1st."""
    for order, form in (("dmy", r"0?1[-/]"), ("mdy", r"\d\d?[-/]0?1[-/]")):
        if all(re.match(form, cell) for cell in column.cells):
            return order
    return None


def _months(year: Column, months: list[int | None]) -> list[dt.date | None]:
    is_odd = [not _YEAR.fullmatch(cell) for cell in year.cells]
    year.refuse(is_odd, "is not a year. Write it like 2026.")
    pairs = zip(year.cells, months, strict=True)
    return [dt.date(int(cell[:4]), month, 1) if month else None for cell, month in pairs]


def _levels(column: Column) -> Array:
    """The levels, with NaN for an unpublished month: a blank, a dot or a footnoted dash."""
    blank = re.compile(r"\.|-\s*\(.*\)")
    return column.mapped(lambda cell: "" if blank.fullmatch(cell) else cell).numbers(optional=True)
