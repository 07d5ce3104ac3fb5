"""The figures of a balance sheet, and of a comparison."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.report.balance_sheet import BY_YEAR, KEYS
from riskcfm.report.comparison import CAUSES, ends_of_the_surplus, is_across_dates
from riskcfm.report.style import COLOURS, MONEY, Panels, as_money, in_words, legend_above
from riskcfm.report.text import rounded
from riskcfm.wording import printable

_MOST_BARS = 20


def panels_of(result: BalanceSheet | Comparison) -> Panels:
    if isinstance(result, BalanceSheet):
        return {KEYS: partial(key_rates, {"": result}), BY_YEAR: partial(_by_year, result)}
    if result.surplus is not None and is_across_dates(result):
        return {"Why the surplus changed": partial(_waterfall, result)}
    return {"The bonds that differ": partial(_differences, result)}


def key_rates(sheets: Mapping[str, BalanceSheet], axes: Axes) -> None:
    """Each sheet's assets, under its name, beside the liabilities that they share."""
    tables = {f"Assets {name}".strip(): sheet.key_rates for name, sheet in sheets.items()}
    last = list(tables.values())[-1]
    bars = {name: table["assets"] for name, table in tables.items()}
    bars["Liabilities"] = last["liabilities"]
    colours = [*(COLOURS[5], COLOURS[0])[-len(tables) :], "#555555"]
    places, width = np.arange(len(last)), 0.8 / len(bars)
    for number, (name, heights) in enumerate(bars.items()):
        offset = width * (number + 0.5) - 0.4
        drawn = axes.bar(places + offset, heights, width, color=colours[number], label=name)
        if name in tables:
            ratios = tables[name]["hedge_ratio"]
            axes.bar_label(drawn, ["" if np.isnan(r) else f"{r:.0%}" for r in ratios], fontsize=8)
    axes.set_xticks(places, [f"{years:g}" for years in last["years"]])
    axes.set(title=f"{KEYS}, with the hedge ratios", xlabel="Key rate, in years", ymargin=0.1)
    axes.grid(axis="x", visible=False)
    legend_above(axes)
    as_money(axes.yaxis, "PV01", max(each.abs().max() for each in bars.values()))


def _by_year(sheet: BalanceSheet, axes: Axes) -> None:
    flows = sheet.cash_flows
    axes.bar(flows["year"], flows["receipts"], color=COLOURS[5], label="Receipts")
    due = flows[flows["liabilities"] != 0]
    axes.plot(due["year"], due["liabilities"], "o", color="black", label="Liabilities")
    if sheet.cash_runs_out is not None:
        axes.axvline(sheet.cash_runs_out, color=COLOURS[1], ls="--", label="Must sell")
    axes.set(title=BY_YEAR, xlabel="Year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(axes)
    as_money(axes.yaxis, "Amount", flows[["receipts", "liabilities"]].max(axis=None))


def _waterfall(result: Comparison, axes: Axes) -> None:
    assert result.surplus is not None
    (old, new), parts = ends_of_the_surplus(result), np.array(list(result.surplus.values()))
    levels = old + np.r_[0, parts.cumsum()]
    names = ["Before", *(CAUSES[name] for name in result.surplus), "After"]
    heights, size = np.r_[old, parts, new], np.abs(levels).max()
    colours = ["#555555", *(COLOURS[1] if part < 0 else COLOURS[2] for part in parts), "#555555"]
    bars = axes.bar(range(len(names)), heights, 0.7, np.r_[0, levels[:-1], 0], color=colours)
    axes.bar_label(bars, [rounded(each, size) for each in heights], fontsize=8, padding=2)
    axes.hlines(levels, np.arange(levels.size) + 0.35, np.arange(levels.size) + 0.65, "grey", lw=1)
    on_two_lines = ["\n".join(name.rsplit(" ", 1)) for name in names]
    axes.set_xticks(range(len(names)), on_two_lines, fontsize=9)
    axes.axhline(0, color="black", lw=0.8)
    axes.use_sticky_edges = False
    axes.set(title="Why the surplus changed", xlabel="Cause, in the order taken", ymargin=0.12)
    axes.grid(axis="x", visible=False)
    as_money(axes.yaxis, "Surplus", size)


def _differences(result: Comparison, axes: Axes) -> None:
    bonds = result.bonds
    shown = bonds.loc[bonds["change"].astype(float).abs().nlargest(_MOST_BARS).index].sort_index()
    for offset, side in ((-0.2, "old"), (0.2, "new")):
        axes.barh(np.arange(len(shown)) + offset, shown[side], 0.4, label=side.title())
    axes.set_yticks(range(len(shown)), [printable(id)[:24] for id in shown["id"]], fontsize=8)
    axes.invert_yaxis()
    which = "" if len(shown) == len(bonds) else f": the {len(shown)} largest changes"
    axes.set(title=f"The bonds that differ{which}", xlabel=f"Face ({MONEY})", ylabel="Bond")
    if len(shown):
        legend_above(axes)
        in_words(axes.xaxis, shown[["old", "new"]].max(axis=None))
