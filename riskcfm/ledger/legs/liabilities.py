"""What is owed: the case's amounts, or those of each scenario."""

from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg, Trades
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import Payments
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.liabilities import collars_of
from riskcfm.uncertainty.price_storage import PriceArray
from riskcfm.uncertainty.pricing import NEAR
from riskcfm.uncertainty.scenarios import Scenarios, has_own_liabilities


class Owed(Leg):
    """``mean`` is on the grid's dates, today first. ``expected`` keeps each amount's own date.

    What a scenario owes above a date's mean is counted as the price of one unit bought then.
    """

    column = "liabilities"

    def __init__(
        self, schedule: Schedule, scenarios: Scenarios | None, index: IndexPaths | None
    ) -> None:
        self.mean, self.expected = schedule.liabilities, schedule.owed
        self.width, self.surprises = self.mean.size - 1, np.zeros((1, 1))
        if scenarios is None or (scenarios.liabilities is None and index is None):
            return
        by_date = self.mean[:, None]
        if scenarios.liabilities is not None:
            by_date = self._of_each_scenario(schedule, scenarios, scenarios.liabilities)
        if index is not None:
            multiples = by_date / np.where(self.mean, self.mean, np.inf)[:, None]
            multiples[self.mean == 0] = 1
            by_date = multiples * _in_todays_money(schedule, index)
        self.mean = by_date @ scenarios.probabilities
        self.surprises = by_date[1:] - self.mean[1:, None]
        self.parts = [Trades(PriceArray(self.surprises[:, :, None]), 1, 0, (self.width, 1))]

    def _of_each_scenario(self, schedule: Schedule, scenarios: Scenarios, due: Array) -> Array:
        """The amounts due, shaped (dates, scenarios). This also sets ``expected``."""
        by_date = schedule.grid.due(scenarios.times + NEAR, due.T)
        if np.ptp(by_date[0]) > 0:
            raise InputError("The liability due today must be the same in every scenario.")
        by_date[0] += (today := schedule.liabilities[0] * (scenarios.times[0] > NEAR))
        if has_own_liabilities(scenarios):
            means = scenarios.probabilities @ due
            self.expected = Payments(np.r_[0, scenarios.times], np.r_[today, means])
        else:
            (times, amounts), means = schedule.owed, by_date @ scenarios.probabilities
            multiples = means / np.where(schedule.liabilities, schedule.liabilities, np.inf)
            dates = schedule.grid.of_liabilities(times)
            self.expected = Payments(times, amounts * multiples[dates])
        return by_date

    def receipts(self, decisions: Decisions) -> Any:
        return -self.mean[1:]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [np.ones(self.width)]


def _in_todays_money(schedule: Schedule, index: IndexPaths) -> Array:
    """What each scenario must set aside on each date, over that date's index."""
    (times, amounts), grid = schedule.owed, schedule.grid
    collars, total = collars_of(schedule.case.liabilities), np.zeros((1, 1))
    for collar in dict.fromkeys(collars):
        own = np.array([each == collar for each in collars])
        total = total + grid.due(times[own], amounts[own, None] * index.at(times[own], collar))
    return total / index.at(grid.times)
