"""Dates and terms as people write them."""

import datetime as dt
import re

from riskcfm.io.tables.numbers import plain

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|[+-]\d\d:\d\d)?$", re.I)
_TERM = re.compile(r"(\d+(?:\.\d+)?)[ -]?(y|yrs?|years?|m|mos?|months?|w|wks?|weeks?)", re.I)
_YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365.25}
ORDERS = ("dmy", "mdy")


def readings(text: str, *, past: bool = False) -> dict[str, dt.date]:
    """The date under each order of day and month that can read it.

    A two-digit year is in this century, unless the date is known to be ``past``.
    """
    text = _CLOCK.sub("", plain(text))
    if re.fullmatch(r"(19|20|21)\d{6}", text):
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
    names = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    if len(year) not in (2, 4) or len(day) > 2 or not month:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if past and int(year) > 60 else 2000
        number = names[0] if names and len(month) >= 3 else int(month)
        return dt.date(century + int(year), number, int(day))
    except ValueError:
        return None


def from_serial(number: float) -> dt.date | None:
    """A spreadsheet's count of days, if it is one for the years 1954 to 2198."""
    return dt.date(1899, 12, 30) + dt.timedelta(int(number)) if 20_000 <= number < 109_000 else None


def term(text: str) -> float | None:
    """6M or 10 years, in years."""
    found = _TERM.fullmatch(plain(text))
    return float(found[1]) * _YEARS_IN[found[2][0].lower()] if found else None
