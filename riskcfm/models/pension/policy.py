"""A pension policy, and what it does on any paths. Plain NumPy, independent of the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.models.pension.grouping import GroupBy, assign_bundles, users_scores
from riskcfm.models.pension.outcomes import TIE, Outcomes, Performance
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.rules import PensionRules, by_year, discount_factors
from riskcfm.notebook import Shown
from riskcfm.plan.parts import Certificate
from riskcfm.wording import money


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


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Shown):
    """A contribution rate and positions for each year and bundle.

    A path's bundle in a year is set by the funding ratio that it would have had under the
    ``reference`` policy, or by the score of ``group_by``. Either needs only the path so far, so the
    policy applies to any path.

    Attributes
    ----------
    decisions : DataFrame
        year, bundle, up_to (the highest such ratio or score in the bundle), contribution_rate.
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
    certificate : Certificate or None
        From ``certify_pension``. Its costs are objectives, and its margin is the widest of those in
        ``decisions``.
    group_by : function or None
        As given to ``pension``. A saved policy keeps only its name.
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
    certificate: Certificate | None = None
    group_by: GroupBy | None = None

    @property
    def cost(self) -> float:
        """The contributions' expected present value on the paths solved."""
        assert self.solved is not None
        return self.solved.cost

    @property
    def limit_holds(self) -> bool | None:
        """Whether fresh paths confirm the limit in every year and bundle, or refute it in one.

        None if they do neither, or if there are none.
        """
        if self.fresh is None or "cvar_upper" not in (years := self.fresh.by_year):
            return None
        limits = np.add(self.rules.threshold, TIE * self.today["liabilities"])
        if self.fresh.is_reliable and (years["cvar_upper"] <= limits).all():
            return True
        return False if (years["cvar_lower"] > limits).any() else None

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
        bundles, rates, cash, values, assets = followed = self._follow(paths)
        performance = outcomes_of(self, paths, followed).performance(self.rules)
        return Projection(bundles, rates, cash, values, assets / paths.liabilities, performance)

    def _follow(self, paths: PensionPaths) -> tuple[Array, ...]:
        """The bundles, rates, cash and values of a ``Projection``, and then the assets."""
        self._require_same_start(paths)
        bundles = np.zeros((paths.years, 1), dtype=np.intp)
        if self.reference is not None:
            tops = [rows["up_to"].to_numpy() for _, rows in self.decisions.groupby("year")]
            bundles = assign_bundles(scores_of(self.reference, self.group_by, paths), tops).T
        # With the paths along the last axis, NumPy is several times faster.
        nodes = np.searchsorted(self.decisions["year"], np.arange(paths.years))[:, None] + bundles
        rates = self.decisions["contribution_rate"].to_numpy()[nodes]
        positions, prices = self.positions.to_numpy().T, np.ones((len(paths.assets), len(paths)))
        values, cash = np.empty((paths.years, *prices.shape)), np.empty((paths.years, len(paths)))
        assets = np.full((paths.years + 1, len(paths)), paths.initial_assets)
        for year, returns in enumerate(paths.returns.transpose(1, 2, 0)):
            values[year], growth = positions.take(nodes[year], 1) * prices, 1 + returns.copy()
            income = paths.wages[:, year] * rates[year] - paths.benefits[:, year]
            cash[year] = assets[year] + income - values[year].sum(axis=0)
            assets[year + 1] = (values[year] * growth).sum(axis=0) + cash[year] * growth[0]
            if not self.rules.fixed_value:
                prices *= growth
        bundles, rates = (np.broadcast_to(each, cash.shape).copy() for each in (bundles, rates))
        return bundles.T, rates.T, cash.T, values.transpose(2, 0, 1), assets.T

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


def outcomes_of(
    policy: Policy, paths: PensionPaths, followed: tuple[Array, ...] | None = None
) -> Outcomes:
    (bundles, rates, cash, _, assets), rules = followed or policy._follow(paths), policy.rules
    discounts = discount_factors(rules, paths.years)
    loans = np.maximum(-cash[:, -1] * (1 + paths.returns[:, -1, 0]), 0)
    short = np.maximum(rules.final_funding_ratio * paths.liabilities[:, -1] - assets[:, -1], 0)
    gaps = (rules.funding_ratio * paths.liabilities - assets)[:, 1:]
    allowed = by_year("threshold", rules.threshold, paths.years) + TIE * paths.liabilities[0, 0]
    ratios = (assets / paths.liabilities)[:, 1:]
    lowest, poe = np.quantile(ratios, 0.05, axis=0), (gaps > allowed).mean(axis=0)
    costs = (paths.wages[:, :-1] * rates) @ discounts[:-1]
    charges = discounts[-1] * (rules.loan_penalty * loans + rules.shortfall_penalty * short)
    return Outcomes(
        bundles.astype(np.min_scalar_type(bundles.max())),
        gaps,
        np.array([len(paths)]),
        np.array([[rates.mean(axis=0), ratios.mean(axis=0), lowest, poe]]),
        np.array([[costs.mean(), charges.mean()]]),
    )


def performances_of(policy: Policy) -> dict[str, Performance]:
    """On the paths "solved" and on "fresh" ones, as far as the policy has them."""
    both = {"solved": policy.solved, "fresh": policy.fresh}
    return {where: each for where, each in both.items() if each is not None}


def scores_of(reference: Policy, group_by: GroupBy | None, paths: PensionPaths) -> Array:
    """What sorts the paths at each year's start: their funding ratios, or a user's score."""
    if group_by is not None:
        return users_scores(group_by, paths, reference.apply(paths))
    return (reference._follow(paths)[-1] / paths.liabilities)[:, :-1]


def start_of(paths: PensionPaths) -> dict[str, float]:
    series = {name: getattr(paths, name) for name in ("wages", "benefits", "liabilities")}
    return {"assets": paths.initial_assets} | {k: float(v[0, 0]) for k, v in series.items()}
