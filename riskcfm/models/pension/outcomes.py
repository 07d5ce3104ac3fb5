"""What a policy does on each path, and the measures of that."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.models.pension.rules import PensionRules
from riskcfm.risk.cvar import cvar_value, var_value
from riskcfm.risk.intervals import Losses, as_losses, cvar_bound

# A gap within this share of today's liabilities of the threshold meets it.
TIE = 1e-7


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
        On fresh paths also ``cvar_upper`` and ``cvar_lower``, which bound that largest CVaR.
    paths : int
        How many there were.
    is_reliable : bool
        False if a bundle's tail has too few fresh paths for ``cvar_upper`` to confirm a limit.
    """

    paths: int
    cost: float
    objective: float
    by_year: pd.DataFrame = field(repr=False)
    is_reliable: bool = field(default=True, kw_only=True)


class Outcomes(NamedTuple):
    """The first five are shaped (paths, years), and the rest (paths,). Chunks can be joined."""

    bundles: Array
    rates: Array
    ratios: Array
    gaps: Array
    is_short: Array
    costs: Array
    charges: Array

    def gaps_by_node(self, years: Array) -> list[Array]:
        """The funding gaps in each bundle of each year. ``years`` gives each bundle's year."""
        by_node = []
        for year, count in enumerate(np.bincount(years)):
            gaps, bundles = self.gaps[:, year].copy(), self.bundles[:, year].copy()
            by_node += [gaps[bundles == bundle] for bundle in range(count)]
        return by_node

    def performance(self, rules: PensionRules, confidence: float | None = None) -> Performance:
        """With a ``confidence``, the paths are taken as fresh, and CVaR gets its bounds."""
        years, alpha = np.arange(self.gaps.shape[1]), rules.alpha
        year = years.repeat(self.bundles.max(axis=0).astype(int) + 1)
        nodes = [(y, g) for y, g in zip(year, self.gaps_by_node(year), strict=True) if g.size]

        def worst(measure: Callable[[Array], float]) -> list[float]:
            return [max(measure(gaps) for y, gaps in nodes if y == each) for each in years]

        by_year = {
            "year": years + 1,
            "contribution_rate": self.rates.mean(axis=0),
            "funding_ratio": self.ratios.mean(axis=0),
            "funding_ratio_5": np.quantile(self.ratios, 0.05, axis=0),
            "poe": self.is_short.mean(axis=0),
            "var": [var_value(gap, alpha) for gap in self.gaps.T],
            "cvar": [cvar_value(gap, alpha) for gap in self.gaps.T],
            "worst_bundle_cvar": worst(lambda gaps: cvar_value(gaps, alpha)),
        }
        is_reliable = True
        if confidence is not None:
            is_reliable = all(as_losses(gaps, alpha).can_bound(alpha) for _, gaps in nodes)
            by_year["cvar_upper"] = worst(lambda gaps: cvar_bound(Losses(gaps), alpha, confidence))
            # Of many limits, one may look broken by chance, so this bound allows for their number.
            doubt = (1 - confidence) / 2 / len(nodes)
            by_year["cvar_lower"] = worst(lambda gaps: cvar_bound(Losses(gaps), alpha, doubt))
        cost = float(self.costs.mean())
        objective = cost + float(self.charges.mean())
        table = pd.DataFrame(by_year)
        return Performance(self.costs.size, cost, objective, table, is_reliable=is_reliable)
