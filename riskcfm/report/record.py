"""A result as the one JSON object that ``--json`` prints."""

from typing import Any

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.analysis.frontier import Frontier, first_plan
from riskcfm.case.case import Case
from riskcfm.io.saved import plain
from riskcfm.plan.plan import Plan, is_the_ladder
from riskcfm.report import backtest, balance_sheet, comparison, credit, pension
from riskcfm.report.outline import without_files
from riskcfm.report.summary import Result
from riskcfm.uncertainty.catalog import model_record
from riskcfm.uncertainty.inflation import inflation_as_data
from riskcfm.uncertainty.liability_models import liability_model_as_data


def as_record(result: Result) -> dict[str, Any]:
    if isinstance(result, Plan):
        return plain(_of_plan(result) | _of_case(result.case))
    if isinstance(result, BalanceSheet):
        return plain(balance_sheet.whole_record_of(result) | _of_case(result.case))
    if isinstance(result, Comparison):
        return plain(comparison.record_of(result))
    if isinstance(result, Backtest):
        return plain(backtest.record_of(result))
    return plain(
        _of_frontier(result) if isinstance(result, Frontier) else pension.record_of(result)
    )


def _of_plan(plan: Plan) -> dict[str, Any]:
    validation = None
    if plan.validation is not None:
        validation = plain(plan.validation) | {"limit_holds": plan.limit_holds}
        del validation["distribution"]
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
        "balance_sheet": {
            when: balance_sheet.record_of(sheet)
            for when, sheet in balance_sheet.sheets_of(plan).items()
        }
        or None,
        "indexed_cash": plan.indexed_cash,
        **_of_fund(plan),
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
    }


def _of_fund(plan: Plan) -> dict[str, Any]:
    if plan.case.fund is None:
        return {}
    shown = {name: getattr(plan, name) for name in ("market_value", "funded_ratio", "positions")}
    return {"cash_on_hand": plan.case.fund.cash, **shown}


def _of_case(case: Case) -> dict[str, Any]:
    facts: dict[str, Any] = {"date": case.date, "bonds": len(case.bonds), "real": case.real}
    facts["menu"] = [bond.tenor for bond in case.menu]
    facts |= {"defaults": case.defaults, "rating": case.rating}
    facts["liability_model"] = liability_model_as_data(case.liability_model)
    facts |= {
        "inflation": inflation_as_data(case.inflation),
        "base_date": case.liabilities.base_date,
    }
    return facts | model_record(case.model)


def _of_frontier(frontier: Frontier) -> dict[str, Any]:
    of_each = (
        "cash",
        "rolled",
        "holdings",
        "trades",
        "purchases",
        "stresses",
        "lots",
        "exposures",
        "spread_ratio",
        "limits",
    )
    points = [
        row
        | {name: plan and getattr(plan, name) for name in of_each}
        | {"fresh_intervals": plan and plan.validation and plan.validation.intervals}
        for row, plan in zip(plain(frontier.table), frontier.plans, strict=True)
    ]
    first = first_plan(frontier)
    record: dict[str, Any] = {"model": "frontier", "kind": frontier.kind, "points": points}
    record |= {name: first and getattr(first, name) for name in ("present_value", "riskless_cost")}
    return (
        record
        | {"mandate": frontier.mandate, "options": frontier.options}
        | _of_case(frontier.case)
    )
