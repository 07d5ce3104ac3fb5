"""What spare money in a rolled bond saves on the paper's case, and what that saving rests on."""

import warnings
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

import riskcfm as rc
from experiments.output import figure, markdown, progress, write_page

ROLLED, SOLVED, FRESH = rc.RolledBond(30), 1000, 20_000
# Each plan's carry, and the thresholds at which it is drawn.
PLANS: dict[str, tuple[float | rc.RolledBond, tuple[float, ...]]] = {
    "The paper's plan, cash at 0%": (0.0, (0, 5, 10, 20, 30)),
    "A rolled 30-year bond": (ROLLED, (-20, -10, 0, 10, 20, 30)),
}
TERMS, COSTS = (2, 5, 10, 20, 30), (0, 0.001, 0.0025, 0.005, 0.01)


def run(folder: Path) -> None:
    paper = rc.examples.iyengar_ma()
    fitted = rc.FittedModel.us_treasury(paper.require_model("The experiment").curve)
    cases = {"Hull-White": paper, "us-treasury, the default": replace(paper, model=fitted)}
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        with figure(folder / "rolled.png", 1, 2, sharey=True) as panels:
            columns = [_compare(*each) for each in zip(cases, cases.values(), panels, strict=True)]
            panels[0].set_ylabel("Cost (present value is 1,220)")
            panels[0].legend(loc="upper right", bbox_to_anchor=(1, 0.9), frameon=True)
        terms = _by_term_and_cost(cases, folder)
    labels = ["Riskless ladder", *PLANS, "The same, with no other later purchase"]
    write_page(
        folder,
        "rolled",
        "# Spare money in a rolled bond",
        "The case is Iyengar and Ma's, and the risk is the CVaR at 0.9 of the largest shortfall. "
        "[The manual](../docs/rolled-bond.md) explains the model and the result.",
        "![Cost against fresh CVaR for the ladder, the paper's plan and the rolled](rolled.png)",
        f"Each point is fitted on {SOLVED:,} scenarios and measured on {FRESH:,} fresh ones. The "
        "rolled plan's shortfall is in today's money, so its line has a slope of -1. The others' "
        "is in the money of its own date. The lines are therefore comparable only at 0.",
        "## Certified costs",
        "Each hedge is certified for a CVaR of at most 0. In brackets is the cost above present "
        "value.",
        markdown(["Plan", *cases], list(zip(labels, *columns, strict=True))),
        "The fitted model allows arbitrage, which a plan could only take by trading one bond "
        "against another. The last row forbids that after today, and Hull-White allows none.",
        "## The rolled term, and the cost of rolling",
        "![The cost above present value, by term and by cost of rolling](rolled_terms.png)",
        f"Each figure is a plan's cost on {SOLVED:,} scenarios plus its CVaR on {FRESH:,} fresh "
        "ones, which is the money that brings that CVaR to 0.",
        terms,
    )


def _compare(title: str, case: rc.Case, axes: Axes) -> list[str]:
    ladder, value = rc.match(case), case.present_value()
    axes.plot(0, ladder.cost, "s", color="black", label="Riskless ladder")
    for label, (carry, thresholds) in PLANS.items():
        plans = [rc.hedge(case, SOLVED, threshold=t, carry=carry, fresh=0) for t in thresholds]
        risks = [rc.validate(plan, FRESH).cvar for plan in plans]
        axes.plot(risks, [plan.cost for plan in plans], "o-", label=label)
    axes.axhline(value, color="grey", ls=":", label="Present value")
    axes.axvline(0, color="grey", lw=0.8)
    axes.set(title=title, xlabel="CVaR of the largest shortfall, on fresh scenarios")

    certified = [rc.certify(case, carry=carry) for carry, _ in PLANS.values()]
    certified.append(rc.certify(case, carry=ROLLED, constraints=_nothing_later))
    return [f"{plan.cost:,.2f} ({plan.cost / value - 1:.1%})" for plan in (ladder, *certified)]


def _nothing_later(ledger: rc.Ledger) -> list[cp.Constraint]:
    return [ledger.later_purchases == 0]


def _by_term_and_cost(cases: dict[str, rc.Case], folder: Path) -> str:
    by_term = [rc.RolledBond(years) for years in TERMS]
    by_cost = [replace(ROLLED, cost=cost) for cost in COSTS]
    premiums: dict[rc.RolledBond, list[float]] = {}
    for carry in (carries := dict.fromkeys(by_term + by_cost)):
        premiums[carry] = [_premium(case, carry) for case in cases.values()]
        progress("Rolled bonds", len(premiums), len(carries))
    with figure(folder / "rolled_terms.png", 1, 2, sharey=True) as (left, right):
        left.plot(TERMS, [premiums[each] for each in by_term], "o-", label=list(cases))
        right.plot(COSTS, [premiums[each] for each in by_cost], "o-")
        left.set(xlabel="Rolled term in years, at a cost of 0.1% a year", ylim=(0, None))
        left.set_ylabel("Cost above present value")
        right.set_xlabel("Yearly cost of rolling a 30-year bond")
        left.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        right.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        left.legend()
    rows = [
        [f"{carry.years:g}", f"{100 * carry.cost:g}%", *(f"{each:.2%}" for each in found)]
        for carry, found in premiums.items()
    ]
    return markdown(["Years", "Yearly cost", *cases], rows)


def _premium(case: rc.Case, carry: rc.RolledBond) -> float:
    plan = rc.hedge(case, SOLVED, carry=carry, fresh=0)
    return (plan.cost + rc.validate(plan, FRESH).cvar) / case.present_value() - 1
