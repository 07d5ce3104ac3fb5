"""What every leg of an account gives it, and ``Trades``, the part that most legs are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.ledger.decisions import Decisions
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import mixing
from riskcfm.uncertainty.price_storage import Prices


class Part(Protocol):
    """Money paid out that differs by scenario, and is linear in its leg's inputs."""

    @property
    def dates(self) -> slice: ...
    def is_traded(self, wanted: Mask) -> Mask:
        """On which of its dates the wanted inputs matter."""

    def cash_out(self, inputs: Array, scenarios: slice) -> Array | float: ...
    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array: ...
    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array: ...


class Leg:
    """One kind of cash flow on the dates after today. Decisions may be arrays or expressions."""

    parts: Sequence[Part] = ()
    width = 0
    """How many numbers its inputs hold, if it has parts."""
    column = "purchases"
    """Where its parts are counted in a plan's cash flows."""

    def receipts(self, decisions: Decisions) -> Any:
        """What it brings on each date in every scenario alike."""
        return 0

    def inputs(self, decisions: Decisions) -> list[Any]:
        """The vectors in which its parts are linear."""
        return []


@dataclass(frozen=True)
class Trades:
    """Bonds bought (sign 1) or sold (sign -1) at scenario prices on consecutive dates."""

    prices: Prices
    sign: int
    first_date: int
    shape: tuple[int, int]
    """(dates, bonds), whose faces are the inputs."""

    @property
    def dates(self) -> slice:
        return slice(self.first_date, self.first_date + self.shape[0])

    def of(self, inputs: Array) -> Array:
        """Reshape a vector that has an entry for each input into dates by bonds."""
        return inputs.reshape(self.shape)

    def is_traded(self, wanted: Mask) -> Mask:
        return np.any(self.of(wanted), axis=1)

    def cash_out(self, inputs: Array, scenarios: slice) -> Array:
        return self.prices.value_of(self.sign * self.of(inputs), scenarios)

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        is_traded = np.zeros(max(self.dates.stop, cells.piece.max(initial=0) + 1), bool)
        is_traded[self.dates] = self.is_traded(wanted)
        cells = cells.only(is_traded[cells.piece])
        # With carry many rows share a cell, so each is priced once. Hashing beats sorting here.
        numbers = cells.scenario * self.shape[0] + cells.piece - self.first_date
        which, distinct = pd.factorize(numbers)
        scenarios, dates = np.divmod(distinct, self.shape[0])
        each = self._matrix(dates, self.prices.at(dates, scenarios), wanted)
        return mixing(cells, which, distinct.size) @ each

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        weights = totals.weights[self.dates] if totals.differ_by_piece else totals.weights
        prices = self.prices.total(totals.scenarios, weights)
        return totals.mix[:, self.dates] @ self._matrix(np.arange(self.shape[0]), prices, wanted)

    def _matrix(self, dates: Indices, prices: Array, wanted: Mask) -> sp.csr_array:
        """A row for each of these dates, with the prices of its wanted bonds."""
        is_wanted = self.of(wanted)[dates]
        columns = self.of(np.arange(wanted.size))[dates]
        ends = np.cumsum(np.r_[0, self.of(wanted).sum(axis=1)[dates]])
        entries = self.sign * prices[is_wanted], columns[is_wanted], ends
        return sp.csr_array(entries, (dates.size, wanted.size))
