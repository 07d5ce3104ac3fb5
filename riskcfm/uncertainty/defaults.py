"""Default by issuer: cumulative rates by rating, and one factor that all issuers share."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, notify
from riskcfm.market.bonds import Bond
from riskcfm.market.issuers import Obligor, issuer_key
from riskcfm.market.ratings import RISKLESS, checked_rating, grade
from riskcfm.market.zero_rates import integrals_at
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import stream
from riskcfm.wording import some_of

DEFAULT, WITHDRAWN = "D", "withdrawn"
# By then a transition matrix's hazards hardly change.
_MATRIX_YEARS = range(1, 101)
LONG_RUN_SOURCE = "S&P's averages for companies, 1981 to 2016"
# In percent, from the 2016 Annual Global Corporate Default Study of S&P Global Ratings.
_LONG_RUN_YEARS = (1, 2, 3, 5, 7, 10, 15)
_LONG_RUN_RATES = {
    "AAA": (0.00, 0.03, 0.13, 0.35, 0.53, 0.74, 0.92),
    "AA": (0.02, 0.06, 0.13, 0.34, 0.57, 0.83, 1.15),
    "A": (0.06, 0.15, 0.26, 0.57, 0.98, 1.61, 2.71),
    "BBB": (0.18, 0.52, 0.91, 1.93, 3.00, 4.56, 7.65),
    "BB": (0.72, 2.25, 4.07, 7.84, 11.17, 15.39, 21.81),
    "B": (3.76, 8.56, 12.78, 19.25, 24.15, 28.71, 36.94),
    "CCC": (26.78, 35.53, 40.68, 46.96, 49.51, 50.57, 59.41),
}


@dataclass(frozen=True, eq=False)
class Defaults:
    """How likely issuers are to default, and what is then lost, for ``Case(..., defaults=...)``.

    Parameters
    ----------
    years : (n,) array
        Rising. Between them the hazard is constant, and the last one above 0 goes on.
    rates : mapping
        For each rating, the (n,) fractions of issuers that have defaulted by those years. A row
        that falls is held level, with a ``Notice``. A notch with no row takes its grade's.
    recovery : float
        After a default, a bond pays this share of each promised payment, on the promised date.
    correlation : float
        Of any two issuers' normal variables.
    spread_risk : bool, optional
        Multiply each issuer's hazard by its spread over the usual for its rating and term. The
        mean hazard of a rating's issuers stays as it is. Unless you say, ``hedge`` and
        ``validate`` do so, and expected payments go by the rating alone.
    is_built_in : bool
        True of ``Defaults.long_run``, whose rates are of companies and spare a safe government.
    """

    years: Sequence[float]
    rates: Mapping[str, Sequence[float]]
    _: KW_ONLY
    recovery: float = 0.4
    correlation: float = 0.2
    spread_risk: bool | None = None
    is_built_in: bool = False

    def __post_init__(self) -> None:
        years = checks.rising_years("The years of the default rates", self.years)
        if not isinstance(self.rates, Mapping) or not self.rates:
            raise InputError('rates must give a row for each rating, as in {"BBB": [0.002, 0.02]}.')
        rows = dict(_checked_row(name, row, years.size) for name, row in self.rates.items())
        checks.instance("spread_risk", self.spread_risk, bool | None, "True or False")
        if len(rows) < len(self.rates):
            raise InputError("The default rates have two rows for one rating. Keep one.")
        if falling := [name for name, row in rows.items() if (np.diff(row) < 0).any()]:
            notify(
                f"The cumulative default rates of {some_of(falling)} fall, which they cannot do. "
                "Each is held level there."
            )
        vars(self).update(
            years=tuple(years.tolist()),
            rates={name: tuple(np.maximum.accumulate(row).tolist()) for name, row in rows.items()},
            recovery=checks.share("recovery (--recovery)", self.recovery),
            correlation=checks.share("correlation (--default-correlation)", self.correlation),
        )

    @classmethod
    def long_run(cls, **terms: Any) -> "Defaults":
        """S&P's average rates for companies, 1981 to 2016, which a hedge takes if given no others.

        Parameters
        ----------
        **terms
            ``recovery``, ``correlation`` and ``spread_risk``.
        """
        rates = {name: [each / 100 for each in row] for name, row in _LONG_RUN_RATES.items()}
        return cls(_LONG_RUN_YEARS, rates, is_built_in=True, **terms)

    def cumulative(self, rating: str, times: ArrayLike) -> Array:
        """The chance that an issuer of this ``rating`` has defaulted by ``times``, in years."""
        moments = np.maximum(checks.finite_array("times", times), 0)
        rating = checked_rating("rating", rating) or "NR"
        if rating in (RISKLESS, "D"):
            return np.full(moments.shape, float(rating == "D"))
        row = np.array(self.rates[row_of(self, rating)])
        years, hazards = np.array(self.years), -np.log(np.maximum(1 - row, 1e-300))
        slopes = np.diff(np.r_[0, hazards]) / np.diff(np.r_[0, years])
        # Few cohorts reach a table's last years. A row that is level there does not end default.
        last = slopes[slopes > 0][-1:].sum()
        years, hazards = np.r_[years, years[-1] + 1], np.r_[hazards, hazards[-1] + last]
        return -np.expm1(-integrals_at(moments.ravel(), years, hazards[None])).reshape(
            moments.shape
        )

    def __repr__(self) -> str:
        return (
            f"<Defaults: {some_of(list(self.rates), 8)}; recovery {self.recovery:.0%}, "
            f"correlation {self.correlation:.0%}{', by spread' * bool(self.spread_risk)}>"
        )


def row_of(defaults: Defaults, rating: str) -> str:
    """The name of the row that a rating takes. Agencies give one for CCC and all below it."""
    names = [rating, grade(rating), *["CC", "CCC"] * (rating in ("CC", "C"))]
    if (row := next((name for name in names if name in defaults.rates), None)) is None:
        raise InputError(
            f"The default rates have no row for {rating}, only for "
            f"{some_of(list(defaults.rates), 20)}. Add one, or leave out such bonds."
        )
    return row


def from_transitions(starts: list[str], ends: list[str], chances: Array, a_year: int) -> Defaults:
    """From a matrix of so many moves ``a_year``. Withdrawn ratings are spread over the rest."""
    ratings = [each for each in starts if each not in (DEFAULT, WITHDRAWN)]
    states = list(dict.fromkeys([*ratings, RISKLESS, DEFAULT]))
    chances = chances[np.isin(starts, ratings)]
    if missing := sorted({*np.array(ends)[chances.any(axis=0)]} - {*states, WITHDRAWN}):
        raise InputError(f"The transition matrix has no row for {some_of(missing)}. Add one.")
    moves = chances @ (np.array(ends)[:, None] == states)
    if not (totals := moves.sum(axis=1)).all():
        raise InputError(f"The transition matrix's row for {states[totals.argmin()]} is empty.")
    matrix = np.eye(len(states))  # A state with no row is never left.
    matrix[: len(ratings)] = moves / totals[:, None]
    powers = (np.linalg.matrix_power(matrix, a_year * year) for year in _MATRIX_YEARS)
    rows = np.maximum.accumulate(np.clip([each[:, -1] for each in powers], 0, 1)).T
    rates = {name: row for name, row in zip(ratings, rows, strict=False) if name != RISKLESS}
    return Defaults(_MATRIX_YEARS, rates)


def _checked_row(name: str, row: ArrayLike, size: int) -> tuple[str, Array]:
    rating = checked_rating("A row of the default rates", name)
    values = checks.finite_array(f"The default rates of {name}", row, 1)
    if rating is None or values.size != size or values.min() < 0 or values.max() > 1:
        raise InputError(
            f"The default rates of {name} must be a rating's {size} fractions, from 0 to 1. "
            "Write 4% as 0.04."
        )
    return rating, values


def require_ratings(
    defaults: Defaults, obligors: Sequence[Obligor], bonds: Sequence[Bond | None]
) -> None:
    ids = [bond.id if bond else "" for bond in bonds]
    if unrated := [id for id, each in zip(ids, obligors, strict=True) if each.rating is None]:
        raise InputError(
            f"{len(unrated):,} bond(s) have no rating, which default rates need: "
            f"{some_of(unrated, 3)}. Give --rating R (rating= in Python) for them, or a column "
            f"`rating`. A bond that cannot default is rated {RISKLESS}."
        )
    for rating in dict.fromkeys(each.rating for each in obligors):
        defaults.cumulative(str(rating), 0)
    if nameless := sum(not (each.is_named or each.is_riskless) for each in obligors):
        notify(
            f"{nameless:,} bond(s) name no issuer, so each defaults by itself unless its CUSIP "
            "shows one. If some share one, that understates the risk: add a column `issuer`."
        )


class Draws(Mapping[str, Array]):
    """Each issuer's uniform draws, made when they are asked for. A plan holds few issuers.

    Each has a stream of its own, so its draws do not depend on which others are listed.
    """

    def __init__(self, issuers: Sequence[str], correlation: float, paths: int, seed: Seed) -> None:
        self._issuers, self._correlation, self._seed = dict.fromkeys(issuers), correlation, seed
        self._shared = self._normals("the economy", paths)
        self._kept: Indices = np.arange(paths)

    def __getitem__(self, issuer: str) -> Array:
        if issuer not in self._issuers:
            raise KeyError(issuer)
        own = self._normals(f"issuer {issuer_key(issuer)}", self._shared.size)
        mixed = np.sqrt(self._correlation) * self._shared + np.sqrt(1 - self._correlation) * own
        return ndtr(mixed[self._kept])

    def _normals(self, name: str, paths: int) -> Array:
        return np.random.default_rng(stream(self._seed, name)).standard_normal(paths)

    def __contains__(self, issuer: object) -> bool:
        return issuer in self._issuers

    def __iter__(self) -> Iterator[str]:
        return iter(self._issuers)

    def __len__(self) -> int:
        return len(self._issuers)

    @property
    def paths(self) -> int:
        return self._kept.size

    def take(self, paths: Indices | slice) -> "Draws":
        part = copy.copy(self)
        part._kept = self._kept[paths]
        return part
