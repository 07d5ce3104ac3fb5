"""The US Treasury's rule for indexing a bond's principal to consumer prices."""

import calendar
import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from riskcfm.errors import InputError, notify
from riskcfm.market.clock import as_date, days_at, years_from
from riskcfm.market.index_paths import NO_RISE, IndexPaths, whole_years
from riskcfm.market.liabilities import Liabilities, collars_of

_LAG_MONTHS = 3


class PriceIndex:
    """A monthly index such as CPI-U, keyed by any day of each month."""

    def __init__(self, levels: Mapping[dt.date, float]) -> None:
        self.levels = dict(sorted(levels.items()))
        self._levels = {_month(day): _exact(level) for day, level in levels.items()}

    def reference(self, day: dt.date) -> float:
        """The level on a day, rounded as it is for bonds."""
        return _to_five_places(self.level_on(day))

    def level_on(self, day: dt.date) -> Fraction:
        """The index three months before the day's month, moving by day towards the next one."""
        month = _month(day) - _LAG_MONTHS
        level = self._level(month)
        if day.day > 1:
            share = Fraction(day.day - 1, calendar.monthrange(day.year, day.month)[1])
            level += share * (self._level(month + 1) - level)
        return level

    def covers(self, day: dt.date) -> bool:
        """Whether the day's reference index needs no stand-in."""
        month = _month(day) - _LAG_MONTHS
        return month in self._levels and month + 1 in self._levels

    def __repr__(self) -> str:
        if not self.levels:
            return "<A price index with no levels>"
        (first, low), (last, high) = min(self.levels.items()), max(self.levels.items())
        return (
            f"<A price index: {len(self.levels):,} levels, from {low:g} in {first:%Y-%m} "
            f"to {high:g} in {last:%Y-%m}>"
        )

    def _level(self, month: int) -> Fraction:
        return self._levels[month] if month in self._levels else self._stand_in(month)

    def _stand_in(self, month: int) -> Fraction:
        """For one month that was not published: the last index, rising at its yearly pace."""
        last = month - 1
        if last not in self._levels or last - 12 not in self._levels:
            raise InputError(
                f"The index for {_named(month)} is missing. A stand-in serves only for a single "
                "month that was not published. Give a file that has it, or check the date."
            )
        rise = float(self._levels[last] / self._levels[last - 12])
        level = round(float(self._levels[last]) * rise ** (1 / 12), 3)
        notify(
            f"The CPI for {_named(month)} is missing, so the Treasury's stand-in is used: {level}, "
            f"from {_named(last)} and its rise over twelve months."
        )
        return _exact(level)


class DailyIndex(PriceIndex):
    """Reference indices as published, which have the lag in them already."""

    def level_on(self, day: dt.date) -> Fraction:
        if day in self.levels:
            return _exact(self.levels[day])
        if not self.covers(day):
            raise InputError(
                f"It has no reference index for {day}. Give a file that has that day, or the "
                "index by month."
            )
        first, *_, last = self._on_the_line_of(day)
        rise = self.levels[last] - self.levels[first]
        return _exact(self.levels[first] + rise * ((day - first) / (last - first)))

    def covers(self, day: dt.date) -> bool:
        return day in self.levels or len(self._on_the_line_of(day)) > 1

    def _on_the_line_of(self, day: dt.date) -> list[dt.date]:
        """The known days from this month's 1st to the next, between which the index is linear."""
        start = day.replace(day=1)
        end = (start + dt.timedelta(31)).replace(day=1)
        return [each for each in self.levels if start <= each <= end]


def path_between(index: PriceIndex, start: dt.date, end: dt.date) -> IndexPaths:
    """What prices did from one day to a later one, by its anniversaries, as a collar needs."""
    if not (years := float(years_from(start, end))):
        return NO_RISE
    times = np.r_[whole_years(years)[:-1], years]
    logs = np.log([[float(index.level_on(as_date(day)))] for day in days_at(start, times)])
    return IndexPaths(times, logs - logs[0])


def raised_since(
    stream: Liabilities, index: PriceIndex, base: dt.date, today: dt.date
) -> Liabilities:
    """Raise amounts from the base date's money to today's, applying collars year by year."""
    years = float(years_from(base, today))
    if stream.collars:
        path = path_between(index, base, today)
    else:  # Only a collar needs the index on the days between.
        path = IndexPaths.even(years, float(index.level_on(today) / index.level_on(base)))
    return replace(raised_along(stream, path, years), base_date=base)


def raised_along(stream: Liabilities, path: IndexPaths, years: float) -> Liabilities:
    """The amounts in the money of a day that is ``years`` along the path."""
    times, amounts = np.full(len(stream.when), years), np.array(stream.amounts)
    raised = path.raised(times, amounts, collars_of(stream))[:, 0]
    return replace(stream, amounts=tuple(raised), raised_by=stream.raised_by * path.level(years))


def index_ratio(reference: float, base: float) -> float:
    """Today's reference index over the one on the day from which the bond accrues."""
    return _to_five_places(_exact(reference) / _exact(base))


def _to_five_places(value: Fraction) -> float:
    """Round to five places with halves going up, which needs exact arithmetic."""
    return math.floor(value * 100_000 + Fraction(1, 2)) / 100_000


def _exact(value: float) -> Fraction:
    return Fraction(str(float(value)))


def _month(day: dt.date) -> int:
    return 12 * day.year + day.month - 1


def _named(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"
