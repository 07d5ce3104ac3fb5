"""What the market asks of each issuer, against what it asks of others with the same rating."""

from collections.abc import Sequence

import numpy as np

from riskcfm.checks import Array
from riskcfm.market.bonds import Payments
from riskcfm.market.curve import Curve
from riskcfm.market.yield_to_maturity import continuous_yields

# No issuer is safer for being priced through the riskless bonds.
_LEAST_SPREAD = 0.0005
# Bonds are of one term if their terms, plus a year, differ by less than this share.
_NEAR = 0.15
_FEWEST_NEIGHBOURS, _MOST_TERMS = 5, 100


def spreads_over(curve: Curve, prices: Array, payments: Sequence[Payments]) -> Array:
    """What must be added to every continuous zero rate to give each price: the Z-spread."""
    discounted = [Payments(times, amounts * curve.discount(times)) for times, amounts in payments]
    return continuous_yields(prices, discounted)


def curve_through(prices: Array, payments: Sequence[Payments]) -> Curve:
    """A rough curve, on which each bond's yield is the zero rate at its duration."""
    yields = continuous_yields(prices, payments)
    durations = np.array(
        [
            (amounts * np.exp(-rate * times)) @ times / price
            for rate, price, (times, amounts) in zip(yields, prices, payments, strict=True)
        ]
    )
    terms = _some_terms(durations.clip(1e-3))
    rates = np.interp(terms, *_medians(durations, yields, fewest=1))
    # The last zero rate goes on, which the last forward rate of a rough curve should not.
    return Curve.of_kind(
        "continuous", np.r_[terms, terms[-1] + 0.01], np.r_[rates, rates[-1]].clip(-0.9, 0.9)
    )


def issuers_ratios(spreads: Array, terms: Array, issuers: Sequence[str]) -> dict[str, float]:
    """Each issuer's mean spread divided by the median at that term, within one rating.

    The ratios are scaled so that their mean is 1.
    """
    spreads = np.maximum(spreads, _LEAST_SPREAD)
    by_bond = spreads / np.interp(terms, *_medians(terms, spreads, _FEWEST_NEIGHBOURS))
    names, which = np.unique(issuers, return_inverse=True)
    ratios = np.bincount(which, by_bond) / np.bincount(which)
    return dict(zip(names.tolist(), (ratios / ratios.mean()).tolist(), strict=True))


def _some_terms(terms: Array) -> Array:
    distinct = np.unique(terms.round(6))
    return distinct[np.unique(np.linspace(0, distinct.size - 1, _MOST_TERMS).round().astype(int))]


def _medians(terms: Array, values: Array, fewest: int) -> tuple[Array, Array]:
    """Some terms, and the median value of the bonds near each."""
    knots, medians, last = _some_terms(terms), [], min(fewest, terms.size) - 1
    for knot in knots:
        distances = np.abs(np.log((1 + terms) / (1 + knot)))
        reach = max(_NEAR, np.partition(distances, last)[last])
        medians.append(np.median(values[distances <= reach]))
    return knots, np.array(medians)
