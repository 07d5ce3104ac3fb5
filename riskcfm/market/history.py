"""Yield curves as they were quoted in the past."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array, Indices, Mask
from riskcfm.errors import InputError, located
from riskcfm.market.clock import STALE_AFTER, Days
from riskcfm.market.curve import Curve, checked_tenors
from riskcfm.market.zero_rates import KINDS, continuous_rates, integrals_at, no_curve_fits


@dataclass(frozen=True, init=False, eq=False)
class History:
    """A curve's quotes on n dates at m tenors. Each date's curve comes from its own row alone.

    Parameters
    ----------
    dates : n dates
        In any order. They are kept rising, as an array of ``datetime64[D]``.
    tenors : (m,) array
        In years, in any order. They are kept rising.
    rates : (n, m) array
        Fractions, with NaN where there is no quote. A date or a tenor with none is dropped.
    kind : str
        As for ``Curve.of_kind``.
    """

    dates: Days
    tenors: Array
    rates: Array
    kind: str

    def __init__(
        self,
        dates: Iterable[dt.date | str] | Days,
        tenors: ArrayLike,
        rates: ArrayLike,
        kind: str = "par",
    ) -> None:
        checks.one_of("A history's kind", kind, KINDS)
        days, terms = _days(dates), checked_tenors("tenors", tenors)
        quotes = _quotes(rates, days, terms)
        if np.unique(terms).size < terms.size:
            raise InputError("The history's tenors must differ.")
        rows, columns = np.argsort(days), np.argsort(terms)
        distinct, counts = np.unique(days, return_counts=True)
        if (repeated := distinct[counts > 1]).size:
            raise InputError(f"The history has two rows for {repeated[0]}. Keep one.")
        quoted: Array = ~np.isnan(quotes)
        rows, columns = rows[quoted[rows].any(axis=1)], columns[quoted[:, columns].any(axis=0)]
        if not rows.size:
            raise InputError("The history holds no rates.")
        kept = {"dates": days[rows], "tenors": terms[columns], "rates": quotes[rows][:, columns]}
        for array in kept.values():
            array.flags.writeable = False
        vars(self).update(kept, kind=kind)

    def until(self, date: dt.date | str) -> "History":
        """What was known on ``date``: the rows up to and including that day."""
        day = np.datetime64(checks.past_day("date", date))
        if day < self.dates[0]:
            raise InputError(f"The history starts on {self.dates[0]}, after {day}.")
        return self._of_rows(self.dates <= day)

    def month_ends(self) -> "History":
        """The last row of each calendar month that has one."""
        months = self.dates.astype("M8[M]")
        return self._of_rows(np.r_[months[1:] != months[:-1], True])

    def curve(self, date: dt.date | str) -> Curve:
        """The curve of ``date``, or the latest one in the 31 days before it."""
        known = self.until(date)
        day, quotes = known.dates[-1], known.rates[-1]
        if checks.past_day("date", date) - day.item() > STALE_AFTER:
            raise InputError(
                f"The history has no curve near {date}. The one before is of {day}. Give a later "
                "history, or today's --curve, or say which day is meant with --curve-date."
            )
        quoted = ~np.isnan(quotes)
        with located(day):
            return Curve.of_kind(self.kind, known.tenors[quoted], quotes[quoted])

    def zero_rates(self, tenors: ArrayLike | None = None, *, extrapolate: bool = True) -> Array:
        """Each date's continuously compounded zero rates, as fractions shaped (n, tenors).

        Parameters
        ----------
        tenors : array, optional
            In years. The history's own unless given.
        extrapolate : bool
            Whether to go below a date's shortest quote and past its longest, as its ``curve``
            does. If not, those rates are NaN.
        """
        wanted = self.tenors if tenors is None else checked_tenors("tenors", tenors)
        zeros = np.empty((len(self), wanted.size))
        patterns, pattern_of = np.unique(~np.isnan(self.rates), axis=0, return_inverse=True)
        for number, quoted in enumerate(patterns):
            rows, terms = np.flatnonzero(pattern_of.ravel() == number), self.tenors[quoted]
            quotes = self.rates[rows][:, quoted]
            at_terms = continuous_rates(self.kind, terms, quotes)
            if (unfitted := np.isnan(at_terms)).any():
                row, column = np.argwhere(unfitted)[0]
                with located(self.dates[rows[row]]):
                    raise no_curve_fits(terms[column], quotes[row, column])
            zeros[rows] = integrals_at(wanted, terms, at_terms * terms) / wanted
            if not extrapolate:
                zeros[np.ix_(rows, (wanted < terms[0]) | (wanted > terms[-1]))] = np.nan
        return zeros

    def _of_rows(self, rows: Mask) -> "History":
        return History(self.dates[rows], self.tenors, self.rates[rows], self.kind)

    def __len__(self) -> int:
        return self.dates.size

    def __repr__(self) -> str:
        return (
            f"<History: {len(self):,} {self.kind} curves from {self.dates[0]} to "
            f"{self.dates[-1]}, of {self.tenors[0]:.3g} to {self.tenors[-1]:g} years>"
        )


def months_covered(monthly: History) -> Indices:
    """How many months each row stands for: 1 among monthly rows, and 12 among yearly ones."""
    gaps = np.diff(monthly.dates.astype("M8[M]").astype(int))
    if not gaps.size:
        return np.ones(1, np.intp)
    return np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]).clip(max=12)


def _days(dates: Iterable[dt.date | str] | Days) -> Days:
    if isinstance(dates, np.ndarray) and dates.dtype.kind == "M" and dates.ndim == 1 and dates.size:
        for day in (dates.min(), dates.max()):
            checks.past_day("A date of the history", day)
        return dates.astype("M8[D]")
    if not np.iterable(dates):
        raise InputError(f"The history's dates must be a list of dates, not {dates!r}.")
    return np.array([checks.past_day("A date of the history", day) for day in dates], dtype="M8[D]")


def _quotes(rates: ArrayLike, days: Days, terms: Array) -> Array:
    try:
        quotes = np.asarray(rates, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The history's rates must be an array of numbers.") from None
    if quotes.shape != (days.size, terms.size):
        raise InputError(
            f"The history's rates have shape {quotes.shape}, but there are {days.size} dates "
            f"(rows) and {terms.size} tenors (columns)."
        )
    if (too_large := np.abs(quotes) >= 1).any():
        row, column = np.argwhere(too_large)[0]
        raise InputError(
            f"The history holds a rate of {quotes[row, column]:g} on {days[row]}. "
            "Rates are fractions: 0.04 is 4%."
        )
    return quotes
