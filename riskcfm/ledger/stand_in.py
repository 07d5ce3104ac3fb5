"""The quoted bond that today's order for a rolled bond buys."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.case.carry import Carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.default_chances import is_risky
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.market.bonds import is_linked
from riskcfm.uncertainty.rolled_bond import RolledBond

# Maturities this many years further off than the nearest are as good. The price then decides.
_AS_NEAR = 0.25


class StandIn(NamedTuple):
    """Its methods take decisions as arrays or as expressions."""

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
    """The riskless bond on offer whose term is nearest, and of several the one nearest to par."""
    if not isinstance(carry, RolledBond):
        return None
    safe = np.flatnonzero(np.logical_not(is_risky(case)[: len(case.bonds)]))
    if case.inflation is not None:
        safe = safe[[is_linked(case.bonds[place]) for place in safe.tolist()]]
    if not safe.size:
        kind = "inflation-linked " * (case.inflation is not None)
        raise InputError(
            f"A rolled bond (--carry bond) needs a riskless {kind}bond on offer for today's order. "
            f"Add {kind}government bonds to the quotes, rated riskless."
        )
    bonds = [case.bonds[place] for place in safe.tolist()]
    off = np.array([abs(case.years_until(bond.maturity) - carry.years) for bond in bonds])
    from_par = np.array([abs(bond.price - 100) for bond in bonds])
    place = int(safe[np.lexsort((off, from_par, off > off.min() + _AS_NEAR - 1e-3))[0]])
    is_held = 1.0 * (book_of(case).places_on_offer == place)
    return StandIn(place, case.settlements[place][0] / 100, is_held)
