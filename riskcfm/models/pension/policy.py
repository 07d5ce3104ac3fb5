"""A pension policy, and what it does on any paths. Plain NumPy, independent of the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import notebook
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.rules import PensionRules
from riskcfm.risk.cvar import cvar_value, var_value
from riskcfm.wording import money


@dataclass(frozen=True, eq=False)
class Performance:
    """A policy's results on one set of paths.

    Attributes
    ----------
    cost : float
        The contributions' expected present value.
    objective : float
        The cost with the charges at the horizon: (A-1).
    by_year : DataFrame
        The mean contribution rate at the year's start. At its end: the funding ratio's mean and
        5% quantile; and of the funding gap its POE, VaR, CVaR and largest CVaR in any bundle.
    paths : int
        How many there were.
    """

    paths: int
    cost: float
    objective: float
    by_year: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False)
class Projection:
    """A policy followed on I paths for T years.

    Attributes
    ----------
    bundles, contribution_rates, cash : (I, T) arrays
        At each year's start. ``cash`` is the path-dependent amount, negative when borrowed.
    values : (I, T, assets) array
        The positions' values at each year's start.
    funding_ratios : (I, T + 1) array
        Assets over liabilities, before that date's contributions and benefits.
    performance : Performance
        The cost, and the risk by year, over all the paths.
    """

    bundles: Indices
    contribution_rates: Array
    cash: Array
    values: Array
    funding_ratios: Array
    performance: Performance


@dataclass(frozen=True, eq=False)
class Policy:
    """A contribution rate and positions for each year and bundle.

    A path's bundle in a year is set by the funding ratio that it would have had under the
    ``reference`` policy, which needs only the path so far. So the policy applies to any path.

    Attributes
    ----------
    decisions : DataFrame
        year, bundle, up_to (the highest such funding ratio in the bundle), contribution_rate.
    positions : DataFrame
        For the same rows, each asset's quantity (priced at 1 today), or its value if
        ``rules.fixed_value``.
    today : mapping
        The assets, wages, benefits and liabilities that the policy starts from.
    solved, fresh : Performance
        On the paths solved, and on others if any were given.
    regroupings : DataFrame
        The objective of each solve. The policy is the best of those with bundles.
    options : mapping
        How the model was run.
    rules : PensionRules
        Those that it was solved under.
    reference : Policy or None
        The earlier solve that sorts paths into bundles. None if there is only one bundle.
    """

    rules: PensionRules
    decisions: pd.DataFrame
    positions: pd.DataFrame
    today: dict[str, float]
    reference: "Policy | None" = None
    solved: Performance | None = None
    fresh: Performance | None = None
    regroupings: pd.DataFrame | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """The contributions' expected present value on the paths solved."""
        assert self.solved is not None
        return self.solved.cost

    @property
    def contribution_rate(self) -> float:
        """Today's contribution, as a fraction of wages."""
        return float(self.decisions["contribution_rate"].iloc[0])

    @property
    def allocation(self) -> pd.Series:
        """Today's share of each asset. Cash includes the path-dependent part."""
        today, values = self.today, self.positions.iloc[0].copy()
        total = today["assets"] - today["benefits"] + today["wages"] * self.contribution_rate
        values.iloc[0] = total - values.iloc[1:].sum()
        return (values / (total or 1)).round(12).rename("share") + 0.0

    def apply(self, paths: PensionPaths) -> Projection:
        """Follow the policy on ``paths``, which must start from the same today."""
        self._require_same_start(paths)
        bundles, prices = self._bundles(paths), paths.prices
        nodes = np.searchsorted(self.decisions["year"], np.arange(paths.years)) + bundles
        rates = self.decisions["contribution_rate"].to_numpy()[nodes]
        values = self.positions.to_numpy()[nodes]
        if not self.rules.fixed_value:
            values = values * prices[:, :-1]

        cash = np.empty(rates.shape)
        assets = np.full(paths.liabilities.shape, paths.initial_assets)
        for year in range(paths.years):
            income = paths.wages[:, year] * rates[:, year] - paths.benefits[:, year]
            cash[:, year] = assets[:, year] + income - values[:, year].sum(axis=1)
            growth = 1 + paths.returns[:, year]
            assets[:, year + 1] = (values[:, year] * growth).sum(axis=1)
            assets[:, year + 1] += cash[:, year] * growth[:, 0]
        performance = _performance(self.rules, paths, bundles, rates, cash, assets)
        return Projection(bundles, rates, cash, values, assets / paths.liabilities, performance)

    def _bundles(self, paths: PensionPaths) -> Indices:
        if self.reference is None:
            return np.zeros((len(paths), paths.years), dtype=np.intp)
        ratios = self.reference.apply(paths).funding_ratios
        tops = [rows["up_to"].to_numpy() for _, rows in self.decisions.groupby("year")]
        return assign_bundles(ratios, tops)

    def _require_same_start(self, paths: PensionPaths) -> None:
        years, assets = self.decisions["year"].max() + 1, tuple(self.positions.columns)
        if (paths.years, paths.assets) != (years, assets):
            raise InputError(
                f"The policy is for {years} years of {', '.join(assets)}, but these paths have "
                f"{paths.years} years of {', '.join(paths.assets)}."
            )
        for name, value in start_of(paths).items():
            if not np.isclose(value, self.today[name], rtol=1e-5, atol=0):
                raise InputError(
                    f"The policy starts from {name} of {money(self.today[name])}, but these "
                    f"paths from {money(value)}. Give paths with the same today."
                )

    def __repr__(self) -> str:
        lines = [f"Pension policy: contribute {self.contribution_rate:.2%} of wages today"]
        lines.append(", ".join(f"{name} {share:.1%}" for name, share in self.allocation.items()))
        return "\n".join(lines + [f"{name}: {fact}" for name, fact in self._facts().items()])

    def _repr_html_(self) -> str:
        facts = {"Contribution today": f"{self.contribution_rate:.2%} of wages"} | self._facts()
        shares = self.allocation.map("{:.1%}".format).rename_axis("asset").reset_index()
        tables = {"Allocation today": shares, "By year and bundle": self.decisions}
        return notebook.as_html("Pension policy", facts, tables)

    def _facts(self) -> dict[str, str]:
        return {
            f"On {result.paths:,} paths ({where})": f"cost {money(result.cost)}, largest CVaR "
            f"of any bundle {result.by_year['worst_bundle_cvar'].max():z.4f}"
            for where, result in (("solved", self.solved), ("fresh", self.fresh))
            if result is not None
        }


def start_of(paths: PensionPaths) -> dict[str, float]:
    series = {name: getattr(paths, name) for name in ("wages", "benefits", "liabilities")}
    return {"assets": paths.initial_assets} | {k: float(v[0, 0]) for k, v in series.items()}


def bundle_tops(funding_ratios: Array, bundles: int) -> list[Array]:
    """For each year, the cuts that part the paths into bundles of equal size, then infinity.

    Paths that tie stay together, so a year may have fewer bundles. Today has one.
    """
    tops = []
    for ratios in np.sort(funding_ratios[:, :-1].T):
        # A cut can fall only where the sorted ratios step up; take the first at or past each split.
        steps = np.flatnonzero(np.diff(ratios) > 1e-9) + 1
        nearest = np.searchsorted(steps, np.arange(1, bundles) * ratios.size // bundles)
        cuts = steps[np.unique(nearest[nearest < steps.size])]
        tops.append(np.r_[(ratios[cuts - 1] + ratios[cuts]) / 2, np.inf])
    return tops


def assign_bundles(funding_ratios: Array, tops: list[Array]) -> Indices:
    return np.column_stack([np.searchsorted(t, funding_ratios[:, y]) for y, t in enumerate(tops)])


def _performance(
    rules: PensionRules,
    paths: PensionPaths,
    bundles: Indices,
    rates: Array,
    cash: Array,
    assets: Array,
) -> Performance:
    discounts = (1 + rules.discount_rate) ** -np.arange(paths.years + 1.0)
    cost = float((paths.wages[:, :-1] * rates).mean(axis=0) @ discounts[:-1])
    loans = np.maximum(-cash[:, -1] * (1 + paths.returns[:, -1, 0]), 0)
    short = np.maximum(rules.final_funding_ratio * paths.liabilities[:, -1] - assets[:, -1], 0)
    charges = rules.loan_penalty * loans.mean() + rules.shortfall_penalty * short.mean()

    ratios = (assets / paths.liabilities)[:, 1:]
    gaps = (rules.funding_ratio * paths.liabilities - assets)[:, 1:].T
    by_year = {
        "year": np.arange(1, paths.years + 1),
        "contribution_rate": rates.mean(axis=0),
        "funding_ratio": ratios.mean(axis=0),
        "funding_ratio_5": np.quantile(ratios, 0.05, axis=0),
        "poe": (gaps > rules.threshold + 1e-7 * paths.liabilities[0, 0]).mean(axis=1),
        "var": [var_value(gap, rules.alpha) for gap in gaps],
        "cvar": [cvar_value(gap, rules.alpha) for gap in gaps],
        "worst_bundle_cvar": [
            max(cvar_value(gap[among == bundle], rules.alpha) for bundle in np.unique(among))
            for gap, among in zip(gaps, bundles.T, strict=True)
        ],
    }
    objective = cost + float(discounts[-1] * charges)
    return Performance(len(paths), cost, objective, pd.DataFrame(by_year))
