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
        by_date = self.mean[:, None] if index is None else schedule.set_aside(index)
        if scenarios.liabilities is not None:
            stated = schedule.grid.due(*schedule.owed)
            own = self._of_each_scenario(schedule, scenarios, stated)
            if schedule.basis.follows_prices:  # What prices add grows with the amounts.
                base = stated[:, None]
                multiples = np.divide(own, base, out=np.ones_like(own), where=base != 0)
                own += multiples * (by_date - base)
            by_date = own
        self.mean = by_date @ scenarios.probabilities
        self.surprises = by_date[1:] - self.mean[1:, None]
        self.parts = [Trades(PriceArray(self.surprises[:, :, None]), 1, 0, (self.width, 1))]

    def _of_each_scenario(self, schedule: Schedule, scenarios: Scenarios, stated: Array) -> Array:
        """The amounts due, shaped (dates, scenarios). This also sets ``expected``."""
        due = scenarios.liabilities
        assert due is not None
        by_date = schedule.grid.due(scenarios.times + NEAR, due.T)
        if np.ptp(by_date[0]) > 0:
            raise InputError("The liability due today must be the same in every scenario.")
        by_date[0] += (today := stated[0] * (scenarios.times[0] > NEAR))
        if has_own_liabilities(scenarios):
            means = scenarios.probabilities @ due
            self.expected = Payments(np.r_[0, scenarios.times], np.r_[today, means])
        else:
            (times, amounts), means = schedule.owed, by_date @ scenarios.probabilities
            multiples = means / np.where(stated, stated, np.inf)
            dates = schedule.grid.of_liabilities(times)
            self.expected = Payments(times, amounts * multiples[dates])
        return by_date

    def receipts(self, decisions: Decisions) -> Any:
        return -self.mean[1:]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [np.ones(self.width)]
