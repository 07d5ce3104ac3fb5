"""When a dated bond's coupons fall, and how many years of interest each one pays."""

import datetime as dt
from bisect import bisect_left, bisect_right
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskcfm.market.calendars import year_fraction
from riskcfm.market.clock import add_months


class Coupons(NamedTuple):
    """The terms that fix a bond's coupon periods. Only the first and the last can be odd."""

    maturity: dt.date
    frequency: int
    day_count: str
    issue_date: dt.date | None = None
    first_coupon: dt.date | None = None

    def period(self, today: dt.date) -> tuple[dt.date, dt.date]:
        """The day from which the next coupon accrues, and the day that it is due."""
        day = max(today, self.issue_date or today)
        dates = self.regular_dates(day)
        if self.first_coupon and today < self.first_coupon:
            start = self.issue_date or dates[bisect_left(dates, self.first_coupon) - 1]
            return start, self.first_coupon
        return max(dates[0], self.issue_date or dates[0]), min(dates[1], self.maturity)

    def accrued(self, today: dt.date, ex_dividend: bool = False) -> float:
        """The years of interest that a buyer owes; negative if the seller keeps the coupon."""
        start, end = self.period(today)
        return -self.years(today, end) if ex_dividend else self.years(start, today)

    def remaining(self, today: dt.date) -> tuple[list[dt.date], list[float]]:
        """The dates of the coupons after today, and the years of interest in each."""
        start, end = self.period(today)
        dates, years = [end], [self.years(start, end)]
        for period in pairwise(self.regular_dates(end) if end < self.maturity else ()):
            due = min(period[1], self.maturity)
            dates.append(due)
            if self.day_count == "ACT/ACT" and due == period[1]:
                years.append(1 / self.frequency)
            else:
                years.append(year_fraction(self.day_count, period[0], due, period))
        return dates, years

    def years(self, start: dt.date, end: dt.date) -> float:
        if end <= start:
            return 0.0
        if self.day_count != "ACT/ACT":
            return year_fraction(self.day_count, start, end, (start, end))
        dates = self.regular_dates(start)
        return sum(
            year_fraction("ACT/ACT", max(start, period[0]), min(end, period[1]), period)
            for period in pairwise(dates[: bisect_left(dates, end) + 1])
        )

    def regular_dates(self, since: dt.date) -> tuple[dt.date, ...]:
        """Evenly spaced dates, from the last on or before ``since`` until maturity is reached.

        They step back from maturity, unless that would miss the first coupon: they then step on
        from it, and the last period is short.
        """
        dates, first = _in_step_with(self.maturity, self.frequency), self.first_coupon
        if first and dates[bisect_left(dates, first)] != first:
            dates = _in_step_with(first, self.frequency)
        return dates[bisect_right(dates, since) - 1 : bisect_left(dates, self.maturity) + 1]


def _in_step_with(day: dt.date, frequency: int) -> tuple[dt.date, ...]:
    """All the coupon dates of a schedule through this day. A month end gives month ends."""
    months, is_month_end = 12 // frequency, (day + dt.timedelta(1)).day == 1
    return _cycle(1 + (day.month - 1) % months, 31 if is_month_end else day.day, months)


@cache
def _cycle(month: int, day: int, months_apart: int) -> tuple[dt.date, ...]:
    """From 1900 to 2200. QuantLib's schedules would overstep the earliest date that it knows."""
    months = np.arange(month - 1, 12 * 301, months_apart)
    return tuple(add_months(dt.date(1900, 1, day), months).tolist())
