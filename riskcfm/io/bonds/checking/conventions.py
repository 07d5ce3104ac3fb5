"""The ways to read a bond's terms, and which of them give the accrued interest that is quoted."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskcfm.checks import FIRST_YEAR
from riskcfm.market.bonds import Bond, coupons_of
from riskcfm.market.calendars import DAY_COUNTS
from riskcfm.market.clock import add_months, as_date
from riskcfm.market.coupons import Coupons
from riskcfm.market.yield_to_maturity import BondFlows

_DAY = dt.timedelta(1)
_LONGEST_EX_DIVIDEND = 35 * _DAY
# A first period that lacks less than this of a whole one is never joined to the next.
_NEARLY_WHOLE = 7 * _DAY


class Convention(NamedTuple):
    """A frequency and a day count in place of a bond's own. STATED keeps its own."""

    frequency: int | None = None
    day_count: str | None = None

    def of(self, bond: Bond) -> Bond:
        return bond if self is STATED else replace(bond, **self._asdict())


STATED = Convention()
# In order of preference, where the figures cannot tell: the cash comes latest in the first.
CONVENTIONS = [Convention(frequency, name) for frequency in (1, 2, 4, 12) for name in DAY_COUNTS]


class QuotedAccrued(NamedTuple):
    """A bond, and the accrued interest that its row gives."""

    bond: Bond
    accrued: float
    error: float

    def fits(self, day: dt.date, convention: Convention = STATED) -> bool:
        coupons = coupons_of(self.bond)
        if convention is not STATED:
            coupons = coupons._replace(**convention._asdict())
        if day >= coupons.maturity:
            return False
        schedules = _with_and_without_month_ends(coupons, day)
        return any(self._is_met_by(each, day) for each in schedules)

    def _is_met_by(self, coupons: Coupons, day: dt.date) -> bool:
        is_ex = self.accrued < 0
        if is_ex and coupons.period(day)[1] - day > _LONGEST_EX_DIVIDEND:
            return False
        return abs(self.bond.coupon * coupons.accrued(day, is_ex) - self.accrued) <= self.error

    def reopened(self) -> "QuotedAccrued":
        """The same with no issue date, since a reopened bond accrues from before its own."""
        return self._replace(bond=replace(self.bond, issue_date=None))

    def days_accrued(self) -> dt.timedelta:
        """Roughly how long the interest took to accrue, up to about two years."""
        return round(np.clip(365 * self.accrued / self.bond.coupon, -750, 750)) * _DAY

    def odd_first_period(self, day: dt.date) -> Bond | None:
        """The bond with the start of interest that explains the figure, if it can be that new."""
        bond, regular = self.bond, coupons_of(self.bond)._replace(issue_date=None)
        previous = regular.regular_dates(day)[0]
        earliest = regular.regular_dates(max(previous, dt.date(FIRST_YEAR, 1, 2)) - _DAY)[0]
        if (bond.issue_date or day) <= earliest or (bond.first_coupon or dt.date.max) <= day:
            return None
        guess = day - self.days_accrued()
        for start in (guess + shift * _DAY for shift in range(8, -9, -1)):
            if max(earliest, dt.date(1901, 12, 31)) < start <= day:
                due = regular.period(day)[1] if start < previous else bond.first_coupon
                if self._is_met_by(regular._replace(issue_date=start, first_coupon=due), day):
                    return replace(bond, issue_date=start, first_coupon=due)
        return None


def _with_and_without_month_ends(coupons: Coupons, day: dt.date) -> Iterator[Coupons]:
    """The coupons at month ends, and on the same day number: 30 June and 30 December."""
    yield coupons
    maturity = coupons.maturity
    if maturity.day < 31 and (maturity + _DAY).day == 1 and coupons.frequency > 1:
        past = add_months(maturity, -6 - 12 * (maturity.year - day.year + 1))
        yield coupons._replace(first_coupon=coupons.first_coupon or as_date(past))


def with_a_long_first_coupon(bond: Bond, today: dt.date) -> Bond | None:
    """The bond with its short first period joined to the next, if its terms leave that open."""
    if bond.issue_date is None or bond.first_coupon or not bond.coupon:
        return None
    dates = coupons_of(bond).regular_dates(bond.issue_date)
    if len(dates) < 3 or today >= dates[1] or bond.issue_date - dates[0] <= _NEARLY_WHOLE:
        return None
    return replace(bond, first_coupon=dates[2])


def latest_paying(readings: list[Bond], today: dt.date) -> Bond | None:
    """The reading that has paid no more than any other by every date, if there is one."""
    flows = [BondFlows.of(bond, today) for bond in readings]
    # A week's grace, since day counts put the same date at slightly different times.
    times = np.concatenate([each.times for each in flows]) + 7 / 365
    paid = np.array([(each.times <= times[:, None]) @ each.amounts for each in flows])
    excess = (paid - paid.min(axis=0)).max(axis=1)
    best = int(excess.round(9).argmin())
    return readings[best] if excess[best] <= 0.02 * readings[best].coupon else None
