"""The price index as a risk: its model, its paths, and what a capped pension rises by."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import Absent, InputError, name_of, running_users_code
from riskcfm.market.curve import Curve, checked_curve, combined
from riskcfm.market.index_paths import IndexPaths, whole_years
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator, stream, times_and_steps

# Before this year, prices swung with the gold standard and the wars.
_FIRST_YEAR, FEWEST_YEARS = 1950, 20
_PATHS_FOR_A_VALUE = 4000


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
    """

    curve: Curve
    persistence: float
    volatility: float

    def __init__(
        self, curve: Curve | float, *, persistence: float = 0.73, volatility: float = 0.018
    ) -> None:
        if not isinstance(curve, Curve):
            curve = Curve.flat(checks.rate("The rate of inflation (--inflation)", curve))
        vars(self).update(
            curve=curve,
            persistence=checks.share("persistence (--inflation-persistence)", persistence),
            volatility=checks.share("volatility (--inflation-volatility)", volatility),
        )

    @classmethod
    def between(cls, nominal: Curve, real: Curve, **parameters: float) -> "Inflation":
        """The inflation at which a ``nominal`` and a ``real`` curve break even.

        The ``parameters`` are the persistence and the volatility.
        """
        return cls(combined(checked_curve(nominal), checked_curve(real), -1), **parameters)

    def fitted(self, levels: Mapping[dt.date, float]) -> "Inflation":
        """The same market, with the persistence and the volatility of a past index's ``levels``.

        They are by month, and each December's from 1950 on is used.
        """
        logs = {day.year: math.log(each) for day, each in sorted(levels.items()) if day.month == 12}
        years = [y for y in logs if y > _FIRST_YEAR and y - 1 in logs and y - 2 in logs]
        if len(years) < FEWEST_YEARS:
            raise InputError(f"Fitting inflation needs {FEWEST_YEARS} years, not {len(years)}.")
        before, after = np.diff([[logs[y - 2], logs[y - 1], logs[y]] for y in years]).T
        if np.ptp(before) < 1e-6:  # Prices rose at one rate throughout.
            return Inflation(self.curve, persistence=0, volatility=0)
        persistence = float(np.clip(np.polyfit(before, after, 1)[0], 0, 1))
        volatility = float(np.std(after - persistence * before, ddof=2))
        return Inflation(self.curve, persistence=persistence, volatility=volatility)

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


def expected_index(model: Any, until: float, count: int) -> IndexPaths:
    """The path of the index that the market expects, repeated for ``count`` scenarios."""
    years = whole_years(until)
    return IndexPaths(years, -np.log(model.curve.discount(years))[:, None].repeat(count, axis=1))


def expected_rises(model: Any, times: Array, collars: Sequence[Collar], shift: float = 0) -> Array:
    """What each amount is expected to rise to, if the market's inflation is ``shift`` higher.

    A capped one is averaged over paths whose mean index is the market's. So its value lies between
    that of a fixed amount and that of an indexed one, as the two curves give them.
    """
    times, rises = times.clip(0), np.ones(times.size)
    for collar in set(collars) - {FIXED}:
        own = np.array([each == collar for each in collars])
        if collar == UNLIMITED:
            rises[own] = np.exp(shift * times[own]) / model.curve.discount(times[own])
            continue
        years, logs, _ = draw_index(model, times.max(), _PATHS_FOR_A_VALUE, 0)
        excess = np.log(np.exp(logs).mean(axis=1) * model.curve.discount(years)) - shift * years
        distinct, which = np.unique(times[own], return_inverse=True)
        paths = IndexPaths(years, logs - excess[:, None])
        rises[own] = paths.at(distinct, collar).mean(axis=1)[which]
    return rises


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
