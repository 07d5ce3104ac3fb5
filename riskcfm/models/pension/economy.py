"""A synthetic economy that draws a pension fund's paths."""

from typing import NamedTuple

import numpy as np

from riskcfm import checks, limits
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator


class _Asset(NamedTuple):
    name: str
    mean: float
    volatility: float
    with_rates: float
    """The correlation of its log return with the shock to the rate on cash."""
    with_world: float
    """And with a shock common to the world's equities."""


# Bonds and developed equity have the US means and volatilities of 1950 to 2020 (Jordà,
# Schularick and Taylor), as do the three series below. The other figures are assumptions.
_RISKY = (
    _Asset("bonds", 0.061, 0.105, -0.5, 0.1),
    _Asset("developed_equity", 0.124, 0.162, -0.1, 0.9),
    _Asset("emerging_equity", 0.14, 0.28, -0.1, 0.7),
    _Asset("short_bonds", 0.052, 0.04, -0.3, 0.05),
    _Asset("corporate_bonds", 0.068, 0.11, -0.45, 0.35),
    _Asset("foreign_bonds", 0.06, 0.12, -0.3, 0.1),
    _Asset("emerging_bonds", 0.085, 0.15, -0.25, 0.5),
    _Asset("european_equity", 0.115, 0.2, -0.1, 0.8),
    _Asset("pacific_equity", 0.11, 0.24, -0.05, 0.6),
    _Asset("small_equity", 0.135, 0.24, -0.1, 0.8),
    _Asset("private_equity", 0.145, 0.3, -0.1, 0.75),
)
# The rate on cash, inflation, and the growth of wages.
_MEAN = np.array([0.046, 0.033, 0.044])
_SPREAD = np.array([0.035, 0.026, 0.022])
_PERSISTENCE = np.array([0.90, 0.75, 0.77])
_CORRELATION = np.array([[1, 0.74, 0.74 * 0.78], [0.74, 1, 0.78], [0.74 * 0.78, 0.78, 1]])
# Today's amounts for assets of 1, and the yearly growth of a maturing fund beyond its indexation.
_WAGES, _BENEFITS, _LIABILITIES, _MATURING = 0.25, 0.035, 1 / 1.3, 0.01


def synthetic_economy(
    paths: int = 2000, years: int = 10, *, assets: int = 4, seed: Seed = 0
) -> PensionPaths:
    """Draw synthetic paths. They describe no real fund or market.

    The rate on cash, inflation and wage growth are correlated autoregressions that start at their
    means; other returns are lognormal. Benefits follow inflation, and liabilities follow wages and
    inflation equally. Money is in units of the fund's assets today.

    Parameters
    ----------
    paths, years : int
        How many paths, and how long each is.
    assets : int
        At most 12. The first four are cash, bonds, developed equity and emerging equity.
    seed : int
    """
    paths, years = checks.count("paths", paths), checks.count("years", years)
    if checks.count("assets", assets, 2) > 1 + len(_RISKY):
        raise InputError(f"The synthetic economy has at most {1 + len(_RISKY)} assets.")
    limits.require_memory(400 * paths * years, f"Drawing {paths:,} paths", "Ask for fewer.")
    draws = generator(seed).standard_normal((4 + assets - 1, paths, years))

    # These innovations give the stated spreads and correlations in the long run.
    covariance = _CORRELATION * np.outer(_SPREAD, _SPREAD)
    root = np.linalg.cholesky(covariance * (1 - np.outer(_PERSISTENCE, _PERSISTENCE)))
    deviations = np.tensordot(root, draws[:3], 1)
    for year in range(1, years):
        deviations[:, :, year] += _PERSISTENCE[:, None] * deviations[:, :, year - 1]
    cash, inflation, wage_growth = _MEAN[:, None, None] + deviations

    returns = [cash]
    for asset, own in zip(_RISKY, draws[4:], strict=False):
        rest = np.sqrt(1 - asset.with_rates**2 - asset.with_world**2)
        shock = asset.with_rates * draws[0] + asset.with_world * draws[3] + rest * own
        variance = np.log1p((asset.volatility / (1 + asset.mean)) ** 2)
        returns.append((1 + asset.mean) * np.exp(np.sqrt(variance) * shock - variance / 2) - 1)

    def grown(today: float, rates: Array) -> Array:
        return today * np.cumprod(np.c_[np.ones(paths), 1 + rates], axis=1)

    return PensionPaths(
        ["cash", *(asset.name for asset in _RISKY[: assets - 1])],
        np.stack(returns, axis=2),
        grown(_WAGES, wage_growth),
        grown(_BENEFITS, inflation + _MATURING),
        grown(_LIABILITIES, (wage_growth + inflation) / 2 + _MATURING),
    )
