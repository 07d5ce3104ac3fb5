"""What is said of a result, once, for the terminal and the page alike."""

from typing import Any

import pandas as pd

from riskcfm.analysis.frontier import AXES, Frontier
from riskcfm.ledger.case import Case
from riskcfm.ledger.plan import Plan, Risk
from riskcfm.models.pension.policy import Policy
from riskcfm.rates.catalog import model_facts
from riskcfm.report.outline import Summary
from riskcfm.report.text import amount

Result = Plan | Policy | Frontier

_TITLES = {
    "match": "Cash flow matching",
    "immunize": "Immunisation",
    "robust": "Funding over a band of rates",
    "hedge": "Hedging with later purchases",
}
_DETAILS = {
    "present_value": "Liabilities' present value",
    "held_value": "Value of bonds already held",
    "worst_final_balance": "Worst final balance",
    "cost_without_lots": "Cost without whole lots",
    "uncertified_cost": "Cost without a margin",
    "cost_of_certainty": "Cost of certainty",
    "margin": "Margin below the threshold",
    "replicated_mean": "Mean cost over seeds",
    "replicated_deviation": "Its standard deviation",
}
_DETAIL_TABLES = {
    "moments": "Value and moments",
    "stress": "Surplus after a move in rates",
    "band": "The band and its worst path",
    "replications": "Replications",
}
_RATES = ("carry", "rate", "discount_rate", "min_rate", "max_rate", "max_rate_change")


def summarize(result: Result) -> Summary:
    if isinstance(result, Plan):
        return _of_plan(result)
    return _of_policy(result) if isinstance(result, Policy) else _of_frontier(result)


def _of_plan(plan: Plan) -> Summary:
    facts = {"Cost": amount(plan.cost)}
    due_today = plan.cost - plan.cash - plan.holdings["cost"].sum()
    if abs(due_today) > 1e-9 * abs(plan.cost):
        facts["of which due today"] = amount(due_today, plan.cost)
    if plan.cash:
        facts["of which held as cash"] = amount(plan.cash, plan.cost)
    for name, value in plan.details.items():
        if name in _DETAILS:
            facts[_DETAILS[name]] = amount(value, plan.cost)
    if plan.lots is not None:
        facts["Gap to the best possible"] = f"{plan.lots.gap:.4%}"
    if len(plan.purchases):
        facts["Later purchases planned"] = f"{len(plan.purchases):,}"

    tables = {"Buy today": plan.holdings.drop(columns="frequency")}
    long_tables = {"Later purchases": plan.purchases, "Cash flows": plan.cash_flows}
    if plan.risk is not None and plan.terms is not None:
        tables["Risk of the largest shortfall"] = _risk_table(plan, plan.risk)
    elif plan.risk is not None:
        facts["Largest shortfall"] = amount(max(plan.risk.cvar, 0), plan.cost)
    if plan.validation is not None:
        dates = plan.validation.shortfall_dates
        likeliest = dates[dates["probability"] > 0].nlargest(5, "share_of_worst")
        tables["Where fresh scenarios fall shortest"] = likeliest
        long_tables["Shortfalls by date"] = dates
    if plan.shadow_prices is not None:
        tables["Shadow prices"] = plan.shadow_prices
    tables |= {_DETAIL_TABLES[k]: v for k, v in plan.details.items() if k in _DETAIL_TABLES}
    return Summary(
        _TITLES.get(plan.model, "Plan"),
        facts,
        _of_case(plan.case) | _of_options(plan.options),
        tables,
        long_tables,
        verdict(plan),
    )


def _risk_table(plan: Plan, risk: Risk) -> pd.DataFrame:
    fresh = plan.validation
    size = max(abs(risk.cvar), abs(risk.var), 1e6 * risk.tolerance)

    def written(name: str, value: float) -> str:
        return f"{value:.2%}" if name.endswith("poe") else amount(value, size / 10)

    level, limit = f"at {risk.alpha:g}", f"at {risk.threshold:,.12g}"
    names = {"cvar": f"CVaR {level}", "var": f"VaR {level}"}
    names |= {"bpoe": f"bPOE {limit}", "poe": f"POE {limit}"}
    table = {"measure": list(names.values())}
    table[f"promised ({risk.scenarios:,} solved)"] = [written(n, getattr(risk, n)) for n in names]
    if fresh is not None:
        table[f"validated ({fresh.scenarios:,} fresh)"] = [
            written(name, getattr(fresh, name)) for name in names
        ]
        table[f"{100 * fresh.confidence:g}% interval"] = [
            " to ".join(written(name, end) for end in fresh.intervals[name]) for name in names
        ]
    return pd.DataFrame(table)


def verdict(plan: Plan) -> str | None:
    """In plain words, whether a hedging plan keeps its promise on scenarios it never saw."""
    risk, fresh = plan.risk, plan.validation
    if risk is None or plan.terms is None:
        return None
    if fresh is None:
        return "Not validated: on scenarios that the plan never saw, its risk is likely higher."
    limit, cvar = f"{risk.threshold:,.12g}", amount(fresh.cvar, 1e5 * risk.tolerance)
    bound = f"CVaR is at most {amount(fresh.cvar_upper, 1e5 * risk.tolerance)}"
    if plan.terms.minimize != "cost":
        return (
            f"On fresh scenarios CVaR is {cvar} and bPOE is {fresh.bpoe:.2%}, against "
            f"{amount(risk.cvar, 1e5 * risk.tolerance)} and {risk.bpoe:.2%} on those solved."
        )
    # A later validation replaces the certificate's bound, and may be less confident than it.
    certificate = plan.certificate
    if plan.limit_holds and certificate and fresh.confidence >= certificate.confidence:
        return (
            f"Certified: with {100 * certificate.confidence:g}% confidence {bound}, within "
            f"the limit of {limit}. This holds under the rate model, and not beyond it."
        )
    if plan.limit_holds:
        return f"The limit of {limit} holds on fresh scenarios: {bound}."
    found = "does not hold" if plan.limit_holds is False else "is not confirmed"
    return (
        f"The limit {found} on fresh scenarios: CVaR is {cvar} against a limit of {limit}, and "
        f"bPOE is {fresh.bpoe:.2%} against {1 - risk.alpha:.2%}. For a plan that keeps it, "
        "use --certify."
    )


def _of_policy(policy: Policy) -> Summary:
    facts = {"Contribution rate today": f"{policy.contribution_rate:.2%}"}
    tables = {"Allocation today": policy.allocation.rename_axis("asset").reset_index()}
    by_year = policy.decisions.pivot(index="year", columns="bundle", values="contribution_rate")
    rates = by_year.map(lambda rate: f"{rate:z.1%}", na_action="ignore").fillna("")
    tables["Contribution rate by year and bundle (0 is the least funded)"] = rates.rename(
        columns=str
    ).reset_index()
    for where, result in (("solved", policy.solved), ("fresh", policy.fresh)):
        if result is not None:
            facts[f"Cost on {result.paths:,} paths ({where})"] = amount(result.cost)
            facts[f"with the charges at the horizon ({where})"] = amount(result.objective)
            tables[f"Funding ratio and gap, {where} paths"] = result.by_year.drop(columns="var")
    if policy.regroupings is not None and len(policy.regroupings) > 2:
        tables["Regrouping"] = policy.regroupings
    positions = policy.positions.add_prefix(
        "value of " if policy.rules.fixed_value else "units of "
    )
    return Summary(
        "Pension fund policy",
        facts,
        _of_options({**policy.options, **vars(policy.rules)}),
        tables,
        {"Policy": pd.concat([policy.decisions, positions], axis=1)},
        policy_verdict(policy),
    )


def policy_verdict(policy: Policy) -> str:
    if policy.fresh is None:
        return "Not validated: on paths that the policy never saw, its risk is likely higher."
    years, limit = policy.fresh.by_year, policy.rules.threshold
    worst = years["worst_bundle_cvar"]
    if not (above := int((worst > limit + 1e-7 * policy.today["liabilities"]).sum())):
        return "The limit holds on the fresh paths, in every bundle and year."
    return (
        f"The limit does not hold on fresh paths: in {above} of {len(years)} years a bundle's CVaR "
        f"is above {limit:g}, and in year {years['year'][worst.idxmax()]} it reaches "
        f"{amount(worst.max())}. More paths or fewer bundles narrow the difference."
    )


def _of_frontier(frontier: Frontier) -> Summary:
    table, (varied, minimized) = frontier.table, AXES[frontier.kind]
    feasible = table["feasible"]
    points = table.drop(columns=["reason"] + ["feasible"] * bool(feasible.all()))
    infeasible = table.loc[~feasible, [varied, "reason"]]
    return Summary(
        f"Frontier: least {minimized.replace('cvar', 'CVaR').replace('poe', 'POE')} by {varied}",
        {"Points": f"{len(table)}, of which {feasible.sum()} feasible"},
        _of_case(frontier.case) | _of_options(frontier.options),
        {"Frontier": points, "Infeasible points": infeasible},
        verdict=None
        if frontier.kind == "band"
        else "Risks are those on the scenarios solved; on fresh ones they are likely higher.",
    )


def _of_case(case: Case) -> dict[str, str]:
    facts = {"settlement date": f"{case.date}, calendar {case.calendar}"} if case.date else {}
    facts["bonds on offer"] = f"{len(case.bonds):,}"
    step = f", every {case.step_months} months" if case.step_months else ""
    facts["dates"] = f"{case.grid.times.size - 1:,} to year {case.grid.times[-1]:.4g}{step}"
    if case.model is not None:
        facts |= model_facts(case.model)
    if case.menu:
        facts["menu for later purchase"] = ", ".join(bond.id for bond in case.menu)
    return facts


def _of_options(options: Any) -> dict[str, str]:
    facts = {}
    for name, value in options.items():
        if name == "carry" and value is None:
            value = "none"
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else [("", each) for each in value]
            value = ", ".join(f"{key} {item}".strip() for key, item in items) or None
        if isinstance(value, float):
            value = f"{100 * value:.6g}%" if name in _RATES else f"{value:,.12g}"
        if value is not None and value is not False:
            facts[name.replace("_", " ")] = "yes" if value is True else str(value)
    return facts
