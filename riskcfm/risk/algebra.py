"""The algebra of loss tables: sums, mixes of pieces, factors by scenario, and maxima.

``Combination`` is closed under everything linear. ``Maximum`` adds the maximum. A maximum that is
then summed goes back into a combination as an ``Excess``, so the two nest to any depth.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.sums import Cells, Sums, Totals
from riskcfm.risk.table import EVERY, LossTable, SourceTable, mixing, usual_sizes

Sources = Iterator[tuple[LossTable, Sums]]
_ALL_THE_FIRST = np.broadcast_to(np.intp(0), 2**31 - 1)


class CommonTable(SourceTable):
    """Pieces that are the same in every scenario: a matrix times the first inputs."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix, self.shape = matrix, (1, matrix.shape[0])

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return (self.matrix @ inputs[: self.matrix.shape[1]])[:, None]

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return mixing(cells, cells.piece, self.shape[1]) @ _widened(self.matrix, wanted.size)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        return totals.common_mix @ _widened(self.matrix, wanted.size)

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return abs(_widened(self.matrix, link.shape[0])) @ abs(link)


class Combination(LossTable):
    """A sum of tables, each with its pieces mixed by a matrix, and a part common to all scenarios.

    Mixes of one table add up, so however often a loss names it, it is evaluated once.
    """

    def __init__(self, parts: dict[LossTable, sp.csr_array], common: sp.csr_array) -> None:
        self.parts = {table: mix for table, mix in parts.items() if mix.count_nonzero()}
        self.common = CommonTable(common)
        self.shape = (max((table.shape[0] for table in self.parts), default=1), common.shape[0])

    @classmethod
    def of(cls, table: LossTable) -> "Combination":
        pieces = table.shape[1]
        return cls({table: selection(np.arange(pieces), pieces)}, sp.csr_array((pieces, 1)))

    def __add__(self, other: "Combination") -> "Combination":
        parts = dict(self.parts)
        for table, mix in other.parts.items():
            parts[table] = parts[table] + mix if table in parts else mix
        mine, theirs = self.common.matrix, other.common.matrix
        width = max(mine.shape[1], theirs.shape[1])
        return Combination(parts, _widened(mine, width) + _widened(theirs, width))

    def mixed(self, mix: sp.csr_array) -> "Combination":
        """New pieces, each a row of ``mix`` times the old."""
        parts = {table: mix @ old for table, old in self.parts.items()}
        return Combination(parts, mix @ self.common.matrix)

    def scaled(self, factor: Array) -> "Combination":
        """Times a factor of shape (pieces or 1, scenarios or 1)."""
        if factor.shape[1] > 1:
            return Combination.of(Scaled(self, factor))
        return self.mixed(sp.diags_array(np.resize(factor, self.shape[1]), format="csr"))

    def picked(self, scenarios: Indices) -> "Combination":
        if self.shape[0] == 1 or np.array_equal(scenarios, np.arange(self.shape[0])):
            return self
        parts: dict = {Picked(table, scenarios): mix for table, mix in self.parts.items()}
        return Combination(parts, self.common.matrix)

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        total = self.common.evaluate(inputs)
        for table, mix in self.parts.items():
            values = table.evaluate(inputs, scenarios)
            values = values if table in self._unmixed else mix @ values
            total = np.add(values, total, out=values if values.size >= total.size else total)
        return total

    def deviations(self, inputs: Array, scenarios: slice, margin: float = 0) -> Array:
        parts = (
            mix @ table.deviations(inputs, scenarios, margin) for table, mix in self.parts.items()
        )
        return sum(parts, np.zeros((self.shape[1], 1)))

    def sources(self, sums: Sums) -> Sources:
        if self.common.matrix.nnz:
            yield self.common, sums
        for table, mix in self.parts.items():
            yield from table.sources(sums if table in self._unmixed else sums.through(mix))

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        parts = (abs(mix) @ table.magnitudes(link) for table, mix in self.parts.items())
        return sum(parts, self.common.magnitudes(link))

    @cached_property
    def _unmixed(self) -> set[LossTable]:
        return {
            table
            for table, mix in self.parts.items()
            if mix.nnz == mix.shape[0] == mix.shape[1] and (mix.diagonal() == 1).all()
        }


class Scaled(LossTable):
    """A table times a factor of shape (pieces or 1, scenarios)."""

    def __init__(self, table: LossTable, factor: Array) -> None:
        self._table, self.shape = table, (factor.shape[1], table.shape[1])
        self._factor = factor

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return self._table.evaluate(inputs, scenarios) * self._factor[:, scenarios]

    def deviations(self, inputs: Array, scenarios: slice, margin: float = 0) -> Array:
        """Take the deviations before scaling, so that the factors' own spread does not count."""
        if self._table.shape[0] == 1:
            return super().deviations(inputs, scenarios, margin)
        return self._table.deviations(inputs, scenarios, margin) * self._factor[:, scenarios]

    def sources(self, sums: Sums) -> Sources:
        return self._table.sources(sums.scaled(self._factor))

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        usual = [np.abs(row).sum() / max(np.count_nonzero(row), 1) for row in self._factor]
        return sp.diags_array(
            np.resize(usual, self.shape[1]), format="csr"
        ) @ self._table.magnitudes(link)


class Picked(LossTable):
    """Some of a table's scenarios, in any order."""

    def __init__(self, table: LossTable, scenarios: Indices) -> None:
        self._table, self._scenarios = table, scenarios
        self.shape = (scenarios.size, table.shape[1])

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        chosen = self._scenarios[scenarios]
        span = slice(chosen.min(), chosen.max() + 1)
        return self._table.evaluate(inputs, span).take(chosen - span.start, axis=1, mode="clip")

    def sources(self, sums: Sums) -> Sources:
        return self._table.sources(sums.among(self._scenarios))

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return self._table.magnitudes(link)


class Joined(LossTable):
    """The scenarios of several tables with the same pieces, one table's after another's."""

    def __init__(self, tables: Sequence[LossTable], counts: Sequence[int]) -> None:
        """A table that is the same in every scenario stands for as many as its count."""
        ends = np.cumsum(counts).tolist()
        self._parts = list(zip(tables, [0, *ends], ends, strict=False))
        self.shape = (ends[-1], tables[0].shape[1])

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        wanted, values = range(self.shape[0])[scenarios], []
        for table, start, end in self._parts:
            if own := wanted[bisect_left(wanted, start) : bisect_left(wanted, end)]:
                losses = table.evaluate(
                    inputs, slice(own[0] - start, own[-1] - start + 1, own.step)
                )
                values.append(np.broadcast_to(losses, (self.shape[1], len(own))))
        return np.hstack(values)

    def sources(self, sums: Sums) -> Sources:
        for table, start, end in self._parts:
            yield from table.sources(sums.within(start, end))

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        each = [table.magnitudes(link) for table, _, _ in self._parts]
        return reduce(sp.csr_array.maximum, each)


class Excess(LossTable):
    """The larger of 0 and each run of ``branches`` pieces of a table.

    It is convex, not linear, so it has no rows of its own: the solver's working set models it.
    """

    def __init__(self, table: Combination, branches: int) -> None:
        self.table, self.branches = table, branches
        self.shape = (table.shape[0], table.shape[1] // branches)

    def choices(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        """The table's values, shaped (entries, branches, scenarios)."""
        return self.table.evaluate(inputs, scenarios).reshape(self.shape[1], self.branches, -1)

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return self.choices(inputs, scenarios).max(axis=1, initial=0)

    def sources(self, sums: Sums) -> Sources:
        if isinstance(sums, Totals) and sums.differ_by_piece:
            sums = sums.cells()
        # If it is the same in every scenario, it has only the one.
        yield self, sums if self.shape[0] > 1 else sums.among(_ALL_THE_FIRST)

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return usual_sizes(self.table.magnitudes(link), self.shape[1])


@dataclass(frozen=True)
class Maximum:
    """A convex loss by scenario and entry: the largest in each run of ``branches`` pieces."""

    table: Combination
    branches: int = 1

    @property
    def entries(self) -> int:
        return self.table.shape[1] // self.branches

    def __add__(self, other: "Maximum") -> "Maximum":
        wide, narrow = (self, other) if self.branches >= other.branches else (other, self)
        each_branch = selection(np.arange(self.entries).repeat(wide.branches), self.entries)
        return Maximum(wide.table + narrow.as_table().mixed(each_branch), wide.branches)

    def mixed(self, mix: sp.csr_array) -> "Maximum":
        """New entries, each a row of ``mix`` times the old. A maximum needs ``mix`` >= 0."""
        if self.branches > 1 and np.diff(mix.indptr).max() <= 1:
            each_branch = sp.kron(mix, sp.eye_array(self.branches), format="csr")
            return Maximum(self.table.mixed(each_branch), self.branches)
        return Maximum(self.as_table().mixed(mix))

    def scaled(self, factor: Array) -> "Maximum":
        """Multiply by a factor shaped (entries or 1, scenarios or 1). A maximum needs it >= 0."""
        by_piece = factor if len(factor) == 1 else factor.repeat(self.branches, axis=0)
        return Maximum(self.table.scaled(by_piece), self.branches)

    def picked(self, scenarios: Indices) -> "Maximum":
        return Maximum(self.table.picked(scenarios), self.branches)

    def largest_entry(self) -> "Maximum":
        return Maximum(self.table, self.table.shape[1])

    def as_table(self) -> Combination:
        """The loss as one table: its last branch, plus the excess of the others over that."""
        if self.branches == 1:
            return self.table
        pieces = np.arange(self.table.shape[1]).reshape(self.entries, self.branches)
        others, last = pieces[:, :-1].ravel(), pieces[:, -1]
        over = selection(others, pieces.size)
        over -= selection(last.repeat(self.branches - 1), pieces.size)
        excess = Excess(self.table.mixed(over), self.branches - 1)
        return self.table.mixed(selection(last, pieces.size)) + Combination.of(excess)


def stack(losses: Sequence[Maximum]) -> Maximum:
    """One loss with the entries of each of these in turn."""
    tables, branches = _with_equal_branches(losses)
    return Maximum(_one_after_another(tables), branches)


def joined(losses: Sequence[Maximum], counts: Sequence[int]) -> Maximum:
    """One loss with the scenarios of each of these in turn, as many of each as its count."""
    tables, branches = _with_equal_branches(losses)
    return Maximum(Combination.of(Joined(tables, counts)), branches)


def _with_equal_branches(losses: Sequence[Maximum]) -> tuple[list[Combination], int]:
    """Give the losses as many branches each, by repeating the last of any that has fewer."""
    branches = max(loss.branches for loss in losses)
    tables = []
    for loss in losses:
        pieces = np.arange(loss.table.shape[1]).reshape(loss.entries, loss.branches)
        padded = np.pad(pieces, [(0, 0), (0, branches - loss.branches)], mode="edge").ravel()
        same = loss.branches == branches
        tables.append(loss.table if same else loss.table.mixed(selection(padded, pieces.size)))
    return tables, branches


def maximum(losses: Sequence[Maximum]) -> Maximum:
    """The entrywise maximum. Losses common to all scenarios go last, as ``as_table`` needs."""
    ordered = sorted(losses, key=lambda loss: not loss.table.parts)
    table = _one_after_another([loss.table for loss in ordered])
    ends = np.cumsum([loss.table.shape[1] for loss in ordered])
    runs = np.split(np.arange(ends[-1]), ends[:-1])
    by_entry = np.hstack([run.reshape(ordered[0].entries, -1) for run in runs])
    return Maximum(table.mixed(selection(by_entry.ravel(), by_entry.size)), by_entry.shape[1])


def selection(chosen: Indices, width: int) -> sp.csr_array:
    """The matrix that picks these entries of a vector."""
    entries = np.ones(chosen.size), chosen, np.arange(chosen.size + 1)
    return sp.csr_array(entries, shape=(chosen.size, width))


def _one_after_another(tables: Sequence[Combination]) -> Combination:
    if len(tables) == 1:
        return tables[0]
    width = max(table.common.matrix.shape[1] for table in tables)
    common = sp.vstack([_widened(table.common.matrix, width) for table in tables], format="csr")
    parts = {}
    for part in reduce(dict.__or__, (table.parts for table in tables)):
        mixes = [
            table.parts[part]
            if part in table.parts
            else sp.csr_array((table.shape[1], part.shape[1]))
            for table in tables
        ]
        parts[part] = sp.vstack(mixes, format="csr")
    return Combination(parts, common)


def _widened(matrix: sp.csr_array, width: int) -> sp.csr_array:
    if matrix.shape[1] == width:
        return matrix
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))
