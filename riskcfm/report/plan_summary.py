"""A plan as a summary and as JSON."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskcfm.case.carry import as_carry
from riskcfm.io.saved import plain
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, buy_list, decision, income, is_the_ladder, name_of_cash
from riskcfm.report import credit, verdict
from riskcfm.report.balance_sheet import figures_as_data, sheets_of
from riskcfm.report.credit import LIMITS
from riskcfm.report.orders import order_sheet, what_to_do
from riskcfm.report.outline import Summary, Tables, of_figures, record_of_case, without_files
from riskcfm.report.text import amount, percent, rounded, rounded_apart
from riskcfm.risk.measured import Risk
from riskcfm.uncertainty.stresses import STRESS_SETS
from riskcfm.wording import money

VALUE, LADDER = "Liabilities' present value", "Riskless ladder"
MARKET_VALUE, INCOME = "Fund's market value", "Income it buys"
_LARGEST_SHARE = 10
ENOUGH, NEEDED = "How much money is enough", "Money needed at each confidence"
CHANCE = "Chance of paying in full"
STRESSES = "Largest shortfall under stress"
_TITLES = {
    "match": "Cash flow matching",
    "immunize": "Immunisation",
    "robust": "Funding over a band of rates",
    "hedge": "Hedging with later purchases",
}
_DETAILS = {
    "present_value": VALUE,
    "held_value": "Value of bonds already held",
    "riskless_cost": LADDER,
    "worst_final_balance": "Worst final balance",
    "uncertified_cost": "Cost without a margin",
    "cost_of_certainty": "Cost of certainty",
    "lower_bound": "Lower bound on the least cost",
    "replicated_mean": "Mean cost over seeds",
    "replicated_deviation": "Its standard deviation",
}
_OF_THE_ANSWER = {"stress": "Surplus after a move in rates", "replications": "Replications"}
_OF_RISK = {
    "moments": "Value and moments",
    "band": "The band and its worst path",
    "unprotected": "Cash that is not protected from inflation",
}


def summary_of(plan: Plan) -> Summary:
    orders = buy_list(plan).drop(columns="frequency") if plan.positions is None else plan.trades
    today = "Buy today" if plan.positions is None else "Trades"
    tables = {today: credit.with_issuers(plan, orders), LIMITS: plan.limits}
    notes = {
        today: verdict.rolling_rule(plan),
        STRESSES: verdict.stress_note(plan),
        ENOUGH: "A negative amount is a surplus." * bool(plan.case.fund),
        NEEDED: verdict.enough_note(plan),
    }
    risks: dict[str, pd.DataFrame | None] = {}
    if (risk := (plan.terms and plan.risk) or plan.validation) is not None:
        name = f"Risk of {verdict.loss_name(risk)}"
        # A certificate speaks for itself. Any other plan must be judged by its measures.
        (risks if plan.certificate else tables)[name] = _risk_table(plan, risk)
        notes[name] = verdict.bound_note(plan)
    if (needed := (plan.validation or plan).money_needed) is not None:
        tables[ENOUGH], risks[NEEDED] = _enough(plan, needed), needed
    if plan.stresses is not None:
        risks[STRESSES] = plan.stresses.replace({k: v.title for k, v in STRESS_SETS.items()})
    if plan.validation is not None:
        risks["Shortfalls by date"] = plan.validation.shortfall_dates
    tables |= {title: plan.details.get(key) for key, title in _OF_THE_ANSWER.items()}
    risks |= {title: plan.details.get(key) for key, title in _OF_RISK.items()}
    # With a rolled bond, a mean balance in each date's money would show only the highest rates.
    unread = ["balance"] * as_carry(plan.carry).is_invested
    flows = plan.cash_flows.drop(columns=unread, errors="ignore")
    later = {"Buy later": plan.purchases, "Shadow prices": plan.shadow_prices}
    details = {
        "Orders": {"Orders": order_sheet(plan)},
        "Risk": risks | credit.tables(plan),
        "Cash flows": {"Cash flows": flows} | later,
        "Balance sheet": {"Positions after trading": plan.positions},
    }
    assumed = assumptions.of_case(plan.case, plan.terms)
    if fresh := plan.validation:
        tried = assumptions.of_credit(fresh.defaults, fresh.rating)
        assumed |= {f"{k} (fresh)": text for k, text in tried.items() if assumed.get(k) != text}
    (name, size), real = decision(plan), " in real terms" * plan.case.real
    return Summary(
        _title(plan) + real,
        _facts(plan),
        assumed | assumptions.beside_mandate(plan.options, plan.mandate),
        _present(tables),
        {subject: _present(each) for subject, each in details.items()},
        verdict.verdict(plan),
        verdict.advice(plan),
        verdict.remedies(plan) + credit.advice(plan),
        headline=_headline(plan),
        holds=None if plan.limit_holds and verdict.failed_stresses(plan) else plan.limit_holds,
        notes=notes | credit.notes(plan),
        mandate=assumptions.of_mandate(plan.mandate),
        decision=what_to_do(plan),
        gist=f"Plan ({plan.model}){real}: {name.lower()} {money(size)}",
    )


def _present(tables: Mapping[str, pd.DataFrame | None]) -> Tables:
    return {title: table for title, table in tables.items() if table is not None}


def _enough(plan: Plan, needed: pd.DataFrame) -> pd.DataFrame:
    shown = needed[needed["confidence"].isin([0.5, 0.9, 0.95, 0.99])]
    chances = [percent(each, 0) for each in shown["confidence"]]
    what = "money needed" if decision(plan)[0] == "Cost" else "new money needed"
    return pd.DataFrame({CHANCE.lower(): chances, what: shown["enough"].to_numpy()})


def _title(plan: Plan) -> str:
    if is_the_ladder(plan):
        return "The riskless ladder, in place of a hedge"
    if plan.model == "match" and plan.case.liabilities.mixed:
        return "Cash flow matching of fixed and indexed payments"
    if plan.model == "hedge" and not plan.case.menu:
        return "Hedging with today's bonds"
    return _TITLES.get(plan.model, "Plan")


def _headline(plan: Plan) -> dict[str, tuple[str, str]]:
    headline = {}
    if plan.scale is not None:
        (size, when), total = income(plan), rounded(sum(plan.case.liabilities.amounts))
        headline[INCOME] = rounded(size), f"{when}, and {total} in all"
        headline |= {
            k: (v, "") for k, v in _funded(plan.scale, "of the liabilities funded").items()
        }
    if decision(plan)[0] != "Cost":
        headline |= _of_a_fund(plan)
    else:
        headline |= _between(plan)
    if (chance := _chance(plan)) is not None:
        first, *rest = headline.items()
        headline = dict([first, (CHANCE, chance), *rest])
    if plan.terms is None and plan.risk is not None:
        largest = amount(max(plan.risk.cvar, 0), _size(plan))
        headline["Largest shortfall"] = (largest, credit.caveat(plan))
    elif caveat := credit.caveat(plan):
        headline["Default"] = ("left out" if plan.case.defaults is None else "expected", caveat)
    if (gaps := plan.unprotected) is not None:
        headline["Not protected from inflation"] = (rounded(gaps["amount"].sum()), "held as cash")
    return headline


def _chance(plan: Plan) -> tuple[str, str] | None:
    """It is rounded down, so that a plan which can fall short never shows 100%."""
    if (fresh := plan.validation) is None or fresh.loss is not None:
        return None
    chance, remark = 1 - fresh.poe, f"in {fresh.scenarios:,} fresh scenarios"
    if fresh.threshold:  # Its POE is of passing the threshold, and not of any shortfall.
        paid = fresh.distribution["shortfall"] <= fresh.tolerance
        chance, remark = (
            max(fresh.distribution["probability"][paid], default=0),
            f"or up to 0.5 more, {remark}",
        )
    return percent(math.floor(round(1000 * chance, 6)) / 1000, 1), remark


def _of_a_fund(plan: Plan) -> dict[str, tuple[str, str]]:
    name, size = decision(plan)
    headline = {name: (rounded(size, _size(plan)), "")}
    if plan.market_value is not None:
        headline[MARKET_VALUE] = (rounded(plan.market_value), "before trading")
    if plan.funded_ratio is not None:
        headline["Funded ratio"] = (percent(plan.funded_ratio, 1), "of the present value")
    if plan.riskless_cost is not None:
        name, size = _of_the_ladder(plan)
        headline[name] = (rounded(size, _size(plan)), "")
    return headline


def _of_the_ladder(plan: Plan) -> tuple[str, float]:
    name, size = decision(plan, plan.riskless_cost)
    return f"{name} with the riskless ladder", size


def _size(plan: Plan) -> float:
    """An amount of the plan's own size, for the digits to show. A fund's cost may be 0."""
    return plan.cost if decision(plan)[0] == "Cost" else sum(plan.case.liabilities.amounts)


def _between(plan: Plan) -> dict[str, tuple[str, str]]:
    """The cost, between the least that it could fairly be and the most that it need be."""
    value = plan.present_value
    figures = {"Cost": plan.cost, VALUE: value, LADDER: plan.riskless_cost}
    amounts = {name: each for name, each in figures.items() if each is not None}

    def remark(name: str) -> str:
        if name == VALUE:
            return "on today's curve"
        if value is None or value <= 0:
            return ""
        above = amounts[name] / value - 1
        return f"{abs(above):.1%} {'above' if above >= 0 else 'below'} present value"

    texts = rounded_apart(*amounts.values())
    return {name: (text, remark(name)) for name, text in zip(amounts, texts, strict=True)}


def _facts(plan: Plan) -> dict[str, str]:
    (name, cost), size, fund = decision(plan), _size(plan), plan.case.fund
    facts = {} if plan.scale is None else {INCOME: amount(income(plan)[0])}
    facts[name] = amount(cost, size)
    if (rate := plan.internal_rate) is not None:
        facts["Plan's yield"] = percent(rate)
    on_hand = 0.0 if fund is None else fund.cash
    sold = 0.0 if plan.sales is None else plan.sales["amount"].sum()
    bought = plan.holdings["cost"].sum()
    kept, spent_on_cash = name_of_cash(plan), plan.rolled.cost if plan.rolled else plan.cash
    due_today = plan.cost - spent_on_cash - bought + sold + on_hand
    parts = {"Due today, within the cost": due_today, f"{kept}, within the cost": plan.cash}
    if name != "Cost":
        parts = {"Cash on hand": on_hand, "Sales": sold, "Purchases": bought}
        parts |= {"Due today, less today's receipts": due_today, "Cash kept": plan.cash}
        if as_carry(plan.carry).is_invested:
            parts |= {"Cash kept": 0, kept: spent_on_cash}
        if plan.rolled is not None:
            parts["Rolled, of that bond as already held"] = plan.cash - spent_on_cash
    facts |= {k: amount(v, size) for k, v in parts.items() if abs(v) > 1e-9 * abs(size)}
    if plan.indexed_cash is not None:
        linked = plan.holdings["cost"][plan.holdings["index_ratio"].notna()].sum() if bought else 0
        facts["Nominal bonds bought"] = amount(bought - linked, size)
        facts["Linked bonds bought"] = amount(linked, size)
        facts["Cash for the indexed part"] = amount(plan.indexed_cash, size)
    if fund is not None:
        unknown = "not known: a bond has no price, and no curve can stand for one"
        facts[MARKET_VALUE] = unknown if plan.market_value is None else amount(plan.market_value)
    facts |= {_DETAILS[k]: amount(v, size) for k, v in plan.details.items() if k in _DETAILS}
    if plan.riskless_cost is not None and name != "Cost":
        facts.pop(LADDER, None)
        name, ladder = _of_the_ladder(plan)
        facts[name] = amount(ladder, size)
    if plan.certificate is not None and plan.certificate.margin is not None:
        like = None if plan.risk is None else 1e6 * plan.risk.tolerance
        facts["Margin below the threshold"] = amount(plan.certificate.margin, like)
    return facts | credit.spread_fact(plan) | _of_lots(plan)


def _funded(scale: float, what: str) -> dict[str, str]:
    """Liabilities of 1 a year are only a pattern, and a share of them would say nothing."""
    if scale < _LARGEST_SHARE:
        return {f"Share {what}": percent(scale, 6)}
    return {f"Multiple {what}": amount(scale)}


def _of_lots(plan: Plan) -> dict[str, str]:
    lots, facts = plan.lots, {}
    if lots is None:
        return {}
    rules = "whole lots"
    if plan.mandate is not None and plan.mandate.dealer_sizes:
        rules = "dealers' sizes" if plan.mandate.lot is None else "whole lots and dealers' sizes"
    if lots.scale_without_lots is not None:
        return _funded(lots.scale_without_lots, f"funded without {rules}")
    if (risk := lots.risk_without_lots) is not None:
        if plan.terms is None:
            kept = "Surplus on the curve" if plan.worst_case is None else "Worst final balance"
            return {f"{kept} without {rules}": amount(-risk, _size(plan))}
        if plan.terms.minimize == "bpoe":
            return {f"bPOE without {rules}": percent(risk)}
        return {f"CVaR without {rules}": amount(risk)}
    if lots.cost_without_lots is not None:
        name, without = decision(plan, lots.cost_without_lots)
        facts[f"{name} without {rules}"] = amount(without, _size(plan))
        facts[f"What {rules} cost"] = amount(plan.cost - lots.cost_without_lots, _size(plan))
    if lots.gap is not None:
        facts["Gap to the best possible"] = percent(lots.gap, 4)
    return facts


def _risk_table(plan: Plan, risk: Risk) -> pd.DataFrame:
    fresh = plan.validation
    size = max(abs(risk.cvar), abs(risk.var), 1e6 * risk.tolerance)

    def written(name: str, value: float) -> str:
        return percent(value) if name.endswith("poe") else amount(value, size / 10)

    level, limit = f"at {risk.alpha:g}", f"at {risk.threshold:,.12g}"
    names = {"cvar": f"CVaR {level}", "var": f"VaR {level}"}
    names |= {"bpoe": f"bPOE {limit}", "poe": f"POE {limit}"}
    table = {"measure": list(names.values())}
    if risk is not fresh:
        promised = [written(name, getattr(risk, name)) for name in names]
        table[f"promised ({risk.scenarios:,} solved)"] = promised
    if fresh is not None:
        what = "validated" if fresh.loss == risk.loss else verdict.loss_name(fresh)
        measured = [written(name, getattr(fresh, name)) for name in names]
        table[f"{what} ({fresh.scenarios:,} fresh)"] = measured
        ends = [[written(name, end) for end in fresh.intervals[name]] for name in names]
        table[f"{100 * fresh.confidence:g}% from"], table["to"] = map(list, zip(*ends, strict=True))
    return of_figures(table)


def record_of(plan: Plan) -> dict[str, Any]:
    sheets, validation = sheets_of(plan), None
    if plan.validation is not None:
        validation = plain(plan.validation) | {"limit_holds": plan.limit_holds}
        del validation["distribution"]
    of_fund = {}
    if (fund := plan.case.fund) is not None:
        names = "market_value", "funded_ratio", "positions"
        of_fund = {"cash_on_hand": fund.cash} | {name: getattr(plan, name) for name in names}
    return {
        "model": plan.model,
        "cost": plan.cost,
        "cash": plan.cash,
        "rolled": plan.rolled,
        "holdings": plan.holdings,
        "trades": plan.trades,
        "purchases": plan.purchases,
        "scale": plan.scale,
        "yield": plan.internal_rate,
        "balance_sheet": {when: figures_as_data(each) for when, each in sheets.items()} or None,
        "indexed_cash": plan.indexed_cash,
        **of_fund,
        "exposures": credit.exposures_with_tail(plan),
        "spread_ratio": plan.spread_ratio,
        "limits": plan.limits,
        "shadow_prices": [] if plan.shadow_prices is None else plan.shadow_prices,
        "money_needed": (plan.validation or plan).money_needed,
        "risk": plan.risk,
        "validation": validation,
        **plan.details,
        **({} if plan.riskless_cost is None else {"ladder_is_cheaper": plan.ladder_is_cheaper}),
        **({"is_ladder": is_the_ladder(plan)} if plan.model == "hedge" else {}),
        "mandate": plan.mandate,
        "options": without_files(plan.options),
        **record_of_case(plan.case),
    }
