"""What the prices in a book say of its issuers."""

from collections import defaultdict

import numpy as np

from riskcfm.case.book import Book
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, is_linked
from riskcfm.market.curve import Curve
from riskcfm.market.issuers import Obligor
from riskcfm.market.ratings import grade
from riskcfm.market.spreads import curve_through, issuers_ratios, spreads_over
from riskcfm.uncertainty.defaults import Defaults, row_of


def spread_ratios(
    book: Book, offers: list[tuple[float, Payments]], curve: Curve | None, defaults: Defaults | None
) -> Array:
    """For each bond in the book: its issuer's spread over the usual for its rating and term.

    It is NaN for a bond that is trusted, or whose issuer has no price. With no curve, the spreads
    are over the riskless bonds in the book.
    """
    obligors, ratios = book.obligors, np.full(len(book.bonds), np.nan)
    is_risky = book.can_default
    if not is_risky.any():
        return ratios
    prices = np.r_[[price / 100 for price, _ in offers], book.prices(None, None)]
    payments = [*(paid for _, paid in offers), *book.paid_to_the_holder]
    # A bond that is both held and on offer counts once, and a curve is real or nominal.
    is_priced = ~np.isnan(prices) & np.r_[np.full(len(offers), True), book.places_on_offer < 0]
    is_priced &= [bond is not None and is_linked(bond) == book.basis.is_real for bond in book.bonds]
    is_priced &= [paid.times.size > 0 and paid.times[-1] > 0 for paid in payments]
    risky, safe = np.flatnonzero(is_priced & is_risky), np.flatnonzero(is_priced & ~is_risky)
    if curve is None and safe.size:
        curve = curve_through(prices[safe], [payments[place] for place in safe])
    if curve is None:
        if risky.size and defaults is not None and defaults.spread_risk:
            raise InputError(
                "--spread-risk needs riskless yields to measure spreads from. Give --curve FILE "
                "(curve= in Python), or add government bonds rated riskless."
            )
        return ratios

    spreads = spreads_over(curve, prices[risky], [payments[place] for place in risky])
    terms = np.array([payments[place].times[-1] for place in risky])
    peers, by_rating = [_peers(each, defaults) for each in obligors], defaultdict(list)
    for number, place in enumerate(risky):
        by_rating[peers[place]].append(number)
    known = {
        name: issuers_ratios(spreads[own], terms[own], [obligors[p].issuer for p in risky[own]])
        for name, own in by_rating.items()
    }
    for place in np.flatnonzero(is_risky):
        ratios[place] = known.get(peers[place], {}).get(obligors[place].issuer, np.nan)
    return ratios


def _peers(obligor: Obligor, defaults: Defaults | None) -> str:
    """Issuers are compared with those that the default rates take to be alike."""
    rating = obligor.rating or "NR"
    if defaults is None or obligor.is_riskless or rating == "D":
        return grade(rating)
    return row_of(defaults, rating)
