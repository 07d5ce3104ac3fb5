"""A pension policy, as a summary and as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from riskcfm.io.saved import plain
from riskcfm.models.pension.outcomes import TIE
from riskcfm.models.pension.policy import Policy, performances_of
from riskcfm.plan import assumptions
from riskcfm.report.outline import Summary, of_figures, without_files
from riskcfm.report.text import amount, percent


def summary_of(policy: Policy) -> Summary:
    facts = {"Contribution rate today": percent(policy.contribution_rate)}
    tables = {"Allocation today": policy.allocation.rename_axis("asset").reset_index()}
    by_year = policy.decisions.pivot(index="year", columns="bundle", values="contribution_rate")
    rates = {
        str(bundle): ["" if np.isnan(rate) else percent(rate, 1) for rate in by_year[bundle]]
        for bundle in by_year
    }
    lowest = "is the least funded" if policy.group_by is None else "has the lowest score"
    years = {}
    years[f"Contribution rate by year and bundle (0 {lowest})"] = of_figures(
        {"year": by_year.index.tolist(), **rates}
    )
    for where, result in performances_of(policy).items():
        facts[f"Cost on {result.paths:,} paths ({where})"] = amount(result.cost)
        facts[f"with the charges at the horizon ({where})"] = amount(result.objective)
        by_year = result.by_year.drop(columns=["var", "cvar_lower"], errors="ignore")
        years[f"Funding ratio and gap, {where} paths"] = by_year
    if policy.certificate is not None:
        facts["Cost of certainty"] = amount(policy.certificate.cost_of_certainty or 0)
        facts["Widest margin below the threshold"] = amount(policy.certificate.margin or 0)
    if policy.regroupings is not None and len(policy.regroupings) > 2:
        years["Regrouping"] = policy.regroupings
    return Summary(
        "Pension fund policy",
        facts,
        assumptions.of_options(options_of(policy)),
        tables,
        {"By year": years, "Policy": {"Policy": policy_table(policy)}},
        _verdict(policy),
        remedies=["For a policy that keeps it, give --certify."] * (policy.limit_holds is False),
        holds=policy.limit_holds,
    )


def policy_table(policy: Policy) -> pd.DataFrame:
    unit = "value of " if policy.rules.fixed_value else "units of "
    return pd.concat([policy.decisions, policy.positions.add_prefix(unit)], axis=1)


def _verdict(policy: Policy) -> str:
    if policy.fresh is None:
        return "Not validated: on paths that the policy never saw, its risk is likely higher."
    years, limit, certificate = policy.fresh.by_year, policy.rules.threshold, policy.certificate
    gap = f"the mean funding gap in a bundle's worst {100 * (1 - policy.rules.alpha):.4g}% of paths"
    named = "its year's limit" if np.ndim(limit) else f"the limit of {limit:g}"
    if policy.limit_holds and certificate is None:
        return f"The limit holds on fresh paths: in every year, {gap} is within {named}."
    if policy.limit_holds and certificate:
        return (
            f"Certified: with {100 * certificate.confidence:g}% confidence, {gap} is within "
            f"{named} in every year. This holds for paths drawn as these were, and not beyond them."
        )
    if policy.limit_holds is None and not policy.fresh.is_reliable:
        return (
            "The limit is not confirmed on fresh paths: too few of them carry some bundle's tail "
            "to bound it. Use more fresh paths, or fewer bundles."
        )
    excess = (worst := years["worst_bundle_cvar"]) - np.asarray(limit)
    above, furthest = int((excess > TIE * policy.today["liabilities"]).sum()), excess.idxmax()
    return (
        f"The limit {'does not hold' if policy.limit_holds is False else 'is not confirmed'} on "
        f"fresh paths: in {above} of {len(years)} years {gap} is above {named}, and in year "
        f"{years['year'][furthest]} it reaches {amount(worst[furthest])}."
    )


def options_of(policy: Policy) -> dict[str, Any]:
    return {**policy.options, **vars(policy.rules)}


def record_of(policy: Policy) -> dict[str, Any]:
    decisions = zip(plain(policy.decisions), plain(policy.positions), strict=True)
    return {
        "model": "pension",
        "cost": policy.cost,
        "contribution_rate": policy.contribution_rate,
        "allocation": policy.allocation.to_dict(),
        "policy": [decision | {"positions": positions} for decision, positions in decisions],
        "solved": policy.solved,
        "fresh": policy.fresh,
        "regroupings": policy.regroupings,
        "limit_holds": policy.limit_holds,
        "certified": policy.certificate is not None,
        "certificate": policy.certificate,
        "options": without_files(options_of(policy)),
    }
