"""A fund's positions set beside today's quotes, and moved through time."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import LABELS, Bond, Payments
from riskcfm.market.clock import SAME_TIME, moments, years_from
from riskcfm.market.fund import Fund, Position
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.liabilities import Liabilities, as_payments, scaled

# A maturity in years that was rolled forward may be off by this much, and still be the same.
_SAME_MATURITY = 0.01

Grow = Callable[[float, float, float], float]
"""What a balance has become, from one time to another."""


class Clock(NamedTuple):
    """How a case tells the time."""

    today: dt.date | None
    is_dated: bool
    """Whether its liabilities fall on dates, as payments then do."""
    calendar: str

    def stream(self, times: Array, amounts: Array) -> Liabilities:
        return Liabilities(moments(self.today if self.is_dated else None, times), amounts)


class FromPositions(Liabilities):
    """A case's ``held`` when it was worked out from its fund, and not given."""


def quote_of(position: Position, quotes: Mapping[str, Bond]) -> Bond | None:
    """Today's quote of the same bond. A new issue may have taken over its id."""
    quote, held = quotes.get(position.id), position.bond
    if quote is None or held is None:
        return quote if position.payments is None else None
    if isinstance(quote.maturity, dt.date) or isinstance(held.maturity, dt.date):
        is_as_long = quote.maturity == held.maturity
    else:
        is_as_long = abs(quote.maturity - held.maturity) < _SAME_MATURITY
    return quote if is_as_long and abs(quote.coupon - held.coupon) < 1e-6 else None


def beside_quotes(
    positions: Sequence[Position], quotes: Mapping[str, Bond], clock: Clock, *, real: bool | None
) -> tuple[Position, ...]:
    """The positions with each bond once, with its terms and payments, and without those that ended.

    With ``real`` None, they may hold bonds of both kinds.
    """
    groups: dict[Any, list[Position]] = defaultdict(list)
    for position in positions:
        if (full := _filled_in(position, quotes, clock, real)) is not None:
            groups[full.id, full.bond and (full.bond.coupon, full.bond.maturity)].append(full)
    return tuple(_merged(group, clock) for group in groups.values())


def _filled_in(
    position: Position, quotes: Mapping[str, Bond], clock: Clock, real: bool | None
) -> Position | None:
    bond, payments = quote_of(position, quotes) or position.bond, position.payments
    if bond is not None and position.bond is not None and bond is not position.bond:
        bond = labelled(bond, position.bond)
    if bond is not None and real not in (None, bond.index_ratio is not None):
        kind = "nominal" if real else "inflation-linked"
        raise InputError(f"The fund holds {bond.id}, which is {kind}, unlike the case's bonds.")
    if payments is not None:
        if bond and position.bond and bond.index_ratio and position.bond.index_ratio:
            payments = scaled(payments, bond.index_ratio / position.bond.index_ratio)
        return replace(position, bond=bond, payments=payments)
    if bond is None:
        raise InputError(
            f"The fund holds {position.id!r}, which the case does not quote. Give it as a Bond."
        )
    if bond.has_matured(clock.today):
        return None
    # Its holder gets the next coupon even if a buyer would not.
    _, paid = replace(bond, accrued=None, ex_dividend=False).settle(clock.today, clock.calendar)
    return replace(position, bond=bond, payments=clock.stream(*paid))


def _merged(group: list[Position], clock: Clock) -> Position:
    if len(group) == 1:
        return group[0]
    times, amounts = paid_by(group, clock.today)
    distinct, which = np.unique(times.round(9), return_inverse=True)
    face = sum(each.face for each in group) if group[0].bond else 1.0
    payments = clock.stream(distinct, np.bincount(which, amounts) / face)
    bond = group[0].bond and labelled(*(each.bond for each in group if each.bond))
    price = next((each.price for each in group if each.price), None)
    rolled = sum(each.rolled for each in group)
    return replace(group[0], face=face, bond=bond, payments=payments, price=price, rolled=rolled)


def labelled(bond: Bond, *same: Bond) -> Bond:
    """The bond, with any missing issuer, sector or rating taken from its other records."""
    labels: dict[str, Any] = {}
    for each in (bond, *same):
        labels |= {name: labels.get(name) or getattr(each, name) for name in LABELS}
    return replace(bond, **labels)


def per_face(position: Position, today: dt.date | None) -> Payments:
    assert position.payments is not None
    return as_payments(position.payments, today)


def paid_by(positions: Sequence[Position], today: dt.date | None) -> Payments:
    """Every payment of these positions, in money."""
    each = [(per_face(position, today), position.face) for position in positions]
    times = np.concatenate([np.zeros(0), *(paid.times for paid, _ in each)])
    return Payments(times, np.concatenate([np.zeros(0), *(f * paid.amounts for paid, f in each)]))


class RolledFund(NamedTuple):
    """A fund at a later time, and how its cash came to be."""

    fund: Fund
    start: float
    received: float
    paid: float
    interest: float


def rolled(
    fund: Fund,
    today: dt.date | None,
    years: float,
    outgoings: Payments,
    grow: Grow,
    dates: Array | None = None,
) -> RolledFund:
    """The fund ``years`` on. It has that day's receipts, but has yet to pay its outgoings.

    With ``dates``, which end with ``years``, a receipt earns nothing until the next of them.
    """
    receipts = paid_by(fund.positions, today)
    is_in = (receipts.times > -SAME_TIME) & (receipts.times <= years + SAME_TIME)
    is_out = outgoings.times < years - SAME_TIME
    times = np.r_[receipts.times[is_in], outgoings.times[is_out]].clip(0, years)
    if dates is not None:
        times = dates[np.searchsorted(dates, times - SAME_TIME)]
    amounts = np.r_[receipts.amounts[is_in], -outgoings.amounts[is_out]]
    cash, last = fund.cash, 0.0
    for event in np.argsort(times, kind="stable"):
        cash, last = grow(cash, last, times[event]) + amounts[event], times[event]
    cash = float(grow(cash, last, years))
    left = [later for each in fund.positions if (later := _later(each, today, years))]
    received, paid = receipts.amounts[is_in].sum(), outgoings.amounts[is_out].sum()
    interest = cash - fund.cash - received + paid
    later_fund = Fund(left, cash, fund.other_assets)
    return RolledFund(later_fund, fund.cash, float(received), float(paid), float(interest))


def _later(position: Position, today: dt.date | None, years: float) -> Position | None:
    assert position.payments is not None
    (times, amounts), bond = per_face(position, today), position.bond
    if not (kept := np.flatnonzero(times > years + SAME_TIME)).size:
        return None
    is_dated = position.payments.dated
    when = [position.payments.when[each] for each in kept] if is_dated else times[kept] - years
    if bond is not None and not isinstance(bond.maturity, dt.date):
        bond = replace(bond, maturity=bond.maturity - years)
    price = position.price if years <= SAME_TIME else None
    return replace(position, bond=bond, payments=Liabilities(when, amounts[kept]), price=price)


def with_prices(grow: Grow, index: IndexPaths, power: int) -> Grow:
    """A growth with the rise in prices added, or with a ``power`` of -1 taken away."""
    return lambda cash, start, end: (
        grow(cash, start, end) * (index.level(end) / index.level(start)) ** power
    )


def in_other_money(position: Position, rises: float | Array) -> Position:
    """A linked position with its payments raised, each by its own. The last is its principal's."""
    assert position.payments is not None
    bond, rise = position.bond, np.ravel(rises)[-1]
    bond = bond and replace(bond, index_ratio=rise * (bond.index_ratio or 1))
    return replace(position, bond=bond, payments=scaled(position.payments, rises))


def undated(fund: Fund, today: dt.date) -> Fund:
    """The fund for a case that has no date, with its payments and maturities in years."""
    positions = []
    for each in fund.positions:
        bond = each.bond
        if bond is not None and isinstance(bond.maturity, dt.date):
            years = float(years_from(today, bond.maturity))
            kept = {name: getattr(bond, name) for name in ("index_ratio", *LABELS)}
            bond = Bond(bond.id, 100, bond.coupon, years, bond.frequency, **kept)
        positions.append(replace(each, bond=bond, payments=Liabilities(*per_face(each, today))))
    return replace(fund, positions=tuple(positions))
