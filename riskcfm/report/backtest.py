"""A backtest as a summary, as JSON and as a figure."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.rates.catalog import model_facts, model_record
from riskcfm.report.outline import Summary
from riskcfm.report.style import COLOURS, MONEY, in_words
from riskcfm.report.text import amount


def summary_of(result: Backtest) -> Summary:
    starts, options = result.starts, result.options
    first, last, count = starts["date"].iloc[0], starts["date"].iloc[-1], len(starts)
    facts = {
        "Starts": f"{count}, each December from {first.year} to {last.year}",
        "Fell short": str(result.short),
        "Worst shortfall": amount(starts["shortfall"].max(), starts["cost"].max()),
        "Mean cost above present value": f"{result.premium:.1%}",
        "The riskless ladder's": f"{_above_value(result, 'riskless_cost').mean():.1%}",
    }
    models = pd.DataFrame([model_facts(plan.case.require_model("A plan")) for plan in result.plans])
    alike = [name for name in models if models[name].nunique() == 1]
    assumptions = {"rate model": "fitted afresh at each start"} | models[alike].iloc[0].to_dict()
    due, carry = result.plans[0].case.liabilities, options["carry"]
    assumptions |= {
        "liabilities": f"{amount(sum(due.amounts))} in all, over {options['years']:.4g} years",
        "bonds": f"par bonds of up to {options['longest']} years, and later the Treasury's tenors",
        "carry": f"{100 * carry:.6g}%" if isinstance(carry, float) else carry or "none",
        "scenarios": f"{options['scenarios']:,} a start, with seed {options['seed']}",
    }
    assumptions |= {f"{k} file": v for k, v in options.get("files", {}).items()}
    by_start = pd.concat([starts["date"], models.drop(columns=alike)], axis=1)
    long_tables = {"The model at each start": by_start} if by_start.shape[1] > 1 else {}
    trials = result.independent_trials
    verdict = (
        f"Each plan promised a shortfall in at most {100 * (1 - options['alpha']):.4g}% of its "
        f"model's scenarios, and {result.short} of {count} fell short."
    )
    if trials < count:
        verdict += (
            f" The starts overlap, so they are only about {trials:.1f} independent trials: one "
            "bad spell of rates counts many times."
        )
    summary = Summary("Backtest", facts, assumptions, {"Starts": starts}, long_tables, verdict)
    if _above_value(result, "riskless_cost").min() < -1e-6:
        summary.advice.append(
            "Some costs are below present value, since cash at 0% beats bonds of negative yield."
        )
    return summary


def record_of(result: Backtest) -> dict[str, Any]:
    return {
        "model": "backtest",
        "short": result.short,
        "premium": result.premium,
        "independent_trials": result.independent_trials,
        "starts": result.starts,
        "rate_models": [model_record(plan.case.model)["rate_model"] for plan in result.plans],
        "options": {name: value for name, value in result.options.items() if name != "files"},
    }


def panels_of(result: Backtest) -> dict[str, Callable[[Axes], None]]:
    shortfalls = {"Each start's largest shortfall": partial(_shortfalls, result)}
    costs = {"Each start's cost above present value": partial(_costs, result)}
    return {**shortfalls, **costs} if result.short else {**costs}


def _above_value(result: Backtest, cost: str) -> "pd.Series[float]":
    return result.starts[cost] / result.starts["present_value"] - 1


def _years(result: Backtest, axes: Axes) -> list[int]:
    years = [date.year for date in result.starts["date"]]
    axes.set(xlabel="Start, in December", xlim=(years[0] - 1, years[-1] + 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return years


def _shortfalls(result: Backtest, axes: Axes) -> None:
    axes.bar(_years(result, axes), result.starts["shortfall"], color=COLOURS[1])
    title = f"Largest shortfall on the curves that came: {result.short} of {len(result.starts)}"
    axes.set(title=f"{title} starts fell short", ylabel=f"Shortfall ({MONEY})")
    in_words(axes.yaxis, result.starts["shortfall"].max())


def _costs(result: Backtest, axes: Axes) -> None:
    years = _years(result, axes)
    axes.plot(years, _above_value(result, "cost"), "o-", label="Plan")
    ladder = _above_value(result, "riskless_cost")
    axes.plot(years, ladder, "--", color="black", label="Riskless ladder")
    axes.axhline(0, color="black", lw=0.8)
    axes.set(title="Cost", ylabel="Above the liabilities' present value")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
