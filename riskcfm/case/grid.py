"""The dates on which cash is counted. Cash is never counted early."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import capacity
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.market.clock import SAME_TIME, add_months, days_at, moments, years_from
from riskcfm.market.liabilities import Liabilities


@dataclass(frozen=True, eq=False)
class Grid:
    """Rising times in years, from 0. ``today`` is set when they stand for calendar dates."""

    times: Array
    today: dt.date | None

    @classmethod
    def through(cls, times: ArrayLike, today: dt.date | None) -> "Grid":
        ordered = np.unique(np.r_[0, np.maximum(times, 0)])
        distinct = ordered[np.diff(ordered, prepend=-1) > SAME_TIME]
        if distinct.size == 1:
            raise InputError("Nothing is due after today, so there is nothing to fund.")
        return cls(distinct, today)

    @classmethod
    def for_liabilities(
        cls, liabilities: Liabilities, today: dt.date | None, step_months: int | None
    ) -> "Grid":
        times = liabilities.times(today)
        if step_months is not None:
            step = step_months / 12
            if SAME_TIME < times.max() < step - SAME_TIME:
                raise InputError(f"The step of {step_months} months passes the last liability.")
            times = np.arange((times.max() + SAME_TIME) // step + 1) * step_months / 12
        grid = cls.through(times, today if liabilities.dated else None)
        if grid.times.size > capacity.GRID_DATES:
            raise InputError(
                f"The liabilities fall on {grid.times.size:,} dates, past the limit of "
                f"{capacity.GRID_DATES:,}. Group them with --step 1 (step_months=1)."
            )
        return grid

    def of_receipts(self, times: ArrayLike) -> Indices:
        """The first grid date on or after each time; the grid's size for those past its end."""
        return np.searchsorted(self.times, np.subtract(times, SAME_TIME))

    def of_liabilities(self, times: ArrayLike) -> Indices:
        """The last grid date on or before each time."""
        return np.searchsorted(self.times, np.add(times, SAME_TIME), side="right") - 1

    def due(self, times: Array, amounts: Array) -> Array:
        """Liabilities summed by grid date. Each amount may be a row, with an entry a scenario."""
        by_date = np.zeros((self.times.size, *amounts.shape[1:]))
        np.add.at(by_date, self.of_liabilities(times), amounts)
        return by_date

    def later_by(self, terms: Array) -> Array:
        """Each grid time plus each term, shaped (times, terms). Dates step by calendar months."""
        if self.today is None:
            return self.times[:, None] + terms
        months = np.floor(12 * (terms + SAME_TIME))
        days = add_months(days_at(self.today, self.times)[:, None], months.astype(int))
        return years_from(self.today, days) + np.maximum(terms - months / 12, 0)

    def table(self, indices: Indices, **columns: Any) -> pd.DataFrame:
        """A table of these grid dates: their times, their dates if they have any, and more."""
        when: dict[str, Any] = {"time": self.times[indices]}
        if self.today is not None:
            when["date"] = moments(self.today, self.times[indices])
        return pd.DataFrame(when | columns)

    def name(self, index: int) -> str:
        """A grid date as a message names it."""
        if self.today is None:
            return f"year {self.times[index]:g}"
        return str(days_at(self.today, self.times[index]))
