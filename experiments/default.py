"""What safety from default costs: plans on a synthetic list, by rating alone and by spread."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import riskcfm as rc
from experiments.output import figure, markdown, write_page

ISSUERS, YEARS, SCENARIOS = 200, 30, 10_000
FREE = 0.045
DEFAULTS = rc.Defaults([1, 5, 10, 20], {"BBB": [0.002, 0.02, 0.045, 0.1]}, spread_risk=False)
BY_SPREAD = replace(DEFAULTS, spread_risk=True)


def synthetic_case() -> rc.Case:
    """Each company has a spread of its own, of about a point, and four bonds."""
    random, bonds = np.random.default_rng(0), []

    def priced(id: str, years: int, rate: float, **labels: str) -> rc.Bond:
        discounts = (1 + rate) ** -np.arange(1, years + 1)
        return rc.Bond(id, 5 * discounts.sum() + 100 * discounts[-1], 5, years, 1, **labels)  # type: ignore[arg-type]

    for number in range(ISSUERS):
        rate, name = FREE + 0.009 * random.lognormal(0, 0.4), f"Company {number}"
        for years in (1 + random.choice(YEARS, 4, replace=False)).tolist():
            bonds.append(priced(f"{number}-{years}", years, rate, issuer=name, rating="BBB"))
    bonds += [
        priced(f"T{n}", n, FREE, issuer="Treasury", rating="riskless") for n in range(1, YEARS + 1)
    ]
    return rc.Case(rc.Liabilities(range(1, YEARS + 1), [100] * YEARS), bonds, ignore_default=True)


def run(folder: Path) -> None:
    promised = synthetic_case()
    truths = {"Hazards by rating": DEFAULTS, "Hazards by spread": BY_SPREAD}
    case, wary = (replace(promised, defaults=each) for each in truths.values())
    treasuries = replace(case, bonds=[bond for bond in case.bonds if bond.rating == "riskless"])
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        plans = {
            "Promised payments": rc.match(promised),
            "Expected payments": rc.match(case),
            "The same, 2% an issuer": rc.match(case, mandate=rc.Mandate(limits={"issuer": 0.02})),
            "CVaR within 0": rc.hedge(case, SCENARIOS, carry=0.0, fresh=0),
            "CVaR within 0, with spread risk": rc.hedge(wary, SCENARIOS, carry=0.0, fresh=0),
            "Treasuries alone": rc.match(treasuries),
        }
        budgets = np.linspace(plans["Promised payments"].cost, plans["Treasuries alone"].cost, 9)
        traced = [
            rc.frontier(each, "cvar", SCENARIOS, values=budgets, carry=0.0, fresh=100_000)
            for each in (case, wary)
        ]
    fresh = {
        name: [rc.validate(plan, defaults=each) for each in truths.values()]
        for name, plan in plans.items()
    }
    with figure(folder / "default.png", 1, 2, sharey=True) as panels:
        for number, (axes, title) in enumerate(zip(np.ravel(panels), truths, strict=True)):
            risks = traced[number].table["fresh_cvar"]
            axes.plot(budgets, risks, ".-", color="grey", label="Least CVaR for each budget")
            for name, plan in plans.items():
                axes.plot(plan.cost, fresh[name][number].cvar, "o", ms=8, label=name)
            axes.axhline(0, color="black", lw=0.8)
            axes.set(title=title, xlabel="Cost (a year's payment is 100)")
        np.ravel(panels)[0].set(ylabel="CVaR at 0.9, on fresh scenarios")
        np.ravel(panels)[0].legend()
    rows = [
        [
            name,
            f"{plan.cost:,.1f}",
            _largest(plan),
            "" if plan.spread_ratio is None else f"{plan.spread_ratio:.2f}",
            *(f"{each.poe:.1%}; {each.cvar:z.1f}" for each in fresh[name]),
        ]
        for name, plan in plans.items()
    ]
    write_page(
        folder,
        "default",
        "# What safety from default costs",
        f"The list is synthetic: {ISSUERS} companies rated BBB with four bonds each, and a "
        f"Treasury of each year, against 100 a year for {YEARS} years with cash at 0%. "
        f"Plans on scenarios are fitted on {SCENARIOS:,}. Every plan is measured on 100,000 fresh "
        "ones, twice: with one hazard for all the companies, and with each one's hazard in "
        "proportion to its spread. [The manual](../docs/credit.md) explains the model.",
        "![Six plans' cost against their fresh CVaR, with the frontier](default.png)",
        "The last two columns give the chance of a shortfall, and then the CVaR at 0.9.",
        markdown(["Plan", "Cost", "Largest company", "Spread ratio", *truths], rows),
    )


def _largest(plan: rc.Plan) -> str:
    assert plan.exposures is not None
    shares = plan.exposures.query("rating != 'riskless'")["share"]
    return f"{shares.max():.0%}" if len(shares) else "none"
