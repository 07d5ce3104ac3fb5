"""A result's figure."""

import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.frontier import AXES, Frontier, first_plan
from riskcfm.plan.plan import Plan
from riskcfm.report import backtest_plots, pension_plots, plan_plots
from riskcfm.report.style import MONEY, in_words, plot_style
from riskcfm.report.summary import Result, require_result

_LABELS = {
    "threshold": f"Threshold ({MONEY})",
    "alpha": "Confidence level",
    "budget": f"Budget ({MONEY})",
    "width": "Width of the band (a year)",
    "cost": f"Least cost ({MONEY})",
    "cvar": f"Least CVaR ({MONEY})",
    "bpoe": "Least bPOE",
}


def plot(result: Result) -> Figure:
    """Draw a result as a Matplotlib figure of panels, one above another.

    Call ``savefig`` on the figure to keep it.

    Parameters
    ----------
    result : Plan, Policy, Frontier or Backtest
    """
    panels = list(panels_of(result).values())
    with plot_style():
        figure = Figure(figsize=(7.5, 3.4 * len(panels) + 0.6))
        for draw, axes in zip(
            panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True
        ):
            draw(axes)
    return figure


def as_image(figure: Figure, format: str) -> bytes:
    image = io.BytesIO()
    with plot_style(), warnings.catch_warnings():
        # An id in a script that the font lacks is still whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format=format, metadata={"Date": None})
    return image.getvalue()


def panels_of(result: Result) -> dict[str, Callable[[Axes], None]]:
    """What can be drawn of a result, each under a description."""
    require_result(result)
    if isinstance(result, Plan):
        return plan_plots.panels_of(result)
    if isinstance(result, Backtest):
        return backtest_plots.panels_of(result)
    if isinstance(result, Frontier):
        return {"The frontier": partial(_frontier, result)}
    return pension_plots.panels_of(result)


def _frontier(frontier: Frontier, axes: Axes) -> None:
    varied, minimized = AXES[frontier.kind]
    table = frontier.table.sort_values(varied)
    axes.plot(table[varied], table[minimized], "o-")
    if (ladder := frontier.riskless_cost) is not None:
        line, costs = (axes.axhline, "cost") if minimized == "cost" else (axes.axvline, "budget")
        # A ladder far off would squeeze the frontier into a corner.
        if abs(ladder - table[costs].mean()) <= 2 * (table[costs].max() - table[costs].min()):
            line(ladder, color="black", ls="--", lw=1, label="Riskless ladder")
            axes.legend()
    infeasible = table.loc[~table["feasible"], varied]
    if len(infeasible):
        low = np.full(len(infeasible), 0.03)
        axes.plot(infeasible, low, "x", transform=axes.get_xaxis_transform(), label="Infeasible")
        axes.legend()
    labels = _LABELS
    if (plan := first_plan(frontier)) and plan.risk and plan.risk.loss is not None:
        labels = labels | {"threshold": "Threshold on your loss", "cvar": "Least CVaR of your loss"}
    elif plan and plan.risk and plan.risk.in_todays_money:
        labels = labels | {
            k: labels[k].replace(" (", " in today's money (") for k in ("threshold", "cvar")
        }
    axes.set(title="Efficient frontier", xlabel=labels[varied], ylabel=labels[minimized])
    for axis, name in ((axes.xaxis, varied), (axes.yaxis, minimized)):
        in_words(axis, table[name].abs().max())
        if name in ("bpoe", "width"):
            axis.set_major_formatter(PercentFormatter(1))
