"""Dates as years from today, counted in calendar months.

A whole number of months is exactly that many twelfths of a year, and a part month is its share
of that month's days. A bond given as "5 years" and a liability dated five years on thus meet.
"""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskcfm.checks import Array
from riskcfm.errors import InputError

Days = NDArray[np.datetime64]

# Times closer than this, about half a minute, are the same moment.
SAME_TIME = 1e-6
# A month-end's curve or quotes may serve until the next are published.
STALE_AFTER = dt.timedelta(31)


def settlement_date(today: dt.date | None, needed_because: str) -> dt.date:
    if today is None:
        raise InputError(
            f"{needed_because}, so the settlement date is needed. "
            "Give it with --date YYYY-MM-DD (date= in Python)."
        )
    return today


def as_days(dates: list[dt.date]) -> Days:
    """The dates as an array of days, many times quicker than by NumPy's own conversion."""
    return np.datetime64("0000-12-31") + np.array([day.toordinal() for day in dates], "m8[D]")


def as_date(day: Days | np.datetime64) -> dt.date:
    return dt.date.fromisoformat(str(day))


def add_months(days: dt.date | Days, months: ArrayLike) -> Days:
    """Keep the day of the month, or take the last day of a month that is too short."""
    start = np.asarray(days, dtype="M8[D]")
    month = start.astype("M8[M]")
    target = month + np.asarray(months).astype("m8[M]")
    last_day = (target + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    return np.minimum(target.astype("M8[D]") + (start - month), last_day)


def years_from(today: dt.date, days: dt.date | list[dt.date] | Days) -> Array:
    ends = np.asarray(days, dtype="M8[D]")
    months = (ends.astype("M8[M]") - np.datetime64(today, "M")).astype(int)
    months = months - (add_months(today, months) > ends)
    before, after = add_months(today, months), add_months(today, months + 1)
    return (months + (ends - before) / (after - before)) / 12


def moments(today: dt.date | None, times: Array) -> list[Any]:
    """The times as dates if there is a ``today``, and otherwise as they are."""
    return (times if today is None else days_at(today, times)).tolist()


def days_at(today: dt.date, times: ArrayLike) -> Days:
    """The inverse of ``years_from``, to the nearest day."""
    months, part = np.divmod(12 * np.asarray(times, dtype=float), 1)
    whole = months.astype(int)
    before, after = add_months(today, whole), add_months(today, whole + 1)
    return before + np.rint(part * (after - before).astype(int)).astype("m8[D]")


def calendar_years(times: Array, today: dt.date | None) -> Array:
    """The calendar years of these times or, with no date, the years counted from 1."""
    if today is None:
        return np.ceil(times - SAME_TIME).astype(int)
    return days_at(today, times).astype("M8[Y]").astype(int) + 1970
