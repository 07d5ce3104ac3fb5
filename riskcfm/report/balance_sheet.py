"""What is said of a balance sheet: by itself, or before and after a plan's trades."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from riskcfm.analysis.balance_sheet import KEY_RATES, BalanceSheet, as_valued, balance_sheet
from riskcfm.case.carry import as_carry
from riskcfm.errors import InputError, Notice
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, is_valued, portfolio_of
from riskcfm.report.outline import Summary, of_figures, record_of_case, without_files
from riskcfm.report.text import amount, fixed, percent, rounded
from riskcfm.wording import Number

FIGURES, KEYS = "Balance sheet", "PV01 by key rate"
SHOCKS, RISK = "Surplus after a shift of the curve", "Fall in the surplus over a year"
BY_YEAR, RUNS_OUT = "Receipts and liabilities by year", "First year in which it must sell"
NOTES = {
    KEYS: "A PV01 is the fall in value if continuous zero rates rise by a basis point.",
    RISK: "Rates and any inflation move as their models say. Spreads do not, and none defaults.",
    BY_YEAR: "The balance is the cash after a day's payments, if nothing is traded or reinvested.",
}
AFTER_TRADING = "After trading, new money has been paid in, and a surplus stays as cash."
# A plan's summary, its page and its JSON all ask for the same sheets.
_OF_PLANS: WeakKeyDictionary[Plan, dict[str, BalanceSheet]] = WeakKeyDictionary()


def sheets_of(plan: Plan) -> dict[str, BalanceSheet]:
    """Its fund "before" its trades, if it has one, and "after" them. They need a curve."""
    if plan not in _OF_PLANS and is_valued(plan):
        keys = (plan.immunization and plan.immunization.key_rates) or KEY_RATES
        asked: dict[str, Any] = {"key_rates": keys, "spread": portfolio_of(plan).spread}
        asked["carry"] = as_carry(plan.carry).rate
        asked["alpha"] = plan.risk.alpha if plan.risk and plan.terms else 0.9
        asked["seed"] = (plan.terms and plan.terms.seed) or 0
        has_a_fund = plan.case.fund is not None or plan.case.held is not None
        # A saved plan may be on a curve that a balance sheet refuses.
        with warnings.catch_warnings(action="ignore", category=Notice), suppress(InputError):
            _OF_PLANS[plan] = {
                name: balance_sheet(as_valued(plan, after_trades=name == "after"), **asked)
                for name in ["before"] * has_a_fund + ["after"]
            }
    return _OF_PLANS.get(plan, {})


def add_sheets(summary: Summary, plan: Plan) -> None:
    if not (sheets := sheets_of(plan)):
        return
    figures = {f"{when} trading": _figures(each) | _risks(each) for when, each in sheets.items()}
    names = list({name: None for each in reversed(figures.values()) for name in each})
    names.remove(RUNS_OUT)  # A plan may sell and reinvest, which a balance sheet does not foresee.
    columns = {when: [each.get(name, "") for name in names] for when, each in figures.items()}
    table = of_figures({"figure": names, **columns})
    summary.details[FIGURES] = {FIGURES: table} | summary.details[FIGURES]
    summary.notes[FIGURES] = AFTER_TRADING


def summary_of(sheet: BalanceSheet) -> Summary:
    facts, case = _figures(sheet), sheet.case
    headline = {"Surplus": (rounded(sheet.surplus, sheet.present_value), "")}
    headline["Market value"] = rounded(sheet.market_value, sheet.present_value), ""
    if sheet.other_assets:
        headline["Of which other assets"] = rounded(sheet.other_assets), "no measured sensitivity"
    headline["Liabilities' present value"] = rounded(sheet.present_value), ""
    if sheet.riskless_value is not None:
        headline["Riskless value"] = rounded(sheet.riskless_value), "without the discount margin"
    for name in ("Funded ratio", "Hedge ratio"):
        headline |= {name: (facts[name], "")} if name in facts else {}
    tables = {KEYS: sheet.key_rates, SHOCKS: sheet.shocks, RISK: _risk_table(sheet)}
    positions = {"Positions": sheet.positions, "Shares of the bonds' value": sheet.shares}
    others = case.fund.other_assets.items() if case.fund else []
    positions["Other assets"] = pd.DataFrame(others, columns=["id", "value"])
    assumed = assumptions.of_case(case, None) | assumptions.of_options(sheet.options)
    return Summary(
        FIGURES + " in real terms" * case.real,
        facts,
        {name: text for name, text in assumed.items() if name not in ("dates", "bonds on offer")},
        tables,
        {"Positions": positions, "Cash flows": {BY_YEAR: sheet.cash_flows}},
        _verdict(sheet),
        headline=headline,
        notes=NOTES,
    )


def _figures(sheet: BalanceSheet) -> dict[str, str]:
    size, fund = sheet.present_value, sheet.case.fund
    facts = {"Market value": amount(sheet.market_value, size)}
    facts["Of which cash"] = amount(fund.cash if fund else 0, size)
    if sheet.other_assets:
        facts["Of which other assets, with no measured sensitivity"] = amount(
            sheet.other_assets, size
        )
    facts["Liabilities' present value"] = amount(size)
    if sheet.riskless_value is not None:
        margin = percent(sheet.case.discount_margin, 2)
        facts[f"The same without the margin of {margin}"] = amount(sheet.riskless_value, size)
    facts["Surplus"] = amount(sheet.surplus, size)
    facts |= _percentages({"Funded ratio": sheet.funded_ratio}, 1)
    for side, pv01 in sheet.pv01.items():
        facts[f"{side.title()}' PV01"] = amount(pv01, sheet.pv01["liabilities"])
    facts |= _percentages({"Hedge ratio": sheet.hedge_ratio}, 1)
    for side, ie01 in (sheet.ie01 or {}).items():
        facts[f"{side.title()}' IE01, for inflation"] = amount(ie01, sheet.pv01["liabilities"])
    facts |= _percentages({"Inflation hedge ratio": sheet.inflation_hedge_ratio}, 1)
    for side, years in sheet.duration.items():
        if years is not None:
            facts[f"{side.title()}' duration, years"] = fixed(years, 2)
    facts |= _percentages({"Bonds' yield": sheet.asset_yield, "Bonds' spread": sheet.spread}, 2)
    year = sheet.cash_runs_out
    facts[RUNS_OUT] = "none" if year is None else Number(str(year), year)
    return facts


def _percentages(shares: Mapping[str, float | None], decimals: int) -> dict[str, str]:
    return {name: percent(each, decimals) for name, each in shares.items() if each is not None}


def _risks(sheet: BalanceSheet) -> dict[str, str]:
    rows = _risk_table(sheet).to_numpy()
    return {f"{name} of a year's fall in surplus": estimate for name, estimate, *_ in rows}


def _risk_table(sheet: BalanceSheet) -> pd.DataFrame:
    if (risk := sheet.risk) is None:
        return pd.DataFrame()
    rows, size = [], sheet.present_value
    for name, shown in (("var", "VaR"), ("cvar", "CVaR")):
        figures = getattr(risk, name), *risk.intervals[name]
        rows.append([f"{shown} at {risk.alpha:g}", *(amount(each, size) for each in figures)])
    columns = ["measure", "estimate", f"{100 * risk.confidence:g}% interval from", "to"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _verdict(sheet: BalanceSheet) -> str:
    after = dict(zip(sheet.shocks["shock"], sheet.shocks["surplus"], strict=True))
    worst, direction = min((after["parallel -1%"], "fall"), (after["parallel +1%"], "rise"))
    moved = worst - sheet.surplus
    said = f"The fund has a {'deficit' if sheet.surplus < 0 else 'surplus'} of "
    said += f"{rounded(abs(sheet.surplus), sheet.present_value)}."
    if moved < -1e-9 * abs(sheet.present_value):
        said += f" A {direction} of one point in rates would cost it {rounded(-moved)}."
    if sheet.riskless_value is not None:
        riskless = sheet.market_value - sheet.riskless_value
        said += f" Without the discount margin it has a {'deficit' if riskless < 0 else 'surplus'}"
        said += f" of {rounded(abs(riskless), sheet.present_value)}."
    if sheet.cash_runs_out is not None:
        year = f"{'year ' * (sheet.case.date is None)}{sheet.cash_runs_out}"
        said += f" From {year} it must sell bonds, or find other money, to pay."
    return said


def figures_as_data(sheet: BalanceSheet) -> dict[str, Any]:
    names = ["market_value", "present_value", "surplus", "funded_ratio", "hedge_ratio", "pv01"]
    names += ["duration", "key_rates", "spread", "shares", "cash_flows", "cash_runs_out"]
    names += ["ie01", "inflation_hedge_ratio", "other_assets", "riskless_value"]
    record = {name: getattr(sheet, name) for name in (*names, "shocks", "risk")}
    cash = sheet.case.fund.cash if sheet.case.fund else 0.0
    return record | {"yield": sheet.asset_yield, "cash": cash}


def record_of(sheet: BalanceSheet) -> dict[str, Any]:
    more = {"positions": sheet.positions, "options": without_files(sheet.options)}
    return {"model": "balance sheet", **figures_as_data(sheet), **more} | record_of_case(sheet.case)
