"""How far a fund's surplus may fall in a year, if it does not trade."""

import numpy as np

from riskcfm.analysis.valuation import Valuation
from riskcfm.checks import Array
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.model import RateModel, discounts
from riskcfm.uncertainty.sampling import stream

_PRICES_AT_ONCE = 2_000_000


def falls_in_a_year(valued: Valuation, model: RateModel, scenarios: int, seed: int) -> Array:
    """Today's surplus less that of a year on, in each scenario of rates.

    Spreads stay as they are. Cash, and the year's payments, earn today's forward rates.
    """
    curve, assets, owed = valued.curve, valued.assets, valued.liabilities
    with_spread = assets.values(curve) * np.exp(assets.spreads * assets.times.clip(max=1))
    times, which = np.unique(np.r_[assets.times, owed.times].round(9), return_inverse=True)
    forward = np.bincount(which, np.r_[with_spread, -owed.values(curve)]) / curve.discount(1)
    is_later = times > 1 + SAME_TIME
    surplus = np.full(scenarios, valued.cash / curve.discount(1) + forward[~is_later].sum())

    # What is paid later is worth its forward value, times how far the model's price has moved.
    terms = times[is_later] - 1
    amounts = forward[is_later] * model.curve.discount(1) / model.curve.discount(1 + terms)
    states = np.asarray(model.simulate(np.array([0.0, 1.0]), scenarios, stream(seed, "a year on")))[
        :, 1
    ]
    size = max(_PRICES_AT_ONCE // max(terms.size, 1), 1)
    for start in range(0, scenarios if terms.size else 0, size):
        some = slice(start, start + size)
        surplus[some] += discounts(model, 1.0, terms, states[some]) @ amounts
    return valued.market_value - valued.present_value - surplus - assets.residuals.sum()
