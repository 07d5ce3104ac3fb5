"""The question that is put to a loss table: what are the coefficients of these sums of cells?

A cell is one piece in one scenario. A table that is made from others passes the question on.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask


@dataclass(frozen=True)
class Cells:
    """``height`` weighted sums of a table's cells: cell i adds to the sum ``row[i]``."""

    row: Indices
    scenario: Indices
    piece: Indices
    weight: Array
    height: int

    @classmethod
    def each(cls, scenarios: Indices, pieces: Indices) -> "Cells":
        """A row for each pair of a scenario and a piece."""
        return cls(np.arange(pieces.size), scenarios, pieces, np.ones(pieces.size), pieces.size)

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        row, scenario, piece, weight = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("row", "scenario", "piece", "weight")
        )
        return cls(row, scenario, piece, weight, parts[0].height)

    def only(self, kept: Mask | Indices) -> "Cells":
        arrays = self.row, self.scenario, self.piece, self.weight
        row, scenario, piece, weight = (each[kept] for each in arrays)
        return Cells(row, scenario, piece, weight, self.height)

    def times(self, factor: Array) -> "Cells":
        return replace(self, weight=self.weight * factor)

    def scaled(self, factor: Array) -> "Cells":
        """The same sums in the table that a factor of shape (pieces or 1, scenarios) scales."""
        return self.times(factor[self.piece % len(factor), self.scenario])

    def among(self, scenarios: Indices) -> "Cells":
        """The same sums in the table from which these scenarios were picked."""
        return replace(self, scenario=scenarios[self.scenario])

    def within(self, start: int, end: int) -> "Cells":
        """The part of the sums in this run of scenarios, counted from its start."""
        part = self.only((self.scenario >= start) & (self.scenario < end))
        return replace(part, scenario=part.scenario - start)

    def summed(self, weights: Array) -> "Cells":
        """One row: the sum of these rows, with these weights."""
        used = self.only(weights[self.row] != 0)
        return replace(used.times(weights[used.row]), row=np.zeros_like(used.row), height=1)

    def through(self, mix: sp.csr_array) -> "Cells":
        """The same sums in the table whose pieces ``mix`` combines into these."""
        group, first = self.groups()
        weights = sp.csr_array((self.weight, (group, self.piece)), (first.size, mix.shape[0]))
        mixed = (weights @ mix).tocoo()
        return self._regrouped(first[mixed.row], mixed.col, mixed.data)

    def through_running_sums(self, pieces: Indices) -> "Cells":
        """The same sums in the table whose running sums these are, on its chosen pieces."""
        group, first = self.groups()
        last_counted = np.searchsorted(pieces, self.piece, side="right")
        shape = first.size, pieces.size + 1
        weights = np.bincount(group * shape[1] + last_counted, self.weight, shape[0] * shape[1])
        weights = np.cumsum(weights.reshape(shape)[:, :0:-1], axis=1, dtype=float)[:, ::-1]
        group, column = np.nonzero(weights)
        return self._regrouped(first[group], pieces[column], weights[group, column])

    def groups(self) -> tuple[Indices, Indices]:
        """Cells of one row and scenario form a group. Each cell's group, and each group's first."""
        keys = self.row * (self.scenario.max(initial=0) + 1) + self.scenario
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return group, first

    def _regrouped(self, like: Indices, piece: Array, weight: Array) -> "Cells":
        return Cells(
            self.row[like], self.scenario[like], piece.astype(np.intp), weight, self.height
        )


@dataclass(frozen=True)
class Totals:
    """Weighted sums in which every piece is summed over the same scenarios.

    ``mix`` then combines the pieces into rows. A ledger finds these far faster than cell by cell.
    Its methods do what those of ``Cells`` do.
    """

    mix: sp.csr_array
    scenarios: Indices
    weights: Array
    """One for each of those scenarios. If they differ by piece, a row of such for each."""

    @property
    def differ_by_piece(self) -> bool:
        return self.weights.ndim > 1

    @property
    def common_mix(self) -> sp.csr_array:
        """Gives the sums of pieces that are the same in every scenario."""
        return sp.csr_array(self.mix * self.weights.sum(axis=-1))

    def scaled(self, factor: Array) -> "Totals":
        chosen = factor[:, self.scenarios]
        return replace(self, weights=self.weights * (chosen if len(chosen) > 1 else chosen[0]))

    def among(self, scenarios: Indices) -> "Totals":
        return replace(self, scenarios=scenarios[self.scenarios])

    def within(self, start: int, end: int) -> "Totals":
        kept = (self.scenarios >= start) & (self.scenarios < end)
        return Totals(self.mix, self.scenarios[kept] - start, self.weights[..., kept])

    def summed(self, weights: Array) -> "Totals":
        return replace(self, mix=sp.csr_array(weights[None, :] @ self.mix))

    def through(self, mix: sp.csr_array) -> "Sums":
        if self.differ_by_piece:
            return self.cells().through(mix)
        return replace(self, mix=self.mix @ mix)

    def cells(self) -> Cells:
        mix, count = self.mix.tocoo(), self.scenarios.size
        row, piece = (each.astype(np.intp).repeat(count) for each in mix.coords)
        weights = self.weights[mix.col] if self.differ_by_piece else self.weights
        weight = (mix.data[:, None] * weights).ravel()
        return Cells(row, np.tile(self.scenarios, mix.nnz), piece, weight, mix.shape[0])


Sums = Cells | Totals
