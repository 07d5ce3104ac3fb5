"""Today's cash, when it is invested so that its worth on the first date differs by scenario."""

from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg
from riskcfm.ledger.legs.trades import Trades
from riskcfm.uncertainty.price_storage import PriceArray


class InvestedCash(Leg):
    """It is counted as a sale on the first date, at what 1 has ``grown`` to in each scenario."""

    width, column = 1, "balance"

    def __init__(self, grown: Array) -> None:
        self.parts = [Trades(PriceArray(grown[None, :, None]), -1, 0, (1, 1))]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.cash * np.ones(1)]
