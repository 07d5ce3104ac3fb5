"""The amounts in which today's orders can be filled: whole lots, least pieces and sizes."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.case.book import order_sizes
from riskcfm.case.case import book_of
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array, Mask
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, variables_of

# No order is worth more than this many times the liabilities and the best plan in any amounts.
_AMPLE = 3


class Orders:
    """Each array has an entry for each bond that can be bought, and then for each position."""

    def __init__(self, ledger: Ledger, mandate: Mandate) -> None:
        self._ledger, self.lot, case = ledger, mandate.lot, ledger.case
        self._sells = isinstance(ledger.sales, cp.Variable)
        self._stand_in, ordered = variables_of(ledger).stand_in, variables_of(ledger).ordered
        self.faces = cp.hstack([ordered, ledger.sales]) if self._sells else ordered
        limits = [order_sizes(bond, is_a_sale=False) for bond in case.bonds]
        self._whole = np.full(len(limits), np.inf)
        if self._sells:
            limits += [order_sizes(quote, is_a_sale=True) for quote in book_of(case).held_quotes]
            self._whole = np.r_[self._whole, ledger.held_faces]
        self._is_a_sale = np.isfinite(self._whole)
        least, sizes = np.transpose(limits if mandate.dealer_sizes else [(0, np.inf)] * len(limits))
        # A whole position can always be sold, whatever its size.
        self._least = np.minimum(self._in_lots(least, np.ceil), self._whole)
        self.sizes = np.where(sizes >= self._whole, np.inf, self._in_lots(sizes, np.floor))
        self.need_a_search = self.lot is not None or bool(self._least.any())
        self.have_lots_and_pieces = self.lot is not None and bool((self._least > self.lot).any())

    def of(self, decisions: Decisions) -> Array:
        bought = self._stand_in.with_the_order(decisions) if self._stand_in else decisions.holdings
        return np.r_[bought, decisions.sales] if self._sells else bought

    def put_in(self, decisions: Decisions, faces: Array) -> Decisions:
        holdings, sales = np.split(faces, [decisions.holdings.size])
        if (bond := self._stand_in) is not None:
            rolled = min(decisions.cash / bond.price, holdings[bond.place])
            holdings = holdings - rolled * np.eye(1, holdings.size, bond.place)[0]
            decisions = decisions._replace(cash=rolled * bond.price)
        decisions = decisions._replace(holdings=holdings)
        return decisions._replace(sales=sales) if self._sells else decisions

    def rounded(self, faces: Array, *, spending: bool | None) -> Array:
        """With ``spending``, to buy more and sell less; without, the reverse; if None, nearest."""
        faces, (bonds, positions) = faces.copy(), self._either_way
        faces[np.r_[bonds, positions]] -= np.tile(np.minimum(faces[bonds], faces[positions]), 2)
        is_whole = faces >= self._whole * (1 - 1e-9)
        up = np.minimum(np.maximum(self._in_lots(faces, np.ceil), self._least), self._whole)
        up, down = np.where(faces > 0, up, 0), self._in_lots(faces, np.floor)
        down = np.where(is_whole, self._whole, np.where(down < self._least * (1 - 1e-9), 0, down))
        is_up = up - faces < faces - down if spending is None else self._is_a_sale != spending
        return np.where(is_up & (up <= self.sizes), up, down)

    def around(self, faces: Array) -> tuple[Array, Array]:
        """The bounds within which each order can move from these faces and still be filled."""
        if self.lot is not None:
            return faces, faces
        is_open = (faces > 0) | (self._least == 0)
        bonds, positions = self._either_way
        is_open[bonds] &= faces[positions] == 0
        is_open[positions] &= ~is_open[bonds]
        return np.where(faces > 0, self._least, 0), np.where(is_open, np.inf, 0)

    def fillable(self, near: Array, *, in_lots: bool) -> list[cp.Constraint]:
        """Constraints with integer variables. ``near`` are the best faces in any amounts."""
        constraints, size = [], self.faces.size
        ample = _AMPLE * (np.abs(self._ledger.liabilities).sum() + near.sum()) + (self.lot or 0)
        most = np.minimum(np.minimum(self.sizes, self._whole), ample + self._least)
        if self.lot is not None and in_lots:
            lots = self.lot * cp.Variable(size, integer=True)
            odd = np.flatnonzero(self._is_a_sale & (self._in_lots(most, np.floor) < most))
            if odd.size:
                whole = cp.multiply(self._whole[odd], cp.Variable(odd.size, boolean=True))
                constraints.append(lots[odd] >= 0)
                lots = lots + sp.eye_array(size, format="csc")[:, odd] @ whole
            constraints.append(self.faces == lots)
        bonds, positions = self._either_way
        is_switched: Mask = self._least > ((self.lot or 0) if in_lots else 0)
        is_switched[bonds] = is_switched[positions] = True
        if (switched := np.flatnonzero(is_switched)).size:
            is_on, place = cp.Variable(switched.size, boolean=True), np.cumsum(is_switched) - 1
            constraints.append(self.faces[switched] <= cp.multiply(most[switched], is_on))
            constraints.append(self.faces[switched] >= cp.multiply(self._least[switched], is_on))
            if bonds.size:  # Buying and selling one bond would get round the lots.
                constraints.append(is_on[place[bonds]] + is_on[place[positions]] <= 1)
        return constraints

    @property
    def _either_way(self) -> tuple[Array, Array]:
        """The bonds whose purchase and sale exclude each other.

        A held stand-in is rolled by selling and ordering it. It is not among them if the
        difference of the two can always be filled.
        """
        bonds, held = variables_of(self._ledger).either_way
        positions = self._ledger.holdings.size + held
        if self._stand_in is None:
            return bonds, positions
        whole = self._whole[positions]
        is_awkward = self._in_lots(whole, np.floor) < whole * (1 - 1e-9)
        is_awkward |= np.maximum(self._least[bonds], self._least[positions]) > (self.lot or 0)
        kept = is_awkward | (bonds != self._stand_in.place)
        return bonds[kept], positions[kept]

    def _in_lots(self, faces: Array, rounding: np.ufunc) -> Array:
        if self.lot is None:
            return faces
        nudge = -1e-9 if rounding is np.ceil else 1e-9
        return self.lot * rounding(faces / self.lot + nudge) + 0.0
