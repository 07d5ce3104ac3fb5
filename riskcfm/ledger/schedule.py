"""A case's cash flows placed on a grid: the part of an account that no scenario changes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm.case.case import Case, book_of
from riskcfm.case.default_chances import default_chances
from riskcfm.case.grid import Grid
from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, side_by_side
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.market.liabilities import FIXED, as_payments


class Receipts(NamedTuple):
    bought: sp.csr_array
    """What each of today's bonds pays, shaped (dates, bonds)."""
    held: Array
    """What all the bonds that are held pay."""
    forgone: sp.csr_array
    """What a sale of each of the fund's positions gives up, shaped (dates, positions)."""


class Schedule:
    """Arrays run over the grid's dates, today first, and are per unit of face.

    With ``indexed``, it holds only the liabilities and bonds of that kind. The menu is for sale on
    every date but the first and the last. Purchases from it are numbered by date, then by bond.

    If it holds anything indexed, it is in today's money, on the path of prices that is expected.
    So a receipt loses inflation while it waits as cash for the next date.
    """

    def __init__(
        self,
        case: Case,
        grid: Grid | None = None,
        indexed: bool | None = None,
        *,
        by_wait: bool = False,
    ) -> None:
        """With ``by_wait``, a receipt counts by the share of its period that it waits as cash."""
        self.indexed, self._by_wait = indexed, by_wait
        if not case.bonds:
            raise InputError("There is no bond to buy. Give at least one.")
        self.case, self.grid, self._book = case, grid or case.grid, book_of(case)
        self.prices = np.array([price for price, _ in case.settlements]) / 100
        self.owed = as_payments(case.liabilities, case.date, indexed)
        self.basis = self._book.basis
        self.index = NO_RISE if indexed is False else self.basis.expected
        self.liabilities = self.set_aside(self.index)[:, 0]
        self.later_shape = (self.grid.times.size - 2, len(case.menu))
        self.is_linked = np.array([self.basis.collar_of(b) != FIXED for b in self._book.bonds])

    def set_aside(self, index: IndexPaths) -> Array:
        """What each path of prices needs on each date, in today's money: (dates, paths)."""
        raised = index.raised(*self.owed, self.basis.collars)
        return self.grid.due(self.owed.times, raised) / index.at(self.grid.times)

    @cached_property
    def nominal(self) -> "Schedule":
        return Schedule(self.case, self.grid, indexed=False)

    @cached_property
    def waiting(self) -> "Schedule":
        """Of linked bonds, the part of each receipt that is cash for all of its period."""
        return Schedule(self.case, self.grid, indexed=True, by_wait=True)

    @cached_property
    def payments(self) -> list[Payments]:
        """Those promised by each of today's bonds, and then by each of the fund's positions."""
        return [*(paid for _, paid in self.case.settlements), *self._book.paid_to_the_holder]

    @cached_property
    def promised(self) -> Receipts:
        return self._receipts(less_defaults=False)

    @cached_property
    def expected(self) -> Receipts:
        """The receipts, with each payment less what default is expected to take from it."""
        return self.promised if self.case.defaults is None else self._receipts(less_defaults=True)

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
            np.full(dates * bonds, True),
        )

    def _receipts(self, *, less_defaults: bool) -> Receipts:
        book, bonds = self._book, len(self.case.bonds)
        each = self._by_bond(self.payments, 0, less_defaults)
        held = each[:, bonds:] @ book.faces
        forgone = self._by_bond(book.paid_to_a_buyer, bonds, less_defaults)
        return Receipts(each[:, :bonds], held, forgone)

    def _by_bond(self, streams: list[Payments], first: int, less_defaults: bool) -> sp.csr_array:
        """A column by date for each stream. The first belongs to the book's bond at ``first``."""
        if not streams:
            return sp.csr_array((self.grid.times.size, 0))
        columns = np.repeat(np.arange(len(streams)), [each.times.size for each in streams])
        times, amounts = map(np.concatenate, zip(*streams, strict=True))
        is_linked = self.is_linked[first : first + len(streams)]
        amounts *= times >= -SAME_TIME
        if self.indexed is not None:
            amounts *= is_linked[columns] == self.indexed
        if less_defaults and (model := self.case.defaults) is not None:
            chances = default_chances(self.case, first + columns, times)
            amounts *= 1 - (1 - model.recovery) * chances
        return self._matrix(times, amounts, columns, is_linked)

    def _matrix(
        self, times: Array, amounts: Array, columns: Array, is_linked: Mask
    ) -> sp.csr_array:
        rows, height = self.grid.of_receipts(times), self.grid.times.size
        if self.index is not NO_RISE:
            amounts = amounts * np.where(is_linked[columns], self.index.level(times), 1)
            amounts /= self.index.level(self.grid.times)[rows.clip(max=height - 1)]
        if self._by_wait:
            ends, date = self.grid.times, rows.clip(1, height - 1)
            amounts = amounts * ((ends[date] - times) / np.diff(ends)[date - 1]).clip(0, 1).round(6)
        return sp.csr_array((amounts, (rows, columns)), shape=(height + 1, is_linked.size))[:-1]


def schedules_of(case: Case, grid: Grid | None = None) -> list[Schedule]:
    """One for each account. Of a mix, the fixed account's comes first."""
    kinds = (False, True) if book_of(case).basis.is_mixed else (None,)
    return [Schedule(case, grid, indexed) for indexed in kinds]
