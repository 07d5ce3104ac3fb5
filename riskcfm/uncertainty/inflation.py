"""The price index as a risk: its model, its paths, and what a capped pension rises by."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import Absent, InputError, name_of, running_users_code
from riskcfm.market.curve import Curve, checked_curve, combined
from riskcfm.market.index_paths import NO_RISE, IndexPaths, whole_years
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator, stream, times_and_steps

# Before this year, prices swung with the gold standard and the wars.
_FIRST_YEAR, FEWEST_YEARS = 1950, 20
US_MEAN = 0.035
"""The yearly rise in US consumer prices since then."""
# The persistence is fitted to forecasts for so many years, each the mean of as many years before.
_HORIZON = 10
_PATHS_FOR_A_VALUE, _KNOTS_A_YEAR = 4000, 4


@dataclass(frozen=True, eq=False, init=False)
class Inflation:
    """The market's inflation, and how the real thing strays from it, for ``Case(inflation=...)``.

    A year's log inflation is the market's forward rate plus d(t) = persistence * d(t - 1) +
    volatility * e, where d(0) = 0 and e is standard normal. The defaults are those of US prices
    since 1950. A model of your own needs only ``curve`` and ``simulate``.

    Parameters
    ----------
    curve : Curve or float
        Breakeven inflation by term, or one annual rate. ``between`` finds it from two curves.
    persistence : float
    volatility : float
        A fraction.
    is_assumed : bool
        Whether the ``curve`` is no market's, and says only what cash loses. A case that follows
        prices and is given no inflation assumes 3.5%, the US mean since 1950.
    """

    curve: Curve
    persistence: float
    volatility: float
    is_assumed: bool

    def __init__(
        self,
        curve: Curve | float,
        *,
        persistence: float = 0.9,
        volatility: float = 0.018,
        is_assumed: bool = False,
    ) -> None:
        if not isinstance(curve, Curve):
            curve = Curve.flat(checks.rate("The rate of inflation (--inflation)", curve))
        vars(self).update(
            curve=curve,
            persistence=checks.share("persistence (--inflation-persistence)", persistence),
            volatility=checks.share("volatility (--inflation-volatility)", volatility),
            is_assumed=checks.flag("is_assumed", is_assumed),
        )

    @classmethod
    def between(cls, nominal: Curve, real: Curve, **parameters: Any) -> "Inflation":
        """The inflation at which a ``nominal`` and a ``real`` curve break even.

        The ``parameters`` are the persistence and the volatility.
        """
        return cls(combined(checked_curve(nominal), checked_curve(real), -1), **parameters)

    def fitted(self, levels: Mapping[dt.date, float]) -> "Inflation":
        """The same market, with the persistence and the volatility of a past index's ``levels``.

        They are by month, and each December's from 1950 on is used. The volatility is that of a
        year's inflation, given the year before. The persistence makes the model's error over ten
        years as large as that of forecasting each decade by the last, since a single year is mostly
        noise that the next undoes. With under 30 years, the persistence stays as it is.
        """
        decembers = {d.year: math.log(each) for d, each in levels.items() if d.month == 12}
        years = range(_FIRST_YEAR - 1, max(decembers, default=0) + 1)
        logs = np.array([decembers.get(year, np.nan) for year in years])
        rates, decades = np.diff(logs), logs[_HORIZON:] - logs[:-_HORIZON]
        known = ~np.isnan(rates[:-1] + rates[1:])
        if known.sum() < FEWEST_YEARS:
            raise InputError(f"Fitting inflation needs {FEWEST_YEARS} years, not {known.sum()}.")
        before, after = rates[:-1][known], rates[1:][known]
        if np.ptp(before) < 1e-6:  # Prices rose at one rate throughout.
            return replace(self, persistence=0, volatility=0)
        volatility = float(np.std(after - np.polyfit(before, after, 1)[0] * before, ddof=2))
        errors = decades[_HORIZON:] - decades[:-_HORIZON]
        if np.count_nonzero(~np.isnan(errors)) < _HORIZON:
            return replace(self, volatility=volatility)
        tried = np.linspace(0, 1, 101)
        variances = ((tried[:, None] ** np.arange(_HORIZON)).cumsum(axis=1) ** 2).sum(axis=1)
        persistence = np.interp(np.nanmean(errors**2), volatility**2 * variances, tried)
        return replace(self, persistence=float(persistence), volatility=volatility)

    def simulate(self, times: ArrayLike, paths: int, seed: Seed) -> Array:
        """The price index at ``times`` in years, shaped (``paths``, times). Today's is 1.

        Its logarithm moves in a straight line within each year. ``seed`` is for NumPy's generator.
        """
        moments, _ = times_and_steps(times)
        years = whole_years(moments[-1])
        strays = generator(seed).standard_normal((years.size, checks.count("paths", paths)))
        strays[0] = 0
        for year in range(1, years.size):
            strays[year] += self.persistence * strays[year - 1]
        logs = self.volatility * strays.cumsum(axis=0) - np.log(self.curve.discount(years))[:, None]
        return IndexPaths(years, logs).at(moments).T

    def __repr__(self) -> str:
        return (
            f"<Inflation: {self.curve.discount(10) ** -0.1 - 1:.2%} over ten years, persistence "
            f"{self.persistence:.2f}, volatility {self.volatility:.2%}>"
        )


def paths_of(times: Array, levels: Array, name: str, *, is_own: bool) -> IndexPaths:
    """``levels`` are shaped (scenarios, times). Unless the times start today, today's is 1."""
    if levels.min() <= 0 or (times[0] > 0 and not 0.1 < np.median(levels[:, 0]) < 10):
        raise InputError(f"{name} must be levels above 0, which start from today's or from 1.")
    logs = np.log(levels.T)
    if times[0] > 0:
        return IndexPaths(np.r_[0, times], np.pad(logs, ((1, 0), (0, 0))), is_own)
    if times.size < 2:
        raise InputError(f"{name} needs a time after today.")
    return IndexPaths(times, np.ascontiguousarray(logs - logs[0]), is_own)


def draw_index(model: Any, until: float, count: int, seed: Seed) -> IndexPaths:
    years, name = whole_years(until), f"What {type(model).__name__}.simulate returns"
    with running_users_code("The model of inflation failed"):
        levels = model.simulate(years, count, stream(seed, "inflation"))
    levels = checks.finite_array(name, levels)
    if levels.shape != (count, years.size):
        raise InputError(
            f"{name} has shape {levels.shape}, not {count, years.size}: (paths, times)."
        )
    return paths_of(years, levels, name, is_own=False)


def expected_rises(
    model: Any, times: Array, collars: Sequence[Collar], shift: IndexPaths = NO_RISE
) -> Array:
    """What each amount is expected to rise to, if prices pass the market's by ``shift``.

    A capped one is averaged over paths whose mean index is the market's. So its value lies between
    that of a fixed amount and that of an indexed one, as the two curves give them.
    """
    times, rises = times.clip(0), np.ones(times.size)
    for collar in set(collars) - {FIXED}:
        own = np.array([each == collar for each in collars])
        if collar == UNLIMITED:
            rises[own] = shift.level(times[own]) / model.curve.discount(times[own])
            continue
        years, logs, _ = draw_index(model, times.max(), _PATHS_FOR_A_VALUE, 0)
        excess = np.exp(logs).mean(axis=1) * model.curve.discount(years) / shift.level(years)
        knots = np.linspace(0, years[-1], _KNOTS_A_YEAR * (years.size - 1) + 1)
        means = IndexPaths(years, logs - np.log(excess)[:, None]).at(knots, collar).mean(axis=1)
        rises[own] = np.exp(np.interp(times[own], knots, np.log(means)))
    return rises


def first_year_and_after(model: Any, until: float, count: int, seed: Seed) -> tuple[Array, Array]:
    """Draws of the first year's surprise in the log index; and by year, what 1 of it foretells."""
    logs = draw_index(model, until, _PATHS_FOR_A_VALUE, 0).logs
    logs -= logs.mean(axis=1, keepdims=True)
    foretold = logs @ logs[1] / (logs[1] @ logs[1] or 1)
    return draw_index(model, 1, count, seed).logs[1] + np.log(model.curve.discount(1)), foretold


def require_inflation(model: object) -> None:
    if not (isinstance(getattr(model, "curve", None), Curve) and hasattr(model, "simulate")):
        raise InputError(
            "inflation must be an Inflation, such as Inflation(0.025). A model of your own needs a "
            "Curve of breakeven inflation named curve, and simulate(times, paths, seed)."
        )


def inflation_as_data(model: Any) -> dict[str, Any] | None:
    if model is None:
        return None
    if type(model) is Inflation:
        return {"kind": "autoregressive", **vars(model)}
    return {"kind": "user", "name": name_of(model), "curve": model.curve}


def inflation_from_data(data: dict[str, Any]) -> Any:
    given: dict[str, Any] = data | {"curve": Curve(**data["curve"])}
    if given.pop("kind") == "user":
        return Absent.of(role="model of inflation", place="plan.case.inflation", **given)
    return Inflation(**given)
