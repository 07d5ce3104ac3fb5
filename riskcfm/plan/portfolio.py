"""What a plan holds once it has traded."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskcfm.case.book import bids, paid_to_a_buyer, with_interest
from riskcfm.case.case import Case
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Bond, Payments
from riskcfm.market.clock import SAME_TIME, as_date, days_at
from riskcfm.market.curve import Curve
from riskcfm.market.fund import NO_ID, Position
from riskcfm.market.holdings import FromPositions, per_face
from riskcfm.market.ratings import RISKLESS
from riskcfm.plan.record import Record

# With no curve, payments that all come within this many years count at their amounts.
_SOON = 0.1


def faces_sold(plan: Record) -> Array:
    """For each of the fund's positions."""
    positions = plan.case._positions
    places = {quote.id: place for place, (_, quote) in enumerate(positions) if quote is not None}
    faces = np.zeros(len(positions))
    if plan.sales is not None:
        for id, face in zip(plan.sales["id"], plan.sales["face"], strict=True):
            if id not in places or face > positions[places[id]][0].face * (1 + 1e-9):
                raise InputError(f"The plan sells more of {id} than its fund holds and can sell.")
            faces[places[id]] = face
    return faces


def kept(plan: Record) -> list[Position]:
    """What is left of the bonds that were held before."""
    case, sold = plan.case, faces_sold(plan)
    if case.held is not None and not isinstance(case.held, FromPositions):
        return [Position(NO_ID, 1.0, None, case.held)]
    left = [
        replace(position, face=position.face - face)
        for (position, _), face in zip(case._positions, sold, strict=True)
        if face < position.face
    ]
    for place, gone in enumerate(paid_to_a_buyer(case) if sold.any() else ()):
        times, amounts = per_face(case._positions[place][0], case.date)
        amounts[-gone.amounts.size :] -= gone.amounts
        if sold[place] and (stays := amounts > 1e-9).any():  # the coupon of an ex-dividend bond
            stream = case._clock.stream(times[stays], sold[place] * amounts[stays])
            left.append(Position(NO_ID, 1.0, None, stream))
    return left


def is_linked(position: Position) -> bool:
    return bool(position.bond and position.bond.index_ratio)


def linked(plan: Record) -> list[Position]:
    """The inflation-linked bonds that are kept or bought today."""
    return [each for each in (*kept(plan), *bought(plan)) if is_linked(each)]


def bought(plan: Record, years: float = 0.0) -> list[Position]:
    """What is bought today, and from the menu before ``years`` have passed.

    With rebalancing, a bond that was sold again by then has paid only until that day.
    """
    case, grid = plan.case, plan.case.grid
    today = {
        bond.id: (bond, paid) for bond, (_, paid) in zip(case.bonds, case.settlements, strict=True)
    }
    purchases = [
        (0, id, face, *today[id])
        for id, face in zip(plan.holdings["id"], plan.holdings["face"], strict=True)
    ]
    now = int(grid.of_receipts(years))
    for time, id, face in plan.purchases[["time", "id", "face"]].itertuples(index=False):
        if (date := int(grid.of_liabilities(time))) < now:
            bond, paid = _from_the_menu(plan, id, date)
            purchases.append((date, bond.id, face, bond, paid))
    positions, is_resold = [], plan.terms is not None and plan.terms.rebalance
    for date, id, face, bond, (times, amounts) in purchases:
        end = grid.times[date + 1] if is_resold and date + 1 < min(now, grid.times.size) else np.inf
        if (paid_out := times <= end + SAME_TIME).any():
            stream = case._clock.stream(times[paid_out], amounts[paid_out])
            positions.append(Position(id, face, bond, stream))
    return positions


def _from_the_menu(plan: Record, id: str, date: int) -> tuple[Bond, Payments]:
    case, grid = plan.case, plan.case.grid
    offer = next(bond for bond in case.menu if bond.id == id)
    times = grid.later_by(offer.payments.times)[date]
    ends: float | dt.date = (
        times[-1] if grid.today is None else as_date(days_at(grid.today, times[-1]))
    )
    ratio = 1.0 if case.real else None
    terms = offer.coupon, ends, offer.frequency
    bond = Bond(f"{id} of {grid.name(date)}", 100, *terms, index_ratio=ratio, rating=RISKLESS)
    return bond, Payments(times, offer.payments.amounts)


def prices_of(case: Case, curve: Curve | None, spread: float | None) -> Array:
    """Per unit of face: the bid; or else the offer; or else the value on the curve; or NaN."""
    prices, offered = bids(case, spread), {bond.id for bond in case.bonds}
    for place, gone in enumerate(paid_to_a_buyer(case)):
        position, quote = case._positions[place]
        times, amounts = per_face(position, case.date)
        if np.isnan(prices[place]) and quote is not None and quote.id in offered:
            prices[place] = with_interest(case, quote, quote.price)
        if not np.isnan(prices[place]):
            prices[place] += amounts.sum() - gone.amounts.sum()  # a coupon that a seller keeps
        elif curve is not None:
            prices[place] = curve.discount(times[times >= 0]) @ amounts[times >= 0]
        elif times.max() <= _SOON:
            prices[place] = amounts.sum()
    return prices
