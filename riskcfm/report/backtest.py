"""A backtest as a summary, as JSON and as a figure."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.report.outline import Summary
from riskcfm.report.style import COLOURS, MONEY, in_words
from riskcfm.report.text import amount
from riskcfm.uncertainty.catalog import model_facts, model_record


def summary_of(result: Backtest) -> Summary:
    options = result.options
    models = pd.DataFrame([model_facts(p.case.model) if p.case.model else {} for p in result.plans])
    alike = [name for name in models if models[name].nunique(dropna=False) == 1]
    assumptions = _strategy_facts(options) | {"rate model": "fitted afresh for each plan"}
    assumptions |= {name: models[name].iloc[0] for name in alike}
    due = options.get("total_due") or sum(result.plans[0].case.liabilities.amounts)
    carry = options["carry"]
    assumptions |= {
        "liabilities": f"{amount(due)} in all, over {options['years']:.4g} years",
        "bonds": f"par bonds of up to {options['longest']} years, and later the Treasury's tenors",
        "carry": f"{100 * carry:.6g}%" if isinstance(carry, float) else carry or "none",
    }
    if options.get("strategy", "hedge") == "hedge":
        assumptions["scenarios"] = f"{options['scenarios']:,} a plan, with seed {options['seed']}"
    assumptions |= {f"{k} file": v for k, v in options.get("files", {}).items()}
    by_start = pd.concat([result.starts["date"], models.drop(columns=alike)], axis=1)
    long_tables = {"The model at each start": by_start} if by_start.shape[1] > 1 else {}
    tables = {"Starts": _shown(result)}
    summary = Summary(
        "Backtest", _facts(result), assumptions, tables, long_tables, _verdict(result)
    )
    if _above_value(result, "riskless_cost").min() < -1e-6:
        summary.advice.append(
            "Some costs are below present value, since cash at 0% beats bonds of negative yield."
        )
    return summary


def _facts(result: Backtest) -> dict[str, str]:
    starts, every = result.starts, result.options.get("start_every", 1)
    first, last, size = starts["date"].iloc[0], starts["date"].iloc[-1], starts["cost"].max()
    when = f"each {first:%B}" if every == 1 else f"every {every} years"
    facts = {
        "Starts": f"{len(starts)}, {when} from {first.year} to {last.year}",
        "Fell short": str(result.short),
        "Worst shortfall": amount(starts["shortfall"].max(), size),
        "Mean cost above present value": f"{result.premium:z.1%}",
        "The riskless ladder's": f"{_above_value(result, 'riskless_cost').mean():z.1%}",
    }
    if "surplus" in starts:
        facts["Median surplus at the end"] = amount(starts["surplus"].median(), size)
    if result.options.get("revise_every") is not None:
        if len(years := starts["locked_in"].dropna()):
            facts["Locked in"] = f"{len(years)}, after a median of {years.median():.3g} years"
        facts["Revisions that found no plan"] = str(starts["failed_revisions"].sum())
    return facts


def _strategy_facts(options: Mapping[str, Any]) -> dict[str, str]:
    facts = {"strategy": options.get("strategy", "hedge"), "revised": "never"}
    if (months := options.get("revise_every")) is not None:
        facts["revised"] = f"every {months} months, selling at a spread of {options['spread']:.2%}"
        facts["locks in"] = "once it can afford the ladder" if options["lock_in"] else "never"
    return facts


def _shown(result: Backtest) -> pd.DataFrame:
    """Columns that say nothing are left to the files."""
    starts = result.starts
    quiet = ["turnover", "locked_in", "failed_revisions"]
    return starts.drop(
        columns=[name for name in quiet if name in starts and _is_empty(starts[name])]
    )


def _is_empty(column: "pd.Series[float]") -> bool:
    return bool(column.isna().all() if column.name == "locked_in" else not column.any())


def _verdict(result: Backtest) -> str:
    options, count, trials = result.options, len(result.starts), result.independent_trials
    verdict = f"{result.short} of {count} starts fell short."
    if options.get("strategy", "hedge") == "hedge" and options.get("funding") is None:
        plan = "plan" if options.get("revise_every") is None else "first plan"
        verdict = (
            f"Each {plan} promised a shortfall in at most {100 * (1 - options['alpha']):.4g}% of "
            f"its model's scenarios, and {result.short} of {count} fell short."
        )
    if trials < count:
        verdict += (
            f" The starts overlap, so they are only about {trials:.1f} independent trials: one "
            "bad spell of rates counts many times."
        )
    return verdict


def record_of(result: Backtest) -> dict[str, Any]:
    return {
        "model": "backtest",
        "short": result.short,
        "premium": result.premium,
        "independent_trials": result.independent_trials,
        "starts": result.starts,
        "funded_ratios": result.funded_ratios,
        "rate_models": [model_record(plan.case.model)["rate_model"] for plan in result.plans],
        "options": {name: value for name, value in result.options.items() if name != "files"},
    }


def panels_of(result: Backtest) -> dict[str, Callable[[Axes], None]]:
    panels: dict[str, Callable[[Axes], None]] = {}
    if result.short:
        panels["Each start's largest shortfall"] = partial(_shortfalls, result)
    if len(result.funded_ratios):
        panels["Each start's funded ratio through time"] = partial(_funded_ratios, result)
    return panels | {"Each start's cost above present value": partial(_costs, result)}


def _above_value(result: Backtest, cost: str) -> "pd.Series[float]":
    return result.starts[cost] / result.starts["present_value"] - 1


def _years(result: Backtest, axes: Axes) -> list[int]:
    years = [date.year for date in result.starts["date"]]
    axes.set(
        xlabel=f"Start, in {result.starts['date'].iloc[0]:%B}", xlim=(years[0] - 1, years[-1] + 1)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return years


def _shortfalls(result: Backtest, axes: Axes) -> None:
    axes.bar(_years(result, axes), result.starts["shortfall"], color=COLOURS[1])
    title = f"Largest shortfall on the curves that came: {result.short} of {len(result.starts)}"
    axes.set(title=f"{title} starts fell short", ylabel=f"Shortfall ({MONEY})")
    in_words(axes.yaxis, result.starts["shortfall"].max())


def _funded_ratios(result: Backtest, axes: Axes) -> None:
    """Near the end little is owed, so ratios fly apart. The axis keeps to where they matter."""
    for start in result.starts.to_dict("records"):
        path = result.funded_ratios[result.funded_ratios["start"] == start["date"]]
        years, ratios = start["date"].year + path["time"], path["funded_ratio"]
        is_short = start["shortfall"] > 0
        label = "Fell short" if is_short else "Paid in full"
        axes.plot(years, ratios, color=COLOURS[is_short], lw=1, alpha=0.8, label=label)
        is_locked = np.isclose(path["time"], start["locked_in"])
        if is_locked.any():
            axes.plot(years[is_locked], ratios[is_locked], "k.", ms=5, zorder=3, label="Locked in")
    axes.axhline(1, color="black", lw=0.8)
    seen, most = result.funded_ratios["funded_ratio"], max(2, 1.5 + result.premium)
    axes.set_ylim(
        max(seen.min(), 0.5 if result.premium > -0.4 else 0) - 0.02, min(seen.max(), most) + 0.02
    )
    axes.set(title="Funded ratio of each start", xlabel="Year", ylabel="Assets over present value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    lines = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        lines.values(), lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0
    )


def _costs(result: Backtest, axes: Axes) -> None:
    years = _years(result, axes)
    axes.plot(years, _above_value(result, "cost"), "o-", label="Plan")
    ladder = _above_value(result, "riskless_cost")
    axes.plot(years, ladder, "--", color="black", label="Riskless ladder")
    axes.axhline(0, color="black", lw=0.8)
    axes.set(title="Cost", ylabel="Above the liabilities' present value")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
