"""Today's order for a rolled bond, among a ledger's other orders."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.case.carry import Carry
from riskcfm.case.case import Case, book_of
from riskcfm.checks import Array
from riskcfm.ledger.decisions import Decisions


class StandIn(NamedTuple):
    """Where the rolled bond stands in a ledger. Decisions may be arrays or expressions."""

    place: int
    """Among today's bonds."""
    price: float
    is_held: Array
    """For each of the fund's positions, 1 if it is this very bond."""

    def with_the_order(self, decisions: Decisions) -> Any:
        """The face of each of today's bonds, held to the end or rolled."""
        own = np.eye(1, decisions.holdings.size, self.place)[0]
        return decisions.holdings + decisions.cash * own / self.price

    def moved(self, decisions: Decisions) -> Any:
        """The face that the ledger sells only to roll it. It is kept, and pays no spread."""
        sold, rolled = self.is_held @ decisions.sales, decisions.cash / self.price
        return cp.minimum(sold, rolled) if isinstance(sold, cp.Expression) else min(sold, rolled)


def stand_in_for(case: Case, carry: Carry) -> StandIn | None:
    if (quote := carry.stand_in) is None:
        return None
    place = [bond.id for bond in case.bonds].index(quote.id)
    return StandIn(place, quote.price, 1.0 * (book_of(case).places_on_offer == place))
