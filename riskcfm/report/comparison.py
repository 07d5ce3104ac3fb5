"""What is said of a comparison."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.analysis.comparison import Comparison
from riskcfm.market.clock import SAME_TIME
from riskcfm.report.outline import Summary, of_figures
from riskcfm.report.text import amount, percent, rounded
from riskcfm.wording import Number

CAUSES = {
    "time": "Time and payments",
    "inflation": "Inflation",
    "curve": "The curve",
    "spreads": "Spreads",
    "other_assets": "Other assets",
    "discount_margin": "The discount margin",
    "liabilities": "Changed liabilities",
    "new_money": "New money",
    "trades": "Trades",
    "cash": "Other changes in cash",
}
CHANGES = "What changed, and why"
_ORDER = (
    "Each cause is taken after those above it. Time leaves each term's rate as it was, and makes "
    "the payments that fell due. What is left is put down to trades, or if there were none to cash."
)
_IN_PERCENT = re.compile("POE|yield|(funded|hedge) ratio")


def ends_of_the_surplus(result: Comparison) -> tuple[float, float]:
    row = result.figures.set_index("figure").loc["surplus"]
    return float(row["old"]), float(row["new"])


def summary_of(result: Comparison) -> Summary:
    dates = [str(each.case.date or "undated") for each in (result.old, result.new)]
    facts = {"Old": dates[0], "New": dates[1]}
    tables = {"Side by side": _figures(result.figures)}
    differ = {"Bonds that differ": result.bonds, "Assumptions that differ": result.assumptions}
    summary = Summary("Comparison", facts, {}, tables, {"Differences": differ})
    summary.notes = {CHANGES: _ORDER}
    if result.surplus is None or not is_across_dates(result):
        summary.verdict = (
            f"They differ in {len(result.bonds):,} bond(s) and {len(result.assumptions)} "
            "assumption(s)."
        )
        return summary
    old, new = ends_of_the_surplus(result)
    size = float(result.figures.set_index("figure").loc["present value", "new"])
    summary.facts = {"Years between": Number(f"{result.years:.4g}", result.years)}
    summary.tables = {CHANGES: _changes(result, size)} | tables
    summary.headline = {
        "Surplus before": (rounded(old, size), dates[0]),
        "Surplus": (rounded(new, size), dates[1]),
    }
    causes = dict(result.surplus)
    paid_in = causes.pop("new_money")
    cause, moved = max(causes, key=lambda name: abs(causes[name])), sum(causes.values())
    said = f"The surplus {'fell' if moved < 0 else 'rose'} by {rounded(abs(moved), size)}"
    if paid_in:
        said += (
            f", and {rounded(abs(paid_in), size)} was {'paid in' if paid_in > 0 else 'taken out'}"
        )
    summary.verdict = (
        f"{said}. The largest cause is {CAUSES[cause].lower()}, at {rounded(causes[cause], size)}."
    )
    return summary


def is_across_dates(result: Comparison) -> bool:
    """Whether time has passed between the two, or anything but trades sets them apart."""
    parts = result.surplus or {}
    others = sum(abs(part) for name, part in parts.items() if name not in ("trades", "new_money"))
    scale = result.figures["new"].abs().max()
    return result.years > SAME_TIME or others > 1e-3 * scale


def _changes(result: Comparison, size: float) -> pd.DataFrame:
    sides = {name: getattr(result, name) for name in ("market_value", "present_value", "surplus")}
    columns = {"cause": [*(CAUSES[name] for name in sides["surplus"]), "In all"]}
    for side, parts in sides.items():
        cells = [amount(parts[name], size) if name in parts else "" for name in sides["surplus"]]
        columns[side] = [*cells, amount(sum(parts.values()), size)]
    return of_figures(columns)


def _figures(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, *values in table.itertuples(index=False):
        like = max(float(np.nanmax(np.abs(values))), 1)
        written = percent if _IN_PERCENT.search(name) else partial(amount, like=like)
        rows.append([name, *("" if np.isnan(value) else written(value) for value in values)])
    return pd.DataFrame(rows, columns=table.columns, dtype=object)


def record_of(result: Comparison) -> dict[str, Any]:
    names = "years", "present_value", "market_value", "surplus", "figures", "bonds", "assumptions"
    dates = {"old_date": result.old.case.date, "new_date": result.new.case.date}
    return {"model": "comparison", **dates, **{name: getattr(result, name) for name in names}}
