"""What the fund has today: the bonds that it buys, those that it holds, and invested cash."""

from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg
from riskcfm.ledger.legs.trades import Trades, until_resale
from riskcfm.ledger.schedule import Receipts, Schedule
from riskcfm.market.bonds import side_by_side
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.price_storage import PriceArray
from riskcfm.uncertainty.pricing import Pricing


class BoughtToday(Leg):
    """With the ``resale``'s pricing, they are all sold on the first date, after its payments."""

    def __init__(self, schedule: Schedule, paying: Receipts, resale: Pricing | None) -> None:
        self.width, self.payments = schedule.prices.size, paying.bought[1:]
        if resale is not None:
            self.payments = until_resale(paying.bought, np.zeros(self.width))[1:]
            first = schedule.grid.times[1:2]
            times, amounts = side_by_side(schedule.payments[: self.width])
            amounts[times <= first + SAME_TIME] = 0
            prices = resale.prices(first, (times - first)[None, :], amounts)
            self.parts = [Trades(prices, -1, 0, (1, self.width))]

    def receipts(self, decisions: Decisions) -> Any:
        return self.payments @ decisions.holdings

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.holdings]


class HeldLessSales(Leg):
    def __init__(self, paying: Receipts) -> None:
        self.held, self.forgone = paying.held, paying.forgone[1:]

    def receipts(self, decisions: Decisions) -> Any:
        sales = decisions.sales
        return self.held[1:] - self.forgone @ sales if sales.size else self.held[1:]


class InvestedCash(Leg):
    """It is counted as a sale on the first date, at what 1 has ``grown`` to in each scenario."""

    width, column = 1, "balance"

    def __init__(self, grown: Array) -> None:
        self.parts = [Trades(PriceArray(grown[None, :, None]), -1, 0, (1, 1))]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.cash * np.ones(1)]
