"""Plans made in the past under each rate model, followed on the US curves that came."""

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

# The longest bond, and the years of payments.
CASES = ((10, 25), (30, 40))
MODELS: dict[str, dict[str, Any]] = {
    "Hull-White": {"model": "hull-white"},
    "Fitted": {},
    "Fitted, with parameter risk": {"parameter_risk": True},
    "Fitted, revised yearly": {"revise_every": 12, "spread": 0.001},
}


def run(folder: Path) -> None:
    if not (data := os.environ.get("RISKCFM_TEST_DATA")):
        print("  skipped: RISKCFM_TEST_DATA is not set", file=sys.stderr)
        return
    history, rows = rc.read_history(Path(data, "history", "us_par_month_end.csv")), []
    with (
        figure(folder / "history.png", 2, 2, sharex="col") as panels,
        warnings.catch_warnings(record=True) as notices,
        ProcessPoolExecutor() as pool,
    ):
        for (longest, years), (top, bottom) in zip(CASES, panels.T, strict=True):
            results = {
                label: rc.backtest(history, years=years, longest=longest, executor=pool, **options)
                for label, options in MODELS.items()
            }
            case = f"{longest}-year bonds, {years} years of payments"
            _draw(results, case, top, bottom)
            rows += _rows(case, results)
    write_page(
        folder,
        "history",
        "# Plans followed on US history",
        "Each is `riskcfm backtest` with its defaults, on Treasury par yields at month ends from "
        "1962 to June 2026: 100 due a year, cash at 0%, and CVaR at 0.9 within 0 on 1,000 "
        "scenarios. A revised fund pays a spread of 0.1%. "
        "[The manual](../docs/backtest.md) explains the method and the result.",
        "![Each start's shortfall and cost under each model](history.png)",
        markdown(
            ["Case", "Plan", "Starts short", "Worst shortfall", "Mean cost above present value"],
            rows,
        ),
        *dict.fromkeys(f"Notice: {notice.message}" for notice in notices),
    )


def _above_value(result: rc.Backtest, cost: str) -> np.ndarray:
    return (result.starts[cost] / result.starts["present_value"] - 1).to_numpy()


def _rows(case: str, results: dict[str, rc.Backtest]) -> list[list[str]]:
    rows = []
    for label, result in results.items():
        short, worst = f"{result.short} of {len(result.starts)}", result.starts["shortfall"].max()
        rows.append([case, label, short, f"{worst:.0f}", f"{result.premium:.1%}"])
    ladder = _above_value(result, "riskless_cost").mean()
    return [*rows, [case, "Riskless ladder", "none", "0", f"{ladder:.1%}"]]


def _draw(results: dict[str, rc.Backtest], title: str, top: Axes, bottom: Axes) -> None:
    # A revised fund starts with the same money, so it would add no line.
    for side, (label, result) in zip((-0.28, 0, 0.28), results.items(), strict=False):
        years = np.array([date.year for date in result.starts["date"]])
        count = f"{label}: {result.short} of {years.size} short"
        top.bar(years + side, result.starts["shortfall"], 0.28, label=count)
        bottom.plot(years, _above_value(result, "cost"), "o-", label=label)
    ladder = _above_value(result, "riskless_cost")
    bottom.plot(years, ladder, "--", color="black", label="Riskless ladder")
    top.set(title=title, ylabel="Largest shortfall (a year's payment is 100)")
    bottom.set(xlabel="Start, in December", ylabel="Cost above present value")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes, room in ((top, 1.3), (bottom, 1.4)):
        axes.set_ylim(top=room * axes.get_ylim()[1])
        axes.legend(loc="upper left")
