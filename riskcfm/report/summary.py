"""What is said of a result, once, for the terminal and the page alike."""

import pandas as pd

from riskcfm import checks
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.analysis.frontier import AXES, Frontier, first_plan, shown_points
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, ladder_costs_less
from riskcfm.report import backtest, balance_sheet, comparison, credit, pension, plan_summary
from riskcfm.report.outline import Summary, frontier_summary
from riskcfm.report.text import amount, rounded
from riskcfm.report.verdict import LADDER_IS, loss_name, pointers

Result = Plan | Frontier | Backtest | BalanceSheet | Comparison | pension.PensionResult


def require_result(result: object) -> None:
    checks.instance(
        "result",
        result,
        Result,
        "a Plan, a Policy, a Frontier, a Backtest, a BalanceSheet or a Comparison",
    )


def summarize(result: Result) -> Summary:
    require_result(result)
    if isinstance(result, Plan):
        return plan_summary.summary_of(result)
    if isinstance(result, BalanceSheet):
        return balance_sheet.summary_of(result)
    if isinstance(result, Comparison):
        return comparison.summary_of(result)
    if isinstance(result, Backtest):
        return backtest.summary_of(result)
    return _of_frontier(result) if isinstance(result, Frontier) else pension.summary_of(result)


def _of_frontier(frontier: Frontier) -> Summary:
    table, (varied, minimized) = frontier.table, AXES[frontier.kind]
    plan, measure = first_plan(frontier), minimized.replace("cvar", "CVaR").replace("poe", "POE")
    title = f"Frontier: least {measure} by {varied}" + " in real terms" * frontier.case.real
    summary = frontier_summary(title, shown_points(frontier), varied)
    summary.assumptions = assumptions.of_case(frontier.case, None if plan is None else plan.terms)
    summary.assumptions |= assumptions.beside_mandate(frontier.options, frontier.mandate)
    summary.mandate = assumptions.of_mandate(frontier.mandate)
    if plan is not None and plan.risk is not None:
        summary.verdict = f"Risks are those of {loss_name(plan.risk)}. {_fresh_risks(frontier)}"
        _add_benchmarks(summary, frontier, plan)
    each_point = zip(table[varied], frontier.plans, strict=True)
    largest = [
        {varied: at} | row for at, each in each_point if each and (row := credit.largest(each))
    ]
    if largest:
        summary.tables["Largest exposure at each point"] = pd.DataFrame(largest)
    return summary


def _fresh_risks(frontier: Frontier) -> str:
    measured = [(each.risk, each.validation) for each in frontier.plans if each and each.validation]
    if not measured:
        return "They are in sample: on fresh scenarios they are likely higher."
    above = sum(
        bool(solved and fresh.intervals["cvar"][0] > solved.cvar + fresh.tolerance)
        for solved, fresh in measured
    )
    return (
        f"Go by the fresh columns, which are measured on {measured[0][1].scenarios:,} scenarios "
        f"that no plan saw. At {above} of {len(measured)} points, CVaR there is clearly above that "
        "on the scenarios solved."
    )


def _add_benchmarks(summary: Summary, frontier: Frontier, first: Plan) -> None:
    amounts = {plan_summary.VALUE: first.present_value, plan_summary.LADDER: first.riskless_cost}
    summary.facts |= {name: amount(each) for name, each in amounts.items() if each is not None}
    dearer = [plan for plan in frontier.plans if plan is not None and ladder_costs_less(plan)]
    if dearer and first.riskless_cost is not None:
        summary.advice.append(
            f"The riskless ladder, at {rounded(first.riskless_cost)}, costs less than "
            f"{len(dearer)} of these plans, and is known to meet the terms of "
            f"{sum(plan.ladder_is_cheaper for plan in dearer) or 'none'} of them. {LADDER_IS}"
        )
    summary.advice += pointers(first)

    varied, rows = AXES[frontier.kind][0], []
    for value, plan in zip(frontier.table[varied], frontier.plans, strict=True):
        if plan is not None and plan.stresses is not None:
            worst = plan_summary.worst_stresses(plan.stresses)
            rows.append({varied: value} | dict(zip(worst["set"], worst["shortfall"], strict=True)))
    summary.tables[plan_summary.STRESSES] = pd.DataFrame(rows)
    summary.notes[plan_summary.STRESSES] = plan_summary.stress_note(first)
