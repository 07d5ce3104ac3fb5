"""The columns that say what a bond pays, in tables of quotes and of holdings alike."""

import datetime as dt
import re
from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.bonds import named_coupons, phrases
from riskcfm.io.bonds.credit import credit
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.market.bonds import FREQUENCIES
from riskcfm.market.calendars import DAY_COUNTS, checked_day_count, day_count_named
from riskcfm.wording import some_of

MATURITY, TERM = words("bonds.maturity"), words("bonds.term")
COUPON, RATE = words("bonds.coupon"), words("bonds.rate")
FREQUENCY = words("bonds.frequency")
DATE_IN_TEXT = re.compile(r"\b\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{2,4}\b")
_DAY_COUNT = words("bonds.day-count")
# Interest runs from the dated date. The issue date is only the next best thing.
_ISSUE = (words("bonds.dated-date"), words("bonds.first-issue-date"), words("bonds.issue-date"))
_FIRST_COUPON = words("bonds.first-coupon-date")
# No coupon is quoted this high as a fraction, and hardly any whole table is this low in percent.
_COULD_BE_A_FRACTION = 0.2
_ABSURD = 10_000


def maturity_column(table: BondTable) -> Column | None:
    """The column of maturities. If there are both dates and years, the dates are taken."""
    indices = table.matching(MATURITY)
    dated = (
        [index for index in indices if table.column(index).is_dated()] if len(indices) > 1 else []
    )
    return table.column(dated[0]) if len(dated) == 1 else table.find(MATURITY, TERM)


def terms(table: BondTable, *, bills: bool = False) -> list[dict[str, Any]]:
    """Each row's arguments for ``Bond``, but its id and price.

    A table of ``bills`` needs no column of coupons.
    """
    maturity = maturity_column(table) or table.need("maturity", MATURITY)
    yearly = named_coupons.by_the_year(table, _coupons(table, bills).tolist())
    coupons = [coupon for coupon, _ in yearly]
    frequencies = _frequencies(table, coupons)
    if not (table.format.frequency or table.find(FREQUENCY)):
        frequencies = [
            shown or usual for (_, shown), usual in zip(yearly, frequencies, strict=True)
        ]
    columns: dict[str, Any] = {"coupon": coupons, "frequency": frequencies}
    if maturity.is_dated():
        columns["maturity"] = maturity.dates(usual_order=table.date_order)
        columns["day_count"] = _day_counts(table, coupons)
        columns["issue_date"] = _issue_dates(table)
        columns["first_coupon"] = table.days(table.find(_FIRST_COUPON), past=True)
    else:
        columns["maturity"] = maturity.years().tolist()
    rows = zip(credit(table), *columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) | labels for labels, *row in rows]


def usual_terms(table: BondTable) -> dict[str, Any]:
    """The frequency and day count of a row that gives none."""
    frequency = 2 if table.format.frequency is None else table.format.frequency
    if frequency not in FREQUENCIES:
        listed = ", ".join(map(str, FREQUENCIES))
        raise InputError(f"--frequency is the coupons a year, one of {listed}, not {frequency}.")
    day_count = checked_day_count("--day-count", table.format.day_count or "ACT/ACT")
    return {"frequency": frequency, "day_count": day_count}


def tells_frequency(table: BondTable) -> bool:
    return bool(table.format.frequency or table.has_coupons_per_period or table.find(FREQUENCY))


def _coupons(table: BondTable, bills: bool) -> Array:
    column = table.find(COUPON, RATE)
    if column is None:
        named = [0.0 if bills else named_coupons.coupon_in(text) for text in table.texts()]
        if None not in named:
            return np.array(named)
        column = table.need("coupon", COUPON)
    coupons = column.mapped(lambda c: "0" if c.lower() == "zero" else c).numbers(optional=True)
    column.refuse(np.abs(coupons) > _ABSURD, "is no coupon. Give it in percent a year.")
    unexplained = []
    for position in np.flatnonzero(np.isnan(coupons)).tolist():
        row = column.rows[position]
        if not any(phrases.says(cell, "cells.no-coupon") for cell in row.cells):
            if column.cells[position].strip("-"):
                raise column.error(position, "is not a coupon. Write 0 for a zero.")
            unexplained.append(str(row.number))
    if unexplained:
        notify(f"{column.source}: a blank coupon is read as 0, in row {some_of(unexplained)}.")

    coupons, bare = np.nan_to_num(coupons), ~column.in_percent
    unit = table.format.coupon_unit
    if unit is None and 0 < coupons[bare].max(initial=0) <= _COULD_BE_A_FRACTION:
        if not table.is_fedinvest:
            raise column.error(
                int(np.argmax(np.where(bare, coupons, 0))),
                "is the largest coupon, so coupons may be fractions rather than percentages. "
                "Give --coupon-unit fraction or --coupon-unit percent.",
            )
        unit = "fraction"
    return np.where(bare & (unit == "fraction"), (100 * coupons).round(12), coupons)


def _frequencies(table: BondTable, coupons: list[float]) -> list[float]:
    usual = usual_terms(table)["frequency"]
    column = table.find(FREQUENCY)
    if column is None:
        return [usual] * len(coupons)

    def as_number(cell: str) -> str:
        counts = (str(n) for n in (0, 2, 4, 12, 1) if phrases.begins(cell, f"cells.frequency-{n}"))
        return str(usual) if numbers.is_missing(cell) else next(counts, cell)

    values = column.mapped(as_number).numbers().tolist()
    return [v if coupon or v else usual for v, coupon in zip(values, coupons, strict=True)]


def _day_counts(table: BondTable, coupons: list[float]) -> list[str]:
    usual = usual_terms(table)["day_count"]
    column = table.find(_DAY_COUNT)
    if column is None:
        return [usual] * len(coupons)
    names = {cell: day_count_named(cell) for cell in set(column.cells)}
    for position, cell in enumerate(column.cells):
        if coupons[position] and not (names[cell] or numbers.is_missing(cell)):
            raise column.error(position, f"is no day count. Give one of {', '.join(DAY_COUNTS)}.")
    return [names[cell] or usual for cell in column.cells]


def _issue_dates(table: BondTable) -> list[dt.date | None]:
    candidates = [table.first(pattern) for pattern in _ISSUE]
    table.used |= {column.index: "issue date" for column in candidates if column}
    columns = [table.days(column, past=True) for column in candidates]
    return [next(filter(None, days), None) for days in zip(*columns, strict=True)]
