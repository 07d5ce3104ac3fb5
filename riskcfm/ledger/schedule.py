"""A case's cash flows placed on a grid: the part of a ledger that no scenario changes."""

import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from riskcfm.case.book import paid_to_a_buyer
from riskcfm.case.case import Case
from riskcfm.case.grid import Grid
from riskcfm.checks import Array
from riskcfm.market.bonds import Payments, side_by_side
from riskcfm.market.holdings import per_face


class Schedule:
    """Arrays run over the grid's dates, today first, and are per unit of face.

    The menu is for sale on every date but the first and the last. Purchases from it are numbered
    by date, then by bond.
    """

    def __init__(self, case: Case, grid: Grid | None = None) -> None:
        self.case, self.grid = case, grid or case.grid
        self.prices = np.array([price for price, _ in case.settlements]) / 100
        due = self.grid.of_liabilities(case.liabilities.times(case.date))
        self.liabilities = self.grid.total(due, case.liabilities.amounts)
        self.held = np.zeros_like(self.liabilities)
        if case.held is not None:
            times = case.held.times(case.date)
            to_come = np.where(self.grid.of_liabilities(times) < 0, 0, case.held.amounts)
            self.held = self.grid.total(self.grid.of_receipts(times), to_come)
        self.cash_on_hand = 0.0 if case.fund is None else case.fund.cash
        self.later_shape = (self.grid.times.size - 2, len(case.menu))

    @cached_property
    def promised(self) -> list[Payments]:
        """The payments of each of today's bonds, and then of each of the fund's positions."""
        held = [per_face(position, self.case.date) for position, _ in self.case._positions]
        return [*(payments for _, payments in self.case.settlements), *held]

    @cached_property
    def expected(self) -> "Schedule":
        """The same, with each payment less what default is expected to take from it."""
        case, bonds, other = self.case, len(self.case.bonds), copy.copy(self)
        if case.defaults is None:
            return self
        paid = self._as_expected(self.promised, 0)
        other.receipts = self._by_bond(paid[:bonds])
        if case._positions:
            faces = np.array([position.face for position, _ in case._positions])
            other.held_by_position = self._by_bond(paid[bonds:])
            lost = self.held_by_position - other.held_by_position
            other.held = self.held - lost @ faces
            other.forgone = self._by_bond(self._as_expected(paid_to_a_buyer(case), bonds))
        return other

    def _as_expected(self, streams: list[Payments], first: int) -> list[Payments]:
        """``first`` is the place of the first stream's bond among the case's."""
        assert self.case.defaults is not None
        sizes = [each.times.size for each in streams]
        times, amounts = map(np.concatenate, zip(*streams, strict=True))
        ratings = [str(each.rating) for each in self.case._obligors[first:][: len(streams)]]
        names, which = np.unique(ratings, return_inverse=True)
        for number, rating in enumerate(names):
            own = which.repeat(sizes) == number
            amounts[own] *= self.case.defaults._paid(str(rating), times[own])
        ends = np.cumsum(sizes)[:-1]
        return list(map(Payments, np.split(times, ends), np.split(amounts, ends)))

    @cached_property
    def receipts(self) -> sp.csr_array:
        """What each of today's bonds pays, shaped (dates, bonds)."""
        return self._by_bond([payments for _, payments in self.case.settlements])

    @cached_property
    def held_by_position(self) -> sp.csr_array:
        return self._by_bond(self.promised[len(self.case.bonds) :])

    @cached_property
    def forgone(self) -> sp.csr_array:
        """What a sale of each of the fund's positions gives up, shaped (dates, positions)."""
        return self._by_bond(paid_to_a_buyer(self.case))

    @cached_property
    def menu_payments(self) -> tuple[Array, Array]:
        """The terms at which any menu bond pays, and the amounts, shaped (terms, bonds)."""
        payments = [bond.payments for bond in self.case.menu]
        return side_by_side([Payments(times.round(12), amounts) for times, amounts in payments])

    @cached_property
    def menu_times(self) -> Array:
        """When those payments come for each date of purchase, shaped (later dates, terms)."""
        return self.grid.later_by(self.menu_payments[0])[1:-1]

    @cached_property
    def later_receipts(self) -> sp.csr_array:
        """What each later purchase pays, shaped (dates, purchases)."""
        amounts, (dates, bonds) = self.menu_payments[1], self.later_shape
        term, bond = np.nonzero(amounts)
        purchases = np.arange(dates)[:, None] * bonds + bond
        return self._matrix(
            self.menu_times[:, term].ravel(),
            np.tile(amounts[term, bond], dates),
            purchases.ravel(),
            dates * bonds,
        )

    def _by_bond(self, payments: list[Payments]) -> sp.csr_array:
        bonds = np.repeat(np.arange(len(payments)), [each.times.size for each in payments])
        times, amounts = map(np.concatenate, zip(*payments, strict=True))
        return self._matrix(times, amounts, bonds, len(payments))

    def _matrix(self, times: Array, amounts: Array, columns: Array, width: int) -> sp.csr_array:
        rows, height = self.grid.of_receipts(times), self.grid.times.size
        return sp.csr_array((amounts, (rows, columns)), shape=(height + 1, width))[:-1]
