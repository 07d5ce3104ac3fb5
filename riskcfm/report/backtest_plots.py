"""What is drawn of a backtest."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.report.backtest import above_value
from riskcfm.report.style import COLOURS, Panels, as_money


def panels_of(result: Backtest) -> Panels:
    panels: Panels = {}
    if result.short:
        panels["Each start's largest shortfall"] = partial(_shortfalls, result)
    if len(result.funded_ratios):
        panels["Each start's funded ratio through time"] = partial(_funded_ratios, result)
    return panels | {"Each start's cost above present value": partial(_costs, result)}


def _years(result: Backtest, axes: Axes) -> list[int]:
    dates = result.starts["date"]
    years = [date.year for date in dates]
    axes.set(xlabel=f"Start, in {dates.iloc[0]:%B}", xlim=(years[0] - 1, years[-1] + 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return years


def _shortfalls(result: Backtest, axes: Axes) -> None:
    axes.bar(_years(result, axes), result.starts["shortfall"], color=COLOURS[1])
    title = f"Largest shortfall on the curves that came: {result.short} of {len(result.starts)}"
    axes.set_title(f"{title} starts fell short")
    as_money(axes.yaxis, "Shortfall", result.starts["shortfall"].max())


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
    least = 0.5 if result.premium > -0.4 else 0
    axes.set_ylim(max(seen.min(), least) - 0.02, min(seen.max(), most) + 0.02)
    axes.set(title="Funded ratio of each start", xlabel="Year", ylabel="Assets over present value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    lines = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        lines.values(), lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0
    )


def _costs(result: Backtest, axes: Axes) -> None:
    years = _years(result, axes)
    axes.plot(years, above_value(result, "cost"), "o-", label="Plan")
    ladder = above_value(result, "riskless_cost")
    axes.plot(years, ladder, "--", color="black", label="Riskless ladder")
    axes.axhline(0, color="black", lw=0.8)
    axes.set(title="Cost", ylabel="Above the liabilities' present value")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
