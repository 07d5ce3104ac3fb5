"""A term's rows in the relaxation, written from its working sets."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.risk.algebra import Excess, selection
from riskcfm.risk.sums import Cells, Sums, Totals
from riskcfm.risk.table import SourceTable
from riskcfm.solver.program import Term
from riskcfm.solver.working_set.outcomes import WorkingSet
from riskcfm.solver.working_set.shells import Shells

# Among close choices its rows are long, so the average scenario has only about this many.
_MOST_LONG_MEANS = 100


class Block:
    """Rows that read  direct @ x + (sums of tables' cells) + own @ corrections >= 0.

    First comes each measure's *limit row*: its bound, less its cutoff and its weighted outcomes.
    Then come each working set's alternatives, two rows for each shell, and last the rows of the
    *average scenario*.

    The average scenario stands for some of those that the working set takes to be 0. By Jensen's
    inequality, the mean of their maxima is at least the maximum of their means. Without it, the
    relaxation could leave a date far short, and pay for only the few scenarios listed there.

    With carry over many dates, those scenarios are so rich that their mean would stop nothing. The
    ``poorest`` are averaged instead. They are in the limit rows already, so they get a second set.

    A coherent measure has a limit row for each scenario instead, which its cuts mix.
    """

    def __init__(
        self,
        term: Term,
        sets: list[WorkingSet],
        weights: Array,
        shells: Shells,
        averaged: Indices,
        width: int,
        *,
        poorest: bool,
    ) -> None:
        self._units, self.needs_duals = term.units, term.needs_duals
        step = term.excess.branches // _MOST_LONG_MEANS if term.has_close_choices else 1
        self._step = max(step, 1)
        measures, self.branches = term.bounds.size, term.excess.branches
        first = measures if term.worst is None else sets[0].scenarios
        self.is_mixed = term.worst is not None and term.is_linear
        self.row_ends = np.cumsum([first, *(each.outcome.size for each in sets)])
        self.column_ends = np.cumsum([0, *(each.corrected.size for each in sets)])
        self.height, self._columns = int(self.row_ends[-1]), int(self.column_ends[-1])
        self._own: list[tuple[Indices, Indices, Array]] = []
        self._pending: dict[Excess, list[Cells]] = defaultdict(list)
        self._sums: list[tuple[SourceTable, Sums]] = []
        self._outer: list[Sums] = []

        if term.worst is None:
            limits = self._tail_limits(sets[0], weights, shells, averaged, poorest=poorest)
        else:
            limits = self._scenario_limits(sets[0], term.weights[0])
        for each, first_row, first_column in zip(
            sets, self.row_ends, self.column_ends, strict=False
        ):
            self._stand_in(each, first_row, first_column)

        rows, columns, values = map(np.concatenate, zip(*self._own, strict=True))
        self.own = sp.csr_array((values, (rows, columns)), shape=(self.height, self._columns))
        room = selection(term.bounds, width)
        if term.cutoffs is not None:
            room -= selection(term.cutoffs, width)
        self.direct = sp.csr_array(
            selection(limits, self.height).T @ room[np.arange(limits.size) % measures]
        )
        self.sums = [(source, self._padded(sums)) for source, sums in self._sums]
        self.limit_rows = np.arange(self.row_ends[0])

    def cell_duals(self, duals: Array) -> Cells:
        """What one more unit in each cell of the term's table would cost."""
        summed = [self._padded(sums).summed(-duals) for sums in self._outer]
        return Cells.joined([each if isinstance(each, Cells) else each.cells() for each in summed])

    def _tail_limits(
        self, outer: WorkingSet, weights: Array, shells: Shells, averaged: Indices, *, poorest: bool
    ) -> Indices:
        """Start the limit rows of tail measures, and return their numbers."""
        each_measure = np.arange(outer.entries)
        measure, scenario = np.divmod(np.flatnonzero(outer.is_active), outer.scenarios)
        less = -weights[measure, scenario] / outer.units[measure]
        self._pending[outer.excess].append(Cells(measure, scenario, measure, less, 0))
        self._shells(outer, shells, weights)
        charged = each_measure + poorest * self.height
        self.height += poorest * outer.entries
        if averaged.size:
            mix = sp.csr_array((-1 / outer.units, (charged, each_measure)))
            self._average(outer.excess, Totals(mix, averaged, weights[:, averaged].min(axis=0)))
        return np.union1d(each_measure, charged)

    def _scenario_limits(self, outer: WorkingSet, chances: Array) -> Indices:
        """Start a coherent measure's limit rows: one for each scenario, and each piece's mean."""
        each, less = np.arange(outer.scenarios), -1 / outer.units[0]
        self._pending[outer.excess].append(Cells(each, each, 0 * each, np.full(each.size, less), 0))
        if outer.zero == 1:
            return each
        means = self.height + np.arange(outer.zero)
        self.height += means.size
        self._pass_on(
            outer.excess, Totals(less * selection(means, self.height).T.tocsr(), each, chances)
        )
        return np.r_[each, means]

    def _stand_in(self, working_set: WorkingSet, first_row: int, first_column: int) -> None:
        """Write the alternatives, and replace each outcome by its assumed branch and correction."""
        outcome, corrected = working_set.outcome, working_set.corrected
        rows, (entry, scenario) = (
            first_row + np.arange(outcome.size),
            np.divmod(outcome, working_set.scenarios),
        )
        per_unit = 1 / working_set.units[entry]
        used = Cells.joined(
            [*self._pending[working_set.excess], Cells(rows, scenario, entry, per_unit, 0)]
        )

        outcomes = used.piece * working_set.scenarios + used.scenario
        has_one = np.isin(outcomes, corrected)
        in_units = (used.weight * working_set.units[used.piece])[has_one]
        columns = first_column + np.searchsorted(corrected, outcomes[has_one])
        self._own.append((used.row[has_one], columns, in_units))
        assumed = working_set.cells(used.row, outcomes, working_set.assumed[outcomes], used.weight)
        listed = working_set.cells(rows, outcome, working_set.branch, -per_unit)
        self._pass_on(working_set.excess, Cells.joined([assumed, listed]))

    def _shells(self, outer: WorkingSet, shells: Shells, weights: Array) -> None:
        """Write the rows that hold each shell's correction above its rivals' mean lead."""
        if not shells.count:
            return
        each, measure = np.arange(shells.count), shells.outcome // outer.scenarios
        rows, columns = self.height + each, self._columns + each
        self.height, self._columns = self.height + 2 * each.size, self._columns + each.size
        own = weights.ravel()[shells.outcome]
        self._own += [(rows, columns, np.ones(each.size)), (measure, columns[shells.shell], -own)]
        self._own.append((rows + each.size, columns, np.ones(each.size)))
        share = own / (np.bincount(shells.shell, own)[shells.shell] + 1e-300) / outer.units[measure]
        assumed = outer.cells(
            rows[shells.shell], shells.outcome, outer.assumed[shells.outcome], share
        )
        rivals = outer.cells(rows[shells.shell], shells.outcome, shells.rival, -share)
        self._pass_on(
            outer.excess,
            Cells.joined([assumed, rivals, replace(assumed, row=assumed.row + each.size)]),
        )

    def _average(self, excess: Excess, totals: Totals) -> None:
        """Replace these totals of maxima by the average scenario's, with rows for its branches."""
        weight, units = totals.weights.sum(), self._units[excess]
        if weight <= 0:
            return
        used, first = totals.mix.tocoo(), self._columns
        self._own.append((used.row, first + used.col, weight * used.data * units[used.col]))
        every = np.arange(units.size * excess.branches).reshape(units.size, -1)
        pieces = every[:, (excess.branches - 1) % self._step :: self._step].ravel()
        rows, entry = self.height + np.arange(pieces.size), pieces // excess.branches
        self.height, self._columns = self.height + pieces.size, first + units.size
        self._own.append((rows, first + entry, np.ones(pieces.size)))
        less = sp.csr_array((-1 / units[entry], (rows, pieces)), (self.height, every.size))
        self._pass_on(excess, Totals(less, totals.scenarios, totals.weights / weight))

    def _pass_on(self, excess: Excess, sums: Sums) -> None:
        if excess is next(iter(self._units)):
            self._outer.append(sums)
        for source, inner in excess.table.sources(self._padded(sums)):
            if isinstance(source, SourceTable):
                self._sums.append((source, inner))
            elif isinstance(source, Excess) and isinstance(inner, Totals):
                self._average(source, inner)
            elif isinstance(source, Excess) and isinstance(inner, Cells):
                self._pending[source].append(inner)

    def _padded(self, sums: Sums) -> Sums:
        if isinstance(sums, Cells):
            return replace(sums, height=self.height)
        mix = sums.mix.copy()
        mix.resize(self.height, mix.shape[1])
        return replace(sums, mix=mix)
