"""What is owed: the case's amounts, or those of each scenario."""

from typing import Any

import numpy as np

from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg
from riskcfm.ledger.legs.trades import Trades
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import Payments
from riskcfm.uncertainty.price_storage import PriceArray
from riskcfm.uncertainty.pricing import NEAR
from riskcfm.uncertainty.scenarios import Scenarios, has_own_liabilities


class Owed(Leg):
    """``mean`` is on the grid's dates, today first. ``expected`` keeps each amount's own date.

    What a scenario owes above a date's mean is counted as the price of one unit bought then.
    """

    column = "liabilities"

    def __init__(self, schedule: Schedule, scenarios: Scenarios | None) -> None:
        self.mean, self.expected = schedule.liabilities, schedule.owed
        self.width, self.surprises = self.mean.size - 1, np.zeros((1, 1))
        if scenarios is None or scenarios.liabilities is None:
            return
        by_date = schedule.grid.due(scenarios.times + NEAR, scenarios.liabilities.T)
        if np.ptp(by_date[0]) > 0:
            raise InputError("The liability due today must be the same in every scenario.")
        today = schedule.liabilities[0] * (scenarios.times[0] > NEAR)
        self.mean = by_date @ scenarios.probabilities
        self.mean[0] += today
        self.surprises = by_date[1:] - self.mean[1:, None]
        self.parts = [Trades(PriceArray(self.surprises[:, :, None]), 1, 0, (self.width, 1))]
        if has_own_liabilities(scenarios):
            means = scenarios.probabilities @ scenarios.liabilities
            self.expected = Payments(np.r_[0, scenarios.times], np.r_[today, means])
        else:
            times, amounts = schedule.owed
            multiples = self.mean / np.where(schedule.liabilities, schedule.liabilities, np.inf)
            dates = schedule.grid.of_liabilities(times)
            self.expected = Payments(times, amounts * multiples[dates])

    def receipts(self, decisions: Decisions) -> Any:
        return -self.mean[1:]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [np.ones(self.width)]
