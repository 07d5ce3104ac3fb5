"""A pension fund's cash flows on bundled paths, as CVXPY expressions of its decisions.

The balance equations (A-2) and (A-3) fix each path's cash, so it needs no variables of its own.
What is left is a few hundred decisions, and losses that are linear in them.
"""

from dataclasses import replace
from functools import cached_property, partial

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm import checks
from riskcfm.case.functions import require_function
from riskcfm.checks import Array, Indices
from riskcfm.cvxpy_bridge import Tabulated
from riskcfm.errors import InputError
from riskcfm.models.pension.grouping import (
    Bundles,
    GroupBy,
    assign_bundles,
    bundle_tops,
    bundles_by_year,
    require_known_in_time,
)
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy, scores_of, start_of
from riskcfm.models.pension.rules import PensionRules, by_year, checked_rules, discount_factors
from riskcfm.risk.cvar import cvar
from riskcfm.risk.table import MatrixTable, compact
from riskcfm.risk.tail import expected_excess, largest


class PensionLedger:
    """A pension fund's decisions and what follows from them, as CVXPY expressions.

    A *node* is a bundle in a year. Each has a contribution rate and a position in each asset.

    Parameters
    ----------
    paths, rules, bundles, group_by
        As for ``pension``, with the reference as the first policy.
    reference : Policy, optional
        Needed for more than one bundle: the paths are sorted by their funding ratios under it.

    Attributes
    ----------
    year : (nodes,) array
        Each node's, from today's 0. A year's bundles run from the lowest funding ratio or score.
    members : list of arrays
        Each node's paths.
    rates : (nodes,) expression
        The contribution rates.
    positions : (nodes, assets) expression
        Quantities, priced at 1 today; or values, if ``rules.fixed_value``.
    """

    def __init__(
        self,
        paths: PensionPaths,
        rules: PensionRules | None = None,
        *,
        bundles: Bundles = 1,
        reference: Policy | None = None,
        group_by: GroupBy | None = None,
    ) -> None:
        if not isinstance(paths, PensionPaths) or not isinstance(reference, Policy | None):
            raise InputError("PensionLedger takes PensionPaths, and a Policy as its reference.")
        counts = bundles_by_year(bundles, paths.years)
        if max(counts) > 1 and reference is None:
            raise InputError("Bundles need a reference, such as pension(paths, rules, bundles=1).")
        require_function("group_by", group_by)
        self.paths, self.rules, self._reference = paths, checked_rules(rules), reference
        self._discounts, self._group_by = discount_factors(self.rules, paths.years), group_by
        scores = np.ones((len(paths), paths.years))  # The paths then form one bundle.
        if reference is not None:
            if group_by is not None:
                require_known_in_time(partial(scores_of, reference, group_by), paths)
            scores = scores_of(reference, group_by, paths)
        self._tops = bundle_tops(scores, counts)
        self._lay_out(assign_bundles(scores, self._tops))

    def _lay_out(self, bundles: Indices) -> None:
        """The matrices have a row for each path, and columns for the decisions and then 1."""
        paths, prices, fixed_value = self.paths, self.paths.prices, self.rules.fixed_value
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

    @cached_property
    def cost(self) -> cp.Expression:
        """The contributions' expected present value."""
        paid = self.paths.wages[:, :-1] * self._discounts[:-1] / len(self.paths)
        return np.bincount(self._node.ravel(), paid.ravel()) @ self.rates

    @cached_property
    def objective(self) -> cp.Expression:
        """The cost, with the charges on debt and underfunding at the horizon: (A-1)."""
        rules = self.rules
        loans = expected_excess(self.final_debt())
        final_gap = self.funding_gap(self.paths.years, rules.final_funding_ratio)
        short = expected_excess(final_gap)
        charges = rules.loan_penalty * loans + rules.shortfall_penalty * short
        return self.cost + self._discounts[-1] * charges

    @cached_property
    def risks(self) -> cp.Expression:
        """Each node's CVaR of the funding gap a year later, shaped (nodes,): (A-4) and (A-5)."""
        sizes, nodes, risks = np.array([among.size for among in self.members]), [], []
        for year in range(self.paths.years):
            gaps = self._gaps(year + 1, self.rules.funding_ratio)
            # Bundles of one size make one table, since the solver has a fixed cost for each.
            for size in np.unique(sizes[self.year == year]):
                alike = np.flatnonzero((self.year == year) & (sizes == size))
                rows = gaps[np.ravel([self.members[node] for node in alike])]
                risks.append(cvar(self._expression(rows, alike.size), self.rules.alpha, axis=0))
                nodes.append(alike)
        return cp.hstack(risks)[np.argsort(np.concatenate(nodes))]

    @cached_property
    def limits(self) -> list[cp.Constraint]:
        """All that the rules ask, but for the limit on ``risks``."""
        rules, nodes = self.rules, self.year.size
        caps, low, high = rules.by_asset(self.paths.assets)
        years = self.paths.years
        low, high = (by_year("A bound on positions", b, years, dimensions=1) for b in (low, high))
        limits = [
            self.mean_cash() >= 0,  # and today
            self.positions >= low[self.year],
            self.positions <= high[self.year],
        ]
        if (caps < 1).any():
            above = self._above_caps(caps, is_long_only=bool((low >= 0).all()))
            limits.append(largest(above) <= 0)
        if nodes == 1:
            return limits
        limits += [self.rates[1:] >= rules.min_rate, self.rates[1:] <= rules.max_rate]
        if rules.cash_floor is not None:
            limits.append(largest(self._cash_units_owed()) <= -rules.cash_floor)
        if rules.max_rate_change is not None:
            # An unseen path may pass between any two bundles, so every pair is limited.
            before, after = np.nonzero(self.year[:, None] + 1 == self.year)
            change = self.rates[after] - self.rates[before]
            limits += [change <= rules.max_rate_change, change >= -rules.max_rate_change]
        return limits

    def policy(self) -> Policy:
        """Read the policy off the solved variables, and measure it by following it on the paths."""
        if self._decisions.value is None:
            raise InputError("The ledger has no solution yet. Solve a problem that uses it first.")
        paths = self.paths
        decisions = {
            "year": self.year,
            "bundle": np.concatenate([np.arange(top.size) for top in self._tops]),
            "up_to": np.concatenate(self._tops),
            "contribution_rate": np.array(self.rates.value) + 0.0,
        }
        positions = pd.DataFrame(np.array(self.positions.value) + 0.0, columns=list(paths.assets))
        tables = pd.DataFrame(decisions), positions
        policy = Policy(
            self.rules, *tables, start_of(paths), self._reference, group_by=self._group_by
        )
        return replace(policy, solved=policy.apply(paths).performance)

    def funding_gap(self, year: int, ratio: float, among: Indices | None = None) -> cp.Expression:
        """``ratio`` times the liabilities less the assets in ``year``, on the paths ``among``."""
        if checks.count("year", year) > self.paths.years:
            raise InputError(f"year is {year}, past the paths' {self.paths.years}.")
        gaps = self._gaps(year, ratio)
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

    def _gaps(self, year: int, ratio: float) -> sp.csr_array:
        return self._constant(ratio * self.paths.liabilities[:, year]) - self._assets[year]

    def _cash_units_owed(self) -> cp.Expression:
        """Minus the path-dependent cash after today, in units of the cash asset, at its worst."""
        owed = [
            sp.diags_array(-1 / self._cash_price[:, year]) @ cash
            for year, cash in enumerate(self._cash)
        ]
        later = zip(self.year[1:], self.members[1:], strict=True)
        return self._worst([owed[year][among] for year, among in later])

    def _above_caps(self, caps: Array, *, is_long_only: bool) -> cp.Expression:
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
        return self._worst(pieces)

    def _worst(self, pieces: list[sp.csr_array]) -> cp.Expression:
        """One piece for each node lets row generation find every node's worst path at once."""
        longest = max(piece.shape[0] for piece in pieces)
        padded = [each[np.resize(np.arange(each.shape[0]), longest)] for each in pieces]
        losses = self._expression(sp.vstack(padded, format="csr"), len(pieces))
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
        return compact(sp.csr_array((values.ravel(), columns.ravel(), starts), shape=shape))


def _undominated(points: Array) -> Indices:
    """The rows that no other is at or below in every column. Of equal ones, the first."""
    left, kept = np.argsort(points.sum(axis=1), kind="stable"), []
    while left.size:
        kept.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(kept)
