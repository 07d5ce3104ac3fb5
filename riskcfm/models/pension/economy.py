"""The paths on which a pension fund is planned, and a synthetic economy that draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks, limits
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator

# A generous estimate of a solve's peak memory, for each path, asset and pair of years.
_BYTES_A_COEFFICIENT = 60


@dataclass(frozen=True, init=False, eq=False)
class PensionPaths:
    """I equally likely paths over T years. Column 0 is today, and is the same on every path.

    Parameters
    ----------
    assets : sequence of str
        The assets' names. The first is cash.
    returns : (I, T, assets) array
        Each year's return, as a fraction.
    wages, benefits, liabilities : (I, T + 1) arrays
        The wages that contributions are a share of, the benefits paid, and the value of the
        liabilities that the assets must cover.
    initial_assets : float
        What the fund owns today, in the same unit of money.
    """

    assets: tuple[str, ...]
    returns: Array
    wages: Array
    benefits: Array
    liabilities: Array
    initial_assets: float

    def __init__(
        self,
        assets: Sequence[str],
        returns: ArrayLike,
        wages: ArrayLike,
        benefits: ArrayLike,
        liabilities: ArrayLike,
        initial_assets: float = 1.0,
    ) -> None:
        names, growth = tuple(map(str, assets)), checks.finite_array("returns", returns, 3)
        paths, years, count = growth.shape
        if count != len(set(names)) or count != len(names) or not growth.size:
            raise InputError(
                f"returns has shape {growth.shape}, and must be (paths, years, assets) with a "
                f"different name for each asset. The names are {', '.join(names)}."
            )
        if growth.min() <= -1:
            raise InputError(f"A return is {growth.min():g}. Returns are fractions above -1.")
        given = {"wages": wages, "benefits": benefits, "liabilities": liabilities}
        series = {name: checks.finite_array(name, values, 2) for name, values in given.items()}
        for name, values in series.items():
            if values.shape != (paths, years + 1):
                raise InputError(
                    f"{name} has shape {values.shape}, but must be {(paths, years + 1)}: a row "
                    "for each path, and a column for today and for each year."
                )
            if np.ptp(values[:, 0]) > 1e-9 * np.abs(values[:, 0]).max():
                raise InputError(f"Today's {name} must be the same on every path.")
            if name != "benefits" and values.min() <= 0:
                raise InputError(f"{name} must be above 0, but one is {values.min():g}.")
        initial = checks.number("initial_assets", initial_assets, at_least=0)
        vars(self).update(series, assets=names, returns=growth, initial_assets=initial)

    @property
    def years(self) -> int:
        """T, the length of each path."""
        return self.returns.shape[1]

    @property
    def prices(self) -> Array:
        """Each asset's price, shaped (I, T + 1, assets). It is 1 today."""
        return np.cumprod(np.pad(1 + self.returns, [(0, 0), (1, 0), (0, 0)], constant_values=1), 1)

    def __len__(self) -> int:
        return self.returns.shape[0]

    def __repr__(self) -> str:
        return f"<PensionPaths: {len(self):,} over {self.years} years; {', '.join(self.assets)}>"


def require_room_to_solve(paths: int, years: int, assets: int) -> None:
    limits.require_memory(
        _BYTES_A_COEFFICIENT * paths * years * (years + assets) * (assets + 1),
        f"Solving {paths:,} paths of {years} years",
        "Ask for fewer paths.",
    )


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
