"""Day counts and business days. The only module that uses QuantLib.

Curves are bootstrapped without it, since its evaluation date is global. Coupon dates are stepped
without it, since its dates start in 1901.
"""

import datetime as dt
import re
from functools import cache, lru_cache
from typing import Any

import numpy as np

from riskcfm import checks
from riskcfm.errors import InputError
from riskcfm.market.clock import Days, as_date

CALENDARS = ("us", "uk", "target", "none")
# Each day count, and the ways of writing it once all but letters and digits are gone.
_SPELLINGS = {
    "ACT/ACT": r"(isma|icma)?(actact|aa)(isma|icma|bond)?",
    "30/360": r"(us|nasd)?30u?360(us|usa|nasd|sia|bondbasis)?|bondbasis",
    "30E/360": r"30e360(isma|icma|eurobondbasis)?|(isma|icma)30360|30360(e|isma|icma|european)",
    "ACT/365": r"a(ct)?365(f|fixed)?",
    "ACT/360": r"a(ct)?360",
}
DAY_COUNTS = tuple(_SPELLINGS)
_GILT_EX_DIVIDEND_DAYS = 7


def day_count_named(text: object) -> str | None:
    """The one of DAY_COUNTS that a name such as Actual/365 (Fixed) means, if any."""
    bare = re.sub(r"[\W_]|non.?eom", "", str(text).lower()).replace("actual", "act")
    return next((name for name, ways in _SPELLINGS.items() if re.fullmatch(ways, bare)), None)


def require_calendar(name: object) -> None:
    checks.one_of("The calendar", name, CALENDARS)


def checked_day_count(name: str, value: object) -> str:
    day_count = value if value in DAY_COUNTS else day_count_named(value)
    if day_count is None:
        raise InputError(f"{name} is {value!r}. Give one of {', '.join(DAY_COUNTS)}.")
    return str(day_count)


def year_fraction(
    day_count: str, start: dt.date, end: dt.date, period: tuple[dt.date, dt.date]
) -> float:
    """The years of interest from start to end. ACT/ACT needs the regular period around them."""
    return _day_counter(day_count).yearFraction(*map(_date, (start, end, *period)))


def next_business_days(days: Days, calendar: str) -> Days:
    if calendar == "none":
        return days
    return np.busday_offset(days, 0, roll="forward", busdaycal=_business_days(calendar))


def gilt_ex_dividend_date(coupon_date: dt.date) -> dt.date:
    """Seven London business days before the coupon: the last day to settle and still get it."""
    london = _business_days("uk")
    day = np.busday_offset(coupon_date, -_GILT_EX_DIVIDEND_DAYS, "forward", busdaycal=london)
    return as_date(day)


@lru_cache(maxsize=2**15)
def _date(day: dt.date) -> Any:
    import QuantLib as ql

    return ql.Date.from_date(day)


@cache
def _day_counter(day_count: str) -> Any:
    import QuantLib as ql

    return {
        "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
        "30/360": ql.Thirty360(ql.Thirty360.USA),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
        "ACT/365": ql.Actual365Fixed(),
        "ACT/360": ql.Actual360(),
    }[day_count]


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
