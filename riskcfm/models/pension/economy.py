"""A pension fund's paths, drawn from a synthetic economy or from runs of real years."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator

_FEWEST_YEARS, _FEW_YEARS = 5, 10


class _Asset(NamedTuple):
    name: str
    mean: float
    volatility: float
    with_rates: float
    """The correlation of its log return with the shock to the rate on cash."""
    with_world: float
    """And with a shock common to the world's equities."""
    is_over_cash: bool = False
    """Whether it earns the rate on cash, and its mean and volatility are those of what it adds."""


# Bonds and developed equity have the US means and volatilities of 1950 to 2020 (Jordà,
# Schularick and Taylor). So do the three series below, with their persistence and inflation's two
# correlations. The other figures are assumptions.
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
# The classes that Bogentoft, Romeijn and Uryasev list. No Dutch series of their time was to hand,
# so these stand in. They were fixed before any result was seen.
# - Commercial paper: three-month paper less federal funds, 1997 to 2000 (FRED's CPFFM).
# - European equity: the MSCI World index's yearly gross returns, 1970 to 2000.
# - Emerging equity: the MSCI Emerging Markets index, 11.9% compounded from 1988 to 2013, with its
#   volatility since 2001 (Morningstar).
# US equity is as above, and the other figures are assumptions.
_PAPERS = (
    _Asset("commercial_paper", 0.001, 0.001, 0, 0, is_over_cash=True),
    _Asset("european_equity", 0.132, 0.164, -0.1, 0.9),
    _Asset("emerging_equity", 0.141, 0.221, -0.1, 0.7),
    *(_Asset(f"{c}_commercial_paper", 0.001, 0.1, 0, 0.1, True) for c in ("us", "japanese", "uk")),
    _Asset("emerging_bonds", 0.085, 0.15, -0.25, 0.5),
    _Asset("us_equity", 0.124, 0.162, -0.1, 0.9),
    _Asset("japanese_equity", 0.11, 0.24, -0.05, 0.6),
    _Asset("uk_equity", 0.115, 0.2, -0.1, 0.8),
    _Asset("private_equity", 0.145, 0.3, -0.1, 0.75),
)
_CLASSES = {"default": _RISKY, "paper": _PAPERS}
# The rate on cash, inflation, and the growth of wages.
_MEAN = np.array([0.046, 0.033, 0.044])
_SPREAD = np.array([0.035, 0.026, 0.022])
_PERSISTENCE = np.array([0.90, 0.75, 0.77])
_CORRELATION = np.array([[1, 0.74, 0.74 * 0.78], [0.74, 1, 0.78], [0.74 * 0.78, 0.78, 1]])


@dataclass(frozen=True, kw_only=True)
class PensionFund:
    """A fund today, for the paths that riskcfm draws. The defaults are the synthetic fund's.

    Benefits follow inflation, and the liabilities the mean of inflation and wage growth.

    Attributes
    ----------
    assets, liabilities : float
        Their values, in any one unit of money.
    wages, benefits : float
        A year's.
    growth : float
        What benefits and liabilities gain a year beyond that, as the fund matures.
    """

    assets: float = 1.0
    liabilities: float = 1 / 1.3
    wages: float = 0.25
    benefits: float = 0.035
    growth: float = 0.01

    def __post_init__(self) -> None:
        for name in ("assets", "benefits"):
            vars(self)[name] = checks.number(f"The fund's {name}", getattr(self, name), at_least=0)
        for name in ("liabilities", "wages"):
            vars(self)[name] = checks.number(f"The fund's {name}", getattr(self, name), above=0)
        vars(self)["growth"] = checks.rate("growth", self.growth)


def synthetic_economy(
    paths: int = 2000,
    years: int = 10,
    *,
    assets: int = 4,
    seed: Seed = 0,
    economy: str = "default",
    fund: PensionFund | None = None,
) -> PensionPaths:
    """Draw synthetic paths. They describe no real fund or market.

    The rate on cash, inflation and wage growth are correlated autoregressions that start at their
    means; other returns are lognormal. Benefits follow inflation, and liabilities follow wages and
    inflation equally. Money is in units of the fund's assets today, unless a ``fund`` is given.

    Parameters
    ----------
    paths, years : int
        How many paths, and how long each is.
    assets : int
        At most 12. The first four are cash, bonds, developed equity and emerging equity.
    seed : int
    economy : {"default", "paper"}
        With "paper", the assets are the classes that the paper lists. The first four are cash,
        commercial paper, European equity and emerging equity.
    fund : PensionFund, optional
    """
    risky = _CLASSES[checks.one_of("economy", economy, _CLASSES)]
    paths, years = checks.count("paths", paths), checks.count("years", years)
    if checks.count("assets", assets, 2) > 1 + len(_RISKY):
        raise InputError(f"The synthetic economy has at most {1 + len(_RISKY)} assets.")
    capacity.require_memory(400 * paths * years, f"Drawing {paths:,} paths", "Ask for fewer.")
    # With the paths along the last axis, NumPy is several times faster.
    draws = generator(seed).standard_normal((4 + assets - 1, paths, years)).swapaxes(1, 2).copy()

    # These innovations give the stated spreads and correlations in the long run.
    covariance = _CORRELATION * np.outer(_SPREAD, _SPREAD)
    root = np.linalg.cholesky(covariance * (1 - np.outer(_PERSISTENCE, _PERSISTENCE)))
    deviations = np.tensordot(root, draws[:3], 1)
    for year in range(1, years):
        deviations[:, year] += _PERSISTENCE[:, None] * deviations[:, year - 1]
    cash, inflation, wage_growth = _MEAN[:, None, None] + deviations

    returns = [cash]
    for asset, own in zip(risky, draws[4:], strict=False):
        rest = np.sqrt(1 - asset.with_rates**2 - asset.with_world**2)
        shock = asset.with_rates * draws[0] + asset.with_world * draws[3] + rest * own
        variance = np.log1p((asset.volatility / (1 + asset.mean)) ** 2)
        gain = (1 + asset.mean) * np.exp(np.sqrt(variance) * shock - variance / 2) - 1
        returns.append(gain + cash if asset.is_over_cash else gain)
    names = ["cash", *(asset.name for asset in risky[: assets - 1])]
    return _paths_of(fund, names, np.array(returns).T, inflation.T, wage_growth.T)


@dataclass(frozen=True, init=False, eq=False)
class ReturnHistory:
    """What n past years returned, in their order. All are fractions.

    Parameters
    ----------
    assets : sequence of str
        The assets' names. The first is cash.
    returns : (n, assets) array
    inflation, wage_growth : (n,) arrays
    """

    assets: tuple[str, ...]
    returns: Array
    inflation: Array
    wage_growth: Array

    def __init__(
        self,
        assets: Sequence[str],
        returns: ArrayLike,
        inflation: ArrayLike,
        wage_growth: ArrayLike,
    ) -> None:
        given = {"returns": returns, "inflation": inflation, "wage_growth": wage_growth}
        arrays = {
            k: checks.finite_array(k, v, 2 if k == "returns" else 1) for k, v in given.items()
        }
        names, (years, count) = tuple(map(str, assets)), arrays["returns"].shape
        if {len(each) for each in arrays.values()} != {years} or count != len(names):
            raise InputError("returns needs a column for each asset, and all a row for each year.")
        if years < _FEWEST_YEARS:
            raise InputError(f"A history of returns needs {_FEWEST_YEARS} years, not {years}.")
        if years < _FEW_YEARS:
            notify(f"A history of {years} years shows little of what returns can do.")
        for name, values in arrays.items():
            if values.min() <= -1:
                raise InputError(f"{name} holds {values.min():g}. Give fractions above -1.")
        vars(self).update(arrays, assets=names)

    def draw(
        self,
        paths: int = 2000,
        seed: Seed = 0,
        *,
        years: int = 10,
        block: int = 5,
        fund: PensionFund | None = None,
    ) -> PensionPaths:
        """A circular block bootstrap: each path joins runs of years that start at random.

        Parameters
        ----------
        paths, seed, years, fund
            As for ``synthetic_economy``.
        block : int
            Each run's length. A run that reaches the history's end goes on from its start.
        """
        paths, years = checks.count("paths", paths), checks.count("years", years)
        if checks.count("block (--block)", block) > len(self):
            raise InputError(f"A block of {block} years is longer than the history's {len(self)}.")
        size = 32 * paths * years * (len(self.assets) + 3)
        capacity.require_memory(size, f"Drawing {paths:,} paths", "Ask for fewer.")
        starts = generator(seed).integers(len(self), size=(paths, -(-years // block), 1))
        rows = (starts + np.arange(block)).reshape(paths, -1)[:, :years] % len(self)
        past = self.returns[rows], self.inflation[rows], self.wage_growth[rows]
        return _paths_of(fund, self.assets, *past)

    def __len__(self) -> int:
        return len(self.returns)

    def __repr__(self) -> str:
        return f"<ReturnHistory: {len(self)} years of {', '.join(self.assets)}>"


def _paths_of(
    fund: PensionFund | None, assets: Sequence[str], returns: Array, inflation: Array, wages: Array
) -> PensionPaths:
    """``inflation`` and ``wages`` are yearly rates of growth, shaped (paths, years)."""
    checks.instance("fund", fund := fund or PensionFund(), PensionFund, "a PensionFund")

    def grown(today: float, rates: Array) -> Array:
        return today * np.cumprod(np.vstack([np.ones(len(rates)), 1 + rates.T]), axis=0).T

    return PensionPaths(
        assets,
        returns,
        grown(fund.wages, wages),
        grown(fund.benefits, inflation + fund.growth),
        grown(fund.liabilities, (wages + inflation) / 2 + fund.growth),
        fund.assets,
    )
