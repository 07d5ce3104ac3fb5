"""The papers' bond methods on the same US history with the same money, revised or not."""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

import riskcfm as rc
from experiments.output import figure, markdown, progress, write_page

# The longest bond and the years of payments; and the shares of present value to start with.
CASES = {(10, 25): (1.0, 1.05, 1.1, 1.15), (30, 40): (1.0, 1.025, 1.05, 1.075)}
ROLLED = "hedge, rolled bond"
METHODS = ("hedge", "immunize", "robust", "match", ROLLED)
WAYS: dict[str, dict[str, Any]] = {
    "revised yearly": {"revise_every": 12, "spread": 0.001},
    "never revised": {},
    "never revised, cash at the short rate": {"carry": "short"},
}
_DRAWN = {"revised yearly": "o-", "never revised": "x:"}

# For each method and way of running it, a result at each level of funding.
Results = dict[tuple[str, str], list[rc.Backtest]]


def run(folder: Path) -> None:
    if not (data := os.environ.get("RISKCFM_TEST_DATA")):
        print("  skipped: RISKCFM_TEST_DATA is not set", file=sys.stderr)
        return
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        _race(rc.read_history(Path(data, "history", "us_par_month_end.csv")), folder)


def _race(history: rc.History, folder: Path) -> None:
    blocks = []
    with figure(folder / "race.png", 2, 2, sharex="col") as panels, ProcessPoolExecutor() as pool:
        for ((longest, years), levels), (top, bottom) in zip(CASES.items(), panels.T, strict=True):
            backtest = partial(
                rc.backtest, history, years=years, longest=longest, scenarios=500, executor=pool
            )
            results: Results = {}
            for way, method in (
                runs := [each for each in product(WAYS, METHODS) if _is_run(*each)]
            ):
                options: dict[str, Any] = {"carry": 0.0} | WAYS[way] | {"strategy": method}
                if method == ROLLED:
                    options |= {"strategy": "hedge", "carry": rc.RolledBond(longest)}
                results[method, way] = [backtest(funding=level, **options) for level in levels]
                progress("Methods", len(results), len(runs))
            title = f"{longest}-year bonds, {years} years of payments"
            _draw(results, levels, title, top, bottom)
            blocks += [f"## {title}", _size(results[METHODS[0], "never revised"][0])]
            blocks.append(_table(results, levels))
        _legend(panels[0, 0])
    write_page(
        folder,
        "race",
        "# The papers' methods, raced on US history",
        "Each point is `riskcfm backtest --strategy ... --funding ... --scenarios 500` on Treasury "
        "par yields at month ends from 1962 to June 2026, with 100 due a year and `--carry 0`. A "
        "revised fund has `--revise-every 12 --spread 0.1%`, and a rolled bond is `--carry bond`. "
        "The model has parameter risk, whose floor under the level's volatility is hindsight here. "
        "[The manual](../docs/backtest.md#strategies) explains the methods and the result.",
        "![The share of starts short, and the mean shortfall, against funding](race.png)",
        "Each cell gives the starts that fell short, and in brackets the mean shortfall over all "
        "starts.",
        *blocks,
    )


def _is_run(way: str, method: str) -> bool:
    return method != ROLLED or "carry" not in WAYS[way]


def _size(result: rc.Backtest) -> str:
    starts = result.starts
    ladder = (starts["riskless_cost"] / starts["present_value"]).mean()
    return (
        f"{len(starts)} starts, which are about {result.independent_trials:.1f} independent "
        f"trials. The riskless ladder costs {ladder:.1%} of present value on average."
    )


def _table(results: Results, levels: tuple[float, ...]) -> str:
    rows = [
        [method, way, *(f"{r.short} ({r.starts['shortfall'].mean():.0f})" for r in by_level)]
        for (method, way), by_level in results.items()
    ]
    return markdown(["Method", "Run", *(f"With {100 * level:g}%" for level in levels)], rows)


def _draw(results: Results, levels: tuple[float, ...], title: str, top: Axes, bottom: Axes) -> None:
    for (method, way), by_level in results.items():
        if way in _DRAWN:
            colour = f"C{METHODS.index(method)}"
            shares = [result.short / len(result.starts) for result in by_level]
            sizes = [result.starts["shortfall"].mean() for result in by_level]
            top.plot(levels, shares, _DRAWN[way], color=colour)
            bottom.plot(levels, sizes, _DRAWN[way], color=colour)
    top.set(title=title, ylabel="Share of starts short", ylim=(-0.03, 1.03))
    top.yaxis.set_major_formatter(PercentFormatter(1))
    bottom.set_yscale("symlog", linthresh=10)
    bottom.set_yticks([0, 10, 100, 1000], ["0", "10", "100", "1,000"])
    bottom.set(xlabel="Money at the start, over present value", xticks=np.array(levels))
    bottom.set(ylabel="Mean shortfall (a year's payment is 100)", ylim=(-1, None))
    bottom.xaxis.set_major_formatter(lambda level, _: f"{100 * level:g}%")


def _legend(axes: Axes) -> None:
    lines = [Line2D([], [], color=f"C{n}", lw=4, label=name) for n, name in enumerate(METHODS)]
    lines += [
        Line2D([], [], color="black", marker=style[0], ls=style[1], label=way)
        for way, style in _DRAWN.items()
    ]
    axes.figure.legend(handles=lines, loc="outside upper center", ncols=4)
