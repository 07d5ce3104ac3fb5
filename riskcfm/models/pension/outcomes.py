"""What a policy does on each path, and the measures of that."""

from collections.abc import Callable, Iterator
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
    """Chunks can be joined. Only what a test needs is kept for each path, to save memory."""

    bundles: Array
    gaps: Array
    """Like ``bundles``, shaped (paths, years)."""
    paths: Array
    """How many each chunk has."""
    by_year: Array
    """For each chunk and year: the mean rate, the ratio's mean and 5% quantile, and the POE."""
    costs: Array
    """For each chunk: the mean cost, and the mean charges."""

    def gaps_by_node(self, years: Array) -> Iterator[Array]:
        """The funding gaps in each bundle of each year. ``years`` gives each bundle's year."""
        for year, count in enumerate(np.bincount(years)):
            for bundle in range(count):
                yield self.gaps[:, year].compress(self.bundles[:, year] == bundle)

    def performance(self, rules: PensionRules, confidence: float | None = None) -> Performance:
        """With a ``confidence``, the paths are taken as fresh, and CVaR gets its bounds."""
        years, alpha = np.arange(self.gaps.shape[1]), rules.alpha
        year = years.repeat(self.bundles.max(axis=0).astype(int) + 1)
        nodes = [(y, g) for y, g in zip(year, self.gaps_by_node(year), strict=True) if g.size]

        def worst(measure: Callable[[Array], float]) -> list[float]:
            return [max(measure(gaps) for y, gaps in nodes if y == each) for each in years]

        # Each chunk is large enough for its quantile to stand for the whole's.
        rates, ratios, lowest, poe = np.average(self.by_year, 0, self.paths)
        by_year = {
            "year": years + 1,
            "contribution_rate": rates,
            "funding_ratio": ratios,
            "funding_ratio_5": lowest,
            "poe": poe,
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
        cost, charges = np.average(self.costs, 0, self.paths).tolist()
        table = pd.DataFrame(by_year)
        return Performance(len(self.gaps), cost, cost + charges, table, is_reliable=is_reliable)
