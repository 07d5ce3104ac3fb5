"""Plans with a rolled bond or with cash, never revised, followed on the US curves that came."""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import riskcfm as rc
from experiments.output import markdown, write_page

HISTORIES = {
    "Monthly curves from 1962": "us_par_month_end.csv",
    "Two rates a year from 1870": "us_yearly_rates.csv",
}
PLANS: dict[str, dict[str, Any]] = {
    "Cash at 0%, level 0.9": {"carry": 0.0},
    "Rolled, level 0.9": {"carry": rc.RolledBond(10)},
    "Rolled, level 0.98": {"carry": rc.RolledBond(10), "alpha": 0.98},
}


def run(folder: Path) -> None:
    if not (data := os.environ.get("RISKCFM_TEST_DATA")):
        print("  skipped: RISKCFM_TEST_DATA is not set", file=sys.stderr)
        return
    blocks = []
    with (
        warnings.catch_warnings(action="ignore", category=rc.Notice),
        ProcessPoolExecutor() as pool,
    ):
        for title, name in HISTORIES.items():
            history = rc.read_history(Path(data, "history", name))
            results = {
                label: rc.backtest(
                    history, parameter_risk=True, scenarios=2000, executor=pool, **options
                )
                for label, options in PLANS.items()
            }
            blocks += [f"## {title}", *_described(results)]
    write_page(
        folder,
        "rolled_history",
        "# A rolled bond, followed on US history",
        "Each row is `riskcfm backtest --parameter-risk --scenarios 2000`: 100 due a year for 25 "
        "years, bonds of up to ten, and no revision. A rolled plan has `--carry bond`, at a cost "
        "of 0.1% a year. The yearly rates are from the Macrohistory Database of Jordà, Schularick "
        "and Taylor. [The manual](../docs/rolled-bond.md#limits) discusses the result.",
        *blocks,
    )


def _described(results: dict[str, rc.Backtest]) -> list[str]:
    rows = []
    for label, result in results.items():
        starts = result.starts
        short, worst = f"{result.short} of {len(starts)}", starts["shortfall"].max()
        rows.append([label, short, f"{worst:.0f}", f"{result.premium:.1%}"])
    ladder = (starts["riskless_cost"] / starts["present_value"]).mean() - 1
    return [
        f"The starts run from {starts['date'].min().year} to {starts['date'].max().year}, and are "
        f"about {result.independent_trials:.1f} independent trials.",
        markdown(
            ["Plan", "Starts short", "Worst overdraft", "Mean cost above present value"],
            [*rows, ["Riskless ladder", "none", "0", f"{ladder:.1%}"]],
        ),
    ]
