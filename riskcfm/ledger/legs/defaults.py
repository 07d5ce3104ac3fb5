"""What defaults take from each date's receipts.

Nothing is held by scenario, date and bond. For each issuer and scenario there is one small number:
the first of that issuer's payments that is cut.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm.case.case import book_of
from riskcfm.case.default_chances import default_chances
from riskcfm.checks import Array, Indices, Mask
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.inflation import Deflated
from riskcfm.ledger.legs.leg import Leg, Part
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import side_by_side
from riskcfm.market.index_paths import IndexPaths
from riskcfm.risk.sums import Cells, Totals


class _Debtor(NamedTuple):
    """An issuer's bonds of one rating. Its *payments* are the times at which any of them pays."""

    bonds: Indices
    date: Indices
    """Of each payment, counted from the first after today."""
    by_date: Array
    """What is lost on each date if all its payments are cut, shaped (dates, bonds)."""
    rest_of_date: Array
    """What is lost on a payment's own date if it is the first cut, shaped (payments, bonds)."""
    first_cut: Array
    """In each scenario. It is past the last payment if none is cut."""

    def losses(self, faces: Array) -> Array:
        """For each payment that may be the first cut: what is then lost, by date."""
        lost = (np.arange(len(self.by_date)) > self.date[:, None]) * (self.by_date @ faces)
        lost[np.arange(self.date.size), self.date] = self.rest_of_date @ faces
        return lost


class DefaultLosses(Leg):
    """Its inputs are the faces of today's bonds, and then those kept of the fund's positions."""

    dates, column = slice(None), "receipts"

    def __init__(
        self, schedule: Schedule, draws: Mapping[str, Array], index: IndexPaths, scenarios: int
    ) -> None:
        self._schedule, self._draws, self._book = schedule, draws, book_of(schedule.case)
        grouped, obligors = defaultdict(list), self._book.obligors
        self._count, self.width = schedule.grid.times.size - 1, len(obligors)
        for place, obligor in enumerate(obligors):
            if not obligor.is_riskless:
                grouped[obligor.issuer, obligor.rating].append(place)
        self._groups = list(grouped.items())
        self._group_of = np.full(len(obligors), -1)
        for number, (_, places) in enumerate(self._groups):
            self._group_of[places] = number
        self._debtors: dict[int, _Debtor] = {}
        worth = 1 / index.at(schedule.grid.times[1:])
        self._worth = np.broadcast_to(worth, (self._count, scenarios))

    @property
    def parts(self) -> Sequence[Part]:  # type: ignore[override]
        """The losses by default. In real terms, a nominal payment's loss is deflated."""
        if not self._schedule.basis.is_mixed:
            return [self]
        linked, whole = self._schedule.is_linked, np.broadcast_to(1.0, self._worth.shape)
        return [Deflated(self, ~linked, self._worth), Deflated(self, linked, whole)]

    def inputs(self, decisions: Decisions) -> list[Any]:
        kept = [self._book.faces - decisions.sales] if decisions.sales.size else []
        return [decisions.holdings, *kept]

    def exposure(self, decisions: Decisions, scenarios: int) -> tuple[list[str], Mask]:
        """The issuers held that can default, and the scenarios in which one does."""
        held = np.concatenate(self.inputs(decisions)) != 0
        groups = np.unique(self._group_of[held])
        issuers = dict.fromkeys(self._groups[number][0][0] for number in groups[groups >= 0])
        struck = np.zeros(scenarios, bool)
        for debtor in self._owing(held):
            struck |= debtor.first_cut < debtor.date.size
        return list(issuers), struck

    def is_traded(self, wanted: Mask) -> Mask:
        return np.full(self._count, (self._group_of[wanted] >= 0).any())

    def cash_out(self, inputs: Array, scenarios: slice) -> Array | float:
        faces, total = inputs, None
        for debtor in self._owing(faces != 0):
            first = debtor.first_cut[scenarios]
            if total is None:
                total = np.zeros((first.size, self._count))
            hit = np.flatnonzero(first < debtor.date.size)
            total[hit] += debtor.losses(faces[debtor.bonds]).take(first[hit], axis=0)
        return 0.0 if total is None else total.T

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        group, leader = cells.groups()
        size, is_after = leader.size * self._count, 1 - np.tri(self._count)
        weights: Array = np.bincount(group * self._count + cells.piece, cells.weight, size)
        weights = weights.reshape(-1, self._count)
        row, scenario, blocks = cells.row[leader], cells.scenario[leader], []
        for debtor in self._owing(wanted & bool(size)):
            first = debtor.first_cut[scenario]
            hit, used = np.flatnonzero(first < debtor.date.size), wanted[debtor.bonds]
            first, own = first[hit], weights.take(hit, axis=0)
            date = debtor.date[first]
            values = weights[hit, date, None] * debtor.rest_of_date[:, used].take(first, axis=0)
            own *= is_after.take(date, axis=0)
            values += own @ debtor.by_date[:, used]
            rows = row[hit]
            if cells.height == 1:
                rows, values = rows[:1], values.sum(axis=0, keepdims=True)[: hit.size]
            blocks.append((rows, debtor.bonds[used], values))
        return self._matrix(blocks, cells.height, wanted.size)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        if totals.differ_by_piece:
            return self.rows(totals.cells(), wanted)
        dates, blocks = np.arange(self._count), []
        for debtor in self._owing(wanted):
            payments, used = debtor.date.size, wanted[debtor.bonds]
            first = np.bincount(debtor.first_cut[totals.scenarios], totals.weights, payments + 1)
            on_date = np.bincount(debtor.date, first[:-1], self._count)
            values = (np.cumsum(on_date) - on_date)[:, None] * debtor.by_date[:, used]
            values += ((dates[:, None] == debtor.date) * first[:-1]) @ debtor.rest_of_date[:, used]
            blocks.append((dates, debtor.bonds[used], values))
        return totals.mix @ self._matrix(blocks, self._count, wanted.size)

    def _matrix(
        self, blocks: list[tuple[Indices, Indices, Array]], height: int, width: int
    ) -> sp.csr_array:
        """One sparse matrix from blocks, each of which gives values for some rows and bonds."""
        if not blocks:
            return sp.csr_array((height, width))
        rows = np.concatenate([rows.repeat(bonds.size) for rows, bonds, _ in blocks])
        columns = np.concatenate([np.tile(bonds, rows.size) for rows, bonds, _ in blocks])
        values = np.concatenate([values.ravel() for _, _, values in blocks])
        kept = values != 0
        places = rows[kept], columns[kept]
        return sp.csr_array((values[kept], places), (height, width))

    def _owing(self, wanted: Mask) -> Iterator[_Debtor]:
        for number in np.unique(self._group_of[wanted]).tolist():
            if number >= 0:
                if number not in self._debtors:
                    self._debtors[number] = self._debtor(number)
                yield self._debtors[number]

    def _debtor(self, number: int) -> _Debtor:
        ((issuer, _), places), schedule = self._groups[number], self._schedule
        model = schedule.case.defaults
        assert model is not None
        if issuer not in self._draws:
            raise InputError(f"The scenarios' defaults have no draws for {issuer!r}. Add them.")
        times, amounts = side_by_side([schedule.payments[place] for place in places])
        date = schedule.grid.of_receipts(times) - 1
        counted = (date >= 0) & (date < self._count)
        times, date, lost = times[counted], date[counted], (1 - model.recovery) * amounts[counted]
        by_date = np.zeros((self._count, len(places)))
        np.add.at(by_date, date, lost)
        to_come = np.vstack([np.cumsum(lost[::-1], axis=0)[::-1], np.zeros(len(places))])
        rest_of_date = to_come[:-1] - to_come[np.searchsorted(date, date, side="right")]
        chances = default_chances(schedule.case, places[0], times)
        first = np.searchsorted(chances, self._draws[issuer], side="right")
        first_cut = first.astype(np.min_scalar_type(date.size))
        return _Debtor(np.array(places), date, by_date, rest_of_date, first_cut)
