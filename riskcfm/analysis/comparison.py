"""Two plans or balance sheets: what differs between them, and why the surplus moved."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.analysis.balance_sheet import BalanceSheet, balance_sheet
from riskcfm.analysis.valuation import Flows, collars_in, valuation_of
from riskcfm.case.book import Book
from riskcfm.case.carry import as_carry
from riskcfm.case.case import basis_of, book_of, curve_of, inflation_between
from riskcfm.checks import Mask
from riskcfm.errors import InputError, Notice, notify
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME, days_at, years_from
from riskcfm.market.curve import Curve
from riskcfm.market.holdings import per_face
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.liabilities import Collar
from riskcfm.notebook import Shown
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, is_valued, portfolio_of, valued_on
from riskcfm.wording import money

Side = Plan | BalanceSheet
Parts = dict[str, float]
_OF_ASSETS = "spreads", "other_assets", "new_money", "trades", "cash"
_OF_LIABILITIES = "discount_margin", "liabilities"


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
        The faces that differ, but for bonds that have matured: id, old, new, change.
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


def compare(
    old: Side, new: Side, *, elapsed: float | None = None, new_money: float | None = None
) -> Comparison:
    """Set two results side by side, and split the change in their surplus by its causes.

    Parameters
    ----------
    old, new : Plan or BalanceSheet
        A plan stands for its fund once that day's trades are made.
    elapsed : float, optional
        The years between them, if either has no date.
    new_money : float, optional
        What was paid in between them, less any that was taken out. A plan knows its own.
    """
    for name, side in (("old", old), ("new", new)):
        checks.instance(name, side, Side, "a Plan or a BalanceSheet")
    if len({each.case.real and not basis_of(each.case).breakeven for each in (old, new)}) > 1:
        raise InputError("One has a real curve and the other has not, so they cannot be compared.")
    years = _years_between(old, new, elapsed)
    with warnings.catch_warnings(action="ignore", category=Notice):
        before, after = _sheet_of(old), _sheet_of(new)
    bonds = _beside("id", _faces(old, years), _faces(new, 0), 0.0)
    held_then, held_now = bonds[["old", "new"]].to_numpy(float).T
    bonds = bonds[~np.isclose(held_then, held_now, rtol=1e-9, atol=1e-9)]
    parts: tuple[Any, ...] = None, None, None
    if before is not None and after is not None:
        parts = _attribute(before, after, years, new_money, has_traded=len(bonds) > 0)
    elif years > SAME_TIME or new_money is not None:
        notify("The change is not split by its causes, which needs both to be made with --curve.")
    figures = _beside("figure", _figures(old, before), _figures(new, after), np.nan)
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
        figures["other assets"] = sheet.other_assets or None
        figures["riskless value"] = sheet.riskless_value
        figures["hedge ratio"] = sheet.hedge_ratio
        figures["inflation hedge ratio"] = sheet.inflation_hedge_ratio
        figures["CVaR of a year's fall in surplus"] = sheet.risk.cvar if sheet.risk else None
    return {name: value for name, value in figures.items() if value is not None}


def _faces(side: Side, years: float) -> dict[str, float]:
    """Of the bonds that will still have payments to come after these years."""
    held = (
        portfolio_of(side).positions() if isinstance(side, Plan) else book_of(side.case).positions
    )
    faces: dict[str, float] = {}
    for each in held:
        if each.bond and per_face(each, side.case.date).times.max() > years + SAME_TIME:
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


def _attribute(
    old: BalanceSheet, new: BalanceSheet, years: float, new_money: float | None, *, has_traded: bool
) -> tuple[Parts, Parts, Parts]:
    """The changes in present value, in market value and in surplus, by causes taken one by one."""
    then, now = (valuation_of(each.case, each.options.get("spread")) for each in (old, new))
    grow, _ = as_carry(old.options.get("carry", 0.0)).expected_growth(None)

    def later(flows: Flows, is_past: Mask) -> tuple[Flows, float]:
        """What is still to come, timed from the new day; and what the rest has become by then."""
        times = flows.times - years
        if old.case.date and new.case.date and old.case.liabilities.dated:
            times = years_from(new.case.date, days_at(old.case.date, flows.times))
        paid = zip(flows.amounts[is_past], flows.times[is_past], strict=True)
        moved = flows._replace(times=times.clip(0)).only(~is_past)
        return moved, sum(grow(amount, time, years) for amount, time in paid)

    def reindexed(flows: Flows, collars: Sequence[Collar], is_past: Mask) -> Flows:
        """The flows with the inflation that came, and then the new forecast instead of the old."""
        ones = np.ones(flows.times.size)
        forecast = basis_of(old.case).to_value(Payments(flows.times, ones), collars).amounts
        to_come = Payments((flows.times - years).clip(0) * ~is_past, flows.amounts / forecast)
        amounts = basis_of(new.case).to_value(to_come, collars).amounts
        raised = path.raised(flows.times.clip(max=years), amounts, collars)
        return flows._replace(amounts=raised[:, 0])

    # On the new day a fund has that day's receipts, and has yet to pay its liabilities.
    is_received = then.assets.times <= years + SAME_TIME
    is_paid = then.liabilities.times < years - SAME_TIME
    steps: dict[str, tuple[float, float]] = {}

    def moved_on(assets: Flows, owed: Flows) -> tuple[Flows, Flows, float]:
        (assets, received), (owed, paid) = later(assets, is_received), later(owed, is_paid)
        return assets, owed, grow(then.cash, 0, years) + received - paid + then.other_assets

    def step(name: str, curve: Curve) -> None:
        steps[name] = owed.worth(curve), cash + assets.worth(curve)

    assets, owed, cash = moved_on(then.assets, then.liabilities)
    step("time", then.curve)
    if (basis := basis_of(old.case)).follows_prices:
        if (rise := inflation_between(old.case, new.case)) is None and years > SAME_TIME:
            notify(
                "They share no linked bond or base date, so prices are taken to have risen as was "
                "expected. Any other rise is counted as a change in the liabilities."
            )
        path = IndexPaths.even(years, rise or basis.expected.level(years))
        assets, owed, cash = moved_on(
            reindexed(then.assets, collars_in(then.assets, book_of(old.case)), is_received),
            reindexed(then.liabilities, basis.collars, is_paid),
        )
        step("inflation", then.curve)
    step("curve", now.curve)
    assets = _repriced(assets, book_of(old.case), now.assets, book_of(new.case))
    step("spreads", now.curve)
    if old.other_assets or new.other_assets:
        cash += new.other_assets - old.other_assets
        step("other_assets", now.curve)
    if new.case.discount_margin != old.case.discount_margin:
        owed = owed._replace(margins=np.full(owed.times.size, new.case.discount_margin))
        step("discount_margin", now.curve)
    value = cash + assets.worth(now.curve)
    steps["liabilities"] = new.present_value, value
    steps["new_money"] = new.present_value, value + _paid_in(old, new, years, new_money, value)
    steps["trades"] = new.present_value, new.market_value if has_traded else steps["new_money"][1]
    if abs(new.market_value - steps["trades"][1]) > 1e-9 * abs(new.market_value):
        steps["cash"] = new.present_value, new.market_value

    changes = np.diff([(old.present_value, old.market_value), *steps.values()], axis=0).tolist()
    parts = dict(zip(steps, changes, strict=True))
    return (
        {name: part[0] for name, part in parts.items() if name not in _OF_ASSETS},
        {name: part[1] for name, part in parts.items() if name not in _OF_LIABILITIES},
        {name: part[1] - part[0] for name, part in parts.items()},
    )


def _paid_in(
    old: BalanceSheet, new: BalanceSheet, years: float, given: float | None, value: float
) -> float:
    """The new money between the two. ``value`` is what the old fund has become without it."""
    if new.new_money and given is not None:
        raise InputError(
            f"The new plan knows its new money, {money(new.new_money)}. Leave out --new-money."
        )
    if new.new_money is None or given is not None:
        return checks.number("new_money (--new-money)", given or 0.0)
    if not new.before_trading:  # It starts afresh, so all that it has is new.
        return new.new_money - value
    # Two plans for one fund on one day are alternatives, and only one of them is paid for.
    is_in_its_place = years <= SAME_TIME and old.before_trading == new.before_trading
    return new.new_money - (old.new_money or 0.0) * is_in_its_place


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
