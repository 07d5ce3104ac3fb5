"""A pension fund's cash flows on bundled paths, as CVXPY expressions of its decisions.

The balance equations (A-2) and (A-3) fix each path's cash, so it needs no variables of its own.
What is left is a few hundred decisions, and losses that are linear in them.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.cvxpy_bridge import Tabulated
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.risk.table import MatrixTable


class PensionLedger:
    """A node is a bundle in a year. Each has a contribution rate and a position in each asset.

    The private matrices have a row for each path, and columns for the decisions and then 1.
    """

    def __init__(self, paths: PensionPaths, bundles: Indices, fixed_value: bool) -> None:
        self.paths, prices = paths, paths.prices
        sizes = bundles.max(axis=0) + 1
        self.year = np.repeat(np.arange(paths.years), sizes)
        self._node = bundles + np.cumsum(sizes) - sizes
        self.members = [
            np.flatnonzero(self._node[:, year] == node) for node, year in enumerate(self.year)
        ]
        self._width = 1 + len(paths.assets)
        self._decisions = cp.Variable(self.year.size * self._width)
        by_node = cp.reshape(self._decisions, (self.year.size, self._width), order="C")
        self.rates, self.positions = by_node[:, 0], by_node[:, 1:]

        self._cash_price = prices[:, :, 0]
        self._unit_value = np.ones_like(prices) if fixed_value else prices
        self._assets = [self._constant(np.full(len(paths), paths.initial_assets))]
        self._cash = []
        for year in range(paths.years):
            unit, growth = self._unit_value[:, year], 1 + paths.returns[:, year]
            trades = self._linear(year, paths.wages[:, year], -unit)
            cash = self._assets[year] + trades - self._constant(paths.benefits[:, year])
            self._cash.append(cash)
            self._assets.append(
                sp.diags_array(growth[:, 0]) @ cash + self._linear(year, 0, unit * growth)
            )
        # A year's bundles share one matrix. It is large, so only the latest is kept.
        self._gaps: dict[tuple[int, float], sp.csr_array] = {}

    def contributions(self, discounts: Array) -> cp.Expression:
        """Their expected present value."""
        paid = self.paths.wages[:, :-1] * discounts[:-1] / len(self.paths)
        return np.bincount(self._node.ravel(), paid.ravel()) @ self.rates

    def funding_gap(self, year: int, ratio: float, among: Indices | None = None) -> cp.Expression:
        """``ratio`` times the liabilities, less the assets, on these paths in this year."""
        if (year, ratio) not in self._gaps:
            target = self._constant(ratio * self.paths.liabilities[:, year])
            self._gaps = {(year, ratio): target - self._assets[year]}
        gaps = self._gaps[year, ratio]
        return self._expression(gaps if among is None else gaps[among])

    def final_debt(self) -> cp.Expression:
        """Minus the path-dependent cash at the horizon."""
        growth = 1 + self.paths.returns[:, -1, 0]
        return self._expression(sp.diags_array(-growth) @ self._cash[-1])

    def mean_cash(self) -> cp.Expression:
        """The path-dependent cash, averaged over each node's paths."""
        nodes = zip(self.year, self.members, strict=True)
        means = np.array([self._cash[year][among].mean(axis=0) for year, among in nodes])
        return means[:, :-1] @ self._decisions + means[:, -1]

    def cash_units_owed(self) -> cp.Expression:
        """Minus the path-dependent cash after today, in units of the cash asset, at its worst."""
        owed = [
            sp.diags_array(-1 / self._cash_price[:, year]) @ cash
            for year, cash in enumerate(self._cash)
        ]
        return self._worst(
            [owed[year][self._padded(node)] for node, year in enumerate(self.year)][1:]
        )

    def above_caps(self, caps: Array, *, is_long_only: bool) -> cp.Expression:
        """A capped asset's value less its cap's share of all the positions, at its worst.

        Without short positions, a cap can bind only on the paths where the asset is dearest
        beside the others.
        """
        pieces = []
        for asset in np.flatnonzero(caps < 1):
            share = np.eye(caps.size)[asset] - caps[asset]
            for year in range(self.paths.years):
                values = self._unit_value[:, year]
                above = self._linear(year, 0, values * share)
                for among in (self.members[node] for node in np.flatnonzero(self.year == year)):
                    relative = values[among] / values[among, asset, None]
                    pieces.append(above[among[_undominated(relative)] if is_long_only else among])
        longest = max(piece.shape[0] for piece in pieces)
        return self._worst([each[np.resize(np.arange(each.shape[0]), longest)] for each in pieces])

    def _padded(self, node: int) -> Indices:
        """A node's paths, repeated or cut to a common length. Today's paths are all alike."""
        return np.resize(self.members[node], max(map(len, self.members[1:]), default=1))

    def _worst(self, pieces: list[sp.csr_array]) -> cp.Expression:
        """One piece for each node lets row generation find every node's worst path at once."""
        losses = self._expression(sp.vstack(pieces, format="csr"), len(pieces))
        return losses if losses.ndim == 1 else cp.max(losses, axis=1)

    def _expression(self, matrix: sp.csr_array, pieces: int = 1) -> cp.Expression:
        return Tabulated(self._decisions, MatrixTable(sp.csr_array(matrix), pieces))

    def _linear(self, year: int, on_rate: Array | float, on_positions: Array) -> sp.csr_array:
        """Each path's coefficients on the decisions of its own node in this year."""
        values = np.c_[np.broadcast_to(on_rate, len(self.paths)), on_positions]
        return self._rows(values, self._width * self._node[:, [year]] + np.arange(self._width))

    def _constant(self, values: Array) -> sp.csr_array:
        return self._rows(values[:, None], np.full((values.size, 1), self._decisions.size))

    def _rows(self, values: Array, columns: Indices) -> sp.csr_array:
        starts = np.arange(len(values) + 1) * values.shape[1]
        shape = (len(values), self._decisions.size + 1)
        return sp.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)


def _undominated(points: Array) -> Indices:
    """The rows that no other is at or below in every column. Of equal ones, the first."""
    left, kept = np.argsort(points.sum(axis=1), kind="stable"), []
    while left.size:
        kept.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(kept)
