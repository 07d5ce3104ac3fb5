"""Two published sets of fixed paths for the curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.market.curve import Curve, checked_curve
from riskcfm.uncertainty.sampling import times_and_steps
from riskcfm.uncertainty.scenarios import Scenarios

CAVEAT = "The stresses follow the published shifts in rates, and are no regulatory filing."
# Every term at which the usual menu pays is a tenor, so its prices need no interpolation.
_TENORS = np.r_[np.arange(1, 12) / 12, np.arange(2, 100) / 2, np.arange(50, 201, 10)]
_KEY_TENORS = (1, 10, 30)


@dataclass(frozen=True)
class Shift:
    """A move in rates: points at each key tenor, and the share of it made by each of some years.

    Both are joined by straight lines, and stay level past their ends.
    """

    points: tuple[float, float, float]
    share_by_year: dict[float, float]

    def at(self, times: Array) -> Array:
        """The shifts in rates, as fractions shaped (times, tenors)."""
        shares = np.interp(times, list(self.share_by_year), list(self.share_by_year.values()))
        return np.outer(shares * (times > 0), np.interp(_TENORS, _KEY_TENORS, self.points)) / 100


@dataclass(frozen=True)
class StressSet:
    title: str
    shifts: dict[str, Shift]
    on_forwards: bool
    """Whether the shifts move today's forward curves, or today's curve itself."""
    stops_at_half: bool
    """Whether a fall stops when the five-year yield has halved."""

    @property
    def names(self) -> list[str]:
        return list(self.shifts)


def _both_ways(
    name: str, points: tuple[float, ...], shares: dict[float, float]
) -> dict[str, Shift]:
    short, middle, long = np.broadcast_to(points, 3).tolist()
    return {
        f"up {name}": Shift((short, middle, long), shares),
        f"down {name}": Shift((-short, -middle, -long), shares),
    }


_AT_ONCE: dict[float, float] = {0: 1}
_BY_TEN: dict[float, float] = {0: 0, 10: 1}
_AND_BACK: dict[float, float] = {0: 0, 5: 1, 10: 0}
_NONE = Shift((0, 0, 0), _AT_ONCE)
STRESS_SETS = {
    "new-york-7": StressSet(
        "New York 7",
        {"level": _NONE}
        | _both_ways("0.5 a year for ten years", (5,), _BY_TEN)
        | _both_ways("1 a year for five, then back", (5,), _AND_BACK)
        | _both_ways("3 at once", (3,), _AT_ONCE),
        on_forwards=False,
        stops_at_half=True,
    ),
    "bermuda-9": StressSet(
        "Bermuda's nine",
        {"today's forwards": _NONE}
        | _both_ways("1.5 by year ten", (1.5,), _BY_TEN)
        | _both_ways("1.5 by year five, then back", (1.5,), _AND_BACK)
        | _both_ways("most at the short end", (1.5, 1, 0.5), _BY_TEN)
        | _both_ways("most at the long end", (0.5, 1, 1.5), _BY_TEN),
        on_forwards=True,
        stops_at_half=False,
    ),
}


def stress_scenarios(name: str, curve: Curve, times: ArrayLike) -> Scenarios:
    """A named set of stresses, as scenarios of whole curves.

    They follow the published shifts, applied to annual effective zero rates, and are no filing.

    Parameters
    ----------
    name : {"new-york-7", "bermuda-9"}
    curve : Curve
        Today's.
    times : (n,) array
        Years from today, such as ``case.grid.times``.
    """
    checks.one_of("The stress set", name, STRESS_SETS)
    checked_curve(curve)
    stresses, moments = STRESS_SETS[name], times_and_steps(times)[0]
    starts = moments[:, None] if stresses.on_forwards else np.zeros((moments.size, 1))
    base = (curve.discount(starts) / curve.discount(starts + _TENORS)) ** (1 / _TENORS) - 1
    shifts = np.array([shift.at(moments) for shift in stresses.shifts.values()])
    if stresses.stops_at_half:
        five_year = float(curve.discount(5)) ** (-1 / 5) - 1
        shifts = np.maximum(shifts, -max(five_year, 0) / 2)
    return Scenarios(moments, curves=np.log1p(base + shifts), tenors=_TENORS)
