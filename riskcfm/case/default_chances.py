"""The default rates that a case's scenarios are drawn with, and each bond's chance under them."""

from dataclasses import replace

import numpy as np

from riskcfm.case.case import Case, book_of, spread_ratios_of
from riskcfm.checks import Array, Indices
from riskcfm.errors import notify
from riskcfm.uncertainty.defaults import Defaults


def with_defaults_to_draw(case: Case) -> Case:
    """The case with default rates if a bond needs them, and with spread risk unless it says no."""
    can_default = book_of(case).can_default.any()
    defaults = case.defaults or (Defaults.long_run() if can_default else None)
    if defaults is None or defaults.spread_risk is not None or case.ignore_default:
        return case
    has_spreads = not np.isnan(spread_ratios_of(case)).all()
    if can_default and not has_spreads:
        notify(
            "Issuers default by their ratings alone. Spread risk needs their prices, and a --curve "
            "or riskless bonds to measure spreads from."
        )
    return replace(case, defaults=replace(defaults, spread_risk=has_spreads))


def default_chances(case: Case, places: Indices | int, times: Array) -> Array:
    """The chance that the bond at each place in the book has defaulted by each time."""
    model, obligors, chances = case.defaults, book_of(case).obligors, np.zeros(times.size)
    assert model is not None
    distinct, which = np.unique(np.broadcast_to(places, times.shape), return_inverse=True)
    ratings = np.array([str(obligors[place].rating) for place in distinct])
    for rating in set(ratings.tolist()):
        own = (ratings == rating)[which]
        chances[own] = model.cumulative(rating, times[own])
    if not model.spread_risk:
        return chances
    return 1 - (1 - chances) ** np.nan_to_num(spread_ratios_of(case)[places], nan=1)
