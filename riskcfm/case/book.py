"""What a fund's positions can be sold for, and what a sale gives up."""

import numpy as np

from riskcfm.case.case import Case
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.market.bonds import Bond, Payments, full_price
from riskcfm.market.holdings import per_face
from riskcfm.wording import some_of

_GIVE_A_SPREAD = "Give --spread SHARE, to sell at that share below the price."


def bids(case: Case, spread: float | None) -> Array:
    """For each position, per unit of face and with accrued interest. NaN if it has none."""
    offered = {bond.id for bond in case.bonds}
    found = np.full(len(case._positions), np.nan)
    for place, (_, quote) in enumerate(case._positions):
        if quote is not None and quote.bid is not None:
            found[place] = with_interest(case, quote, quote.bid)
        elif quote is not None and quote.id in offered and spread is not None:
            found[place] = with_interest(case, quote, (1 - spread) * quote.price)
    return found


def with_interest(case: Case, quote: Bond, clean: float) -> float:
    """The money for one unit of face, at a clean price."""
    accrued = full_price(quote, case.date) - quote.price
    return (quote.index_ratio or 1) * (clean + accrued) / 100


def paid_to_a_buyer(case: Case) -> list[Payments]:
    """For each position, per unit of face. A seller keeps a coupon that a buyer would not get."""
    found = []
    for position, quote in case._positions:
        times, amounts = per_face(position, case.date)
        bought = amounts if quote is None else quote.settle(case.date, case.calendar)[1].amounts
        count = min(bought.size, times.size)
        found.append(Payments(times[-count:], bought[-count:]))
    return found


def require_bids(case: Case, spread: float | None) -> None:
    """Refuse to sell what has no price, or say which positions must be kept for lack of one."""
    if case.fund is None or (case.held is not None and not case.fund.positions):
        raise InputError("Selling needs the bonds that the fund holds: give --held (fund=Fund).")
    offered, prices = {bond.id for bond in case.bonds}, bids(case, spread)
    kept = [each for each, bid in zip(case._positions, prices, strict=True) if np.isnan(bid)]
    kept = [(position, quote) for position, quote in kept if position.bond is not None]
    needs_a_spread = any(quote is not None and quote.id in offered for _, quote in kept)
    if needs_a_spread and np.isnan(prices).all():
        raise InputError(
            f"The quotes have no bid for any bond held, and none is sold at its offer. "
            f"{_GIVE_A_SPREAD}"
        )
    if kept:
        names = some_of([position.id for position, _ in kept])
        remedy = f" {_GIVE_A_SPREAD}" if needs_a_spread else ""
        notify(f"{len(kept)} held bond(s) have no bid, so they are kept: {names}.{remedy}")
