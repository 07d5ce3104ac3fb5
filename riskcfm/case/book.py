"""Today's quotes with a fund's positions beside them: who owes each, and what it is worth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskcfm.case.basis import Basis
from riskcfm.checks import Array, Mask
from riskcfm.market.bonds import Bond, Payments, full_price
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Position
from riskcfm.market.holdings import Clock, beside_quotes, labelled, per_face, quote_of
from riskcfm.market.issuers import Obligor, obligors
from riskcfm.market.ratings import RISKLESS
from riskcfm.uncertainty.defaults import Defaults

# With no curve, payments that all come within this many years count at their amounts.
_SOON = 0.1


@dataclass(frozen=True, eq=False)
class Book:
    """Prices and payments are for a unit of face, and arrays have an entry for each position."""

    offered: Sequence[Bond]
    not_offered: Sequence[Bond]
    clock: Clock
    basis: Basis
    rating: str | None
    parents: Mapping[str, str]
    defaults: Defaults | None
    ignore_default: bool
    positions: Sequence[Position] = ()

    def holding(self, positions: Sequence[Position]) -> "Book":
        """The same quotes beside these positions."""
        real = None if self.basis.is_mixed else self.basis.is_real
        return replace(self, positions=beside_quotes(positions, self.quotes, self.clock, real=real))

    def quoted_on(self, curve: Curve) -> "Book":
        """With a bid at its value on the curve for each bond that a plan bought or rolls."""
        quotes = []
        for place, each in enumerate(self.positions):
            if each.bond and (each.is_on_the_curve or each.rolled) and each.id not in self.quotes:
                value = self.paid_in_money[place].value_on(curve)
                price = 100 * value / (each.bond.index_ratio or 1)
                quotes.append(replace(each.bond, price=price, accrued=0.0, bid=price))
        return replace(self, not_offered=(*self.not_offered, *quotes)) if quotes else self

    @cached_property
    def quotes(self) -> dict[str, Bond]:
        return {bond.id: bond for bond in (*self.not_offered, *self.offered)}

    @cached_property
    def held_quotes(self) -> list[Bond | None]:
        """Today's quote of each position's bond, if there is one."""
        return [quote_of(each, self.quotes) for each in self.positions]

    @cached_property
    def places_on_offer(self) -> Array:
        """Where each position's bond stands among those offered, or -1."""
        places = {bond.id: place for place, bond in enumerate(self.offered)}
        return np.array([places.get(q.id, -1) if q else -1 for q in self.held_quotes], np.intp)

    @property
    def faces(self) -> Array:
        return np.array([position.face for position in self.positions])

    @cached_property
    def bonds(self) -> list[Bond | None]:
        """Those offered, and then those of the positions. One that is both has the same labels."""
        offered = list(self.offered)
        for position, place in zip(self.positions, self.places_on_offer.tolist(), strict=True):
            if place >= 0 and position.bond is not None:
                offered[place] = labelled(offered[place], position.bond)
        return [*offered, *(position.bond for position in self.positions)]

    @cached_property
    def obligors(self) -> list[Obligor]:
        """Who owes each of ``bonds``. Under default rates, one that they spare is riskless."""
        owed_by = obligors(self.bonds, self.rating, self.parents)
        if self.defaults is None:
            return owed_by
        rated = [each for each in owed_by if each.rating not in (None, RISKLESS)]
        # Beside bonds that are known by their rating alone, a blank may be one that is missing.
        is_blank_safe = bool(rated) and all(each.is_named for each in rated)
        is_spared = [
            not each.can_default
            and (self.defaults.is_built_in or (each.rating is None and is_blank_safe))
            for each in owed_by
        ]
        return [
            each._replace(rating=RISKLESS)
            if spared
            else each._replace(can_default=not each.is_riskless)
            for each, spared in zip(owed_by, is_spared, strict=True)
        ]

    @cached_property
    def can_default(self) -> Mask:
        """For each of ``bonds``."""
        return np.array([each.can_default for each in self.obligors], bool)

    @cached_property
    def paid_to_the_holder(self) -> list[Payments]:
        return [per_face(position, self.clock.today) for position in self.positions]

    @cached_property
    def paid_in_money(self) -> list[Payments]:
        """The same, with the inflation that the market expects if they follow it."""
        basis, pairs = self.basis, zip(self.paid_to_the_holder, self.positions, strict=True)
        return [basis.to_value(p, [basis.collar_of(held.bond)] * p.times.size) for p, held in pairs]

    @cached_property
    def paid_to_a_buyer(self) -> list[Payments]:
        """What each position would pay its buyer. The seller keeps an ex-dividend coupon."""
        streams, (today, _, calendar) = [], self.clock
        each = zip(self.positions, self.paid_to_the_holder, self.held_quotes, strict=True)
        for held, (times, amounts), quote in each:
            bought = amounts
            if quote is not None and not held.is_on_the_curve:
                bought = quote.settle(today, calendar)[1].amounts
            count = min(bought.size, times.size)
            streams.append(Payments(times[-count:], bought[-count:]))
        return streams

    def bids(self, spread: float | None) -> Array:
        """What a sale brings, with accrued interest. NaN for a position that cannot be sold."""
        proceeds = np.full(len(self.positions), np.nan)
        is_priced = self.for_sale(sell=spread is not None) > 0  # A rolled bond needs no spread.
        for place, quote in enumerate(self.held_quotes):
            if quote is not None and quote.bid is not None:
                proceeds[place] = self._with_interest(quote, quote.bid)
            elif quote is not None and self.places_on_offer[place] >= 0 and is_priced[place]:
                proceeds[place] = self._with_interest(quote, (1 - (spread or 0)) * quote.price)
        return proceeds

    def for_sale(self, sell: bool) -> Array:
        """The faces that may be sold: all, or without leave to ``sell`` those that are rolled."""
        return self.faces if sell else np.array([each.rolled for each in self.positions])

    def prices(self, curve: Curve | None, spread: float | None) -> Array:
        """The bid; or else the offer, the holder's own price or the value on the curve; or NaN.

        The curve has no spread, so it would flatter a bond that can default.
        """
        prices = np.where(np.isnan(bids := self.bids(spread)), self.bids(0.0), bids)
        for place, (held, paid) in enumerate(
            zip(self.positions, self.paid_to_the_holder, strict=True)
        ):
            if not np.isnan(prices[place]):  # with the coupon that a seller keeps
                prices[place] += paid.amounts.sum() - self.paid_to_a_buyer[place].amounts.sum()
            elif held.price is not None and held.bond is not None:
                prices[place] = self._with_interest(held.bond, held.price)
            elif curve is not None and self._is_trusted(place):
                prices[place] = self.paid_in_money[place].value_on(curve)
            elif paid.times.max() <= _SOON:
                prices[place] = paid.amounts.sum()
        return prices

    def _is_trusted(self, position: int) -> bool:
        return self.ignore_default or not self.can_default[len(self.offered) + position]

    def _with_interest(self, quote: Bond, clean: float) -> float:
        accrued = full_price(quote, self.clock.today) - quote.price
        return (quote.index_ratio or 1) * (clean + accrued) / 100


def order_sizes(quote: Bond | None, *, is_a_sale: bool) -> tuple[float, float]:
    """The least and the most face that a dealer takes in one order."""
    if quote is None:
        return 0.0, np.inf
    if is_a_sale:
        return quote.bid_least or quote.least or 0.0, quote.bid_size or np.inf
    return quote.least or 0.0, quote.size or np.inf
