"""Two plans or balance sheets: what differs between them, and why the surplus moved."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.analysis.balance_sheet import BalanceSheet, balance_sheet
from riskcfm.analysis.valuation import Flows, are_linked, valuation_of
from riskcfm.case.book import Book
from riskcfm.case.carry import as_carry
from riskcfm.case.case import book_of, curve_of, follows_prices, inflation_between
from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError, Notice, notify
from riskcfm.market.clock import SAME_TIME, days_at, years_from
from riskcfm.market.curve import Curve
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar, collars_of
from riskcfm.notebook import Shown
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, is_valued, portfolio_of, valued_on
from riskcfm.uncertainty.inflation import expected_rises
from riskcfm.wording import money

Side = Plan | BalanceSheet
Parts = dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """What ``compare`` found.

    Attributes
    ----------
    old, new : Plan or BalanceSheet
    years : float
        From one to the other.
    figures : DataFrame
        Side by side: figure, old, new, change.
    bonds : DataFrame
        The faces that differ: id, old, new, change.
    assumptions : DataFrame
        Those that differ, as text: assumption, old, new.
    present_value, market_value, surplus : mappings or None
        The change in each, by its causes in the order in which they are taken. The parts add up
        exactly. They are None unless both sides have a curve.
    options : mapping
        How it was made.
    """

    old: Side
    new: Side
    years: float
    figures: pd.DataFrame
    bonds: pd.DataFrame
    assumptions: pd.DataFrame
    present_value: Parts | None
    market_value: Parts | None
    surplus: Parts | None
    options: Mapping[str, Any] = field(default_factory=dict)


def compare(old: Side, new: Side, *, elapsed: float | None = None) -> Comparison:
    """Set two results side by side, and split the change in their surplus by its causes.

    Parameters
    ----------
    old, new : Plan or BalanceSheet
        A plan stands for its fund once that day's trades are made.
    elapsed : float, optional
        The years between them, if either has no date.
    """
    for name, side in (("old", old), ("new", new)):
        checks.instance(name, side, Side, "a Plan or a BalanceSheet")
    if len({each.case.real and each.case.inflation is None for each in (old, new)}) > 1:
        raise InputError("One is in real terms and the other is not, so they cannot be compared.")
    years = _years_between(old, new, elapsed)
    with warnings.catch_warnings(action="ignore", category=Notice):
        before, after = _sheet_of(old), _sheet_of(new)
    parts: tuple[Any, ...] = None, None, None
    if before is not None and after is not None:
        parts = _attribute(before, after, years)
    elif years > SAME_TIME:
        notify("The change is not split by its causes, which needs both to be made with --curve.")
    figures = _beside("figure", _figures(old, before), _figures(new, after), np.nan)
    bonds = _beside("id", _faces(old), _faces(new), 0.0)
    held_then, held_now = bonds[["old", "new"]].to_numpy(float).T
    bonds = bonds[~np.isclose(held_then, held_now, rtol=1e-9, atol=1e-9)]
    assumed = _beside("assumption", _assumptions(old), _assumptions(new), "")
    assumed = assumed[assumed["old"] != assumed["new"]].reset_index(drop=True)
    figures, bonds = (
        each.assign(change=each["new"] - each["old"]).reset_index(drop=True)
        for each in (figures, bonds)
    )
    return Comparison(old, new, years, figures, bonds, assumed, *parts)


def _years_between(old: Side, new: Side, elapsed: float | None) -> float:
    first, last = old.case.date, new.case.date
    if first is None or last is None:
        return checks.number("elapsed (--elapsed)", elapsed or 0, at_least=0)
    if elapsed is not None:
        raise InputError(f"They are dated {first} and {last}, so leave out --elapsed.")
    if last < first:
        raise InputError(f"The old one is dated {first}, after the new one's {last}. Swap them.")
    return float(years_from(first, last))


def _sheet_of(side: Side) -> BalanceSheet | None:
    if isinstance(side, BalanceSheet):
        return side
    return balance_sheet(side, scenarios=0) if is_valued(side) else None


def _beside(name: str, old: Mapping[str, Any], new: Mapping[str, Any], absent: Any) -> pd.DataFrame:
    rows = [(key, old.get(key, absent), new.get(key, absent)) for key in {**old, **new}]
    return pd.DataFrame(rows, columns=[name, "old", "new"])


def _figures(side: Side, sheet: BalanceSheet | None) -> dict[str, float]:
    figures: dict[str, float | None] = {}
    if isinstance(side, Plan):
        figures |= {"cost": side.cost, "cash": side.cash, "riskless ladder": side.riskless_cost}
        figures |= {"plan's yield": side.internal_rate, "spread ratio": side.spread_ratio}
        for where, risk in (("in sample", side.risk), ("fresh", side.validation)):
            if risk is not None and risk.scenarios > 1:
                figures |= {f"CVaR, {where}": risk.cvar, f"bPOE, {where}": risk.bpoe}
                figures[f"POE, {where}"] = risk.poe
    if sheet is not None:
        figures |= {"market value": sheet.market_value, "present value": sheet.present_value}
        figures |= {"surplus": sheet.surplus, "funded ratio": sheet.funded_ratio}
        figures |= {f"{name}' PV01": each for name, each in sheet.pv01.items()}
        figures["hedge ratio"] = sheet.hedge_ratio
        figures["inflation hedge ratio"] = sheet.inflation_hedge_ratio
        figures["CVaR of a year's fall in surplus"] = sheet.risk.cvar if sheet.risk else None
    return {name: value for name, value in figures.items() if value is not None}


def _faces(side: Side) -> dict[str, float]:
    held = (
        portfolio_of(side).positions() if isinstance(side, Plan) else book_of(side.case).positions
    )
    faces: dict[str, float] = {}
    for each in (each for each in held if each.bond is not None):
        faces[each.id] = faces.get(each.id, 0) + each.face
    return faces


def _assumptions(side: Side) -> dict[str, str]:
    case, due = side.case, side.case.liabilities
    if isinstance(side, Plan):
        facts = {"model": side.model, **assumptions.of_case(case, side.terms)}
        facts |= assumptions.of_mandate(side.mandate)
    else:
        facts = {"model": "balance sheet", **assumptions.of_case(case, None)}
    facts |= assumptions.of_options({k: v for k, v in side.options.items() if k != "files"})
    facts |= {f"{name} file": path for name, path in side.options.get("files", {}).items()}
    facts["liabilities"] = f"{len(due.amounts):,} amounts, {money(sum(due.amounts))} in all"
    if (curve := valued_on(side) if isinstance(side, Plan) else curve_of(case)) is not None:
        facts["curve"] = repr(curve).strip("<>").removeprefix("Curve: ")
    return facts


def _attribute(old: BalanceSheet, new: BalanceSheet, years: float) -> tuple[Parts, Parts, Parts]:
    """The changes in present value, in market value and in surplus, by causes taken one by one."""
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
