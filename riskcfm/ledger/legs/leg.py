"""What every leg of an account gives it."""

from collections.abc import Sequence
from typing import Any, Protocol

import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.ledger.decisions import Decisions
from riskcfm.risk.sums import Cells, Totals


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
        """What it brings on each date in every scenario alike, or None."""
        return None

    def inputs(self, decisions: Decisions) -> list[Any]:
        """The vectors in which its parts are linear."""
        return []
