"""The shortfall by scenario and date, as a loss table."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import EVERY, ModelTable, mixing, placed
from riskcfm.uncertainty.price_storage import Prices

_CELLS_AT_ONCE = 400_000


class Part(Protocol):
    """Money that differs by scenario, and is linear in some of a table's inputs."""

    @property
    def dates(self) -> slice: ...
    def is_traded(self, wanted: Mask) -> Mask:
        """On which of its dates the wanted inputs matter."""

    def cash_out(self, inputs: Array, scenarios: slice) -> Array | float: ...
    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array: ...
    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array: ...


@dataclass(frozen=True)
class Trades:
    """Bonds bought (sign 1) or sold (sign -1) at scenario prices on consecutive dates."""

    prices: Prices
    sign: int
    first_date: int
    first_input: int
    shape: tuple[int, int]
    """(dates, bonds), whose faces are consecutive inputs."""

    @property
    def dates(self) -> slice:
        return slice(self.first_date, self.first_date + self.shape[0])

    def of(self, inputs: Array) -> Array:
        """The part of something with an entry for each input that belongs to these faces."""
        return inputs[self.first_input :][: self.shape[0] * self.shape[1]].reshape(self.shape)

    def is_traded(self, wanted: Mask) -> Mask:
        return np.any(self.of(wanted), axis=1)

    def cash_out(self, inputs: Array, scenarios: slice) -> Array:
        return self.prices.value_of(self.sign * self.of(inputs), scenarios)

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        is_traded = np.zeros(max(self.dates.stop, cells.piece.max(initial=0) + 1), bool)
        is_traded[self.dates] = self.is_traded(wanted)
        cells = cells.only(is_traded[cells.piece])
        # With carry many rows share a cell, so each is priced once. Hashing beats sorting here.
        which, distinct = pd.factorize(
            cells.scenario * self.shape[0] + cells.piece - self.first_date
        )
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


class LedgerTable(ModelTable):
    """The inputs are what is owed net of receipts on each date, then the faces traded, then 1."""

    inputs: int
    rising_inputs = (0,)
    is_held_whole = False

    def total(self, scenarios: Indices, weights: Array) -> sp.csr_array:
        """For each date, the weighted sum of these scenarios' coefficients."""
        each = sp.eye_array(self.shape[1], format="csr")
        return self.totals(Totals(each, scenarios, weights), np.ones(self.inputs, bool))


class Shortfall(LedgerTable):
    """What is owed on each date after today, plus that date's trades and losses to default."""

    def __init__(
        self, shape: tuple[int, int], inputs: int, trades: list[Part], extra: Array | None
    ) -> None:
        self.shape, self.trades, self.inputs = shape, trades, inputs
        self._extra = extra  # (dates, scenarios): each scenario's liabilities less their mean

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        count, dates = self.shape
        losses = np.repeat(inputs[:dates, None], len(range(count)[scenarios]), axis=1)
        for trades in self.trades:
            losses[trades.dates] += trades.cash_out(inputs, scenarios)
        if self._extra is not None:
            losses += inputs[-1] * self._extra[:, scenarios]
        return losses

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return mixing(cells, cells.piece, self.inputs) + self.uncertain_rows(cells, wanted)

    def uncertain_rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        """The part of the rows that differs by scenario."""
        rows = sp.csr_array((cells.height, self.inputs))
        if self._extra is not None:
            constants = cells.times(self._extra[cells.piece, cells.scenario])
            rows = mixing(constants, np.full(cells.row.size, self.inputs - 1), self.inputs)
        return sum((trades.rows(cells, wanted) for trades in self.trades), rows)

    def uncertain_dates(self, wanted: Mask) -> Indices:
        """The dates on which that part is not 0."""
        is_uncertain = np.full(self.shape[1], self._extra is not None)
        for trades in self.trades:
            is_uncertain[trades.dates] |= trades.is_traded(wanted)
        return np.flatnonzero(is_uncertain)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        return _owed_totals(totals, self.inputs) + self.uncertain_totals(totals, wanted)

    def uncertain_totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        rows = sp.csr_array((totals.mix.shape[0], self.inputs))
        if self._extra is not None:
            constants = totals.mix @ (self._extra[:, totals.scenarios] * totals.weights).sum(axis=1)
            rows = placed(
                sp.csr_array(constants[:, None]), np.array([self.inputs - 1]), self.inputs
            )
        return sum((trades.totals(totals, wanted) for trades in self.trades), rows)


class Overdraft(LedgerTable):
    """The same with each date's surplus or shortfall rolled forward: minus the cash balance."""

    has_long_rows = True

    def __init__(self, each_date: Shortfall, growth: Array) -> None:
        self.shape, self.inputs, self._each_date = each_date.shape, each_date.inputs, each_date
        # What 1 held from today has grown to, shaped (dates, scenarios).
        self._growth = np.broadcast_to(growth, self.shape[::-1])
        self._rate_is_fixed = growth.shape[1] == 1
        self._owed_comes_rolled = False

    def for_solver(self, arguments: list) -> tuple[ModelTable, list]:
        """At a fixed rate, all that is owed up to a date is one amount, alike in every scenario.

        With that as an input, a row holds only the purchases so far, on the few dates that
        have any.
        """
        if not self._rate_is_fixed:
            return self, arguments
        table, growth = copy.copy(self), self._growth[:, 0]
        table._owed_comes_rolled = True
        return table, [cp.multiply(growth, cp.cumsum(arguments[0] / growth)), *arguments[1:]]

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        if self._owed_comes_rolled:
            growth, dates = self._growth[:, 0], self.shape[1]
            inputs = np.r_[growth * np.diff(inputs[:dates] / growth, prepend=0), inputs[dates:]]
        losses = self._each_date.evaluate(inputs, scenarios)
        losses /= self._growth[:, scenarios]
        for before, now in pairwise(losses):  # faster than np.cumsum
            now += before
        losses *= self._growth[:, scenarios]
        return losses

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        each_date, shape = self._each_date, (cells.height, self.inputs)
        rows, dates, rows_of = sp.csr_array(shape), np.arange(self.shape[1]), each_date.rows
        if self._owed_comes_rolled:
            rows, dates = mixing(cells, cells.piece, shape[1]), each_date.uncertain_dates(wanted)
            rows_of = each_date.uncertain_rows
        order = np.argsort(cells.scenario, kind="stable")
        ends = np.arange(0, order.size, max(_CELLS_AT_ONCE // max(dates.size, 1), 1))[1:]
        # A scenario's cells stay together, so that those that cancel do so exactly.
        ends = np.unique(np.searchsorted(cells.scenario[order], cells.scenario[order[ends]]))
        for part in np.split(order, ends):
            some = cells.only(part)
            some = some.times(self._growth[some.piece, some.scenario]).through_running_sums(dates)
            rows += rows_of(some.times(1 / self._growth[some.piece, some.scenario]), wanted)
        return rows

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return self._each_date.magnitudes(link)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        if totals.differ_by_piece:
            return self.rows(totals.cells(), wanted)
        each_date, dates = self._each_date, self.shape[1]
        if self._rate_is_fixed:
            rolled = replace(totals, mix=totals.mix @ self._rolling)
            if not self._owed_comes_rolled:
                return each_date.totals(rolled, wanted)
            return _owed_totals(totals, self.inputs) + each_date.uncertain_totals(rolled, wanted)
        by_date = np.zeros((dates, wanted.size))
        size = max(_CELLS_AT_ONCE // (20 * dates), 1)
        for start in range(0, totals.scenarios.size, size):
            some = totals.scenarios[start : start + size]
            growth = self._growth[:, some]
            cells = Cells.each(np.tile(some, dates), np.arange(dates).repeat(some.size))
            mix = (growth * totals.weights[start : start + size])[:, None, :] / growth
            mix *= np.tri(dates)[:, :, None]
            by_date += mix.reshape(dates, -1) @ each_date.rows(cells, wanted)
        return sp.csr_array(totals.mix @ by_date)

    @cached_property
    def _rolling(self) -> sp.csr_array:
        """At a fixed rate, what each date's shortfall has grown to on each later date."""
        growth = self._growth[:, 0]
        return sp.csr_array(np.tril(np.outer(growth, 1 / growth)))


def _owed_totals(totals: Totals, inputs: int) -> sp.csr_array:
    return placed(totals.common_mix, np.arange(inputs), inputs)
