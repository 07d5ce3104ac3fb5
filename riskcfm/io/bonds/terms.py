"""The columns that say what a bond pays, in tables of quotes and of holdings alike."""

import datetime as dt
import re
from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.bonds.credit import credit
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.market.bonds import FREQUENCIES
from riskcfm.market.calendars import DAY_COUNTS, checked_day_count, day_count_named
from riskcfm.wording import some_of

MATURITY = (
    r"(final )?(maturity|mat|redemption|redeem)( date| dt| years?| in years)?|matures"
    r"|years to maturity|(end)?fälligkeit|(date d )?[ée]ch[ée]ance"
)
COUPON = r"(coupon|cpn)( rate| pct| percent)?|kupon|zinssatz"
TERM, RATE = "tenor|term", "(interest )?rate|taux( nominal)?"
FREQUENCY = r"((coupon|cpn|payment|pay|interest) )?freq(uency)?|(coupons|payments) (per|a) year"
_DAY_COUNT = r"day ?(count|cnt)( convention| basis| des| method)?|dcc|(accrual|interest) basis"
# Interest runs from the dated date. The issue date is only the next best thing.
_ISSUE = (
    r"dated( date)?|(first |interest )?accrual( start)? date|int acc dt",
    r"(first|original) issue date",
    r"issue (date|dt)|issued|date of issue",
)
_FIRST_COUPON = r"(first|1st) (coupon|cpn|interest( payment)?|payment|pay|dividend)( date| dt)?"

_FREQUENCY_WORDS = {
    r"semi|half|bi.?annual|twice|s/?a?$|6 ?m": "2",
    r"quarter|qtr|q$|3 ?m": "4",
    r"month|m$|1 ?m": "12",
    r"annual|year|once|a$|ann$|1 ?y|12 ?m": "1",
}
_NO_COUPON = re.compile(r"\b(bills?|strips?|zeros?|bubill|btf)\b", re.I)
_COUPON_IN_NAME = re.compile(r"(?<![\d./])((?:\d+ )?\d/\d+|\d+(?:[.,]\d+)?) ?%")
# No coupon is quoted this high as a fraction, and hardly any whole table is this low in percent.
_COULD_BE_A_FRACTION = 0.2
_ABSURD = 10_000


def maturity_column(table: BondTable) -> Column | None:
    """Of a column of dates and one of years, the dates."""
    found = table.matching(MATURITY)
    dated = [index for index in found if table.column(index).is_dated()] if len(found) > 1 else []
    return table.column(dated[0]) if len(dated) == 1 else table.find(MATURITY, TERM)


def terms(table: BondTable, *, bills: bool = False) -> list[dict[str, Any]]:
    """Each row's arguments for ``Bond``, but its id and price.

    A table of ``bills`` needs no column of coupons.
    """
    maturity = maturity_column(table) or table.need("maturity", MATURITY)
    coupons = _coupons(table, bills).tolist()
    columns: dict[str, Any] = {"coupon": coupons, "frequency": _frequencies(table, coupons)}
    if maturity.is_dated():
        columns["maturity"] = maturity.dates(usual_order=table.date_order)
        columns["day_count"] = _day_counts(table, coupons)
        columns["issue_date"] = _issue_dates(table)
        columns["first_coupon"] = table.days(table.find(_FIRST_COUPON), past=True)
    else:
        columns["maturity"] = maturity.years().tolist()
    rows = zip(credit(table), *columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) | labels for labels, *row in rows]


def defaults(table: BondTable) -> dict[str, Any]:
    """The frequency and day count of a row that gives none."""
    frequency = 2 if table.format.frequency is None else table.format.frequency
    if frequency not in FREQUENCIES:
        listed = ", ".join(map(str, FREQUENCIES))
        raise InputError(f"--frequency is the coupons a year, one of {listed}, not {frequency}.")
    day_count = checked_day_count("--day-count", table.format.day_count or "ACT/ACT")
    return {"frequency": frequency, "day_count": day_count}


def tells_frequency(table: BondTable) -> bool:
    return bool(table.format.frequency or table.find(FREQUENCY))


def coupon_in(text: str) -> float | None:
    """The coupon in a name such as 4¼% Treasury Gilt 2027, or 0 for a bill or a strip."""
    if found := _COUPON_IN_NAME.search(numbers.plain(text)):
        return float(numbers.digits(found[1].replace(",", ".")) or "nan")
    return 0.0 if _NO_COUPON.search(text) else None


def _coupons(table: BondTable, bills: bool) -> Array:
    column = table.find(COUPON, RATE)
    if column is None:
        named = [0.0 if bills else coupon_in(text) for text in table.texts()]
        if None not in named:
            return np.array(named)
        column = table.need("coupon", COUPON)
    coupons = column.mapped(lambda c: "0" if c.lower() == "zero" else c).numbers(optional=True)
    column.refuse(np.abs(coupons) > _ABSURD, "is no coupon. Give it in percent a year.")
    unexplained = []
    for position in np.flatnonzero(np.isnan(coupons)).tolist():
        row = column.rows[position]
        if not any(map(_NO_COUPON.search, row.cells)):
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
    usual = defaults(table)["frequency"]
    column = table.find(FREQUENCY)
    if column is None:
        return [usual] * len(coupons)

    def as_number(cell: str) -> str:
        if re.search("maturity|zero", cell, re.I):
            return "0"
        words = (n for word, n in _FREQUENCY_WORDS.items() if re.match(word, cell, re.I))
        return str(usual) if numbers.is_missing(cell) else next(words, cell)

    values = column.mapped(as_number).numbers().tolist()
    return [v if coupon or v else usual for v, coupon in zip(values, coupons, strict=True)]


def _day_counts(table: BondTable, coupons: list[float]) -> list[str]:
    usual = defaults(table)["day_count"]
    column = table.find(_DAY_COUNT)
    if column is None:
        return [usual] * len(coupons)
    names = {cell: day_count_named(cell) for cell in set(column.cells)}
    for position, cell in enumerate(column.cells):
        if coupons[position] and not (names[cell] or numbers.is_missing(cell)):
            raise column.error(position, f"is no day count. Give one of {', '.join(DAY_COUNTS)}.")
    return [names[cell] or usual for cell in column.cells]


def _issue_dates(table: BondTable) -> list[dt.date | None]:
    columns = [table.days(table.first(pattern), past=True) for pattern in _ISSUE]
    return [next(filter(None, days), None) for days in zip(*columns, strict=True)]
