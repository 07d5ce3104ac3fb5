"""A backtest as a summary and as JSON."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.case.carry import as_carry
from riskcfm.report.outline import Summary, without_files
from riskcfm.report.text import amount, fixed, percent
from riskcfm.uncertainty.catalog import model_facts, model_record


def summary_of(result: Backtest) -> Summary:
    options = result.options
    models = pd.DataFrame([model_facts(p.case.model) if p.case.model else {} for p in result.plans])
    alike = [name for name in models if models[name].nunique(dropna=False) == 1]
    assumptions = _strategy_facts(options) | {"rate model": "fitted afresh for each plan"}
    assumptions |= {name: models[name].iloc[0] for name in alike}
    due = options["total_due"]
    assumptions |= {
        "liabilities": f"{amount(due)} in all, over {options['years']:.4g} years",
        "bonds": f"par bonds of up to {options['longest']} years, and later the Treasury's tenors",
        "carry": as_carry(options["carry"]).in_words,
    }
    if options["strategy"] == "hedge":
        if months := options["buy_every"]:
            assumptions["months between purchases"] = fixed(months, 0)
        assumptions["scenarios"] = f"{options['scenarios']:,} a plan, with seed {options['seed']}"
    assumptions |= {f"{k} file": v for k, v in options.get("files", {}).items()}
    by_start = pd.concat([result.starts["date"], models.drop(columns=alike)], axis=1)
    details = {"Starts": {"Starts": _shown(result)}}
    if by_start.shape[1] > 1:
        details["Models"] = {"The model at each start": by_start}
    summary = Summary("Backtest", _facts(result), assumptions, {}, details, _verdict(result))
    if above_value(result, "riskless_cost").min() < -1e-6:
        summary.advice.append(
            "Some costs are below present value, since cash at 0% beats bonds of negative yield."
        )
    return summary


def _facts(result: Backtest) -> dict[str, str]:
    starts, every = result.starts, result.options["start_every"]
    first, last, size = starts["date"].iloc[0], starts["date"].iloc[-1], starts["cost"].max()
    when = f"each {first:%B}" if every == 1 else f"every {every} years"
    facts = {
        "Starts": f"{len(starts)}, {when} from {first.year} to {last.year}",
        "Fell short": fixed(result.short, 0),
        "Worst shortfall": amount(starts["shortfall"].max(), size),
        "Mean cost above present value": percent(result.premium, 1),
        "The riskless ladder's": percent(above_value(result, "riskless_cost").mean(), 1),
    }
    facts["Median surplus at the end"] = amount(starts["surplus"].median(), size)
    if result.options["revise_every"] is not None:
        if len(years := starts["locked_in"].dropna()):
            facts["Locked in"] = f"{len(years)}, after a median of {years.median():.3g} years"
        facts["Revisions that found no plan"] = fixed(starts["failed_revisions"].sum(), 0)
    return facts


def _strategy_facts(options: Mapping[str, Any]) -> dict[str, str]:
    facts = {"strategy": options["strategy"], "revised": "never"}
    if (months := options["revise_every"]) is not None:
        facts["revised"] = f"every {months} months, selling at a spread of {options['spread']:.2%}"
        facts["locks in"] = "once it can afford the ladder" if options["lock_in"] else "never"
    return facts


def _shown(result: Backtest) -> pd.DataFrame:
    """The table of starts, without the columns that are empty or all 0."""
    starts = result.starts
    unused = [name for name in ("turnover", "failed_revisions") if not starts[name].any()]
    return starts.drop(columns=unused).dropna(axis="columns", how="all")


def _verdict(result: Backtest) -> str:
    options, count, trials = result.options, len(result.starts), result.independent_trials
    verdict = f"{result.short} of {count} starts fell short."
    if options["strategy"] == "hedge" and options["funding"] is None:
        plan = "plan" if options["revise_every"] is None else "first plan"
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
        "options": without_files(result.options),
    }


def above_value(result: Backtest, cost: str) -> "pd.Series[float]":
    return result.starts[cost] / result.starts["present_value"] - 1
