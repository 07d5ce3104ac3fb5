"""The change between two balance sheets, split by its causes. Each step changes one thing."""

from itertools import compress

import numpy as np

from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.valuation import Flows, are_linked, valuation_of
from riskcfm.case.book import Book
from riskcfm.case.carry import as_carry
from riskcfm.case.case import book_of, follows_prices, inflation_between
from riskcfm.checks import Array, Mask
from riskcfm.market.clock import SAME_TIME, days_at, years_from
from riskcfm.market.curve import Curve
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar, collars_of
from riskcfm.uncertainty.inflation import expected_rises

Parts = dict[str, float]


def attribute(old: BalanceSheet, new: BalanceSheet, years: float) -> tuple[Parts, Parts, Parts]:
    """The changes in present value, in market value and in surplus, each split by its causes."""
    then, now = (valuation_of(each.case, each.options.get("spread")) for each in (old, new))
    grow, _ = as_carry(old.options.get("carry", 0.0)).expected_growth(None)

    def later(flows: Flows, is_past: Mask) -> tuple[Flows, float]:
        """What is still to come, timed from the new day; and what the rest has become by then."""
        times = flows.times - years
        if old.case.date and new.case.date and old.case.liabilities.dated:
            times = years_from(new.case.date, days_at(old.case.date, flows.times))
        paid = zip(flows.amounts[is_past], flows.times[is_past], strict=True)
        moved = Flows(*(each[~is_past] for each in flows._replace(times=times.clip(0))))
        return moved, sum(grow(amount, time, years) for amount, time in paid)

    def reindexed(flows: Flows, times: Array, collars: list[Collar], is_past: Mask) -> Flows:
        """With the inflation that came, and that which is now expected, for the old forecast.

        ``times`` and ``collars`` are of all the old day's payments, and ``flows`` of those to come.
        """
        if not flows.times.size:
            return flows
        amounts, left = flows.amounts, list(compress(collars, ~is_past))
        if old.case.inflation is not None:
            amounts = amounts / expected_rises(old.case.inflation, times, collars)[~is_past]
        if new.case.inflation is not None:
            amounts = amounts * expected_rises(new.case.inflation, flows.times, left)
        floors, caps = (1 + np.array(left).T) ** years
        return flows._replace(amounts=amounts * np.clip(rise, floors, caps))

    # On the new day a fund has that day's receipts, and has yet to pay its liabilities.
    is_received = then.assets.times <= years + SAME_TIME
    is_paid = then.liabilities.times < years - SAME_TIME
    assets, received = later(then.assets, is_received)
    owed, paid = later(then.liabilities, is_paid)
    cash = grow(then.cash, 0, years) + received - paid
    steps: dict[str, tuple[float, float]] = {}

    def step(name: str, curve: Curve) -> None:
        steps[name] = owed.worth(curve), cash + assets.worth(curve)

    step("time", then.curve)
    if follows_prices(old.case):
        rise = inflation_between(old.case, new.case) or 1.0
        is_linked = are_linked(then.assets, book_of(old.case))
        kinds = [UNLIMITED if each else FIXED for each in is_linked]
        collars = collars_of(old.case.liabilities)
        if old.case.real:
            collars = [UNLIMITED] * len(collars)
        assets = reindexed(assets, then.assets.times, kinds, is_received)
        owed = reindexed(owed, then.liabilities.times, collars, is_paid)
        step("inflation", then.curve)
    step("curve", now.curve)
    assets = _repriced(assets, book_of(old.case), now.assets, book_of(new.case))
    step("spreads", now.curve)
    steps["liabilities"] = new.present_value, steps["spreads"][1]
    steps["trades"] = new.present_value, new.market_value

    changes = np.diff([(old.present_value, old.market_value), *steps.values()], axis=0).tolist()
    parts = dict(zip(steps, changes, strict=True))
    return (
        {name: part[0] for name, part in parts.items() if name not in ("spreads", "trades")},
        {name: part[1] for name, part in parts.items() if name != "liabilities"},
        {name: part[1] - part[0] for name, part in parts.items()},
    )


def _repriced(flows: Flows, old: Book, others: Flows, new: Book) -> Flows:
    """With the spreads that the bonds now have. One that is no longer held keeps its old one."""
    spreads, residuals = flows.spreads.copy(), flows.residuals.copy()
    last = {owner: payment for payment, owner in enumerate(flows.owners.tolist())}
    new_last = {owner: payment for payment, owner in enumerate(others.owners.tolist())}
    still_held = {each.id: place for place, each in enumerate(new.positions) if each.bond}
    for place, held in enumerate(old.positions):
        if place in last and (other := still_held.get(held.id)) is not None:
            spreads[flows.owners == place] = others.spreads[new_last[other]]
            share = held.face / new.positions[other].face
            residuals[last[place]] = share * others.residuals[new_last[other]]
    return flows._replace(spreads=spreads, residuals=residuals)
