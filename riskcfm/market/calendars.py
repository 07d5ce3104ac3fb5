"""Coupon dates and business days. The only module that uses QuantLib."""

import datetime as dt
from functools import cache, lru_cache

import numpy as np

from riskcfm.market.clock import Days

CALENDARS = ("us", "uk", "target", "none")
_SERIAL_ZERO = np.datetime64("1899-12-30")


@lru_cache(maxsize=4096)
def coupon_dates(today: dt.date, maturity: dt.date, frequency: int) -> Days:
    """The last coupon date on or before today, then each one up to maturity.

    Dates step back from maturity, and a month-end maturity pays at month ends.
    """
    import QuantLib as ql

    # The schedule starts with a stub, which two spare years keep away from today's period.
    start = max(today - dt.timedelta(days=732), dt.date(1901, 1, 1))
    schedule = ql.Schedule(
        ql.Date.from_date(start),
        ql.Date.from_date(maturity),
        ql.Period(12 // frequency, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        True,
    )
    days = _SERIAL_ZERO + np.array([day.serialNumber() for day in schedule.dates()], "m8[D]")
    return days[np.searchsorted(days, np.datetime64(today), side="right") - 1 :]


def next_business_days(days: Days, calendar: str) -> Days:
    if calendar == "none":
        return days
    return np.busday_offset(days, 0, roll="forward", busdaycal=_business_days(calendar))


@cache
def _business_days(calendar: str) -> np.busdaycalendar:
    import QuantLib as ql

    market = {
        "us": ql.UnitedStates(ql.UnitedStates.FederalReserve),
        "uk": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
        "target": ql.TARGET(),
    }[calendar]
    holidays = market.holidayList(ql.Date(1, 1, 1902), ql.Date(1, 12, 2199))
    return np.busdaycalendar(holidays=[day.to_date() for day in holidays])
