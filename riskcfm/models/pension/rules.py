"""What a pension fund's policy must meet, and what it is charged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError

ByYear = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class PensionRules:
    """The defaults are the paper's Exhibit A, but for the caps and the floor on cash.

    Attributes
    ----------
    alpha, funding_ratio : float
        In each bundle and year, CVaR at ``alpha`` of ``funding_ratio`` times the liabilities,
        less the assets, is at most ``threshold``.
    threshold : float or sequence
        One for all years, or one for the end of each.
    final_funding_ratio : float
        Assets short of this multiple of the liabilities are charged at the horizon.
    discount_rate : float
        For contributions and charges.
    loan_penalty, shortfall_penalty : float
        The charges on each unit borrowed, and each unit short, at the horizon.
    min_rate, max_rate : float
        Bounds on the contribution rate after today. Today's is free.
    max_rate_change : float, optional
        The most that the rate may move in a year, between any two bundles.
    caps : mapping
        By asset, its largest share of the positions' value, on every path.
    min_positions, max_positions : mappings
        By asset, bounds on the position itself. The least is 0 unless given. A bound is one number,
        or one for the start of each year, from today.
    cash_floor : float, optional
        The least path-dependent cash, in units of the cash asset. 0 bars borrowing.
    fixed_value : bool
        A bundle's paths hold the same value of each asset, rather than the same quantity.
    """

    alpha: float = 0.95
    funding_ratio: float = 1.2
    threshold: ByYear = 0.0
    final_funding_ratio: float = 1.3
    discount_rate: float = 0.15
    loan_penalty: float = 1.0
    shortfall_penalty: float = 1.0
    min_rate: float = -0.2
    max_rate: float = 0.3
    max_rate_change: float | None = None
    caps: Mapping[str, float] = field(default_factory=dict)
    min_positions: Mapping[str, ByYear] = field(default_factory=dict)
    max_positions: Mapping[str, ByYear] = field(default_factory=dict)
    cash_floor: float | None = None
    fixed_value: bool = False

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["alpha"] = checks.level("alpha", self.alpha)
        fields["threshold"] = _checked_by_year("threshold", self.threshold)
        fields["discount_rate"] = checks.rate("discount_rate", self.discount_rate)
        fields["min_rate"] = checks.number("min_rate", self.min_rate)
        fields["max_rate"] = checks.number("max_rate", self.max_rate, at_least=self.min_rate)
        for name in ("funding_ratio", "final_funding_ratio", "loan_penalty", "shortfall_penalty"):
            fields[name] = checks.number(name, fields[name], at_least=0)
        for name, least in (("max_rate_change", 0), ("cash_floor", None)):
            if fields[name] is not None:
                fields[name] = checks.number(name, fields[name], at_least=least)
        for name in ("caps", "min_positions", "max_positions"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise InputError(f'{name} must be a mapping by asset, such as {{"bonds": 0.6}}.')
            checked = checks.number if name == "caps" else _checked_by_year
            fields[name] = {k: checked(f"{name}[{k!r}]", v) for k, v in given.items()}
        for asset, cap in self.caps.items():
            if not 0 <= cap <= 1:
                raise InputError(f"The cap on {asset} is {cap:g}, but a share lies from 0 to 1.")

    def by_asset(self, assets: tuple[str, ...]) -> tuple[Array, Array, Array]:
        """The caps, least positions and greatest positions, each in the order of ``assets``.

        If any bound differs by year, the last two have a row for each year.
        """
        unknown = {*self.caps, *self.min_positions, *self.max_positions} - set(assets)
        if unknown:
            raise InputError(f"{min(unknown)!r} is none of the assets: {', '.join(assets)}.")
        caps = np.array([self.caps.get(asset, 1.0) for asset in assets])
        defaults = (self.min_positions, 0.0), (self.max_positions, np.inf)
        bounds = [given.get(asset, default) for given, default in defaults for asset in assets]
        if len(lengths := sorted({np.size(each) for each in bounds if np.ndim(each)})) > 1:
            raise InputError(
                f"One bound on positions has {lengths[0]} years, and another {lengths[1]}. Give "
                "each one number, or one for each year."
            )
        low, high = np.split(np.transpose(np.broadcast_arrays(*bounds)), 2, axis=-1)
        if caps.sum() < 1:
            raise InputError(
                f"The caps sum to {caps.sum():g}, so they allow no holdings at all. "
                "Leave an asset uncapped, or raise them to a sum of at least 1."
            )
        if (crossed := np.argwhere(low > high)).size:
            raise InputError(f"The least position in {assets[crossed[0, -1]]} is too high.")
        return caps, low, high


def _checked_by_year(name: str, given: Any) -> ByYear:
    if not isinstance(given, list | tuple | range) and np.ndim(given) == 0:
        return checks.number(name, given)
    return tuple(checks.finite_array(name, given, 1).tolist())


def by_year(name: str, given: Any, years: int, *, dimensions: int = 0) -> Array:
    """The value with a row for each year. One year's value has this many ``dimensions``."""
    if np.ndim(given) > dimensions and len(given) != years:
        raise InputError(
            f"{name} is given for {len(given)} years, but the paths have {years}. Give one "
            "number, or one for each year."
        )
    return np.broadcast_to(given, (years, *np.shape(given)[np.ndim(given) - dimensions :]))


def checked_rules(rules: PensionRules | None) -> PensionRules:
    checks.instance("rules", rules, PensionRules | None, "PensionRules")
    return rules or PensionRules()


def discount_factors(rules: PensionRules, years: int) -> Array:
    """Today's value of 1, paid today and at the end of each year."""
    return (1 + rules.discount_rate) ** -np.arange(years + 1.0)
