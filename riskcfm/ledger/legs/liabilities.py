"""What is owed: the case's amounts, or those of each scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import Payments
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import mixing
from riskcfm.uncertainty.pricing import NEAR
from riskcfm.uncertainty.scenarios import Scenarios, has_own_liabilities


class Owed(Leg):
    """``mean`` is on the grid's dates, today first. ``expected`` keeps each amount's own date."""

    width, column = 1, "liabilities"

    def __init__(self, schedule: Schedule, scenarios: Scenarios | None) -> None:
        self.mean, self.expected = schedule.liabilities, schedule.owed
        self.by_scenario = self.mean[None, 1:]
        if scenarios is None or scenarios.liabilities is None:
            return
        by_date = schedule.grid.due(scenarios.times + NEAR, scenarios.liabilities.T)
        if np.ptp(by_date[0]) > 0:
            raise InputError("The liability due today must be the same in every scenario.")
        today = schedule.liabilities[0] * (scenarios.times[0] > NEAR)
        self.mean, self.by_scenario = by_date @ scenarios.probabilities, by_date[1:].T
        self.mean[0] += today
        self.parts = [_Surprises(by_date[1:], self.mean[1:, None])]
        if has_own_liabilities(scenarios):
            means = scenarios.probabilities @ scenarios.liabilities
            self.expected = Payments(np.r_[0, scenarios.times], np.r_[today, means])
        else:
            times, amounts = schedule.owed
            multiples = self.mean / np.where(schedule.liabilities, schedule.liabilities, np.inf)
            self.expected = Payments(
                times, amounts * multiples[schedule.grid.of_liabilities(times)]
            )

    def receipts(self, decisions: Decisions) -> Any:
        return -self.mean[1:]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [np.ones(1)]


@dataclass(frozen=True)
class _Surprises:
    """What is due by date and scenario, less each date's mean. Its one input is 1."""

    due: Array
    mean: Array
    dates = slice(None)

    def is_traded(self, wanted: Mask) -> Mask:
        return np.ones(len(self.due), bool)

    def cash_out(self, inputs: Array, scenarios: slice) -> Array:
        return inputs[0] * (self.due[:, scenarios] - self.mean)

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        surprises = self.due[cells.piece, cells.scenario] - self.mean[cells.piece, 0]
        return mixing(cells.times(surprises), np.zeros_like(cells.row), 1)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        by_date = ((self.due[:, totals.scenarios] - self.mean) * totals.weights).sum(axis=1)
        return sp.csr_array((totals.mix @ by_date)[:, None])
