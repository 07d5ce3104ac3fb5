"""A plan as the JSON that ``--json`` prints."""

from typing import Any

from riskcfm.io.saved import plain
from riskcfm.plan.plan import Plan, is_the_ladder
from riskcfm.report import credit
from riskcfm.report.balance_sheet import figures_as_data, sheets_of
from riskcfm.report.outline import record_of_case, without_files


def record_of(plan: Plan) -> dict[str, Any]:
    sheets, validation = sheets_of(plan), None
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
        "balance_sheet": {when: figures_as_data(each) for when, each in sheets.items()} or None,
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
        **record_of_case(plan.case),
    }


def _of_fund(plan: Plan) -> dict[str, Any]:
    if plan.case.fund is None:
        return {}
    shown = {name: getattr(plan, name) for name in ("market_value", "funded_ratio", "positions")}
    return {"cash_on_hand": plan.case.fund.cash, **shown}
