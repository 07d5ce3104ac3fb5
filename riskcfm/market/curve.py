"""Today's yield curve."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.zero_rates import KINDS, continuous_rates, no_curve_fits

_FIT_MESH = (0, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 150, 2 * capacity.YEARS)
_FIT_DEGREE = 8
_FIT_ERROR = 1e-12
_MOST_PIECES = 20_000


class Curve:
    """A yield curve, held as its instantaneous forward rate: a polynomial between knots.

    Build one with ``flat``, ``from_forward``, ``from_zero_rates``, ``from_par_yields`` or
    ``of_kind``. The last three hold the forward rate constant between maturities, and keep the
    last one for ever.

    Parameters
    ----------
    knots : (n + 1,) array
        Years from today, rising from 0.
    coefficients : (degree + 1, n) array
        Of each piece of the forward rate, highest power first, as for SciPy's ``PPoly``.
    """

    def __init__(self, knots: ArrayLike, coefficients: ArrayLike) -> None:
        self.knots = checks.finite_array("The curve's knots", knots, 1)
        self.coefficients = checks.finite_array("The curve's coefficients", coefficients, 2)
        self._forward = PPoly(self.coefficients.copy(), self.knots.copy())
        self._integral = self._forward.antiderivative()

    def forward(self, times: ArrayLike) -> Array:
        """The instantaneous forward rate at ``times`` in years: continuous, and a fraction."""
        return self._forward(times)

    def discount(self, times: ArrayLike) -> Array:
        """Today's price of 1 paid at each of ``times``, which are in years and of any shape."""
        return np.exp(-self._integral(times))

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        """One annual effective ``rate``, as a fraction, at every maturity."""
        return cls.from_zero_rates([1], [checks.rate("rate", rate)])

    @classmethod
    def from_zero_rates(cls, maturities: ArrayLike, rates: ArrayLike) -> "Curve":
        """From n annual effective zero ``rates``, as fractions, at n ``maturities`` in years."""
        return cls.of_kind("zero", maturities, rates)

    @classmethod
    def from_par_yields(cls, maturities: ArrayLike, yields: ArrayLike) -> "Curve":
        """From n par ``yields``, as fractions, at n ``maturities`` in years.

        Each bond then prices at par. Coupons are half-yearly, and a bill of up to six months earns
        simple interest.
        """
        return cls.of_kind("par", maturities, yields)

    @classmethod
    def of_kind(cls, kind: str, maturities: ArrayLike, rates: ArrayLike) -> "Curve":
        """From n ``rates``, as fractions, at n ``maturities`` in years.

        ``kind`` says what they are: "par" yields with half-yearly coupons, "par-annual" or
        "par-continuous" yields with those coupons, annual "zero" rates or "continuous" zero rates.
        """
        checks.one_of("A curve's kind", kind, KINDS)
        times, quotes = _sorted_quotes(maturities, rates)
        (zeros,) = continuous_rates(kind, times, quotes[None])
        if (unfitted := np.isnan(zeros)).any():
            raise no_curve_fits(times[unfitted][0], quotes[unfitted][0])
        knots = np.r_[0, times]
        return cls(knots, [np.diff(np.r_[0, times * zeros]) / np.diff(knots)])

    @classmethod
    def from_forward(cls, forward: Callable[[float], float]) -> "Curve":
        """From a function ``forward`` of years that gives the instantaneous forward rate.

        The rate is a continuously compounded fraction, and is fitted to 1e-12.
        """
        nodes = (1 + np.polynomial.chebyshev.chebpts1(2 * _FIT_DEGREE)) / 2
        # Points just inside the ends expose a kink or a jump that lies outside the nodes.
        nodes = np.r_[1e-9, nodes, 1 - 1e-9]
        pending, knots, pieces = list(_FIT_MESH[:0:-1]), [0.0], []
        while pending:
            start, width = knots[-1], pending[-1] - knots[-1]
            values = checks.finite_array(
                "The forward function", [forward(start + width * node) for node in nodes], 1
            )
            fit = Polynomial.fit(width * nodes, values, _FIT_DEGREE)
            if np.abs(fit(width * nodes) - values).max() <= _FIT_ERROR:
                terms = fit.convert().coef
            elif width < 1e-9:
                terms = values[-1:]
            else:
                pending.append(start + width / 2)
                continue
            pieces.append(np.pad(terms, (0, _FIT_DEGREE + 1 - terms.size))[::-1])
            knots.append(pending.pop())
            if len(pieces) > _MOST_PIECES:
                raise InputError("The forward function is too rough to fit. Give zero rates.")
        return cls(knots, np.transpose(pieces))

    def __repr__(self) -> str:
        rates = (f"{t}y {self.discount(t) ** (-1 / t) - 1:.2%}" for t in (1, 10, 30))
        return f"<Curve: zero rates {', '.join(rates)}>"


def combined(first: Curve, second: Curve, sign: int) -> Curve:
    """The curve whose forward rate is the first's, plus or minus the second's."""
    knots = np.union1d(first.knots, second.knots)
    powers = range(max(len(first.coefficients), len(second.coefficients)))
    terms = [
        (first._forward(knots[:-1], n) + sign * second._forward(knots[:-1], n)) / math.factorial(n)
        for n in powers
    ]
    return Curve(knots, terms[::-1])


def checked_curve(curve: object) -> Curve:
    if not isinstance(curve, Curve):
        raise InputError("curve must be a Curve, such as Curve.flat(0.04).")
    return curve


def checked_tenors(name: str, tenors: ArrayLike) -> Array:
    years = checks.finite_array(name, tenors, 1)
    if not years.size or years.min() <= 0 or years.max() > capacity.YEARS:
        raise InputError(f"Give {name} in years, above 0 and within {capacity.YEARS}.")
    return years


def _sorted_quotes(maturities: ArrayLike, rates: ArrayLike) -> tuple[Array, Array]:
    times = checked_tenors("maturities", maturities)
    quotes = checks.finite_array("rates", rates, 1)
    if times.size != quotes.size:
        raise InputError(f"The curve has {times.size} maturities and {quotes.size} rates.")
    if np.unique(times).size < times.size:
        raise InputError("The curve's maturities must differ.")
    if np.abs(quotes).max() >= 1:
        raise InputError(
            f"The curve holds a rate of {np.abs(quotes).max():g}. Rates are fractions: 0.04 is 4%."
        )
    order = np.argsort(times)
    return times[order], quotes[order]
