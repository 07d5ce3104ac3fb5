"""Dert and Rinnooy Kan, "Fixed income asset liability management"."""

import math
from pathlib import Path

import numpy as np

import riskcfm as rc
from experiments import dert_counterexample
from experiments.output import figure, markdown, write_page

RATE, R_MIN, R_MAX = 0.085, 0.045, 0.125
YEARS = 30


def run(folder: Path) -> None:
    source = rc.examples.iyengar_ma()
    when, amounts = source.liabilities.when, source.liabilities.amounts
    liabilities = rc.Liabilities(when[1 : YEARS + 1], amounts[1 : YEARS + 1])
    case = rc.Case(liabilities, source.bonds, step_months=6)

    matched = rc.match(case, carry=R_MIN)
    plans = {
        f"(I) matching, cash earning {R_MIN:.1%}": matched,
        f"(IV) the band from {R_MIN:.1%} to {R_MAX:.1%}": rc.robust(case, R_MIN, R_MAX),
        f"(II) immunisation at {RATE:.1%}": rc.immunize(case, RATE),
    }
    compared = [
        [name, f"{plan.cost:.2f}", *(f"{_worst(plan, *band):z.2f}" for band in _BANDS)]
        for name, plan in plans.items()
    ]
    theorem = [
        [f"{r_max:.1%}".replace("inf%", "infinite"), f"{rc.robust(case, R_MIN, r_max).cost:.6f}"]
        for r_max in (R_MIN, RATE, R_MAX, 0.25, 0.5, math.inf)
    ]
    _frontier(case, list(plans.values()), folder / "dert_frontier.png")
    write_page(
        folder,
        "dert",
        "# Dert and Rinnooy Kan",
        "The paper has no numerical example. This case takes the bonds of Iyengar and Ma, and "
        f"their liabilities for years 1 to {YEARS}, with cash counted every six months.",
        "## Three models on one case",
        "Each balance of 0 is what that model's own constraints ask for.",
        markdown(["Model", "Cost", f"Final balance at {RATE:.1%}", "Worst in the band"], compared),
        "## The frontier",
        "![Cost against the band's width](dert_frontier.png)",
        "## The theorem",
        f"With r_min at {R_MIN:.1%}, the band model's cost rises with r_max to that of matching "
        f"at r_min, which is {matched.cost:.6f}. An infinite r_max is written as a bar on debt, "
        "so the last row is matching by construction. The evidence is the rows that approach it.",
        markdown(["r_max", "Cost"], theorem),
        *dert_counterexample.section(),
    )


_BANDS = ((RATE, RATE), (R_MIN, R_MAX))


def _worst(plan: rc.Plan, r_min: float, r_max: float) -> float:
    """Any plan's worst final balance, from its own half-yearly flows."""
    later = plan.cash_flows[plan.cash_flows["time"] > 0]
    flows = np.bincount(np.rint(2 * later["time"]).astype(int), later["net"], 2 * YEARS + 1)
    flows[0] = plan.cash
    low, high = np.sqrt([1 + r_min, 1 + r_max]) - 1
    return float(rc.worst_case_balance(flows, low, high).value)  # type: ignore[arg-type]


def _frontier(case: rc.Case, plans: list[rc.Plan], path: Path) -> None:
    table = rc.band_frontier(case, RATE).table
    lows = RATE - table["width"] / 2
    with figure(path) as axes:
        matching = [rc.match(case, carry=low).cost for low in lows]
        axes.plot(100 * table["width"], table["cost"], "o-", label="The band model")
        axes.plot(100 * table["width"], matching, "s--", label="Matching at the band's r_min")
        axes.axhline(plans[-1].cost, color="black", ls=":", label="Immunisation")
        axes.set(title=f"The cost of a band centred on {RATE:.1%}", ylabel="Cost (currency units)")
        axes.set_xlabel("Width of the band (percentage points a year)")
        axes.legend()
