"""Dates and terms as people write them."""

import calendar
import datetime as dt
import re

from riskcfm.io.tables.numbers import plain

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|[+-]\d\d:\d\d)?$", re.I)
_TERM = re.compile(r"(\d{1,5}(?:\.\d+)?)[ -]?(y|yrs?|years?|m|mos?|months?|w|wks?|weeks?)", re.I)
_YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365.25}
# Japan counts years from the start of a reign: R8.1.15 is 15 January 2026.
_ERA = re.compile(r"([SHR])(\d\d?)(\.\d\d?\.\d\d?)")
_BEFORE_ERA = {"S": 1925, "H": 1988, "R": 2018}
_YEAR, _NAME = r"(?P<year>(?:1[6-9]|2[01])\d\d)", r"(?P<month>[a-z]{3,9}|q[1-4])"
_MONTH_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:[-/ ]|[- ]?m)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}",
        rf"{_NAME}[-/.,' ]{{0,2}}(?P<year>\d\d|\d{{4}})",
    )
]
DAY_NUMBER = re.compile(r"\d{5}(\.\d+)?")
ORDERS = ("dmy", "mdy")


def readings(text: str, *, past: bool = False) -> dict[str, dt.date]:
    """The date under each order of day and month that can read it.

    A two-digit year is in this century, unless the date is known to be ``past``.
    """
    text = _CLOCK.sub("", plain(text))
    if era := _ERA.fullmatch(text):
        text = f"{_BEFORE_ERA[era[1]] + int(era[2])}{era[3]}"
    if re.fullmatch(r"(1[6-9]|2[01])\d{6}" if past else r"(19|20|21)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return {}
    first, second, third = parts
    if len(first) == 4 and first.isdecimal():
        orders = dict.fromkeys(ORDERS, (first, second, third))
    elif first.isalpha():
        orders = dict.fromkeys(ORDERS, (third, first, second))
    elif second.isalpha() or re.fullmatch(r"\d+\.\d+\.\d+", text):
        orders = dict.fromkeys(ORDERS, (third, second, first))
    elif re.fullmatch(r"\d+([-/])\d+\1\d+", text):
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    else:
        return {}
    dates = {order: _date(*fields, past) for order, fields in orders.items()}
    return {order: date for order, date in dates.items() if date}


def _date(year: str, month: str, day: str, past: bool) -> dt.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        number = int(year)
        if len(year) == 2:
            number += 1900 if past and number > 60 else 2000
        return dt.date(number, month_number(month) or 0, int(day))
    except ValueError:
        return None


def month_number(text: str) -> int | None:
    """7, 07, Jul or July, as 7."""
    if re.fullmatch(r"0?[1-9]|1[0-2]", text):
        return int(text)
    names = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(text.lower()))
    return next(names, None) if len(text) >= 3 else None


def month(text: str, *, past: bool = False) -> dt.date | None:
    """The first day of a month such as 2026-07 or Jul-26, or of the last month of 2026 Q3."""
    for form in _MONTH_FORMS:
        if match := form.fullmatch(plain(text).lower()):
            name = match["month"]
            if re.fullmatch(r"q\d", name):
                name = str(3 * int(name[1]))
            return _date(match["year"], name, "1", past)
    return None


def in_month(first: dt.date, day: int = 31) -> dt.date:
    """That day of the month, or its last."""
    return first.replace(day=min(day, calendar.monthrange(first.year, first.month)[1]))


def of_cell(cell: str, *, past: bool = False, from_1904: bool = False) -> dict[str, dt.date]:
    """As ``readings``, but the cell may be a spreadsheet's count of days, from 1954 on."""
    if not DAY_NUMBER.fullmatch(cell):
        return readings(cell, past=past)
    zero = dt.date(1904, 1, 1) if from_1904 else dt.date(1899, 12, 30)
    days = int(float(cell))
    return dict.fromkeys(ORDERS, zero + dt.timedelta(days)) if days >= 20_000 else {}


def term(text: str) -> float | None:
    """6M or 10 years, in years."""
    match = _TERM.fullmatch(plain(text))
    return float(match[1]) * _YEARS_IN[match[2][0].lower()] if match else None
