"""The shortfall by scenario and date, as a loss table."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from riskcfm.case.carry import Growth
from riskcfm.checks import Array, Indices, Mask
from riskcfm.ledger.legs.defaults import DefaultLosses
from riskcfm.ledger.legs.leg import Leg
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import EVERY, ModelTable, Structure, mixing, placed

_CELLS_AT_ONCE = 400_000


class LedgerTable(ModelTable):
    """The inputs are what is owed net of receipts on each date, then each leg's own, then 1."""

    name = "shortfall"
    inputs: int
    rising_inputs = (0,)

    def total(self, scenarios: Indices, weights: Array) -> sp.csr_array:
        """For each date, the weighted sum of these scenarios' coefficients."""
        each = sp.eye_array(self.shape[1], format="csr")
        return self.totals(Totals(each, scenarios, weights), np.ones(self.inputs, bool))


class Shortfall(LedgerTable):
    """What is owed on each date after today, plus what the legs pay out in each scenario."""

    def __init__(
        self, shape: tuple[int, int], legs: Sequence[Leg], chances: Array, *, is_resold: bool
    ) -> None:
        self.shape, self.is_weighted = shape, bool(np.ptp(chances) > 1e-9 * chances.max())
        self.structure = Structure(
            is_held_whole=False,
            is_resold=is_resold,
            has_rare_events=any(isinstance(leg, DefaultLosses) for leg in legs),
        )
        ends = list(accumulate((leg.width for leg in legs), initial=shape[1]))
        self.inputs = ends[-1] + 1
        self.places = dict(zip(legs, map(slice, ends, ends[1:]), strict=True))
        self._parts = [(part, self.places[leg]) for leg in legs for part in leg.parts]

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        count, dates = self.shape
        losses = np.repeat(inputs[:dates, None], len(range(count)[scenarios]), axis=1)
        for part, own in self._parts:
            losses[part.dates] += part.cash_out(inputs[own], scenarios)
        return losses

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return mixing(cells, cells.piece, self.inputs) + self.uncertain_rows(cells, wanted)

    def uncertain_rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        """The part of the rows that differs by scenario."""
        each = (self._widened(part.rows(cells, wanted[own]), own) for part, own in self._parts)
        return sum(each, sp.csr_array((cells.height, self.inputs)))

    def uncertain_dates(self, wanted: Mask) -> Indices:
        """The dates on which the wanted inputs pay something that differs by scenario."""
        is_uncertain = np.zeros(self.shape[1], bool)
        for part, own in self._parts:
            is_uncertain[part.dates] |= part.is_traded(wanted[own])
        return np.flatnonzero(is_uncertain)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        return _owed_totals(totals, self.inputs) + self.uncertain_totals(totals, wanted)

    def uncertain_totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        each = (self._widened(part.totals(totals, wanted[own]), own) for part, own in self._parts)
        return sum(each, sp.csr_array((totals.mix.shape[0], self.inputs)))

    def _widened(self, rows: sp.csr_array, own: slice) -> sp.csr_array:
        entries = rows.data, rows.indices + own.start, rows.indptr
        return sp.csr_array(entries, (rows.shape[0], self.inputs))


class Overdraft(LedgerTable):
    """Each date's shortfall with the earlier ones rolled forward: minus the cash balance."""

    def __init__(self, each_date: Shortfall, growth: Growth) -> None:
        assert growth.factors is not None
        self.shape, self.inputs, self._each_date = each_date.shape, each_date.inputs, each_date
        self._roll, self._growth = growth.roll, np.broadcast_to(growth.factors, self.shape[::-1])
        self.is_weighted = each_date.is_weighted
        self.structure = each_date.structure._replace(
            is_cumulative=True, is_reinvested=growth.in_todays_money
        )
        self._in_todays_money = growth.in_todays_money
        self._rate_is_fixed = growth.factors.shape[1] == 1 and not growth.in_todays_money
        self._owed_comes_rolled = False

    def for_solver(self, arguments: list) -> tuple[ModelTable, list]:
        """At a fixed rate, make the first inputs all that is owed up to each date, with interest.

        That is alike in every scenario. A row then holds only the purchases so far, on the few
        dates that have any.
        """
        if not self._rate_is_fixed:
            return self, arguments
        table = copy.copy(self)
        table._owed_comes_rolled = True
        return table, [self._roll(arguments[0]), *arguments[1:]]

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        if self._owed_comes_rolled:
            growth, dates = self._growth[:, 0], self.shape[1]
            inputs = np.r_[growth * np.diff(inputs[:dates] / growth, prepend=0), inputs[dates:]]
        return self._roll(self._each_date.evaluate(inputs, scenarios), scenarios)

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        each_date, shape = self._each_date, (cells.height, self.inputs)
        if self._in_todays_money and cells.height == 1 and cells.row.size:
            # One sum of many long rows is quicker to find as a total for each date.
            scenarios, which = np.unique(cells.scenario, return_inverse=True)
            growth = self._growth[:, scenarios]
            own = sp.coo_array((cells.weight, (cells.piece, which)), growth.shape).toarray()
            weights = np.cumsum(own[::-1], axis=0)[::-1] / growth
            every_date = sp.csr_array(np.ones((1, self.shape[1])))
            return each_date.totals(Totals(every_date, scenarios, weights), wanted)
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
            if not self._in_todays_money:
                some = some.times(self._growth[some.piece, some.scenario])
            some = some.through_running_sums(dates)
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
        if self._in_todays_money:
            weights = totals.weights / self._growth[:, totals.scenarios]
            each = Totals(sp.eye_array(dates, format="csr"), totals.scenarios, weights)
            return sp.csr_array(totals.mix @ np.tri(dates)) @ each_date.totals(each, wanted)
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
        return sp.csr_array(self._roll(np.eye(self.shape[1])))


def _owed_totals(totals: Totals, inputs: int) -> sp.csr_array:
    return placed(totals.common_mix, np.arange(inputs), inputs)
