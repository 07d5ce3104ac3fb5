"""Files of a monthly price index: a row a month, or a row a year with a column a month."""

import datetime as dt
import re

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.market.inflation import PriceIndex

_DATE = r"(observation )?date|month|period|time( period)?"
_LEVEL = r"(cpi|rpi|hicp|cuur)[\w ]*|(price )?index( level| value)?|(obs |observation )?value|level"
_LAYOUT = Layout(
    "a price index",
    "date and index",
    named_columns(f"{_DATE}|year", f"{_LEVEL}|jan(uary)?", least=2),
    name="cpi",
)
# No index that bonds follow moves by this share in a month. Rates of inflation do.
_MOST_MONTHLY_CHANGE = 0.15


def read_cpi(path: PathLike, format: TableFormat | None) -> PriceIndex:
    table = Table(path, _LAYOUT, format or TableFormat())
    levels: dict[dt.date, float] = {}
    for column, months in _columns(table):
        for position, (month, level) in enumerate(zip(months, _levels(column), strict=True)):
            if month and not np.isnan(level) and levels.setdefault(month, level) != level:
                raise column.error(position, f"is a second index for {month:%Y-%m}. Keep one.")
    for month, level in levels.items():
        before = levels.get((month - dt.timedelta(1)).replace(day=1), level)
        if min(level, before) <= 0 or abs(level / before - 1) > _MOST_MONTHLY_CHANGE:
            raise InputError(
                f"{table.source}: the index goes from {before:g} to {level:g} in {month:%Y-%m}. "
                "Give its levels, all on one base, and not rates of inflation."
            )
    return PriceIndex(levels)


def _columns(table: Table) -> list[tuple[Column, list[dt.date | None]]]:
    """Each column of levels, and the month of each of its rows."""
    year = table.find("year")
    named = {i: dates.month_number(key) for i, key in enumerate(table.keys) if key.isalpha()}
    if year and any(named.values()):
        return [
            (table.column(index), _months(year, [month] * len(table.rows)))
            for index, month in named.items()
            if month
        ]
    level = table.need("index", _LEVEL)
    if year and (period := table.find("month|period")):
        # The US Bureau of Labor Statistics writes M01, and M13 or S01 for averages.
        cells = period.mapped(lambda cell: re.sub(r"^M(?=\d)", "", cell)).cells
        for position, cell in enumerate(cells):
            if not (dates.month_number(cell) or re.fullmatch(r"13|S0\d", cell)):
                raise period.error(position, "is not a month. Write it like 7 or July.")
        return [(level, _months(year, [dates.month_number(cell) for cell in cells]))]
    when = table.need("date", _DATE)
    days = when.months(past=True) or when.dates(past=True, usual_order=_first_of_month_order(when))
    return [(level, [day.replace(day=1) for day in days])]


def _first_of_month_order(column: Column) -> str | None:
    """1/2/2020 and 1/3/2020 in a monthly table are a month apart."""
    for order, form in (("dmy", r"0?1[-/]"), ("mdy", r"\d\d?[-/]0?1[-/]")):
        if all(re.match(form, cell) for cell in column.cells):
            return order
    return None


def _months(year: Column, months: list[int | None]) -> list[dt.date | None]:
    for position, cell in enumerate(year.cells):
        if not re.fullmatch(r"(19|20|21)\d\d(\.0*)?", cell):
            raise year.error(position, "is not a year. Write it like 2026.")
    pairs = zip(year.cells, months, strict=True)
    return [dt.date(int(cell[:4]), month, 1) if month else None for cell, month in pairs]


def _levels(column: Column) -> Array:
    """A month that was not published is a blank, a dot, or a dash with a footnote."""
    blank = re.compile(r"\.|-\s*\(.*\)")
    return column.mapped(lambda cell: "" if blank.fullmatch(cell) else cell).numbers(optional=True)
