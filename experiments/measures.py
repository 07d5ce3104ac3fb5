"""Other measures of risk on the paper's case, compared out of sample."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np

import riskcfm as rc
from experiments.output import figure, markdown, progress, write_page

Measure = Callable[[cp.Expression], cp.Expression]
MEASURES: dict[str, Measure] = {
    "CVaR at 0.9": partial(rc.cvar, alpha=0.9),
    "EVaR at 0.9": partial(rc.evar, alpha=0.9),
    "Expectile at 0.9": partial(rc.expectile, level=0.9),
    "Second-moment risk at 0.7": partial(rc.higher_moment_risk, alpha=0.7),
    "Robust CVaR at 0.9, radius 0.05": partial(rc.robust_cvar, alpha=0.9, radius=0.05),
}
SIZES, SEEDS, FRESH, RADII = (200, 1000), 3, 200_000, (0, 0.01, 0.1, 1, 10)


def run(folder: Path) -> None:
    case = rc.examples.iyengar_ma()
    certified = rc.certify(case)
    assert certified.validation is not None
    budget, safe = certified.cost, certified.validation.cvar

    def compare(size: int, measure: Measure, *, at_equal_cost: bool) -> np.ndarray:
        """For each seed: the cost, the risk in sample, and the CVaR and POE out of sample."""
        rows = []
        for seed in range(SEEDS):
            ledger = rc.Ledger(case, case.simulate(size, seed))
            risk = measure(ledger.max_shortfall)
            goal, limit = (
                (risk, ledger.cost <= budget) if at_equal_cost else (ledger.cost, risk <= 0)
            )
            rc.solve(cp.Problem(cp.Minimize(goal), [limit]))
            fresh = rc.validate(plan := ledger.plan(), FRESH, seed=seed)
            rows.append([plan.cost, risk.value, fresh.cvar, fresh.poe])
        return np.array(rows)

    equal = {}
    for size in SIZES:
        for name, measure in MEASURES.items():
            equal[size, name] = compare(size, measure, at_equal_cost=True)
            progress("Measures", len(equal), len(SIZES) * len(MEASURES))
    robust = {
        radius: compare(200, partial(rc.robust_cvar, alpha=0.9, radius=radius), at_equal_cost=False)
        for radius in RADII
    }

    with figure(folder / "measures.png") as axes:
        for size in SIZES:
            risks = np.array([equal[size, name][:, 2] for name in MEASURES])
            mean, places = risks.mean(axis=1), np.arange(len(MEASURES))
            ends = mean - risks.min(axis=1), risks.max(axis=1) - mean
            axes.errorbar(mean, places, xerr=ends, fmt="o", label=f"{size:,} scenarios")
        axes.axvline(safe, color="black", lw=1, label="Certified")
        axes.set_yticks(places, list(MEASURES))
        axes.set_ylim(len(MEASURES) + 0.4, -0.5)
        axes.set(title=f"Each measure's plan for {budget:,.2f}", xlabel="Out-of-sample CVaR at 0.9")
        axes.legend(loc="lower right", ncols=3, fontsize="small", columnspacing=0.8)

    columns = ["Cost", "Its measure in sample", "CVaR out of sample", "Chance of a shortfall"]
    least = min(rows[:, 2].mean() for rows in robust.values())
    write_page(
        folder,
        "measures",
        "# Other measures of risk, out of sample",
        "Each plan for the Iyengar-Ma case minimises one measure of the largest shortfall, at the "
        f"cost of the certified plan, which is {budget:,.2f}. That plan's out-of-sample CVaR at "
        f"0.9 is {safe:.3f}. Figures are means over {SEEDS} seeds, each tried on {FRESH:,} new "
        "scenarios, and the bars show the seeds' range.",
        "![Out-of-sample CVaR of each measure's plan](measures.png)",
        markdown(
            ["Scenarios", "Measure", *columns[1:]],
            [[f"{size:,}", name, *_cells(rows)[1:]] for (size, name), rows in equal.items()],
        ),
        "## Does a robust CVaR cure overfitting?",
        "These are the cheapest plans whose robust CVaR at 0.9 is at most 0 on 200 scenarios. A "
        "radius of 0 gives [the plain CVaR's plan](overfitting.md).",
        markdown(
            ["Radius", *columns], [[radius, *_cells(rows)] for radius, rows in robust.items()]
        ),
        f"{'It does not' if least > 0 else 'It can'}: the least out-of-sample CVaR at any radius "
        f"is {least:.2f}, where 0 was promised. A ball of probabilities only moves weight among "
        "the scenarios that were drawn, so it can ask no more than that none of them falls short. "
        "With over a thousand purchases to choose from, a plan meets that on 200 scenarios and "
        "still falls short on others. The cure is more scenarios, and a margin that is tested.",
    )


def _cells(by_seed: np.ndarray) -> list[str]:
    forms = "z.2f", "z.3f", "z.3f", ".1%"
    return [format(x, form) for x, form in zip(by_seed.mean(axis=0), forms, strict=True)]
