"""Which of a case's bonds can default, and how likely that is."""

import numpy as np

from riskcfm.case.case import Case, book_of, spread_ratios_of
from riskcfm.checks import Array, Indices


def is_risky(case: Case) -> list[bool]:
    return book_of(case).can_default(is_modelled=case.defaults is not None)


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
