"""Files of a price index: by month, or as the reference index of each day."""

import datetime as dt
import re
from collections import Counter

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.inflation import PriceIndex

_DATE, _DAY = words("cpi.date"), words("cpi.day")
_LEVEL = rf"({words('cpi.name')})[\w ]*|{words('cpi.index')}"
_REFERENCE = words("cpi.reference")
_LAYOUT = Layout(
    "a price index",
    "date and index",
    named_columns(f"{_DATE}|{_DAY}|year", f"{_LEVEL}|{_REFERENCE}|jan(uary)?", least=2),
    name="cpi",
)
# No index that bonds follow moves by this share in a month. Rates of inflation do.
_MOST_MONTHLY_CHANGE = 0.15


class _DailyIndex(PriceIndex):
    """Reference indices as published, which have the lag in them already."""

    def __init__(self, by_day: dict[dt.date, float]) -> None:
        super().__init__({})
        self._by_day = by_day

    def reference(self, day: dt.date) -> float:
        if day in self._by_day:
            return self._by_day[day]
        if not self.covers(day):
            raise InputError(
                f"It has no reference index for {day}. Give a file that has that day, or the "
                "index by month."
            )
        first, *_, last = self._on_the_line_of(day)
        rise = self._by_day[last] - self._by_day[first]
        return round(self._by_day[first] + rise * ((day - first) / (last - first)), 5)

    def covers(self, day: dt.date) -> bool:
        return day in self._by_day or len(self._on_the_line_of(day)) > 1

    def _on_the_line_of(self, day: dt.date) -> list[dt.date]:
        """The index moves in a straight line from the 1st of a month to the next 1st."""
        start, end = day.replace(day=1), dates.in_month(day.replace(day=1)) + dt.timedelta(1)
        return sorted(each for each in self._by_day if start <= each <= end)


def read_cpi(path: PathLike, format: TableFormat | None) -> PriceIndex:
    table = Table(path, _LAYOUT, format or TableFormat())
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
    return _DailyIndex(levels) if is_daily else PriceIndex(levels)


def _is_daily(column: Column, days: list[dt.date | None]) -> bool:
    """Its name says so, or it keeps moving within a month."""
    if re.fullmatch(_REFERENCE, key(column.name)):
        return True
    by_day = {day: cell for day, cell in zip(days, column.cells, strict=True) if day}
    distinct = {(day.replace(day=1), cell) for day, cell in by_day.items()}
    return max(Counter(month for month, _ in distinct).values(), default=0) > 3


def _columns(table: Table) -> list[tuple[Column, list[dt.date | None]]]:
    """Each column of levels, and the day or month of each of its rows."""
    year = table.find("year")
    named = {i: dates.month_number(key) for i, key in enumerate(table.keys) if key.isalpha()}
    if year and any(named.values()):
        return [
            (table.column(index), _months(year, [month] * len(table.rows)))
            for index, month in named.items()
            if month
        ]
    level = table.need("index", _LEVEL, _REFERENCE)
    if year and (period := table.find("month|period")):
        # The US Bureau of Labor Statistics writes M01, and M13 or S01 for averages.
        cells = period.mapped(lambda cell: re.sub(r"^M(?=\d)", "", cell)).cells
        is_odd = [not (dates.month_number(c) or re.fullmatch(r"13|S0\d", c)) for c in cells]
        period.refuse(is_odd, "is not a month. Write it like 7 or July.")
        months = _months(year, [dates.month_number(cell) for cell in cells])
        if (day := table.find("day")) and all(cell.isdecimal() and int(cell) for cell in day.cells):
            pairs = zip(months, day.cells, strict=True)
            months = [month and dates.in_month(month, int(cell)) for month, cell in pairs]
        return [(level, months)]
    when = table.need("date", _DATE, _DAY)
    days = when.months(past=True) or when.dates(past=True, usual_order=_first_of_month_order(when))
    return [(level, list(days))]


def _first_of_month_order(column: Column) -> str | None:
    """1/2/2020 and 1/3/2020 in a monthly table are a month apart."""
    for order, form in (("dmy", r"0?1[-/]"), ("mdy", r"\d\d?[-/]0?1[-/]")):
        if all(re.match(form, cell) for cell in column.cells):
            return order
    return None


def _months(year: Column, months: list[int | None]) -> list[dt.date | None]:
    is_odd = [not re.fullmatch(r"(19|20|21)\d\d(\.0*)?", cell) for cell in year.cells]
    year.refuse(is_odd, "is not a year. Write it like 2026.")
    pairs = zip(year.cells, months, strict=True)
    return [dt.date(int(cell[:4]), month, 1) if month else None for cell, month in pairs]


def _levels(column: Column) -> Array:
    """A month that was not published is a blank, a dot, or a dash with a footnote."""
    blank = re.compile(r"\.|-\s*\(.*\)")
    return column.mapped(lambda cell: "" if blank.fullmatch(cell) else cell).numbers(optional=True)
