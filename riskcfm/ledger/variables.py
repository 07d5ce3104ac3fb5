"""What a ledger decides, as CVXPY variables."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.case.case import book_of
from riskcfm.case.grid import Grid
from riskcfm.checks import Array, Indices
from riskcfm.cvxpy_bridge import prefer_vertex
from riskcfm.errors import InputError
from riskcfm.ledger.account import Account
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


class Variables:
    """``later`` has an entry for every date and menu bond. Only those for sale are variables."""

    def __init__(
        self, account: Account, buy_every: int | None, sellable: Array, may_wait: float
    ) -> None:
        """``sellable`` is the face of each position that may be sold. Without carry, ``may_wait``
        is the cash on hand that may be kept for the first date.
        """
        schedule, self.sellable = account.schedule, sellable
        holdings = cp.Variable(schedule.prices.size, nonneg=True, name="holdings")
        prefer_vertex(holdings)  # a short buy list
        cash: cp.Expression = cp.Constant(0)
        if account.carry.is_kept:
            cash = cp.Variable(nonneg=True, name="cash")
        elif may_wait > 0:
            cash = cp.Variable(bounds=[0, may_wait], name="cash")
        indexed_cash: cp.Expression = cp.Constant(0)
        if schedule.indexed is not None and isinstance(cash, cp.Variable):
            indexed_cash = cp.Variable(nonneg=True, name="indexed_cash")
        sales: Any = np.zeros(sellable.size)
        if sellable.any():
            sales = cp.Variable(sellable.size, bounds=[0 * sellable, sellable], name="sales")
        places = book_of(schedule.case).places_on_offer
        both = np.flatnonzero((places >= 0) & (sellable > 0))
        # The places, among the bonds and among the positions, of those that can go either way.
        self.either_way = places[both], both

        size = math.prod(schedule.later_shape) * (account.menu is not None)
        self._for_sale = np.arange(size)
        if buy_every is not None and buy_every > 1 and size:
            dates = _buying_dates(schedule.grid, buy_every)
            self._for_sale = self._for_sale.reshape(schedule.later_shape)[dates - 1].ravel()
        later: cp.Expression = cp.Constant(np.zeros(size) if size else 0)
        bought = later
        if count := self._for_sale.size:
            later = bought = cp.Variable(count, nonneg=True, name="later")
        if 0 < count < size:
            later = sp.eye_array(size, format="csc")[:, self._for_sale] @ bought
        self.decisions = Decisions(holdings, later, cash, sales, indexed_cash)
        self._leaves = self.decisions._replace(later=bought)
        self.all = [each for each in self._leaves if isinstance(each, cp.Variable)]
        # Held at 0, so that its dual value gives the shadow prices. Only a hedge's ledger uses it.
        self.extra_due = cp.Variable(schedule.grid.times.size - 1, name="extra_due")

        # What is ordered of each bond, and of that what is taken from the fund's own holding.
        self.ordered: cp.Expression = holdings
        self.moved: cp.Expression | None = None
        self.stand_in: StandIn | None = None
        if (quote := account.carry.stand_in) is not None:
            place = [bond.id for bond in schedule.case.bonds].index(quote.id)
            self.stand_in = StandIn(place, quote.price, 1.0 * (places == place))
            self.ordered = self.stand_in.with_the_order(self.decisions)
            if self.stand_in.is_held @ sellable > 0:
                self.moved = self.stand_in.moved(self.decisions)

    def read(self, dust: float = 0.0) -> Decisions:
        """The current values, with those up to ``dust`` as 0. No bond is both bought and sold."""
        values = (getattr(each, "value", None) for each in self.decisions)
        holdings, later, cash, sales, indexed_cash = (
            np.zeros(each.shape) if value is None else value * (value > dust)
            for each, value in zip(self.decisions, values, strict=True)
        )
        sales = np.where((sales > 0) & (sales >= self.sellable - dust), self.sellable, sales)
        bonds, positions = self.either_way
        both = np.minimum(holdings[bonds], sales[positions])
        for faces, places in ((holdings, bonds), (sales, positions)):
            left = faces[places] - both
            faces[places] = left * (left > dust)
        return Decisions(holdings, later, float(cash), sales, float(indexed_cash))

    def write(self, decisions: Decisions) -> None:
        later = np.ravel(decisions.later)
        if np.delete(later, self._for_sale).any():
            raise InputError("The plan buys on a date that its buy_every does not allow.")
        values = decisions._replace(later=later[self._for_sale])
        self.extra_due.save_value(np.zeros(self.extra_due.shape))
        for each, value in zip(self._leaves, values, strict=True):
            if isinstance(each, cp.Variable):  # A probe may pass a variable's bounds.
                each.save_value(np.asarray(value, dtype=float))

    @contextmanager
    def set_to(self, decisions: Decisions) -> Iterator[None]:
        with restored(self.all):
            self.write(decisions)
            yield

    def sample(self, total: float) -> Decisions:
        """Uneven amounts of everything, always the same, and about ``total`` of each kind."""
        with restored(self.all):
            for each in self.all:
                uneven = 1 + np.sin(np.arange(each.size)).reshape(each.shape)
                each.save_value(total / each.size * uneven)
            return self.read()


@contextmanager
def restored(variables: list[cp.Variable]) -> Iterator[None]:
    """Afterwards, put back the values that they have now."""
    before = values_of(variables)
    try:
        yield
    finally:
        put_back(before)


def values_of(variables: list[cp.Variable]) -> list[tuple[cp.Variable, Any]]:
    return [(each, each.value) for each in variables]


def put_back(values: list[tuple[cp.Variable, Any]]) -> None:
    for variable, value in values:
        variable.save_value(value)


def _buying_dates(grid: Grid, months: int) -> Indices:
    """The last grid date on or before each multiple of the months, but for the first and last."""
    terms = np.arange(months, 12 * grid.times[-1], months) / 12
    dates = np.unique(grid.of_liabilities(grid.later_by(terms)[0]))
    return dates[(dates > 0) & (dates < grid.times.size - 1)]
