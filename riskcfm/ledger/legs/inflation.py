"""What a surprise in inflation takes from the receipts of a ledger in today's money."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.bonds import until_resale
from riskcfm.ledger.legs.leg import Leg, Part, Trades
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.index_paths import IndexPaths
from riskcfm.risk.sums import Cells, Totals
from riskcfm.uncertainty.price_storage import PriceArray


class InflationLosses(Leg):
    """Each date has two inputs, and each scenario a loss on each unit of them.

    The first is what nominal bonds pay, which loses all the surprise since today. The second is
    what linked bonds paid before the date, which loses that of the period while it waits.
    """

    column = "receipts"

    def __init__(
        self, schedule: Schedule, index: IndexPaths, *, as_promised: bool, is_resold: bool
    ) -> None:
        expected = schedule.index.at(schedule.grid.times)
        surprises, dates = index.at(schedule.grid.times) / expected, len(expected) - 1
        on_nominal = (1 - 1 / surprises[1:]) / expected[1:]
        losses = np.stack([on_nominal, 1 - surprises[:-1] / surprises[1:]], axis=2)
        self.width, self.parts = 2 * dates, [Trades(PriceArray(losses), 1, 0, (dates, 2))]

        def by_date(first: Any, second: Any) -> sp.csr_array:
            order = np.arange(2 * dates).reshape(2, dates).T.ravel()
            stacked = sp.vstack([first[1:], second[1:]], format="csr")
            stacked.eliminate_zeros()
            return stacked[order]

        kinds = schedule.nominal, schedule.waiting
        nominal, waiting = (each.promised if as_promised else each.expected for each in kinds)
        bought = until_resale(waiting.bought) if is_resold else waiting.bought
        self._bought = by_date(nominal.bought, bought)
        self._forgone = by_date(nominal.forgone, waiting.forgone)
        self._held = np.c_[nominal.held, waiting.held][1:].ravel()
        self._later = None
        if min(schedule.later_shape) > 0:  # The menu's bonds are all linked.
            later = schedule.waiting.later_receipts
            later = until_resale(later, schedule.later_shape) if is_resold else later
            self._later = by_date(0 * later, later)

    def inputs(self, decisions: Decisions) -> list[Any]:
        paid = self._bought @ decisions.holdings + self._held
        if decisions.sales.size:
            paid = paid - self._forgone @ decisions.sales
        return [paid if self._later is None else paid + self._later @ decisions.later]


@dataclass(frozen=True)
class Deflated:
    """A part's payments on the inputs in ``own``, times a worth shaped (dates, scenarios)."""

    part: Part
    own: Mask
    worth: Array
    dates = slice(None)

    def is_traded(self, wanted: Mask) -> Mask:
        return self.part.is_traded(wanted & self.own)

    def cash_out(self, inputs: Array, scenarios: slice) -> Array:
        return self.part.cash_out(inputs * self.own, scenarios) * self.worth[:, scenarios]

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return self.part.rows(cells.scaled(self.worth), wanted & self.own)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        return self.rows(totals.cells(), wanted)
