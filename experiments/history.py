"""Plans made in the past at the defaults and without them, followed on the US curves that came."""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

import riskcfm as rc
from experiments.output import figure, markdown, write_page

MONTHLY, YEARLY = "us_par_month_end.csv", "us_yearly_rates.csv"
# The history, the longest bond, and the years of payments.
CASES = {
    "10-year bonds, 25 years of payments": (MONTHLY, 10, 25),
    "30-year bonds, 40 years of payments": (MONTHLY, 30, 40),
    "The first, on two rates a year from 1870": (YEARLY, 10, 25),
}
PLANS: dict[str, dict[str, Any]] = {
    "The defaults": {},
    "No parameter risk": {"parameter_risk": False},
    "Hull-White": {"model": "hull-white"},
    "Cash at 0%, not a rolled bond": {"carry": 0.0},
    "The defaults, revised yearly": {"revise_every": 12, "spread": 0.001},
}


def run(folder: Path) -> None:
    if not (data := os.environ.get("RISKCFM_TEST_DATA")):
        print("  skipped: RISKCFM_TEST_DATA is not set", file=sys.stderr)
        return
    blocks = []
    with (
        figure(folder / "history.png", len(CASES), 2, sharex="row") as panels,
        warnings.catch_warnings(action="ignore", category=rc.Notice),
        ProcessPoolExecutor() as pool,
    ):
        for (title, (name, longest, years)), axes in zip(CASES.items(), panels, strict=True):
            history = rc.read_history(Path(data, "history", name))
            results = {
                label: rc.backtest(history, years=years, longest=longest, executor=pool, **options)
                for label, options in PLANS.items()
            }
            _draw(results, title, *axes)
            blocks += [f"## {title}", *_described(results)]
    write_page(
        folder,
        "history",
        "# Plans followed on US history",
        "The first row of each table is `riskcfm backtest` at its defaults: 100 due a year, a "
        "model fitted to the past with parameter risk, a rolled bond, and CVaR at 0.9 within 0 on "
        "1,000 scenarios. Each other row changes one thing. A revised fund pays a spread of "
        "0.1%. [The manual](../docs/backtest.md#on-us-history) explains the method and the result.",
        "Parameter risk includes a floor under the level's volatility, which comes from US yields "
        "up to 2026. That floor is hindsight here.",
        "The first two cases use Treasury par yields at month ends from 1962 to June 2026. Where "
        "those end before 30 years, their last forward rate prices longer bonds. The yearly rates "
        "are from the Macrohistory Database of Jordà, Schularick and Taylor.",
        "A shortfall is in the money of its own date. To set it over the plan's cost, it is "
        "discounted from the last payment on the start's curve.",
        "![Each start's shortfall and cost under each model](history.png)",
        *blocks,
    )


def _above_value(result: rc.Backtest, cost: str) -> np.ndarray:
    return (result.starts[cost] / result.starts["present_value"] - 1).to_numpy()


def _last_discounts(result: rc.Backtest) -> list[float]:
    cases = [plan.case for plan in result.plans]
    return [float(c.require_model("A start").curve.discount(c.grid.times[-1])) for c in cases]


def _described(results: dict[str, rc.Backtest]) -> list[str]:
    rows = []
    for label, result in results.items():
        starts = result.starts
        short, worst = f"{result.short} of {len(starts)}", starts["shortfall"].max()
        share = (starts["shortfall"] * _last_discounts(result) / starts["cost"]).max()
        rows.append([label, short, f"{worst:.0f}", f"{share:.1%}", f"{result.premium:.1%}"])
    ladder = _above_value(result, "riskless_cost").mean()
    return [
        f"The starts run from {starts['date'].min().year} to {starts['date'].max().year}, and are "
        f"about {result.independent_trials:.1f} independent trials.",
        markdown(
            [
                "Plan",
                "Starts short",
                "Worst shortfall",
                "Worst, over the cost",
                "Mean cost above present value",
            ],
            [*rows, ["Riskless ladder", "none", "0", "0.0%", f"{ladder:.1%}"]],
        ),
    ]


def _draw(results: dict[str, rc.Backtest], title: str, left: Axes, right: Axes) -> None:
    # Only the first three are drawn, which differ in their model of rates.
    for side, (label, result) in zip((-0.28, 0, 0.28), results.items(), strict=False):
        years = np.array([date.year for date in result.starts["date"]])
        count = f"{label}: {result.short} of {years.size} short"
        left.bar(years + side, result.starts["shortfall"], 0.28, label=count)
        right.plot(years, _above_value(result, "cost"), ".-", label=label)
    ladder = _above_value(result, "riskless_cost")
    right.plot(years, ladder, "--", color="black", label="Riskless ladder")
    left.set(title=title, xlabel="Start, in December", ylabel="Shortfall (a payment is 100)")
    right.set(xlabel="Start, in December", ylabel="Cost above present value")
    right.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes, room in ((left, 1.4), (right, 1.6)):
        axes.set_ylim(top=room * axes.get_ylim()[1])
        axes.legend(loc="upper left")
