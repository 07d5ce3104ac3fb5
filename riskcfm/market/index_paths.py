"""Paths of the price index, past or future, and what a pension rises by along them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riskcfm.checks import Array, Indices
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar


def whole_years(until: float) -> Array:
    return np.arange(max(math.ceil(until - SAME_TIME), 1) + 1.0)


class IndexPaths(NamedTuple):
    """The logarithm of the price index, shaped (times, scenarios). It starts today, from 0."""

    times: Array
    logs: Array
    is_own: bool = False
    """Whether the user gave the paths, so that no model drew them."""

    @classmethod
    def even(cls, years: float, rise: float) -> "IndexPaths":
        """One path, on which prices become ``rise`` times as high in these years."""
        return cls(np.array([0, max(years, SAME_TIME)]), np.log([[1.0], [rise]]))

    def at(self, times: Array, collar: Collar = UNLIMITED) -> Array:
        """What 1 has risen to within a yearly collar, shaped (times, scenarios)."""
        if collar == FIXED:
            return np.ones((times.size, self.logs.shape[1]))
        if collar == UNLIMITED:
            return np.exp(self._logs_at(times))
        years = whole_years(times.max())
        with np.errstate(divide="ignore"):
            rises = np.diff(self._logs_at(years), axis=0, prepend=0).clip(*np.log1p(collar))
        rises[0] = 0
        return IndexPaths(years, rises.cumsum(axis=0)).at(times)

    def level(self, times: Any) -> Any:
        """The index on the first path, at a time or at an array of them."""
        return self.at(np.ravel(times))[:, 0].reshape(np.shape(times))[()]

    def raised(self, times: Array, amounts: Array, collars: Sequence[Collar]) -> Array:
        """What each amount has risen to at its time, shaped (amounts, scenarios)."""
        raised = np.empty((times.size, self.logs.shape[1]))
        for collar in set(collars):
            own = np.array([each == collar for each in collars])
            raised[own] = amounts[own, None] * self.at(times[own], collar)
        return raised

    def take(self, paths: Indices | slice) -> "IndexPaths":
        return self._replace(logs=self.logs[:, paths])

    def _logs_at(self, times: Array) -> Array:
        """The logarithm of the index. Past its last time, the last period's rate goes on."""
        right = np.searchsorted(self.times, times).clip(1, self.times.size - 1)
        share = (times - self.times[right - 1]) / np.diff(self.times)[right - 1]
        return self.logs[right - 1] + share[:, None] * (self.logs[right] - self.logs[right - 1])


NO_RISE = IndexPaths.even(1, 1)
