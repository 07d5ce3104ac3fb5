"""What is said of a frontier: of plans, of pension policies, or of any problem."""

from typing import Any

import pandas as pd

from riskcfm.analysis.traced import Frontier, arrays_of, first_plan, minimized_in
from riskcfm.io.saved import plain
from riskcfm.plan import assumptions
from riskcfm.plan.plan import Plan, ladder_costs_less
from riskcfm.report import credit, pension, plan_summary
from riskcfm.report.outline import Summary, record_of_case
from riskcfm.report.text import amount, rounded
from riskcfm.report.verdict import LADDER_IS, loss_name, rolling_rule, stress_note
from riskcfm.uncertainty.stresses import STRESS_SETS

_OF_EACH_PLAN = "cash rolled holdings trades purchases stresses lots exposures spread_ratio limits"


def summary_of(frontier: Frontier) -> Summary:
    table, varied, feasible = frontier.table, frontier.parameter, frontier.table["feasible"]
    unmeasured = [name for name in table.filter(like="fresh_") if table[name].isna().all()]
    points = table.drop(columns=[*arrays_of(frontier), *unmeasured, "feasible", "reason"])
    tables = {"Frontier": points if feasible.all() else points.assign(feasible=feasible)}
    tables["Infeasible points"] = table.loc[~feasible, [varied, "reason"]]
    facts = {"Points": f"{len(table)}, of which {feasible.sum()} feasible"}
    measure = minimized_in(frontier).replace("cvar", "CVaR").replace("poe", "POE")
    summary = Summary(f"Frontier: least {measure} by {varied}", facts, {}, tables)
    if frontier.kind == "sweep":
        summary.title = f"Sweep of {varied}"
    elif frontier.kind == "pension":
        _add_policies(summary, frontier)
    else:
        _add_plans(summary, frontier)
    return summary


def _add_policies(summary: Summary, frontier: Frontier) -> None:
    summary.title = "Frontier: a pension fund's cost by funding target"
    if first := first_plan(frontier):
        options = pension.options_of(first) | {"funding_ratio": None}
        summary.assumptions = assumptions.of_options(options)
    summary.verdict = "Each limit is kept on the paths solved. " + (
        "On fresh ones the risk is likely higher."
        if frontier.table["fresh_cvar"].isna().all()
        else "On fresh ones, the largest CVaR of any year and bundle is the fresh CVaR shown."
    )


def _add_plans(summary: Summary, frontier: Frontier) -> None:
    assert frontier.case is not None
    plan, varied = first_plan(frontier), frontier.parameter
    summary.title += " in real terms" * frontier.case.real
    summary.assumptions = assumptions.of_case(frontier.case, None if plan is None else plan.terms)
    summary.assumptions |= assumptions.beside_mandate(frontier.options, frontier.mandate)
    summary.mandate = assumptions.of_mandate(frontier.mandate)
    if plan is not None and plan.risk is not None:
        summary.verdict = f"Risks are those of {loss_name(plan.risk)}. {_fresh_risks(frontier)}"
        _add_benchmarks(summary, frontier, plan)
    each_point = zip(frontier.table[varied], frontier.plans, strict=True)
    largest = [
        {varied: at} | row for at, each in each_point if each and (row := credit.largest(each))
    ]
    summary.details["Exposures"] = {"Largest exposure at each point": pd.DataFrame(largest)}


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
    summary.remedies = credit.advice(first)
    summary.notes["Frontier"] = rolling_rule(first)

    varied, rows = frontier.parameter, []
    for value, plan in zip(frontier.table[varied], frontier.plans, strict=True):
        if plan is not None and plan.stresses is not None:
            worst = plan.stresses.groupby("set", sort=False)["shortfall"].max()
            rows.append({varied: value} | {STRESS_SETS[str(k)].title: v for k, v in worst.items()})
    summary.details["Stresses"] = {plan_summary.STRESSES: pd.DataFrame(rows)}
    summary.notes[plan_summary.STRESSES] = stress_note(first)


def record_of(frontier: Frontier) -> dict[str, Any]:
    each_point = list(zip(plain(frontier.table), frontier.plans, strict=True))
    if frontier.kind == "pension":
        points = [row | {"policy": each and pension.record_of(each)} for row, each in each_point]
        return {"model": "pension frontier", "points": points}
    if frontier.case is None:
        return {"model": "sweep", "points": frontier.table}
    points = [
        row
        | {name: plan and getattr(plan, name) for name in _OF_EACH_PLAN.split()}
        | {"fresh_intervals": plan and plan.validation and plan.validation.intervals}
        for row, plan in each_point
    ]
    first = first_plan(frontier)
    record: dict[str, Any] = {"model": "frontier", "kind": frontier.kind, "points": points}
    record |= {name: first and getattr(first, name) for name in ("present_value", "riskless_cost")}
    record |= {"mandate": frontier.mandate, "options": frontier.options}
    return record | record_of_case(frontier.case)
