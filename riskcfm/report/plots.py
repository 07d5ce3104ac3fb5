"""A result's figure."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskcfm import checks
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.analysis.traced import Frontier
from riskcfm.errors import InputError
from riskcfm.models.pension.policy import Policy
from riskcfm.plan.plan import Plan
from riskcfm.report import backtest_plots, frontier_plots, fund_plots, pension_plots, plan_plots
from riskcfm.report.style import Panels, plot_style
from riskcfm.report.summary import Result, kind_of

_DRAWN_BY: dict[type, Callable[[Any], Panels]] = {
    Plan: plan_plots.panels_of,
    Policy: pension_plots.panels_of,
    Frontier: lambda frontier: frontier_plots.panels_of({"": frontier}),
    Backtest: backtest_plots.panels_of,
    BalanceSheet: fund_plots.panels_of,
    Comparison: fund_plots.panels_of,
}


class _Figure(Figure):
    """A notebook shows a plain one only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return as_image(self, "png")


def plot(
    result: Result | Sequence[Frontier] | Mapping[str, Frontier],
    *,
    ax: Axes | Sequence[Axes] | None = None,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    entries: Sequence[str] | None = None,
) -> Figure:
    """Draw a result as a Matplotlib figure of panels, one above another.

    Call ``savefig`` on the figure to keep it.

    Parameters
    ----------
    result : Plan, Policy, Backtest, BalanceSheet, Comparison or Frontier
        Or several frontiers or sweeps to overlay, in a list or in a mapping by name.
    ax : Axes or several, optional
        Draw on these, as many of the panels as there are axes. Their figure is returned.
    x, y : str, optional
        Columns of a frontier's table, to draw instead of the usual ones. If ``y`` is "holdings",
        or a vector that a sweep shows, its entries are stacked. A list for ``y`` draws each column.
    labels : sequence of str, optional
        The names of the frontiers in a list.
    entries : sequence of str, optional
        The names of a vector's entries, such as the assets of its weights.
    """
    if isinstance(result, Frontier | list | tuple | Mapping):
        panels = frontier_plots.panels_of(_by_name(result, labels), x, y, entries)
    elif any(each is not None for each in (x, y, labels, entries)):
        raise InputError("x, y, labels and entries are for frontiers and sweeps. Leave them out.")
    else:
        panels = panels_of(result)  # type: ignore[arg-type]
    with plot_style():
        if ax is None:
            figure = _Figure(figsize=(7.5, 3.4 * len(panels) + 0.6))
            ax = list(figure.subplots(len(panels), squeeze=False)[:, 0])
        given: list[Any] = list(np.ravel(ax)) or [None]  # type: ignore[arg-type]
        for each in given:
            checks.instance("ax", each, Axes, "Matplotlib's Axes, or several")
        for draw, axes in zip(panels.values(), given, strict=False):
            draw(axes)
    return given[0].figure.figure  # A subfigure's is the whole, and the whole's is itself.


def _by_name(given: Any, labels: Sequence[str] | None) -> dict[str, Frontier]:
    if isinstance(given, Mapping):
        given, labels = list(given.values()), list(given) if labels is None else labels
    listed = [given] if isinstance(given, Frontier) else given
    if not listed or not all(isinstance(each, Frontier) for each in listed):
        raise InputError("Only frontiers and sweeps can be overlaid. Plot others one at a time.")
    if labels is None:
        labels = [f"Frontier {n + 1}" for n in range(len(listed))] if listed[1:] else [""]
    is_a_list = isinstance(labels, Iterable) and not isinstance(labels, str)
    names = [str(each) for each in labels] if is_a_list else []
    if len(names) != len(listed) or len(set(names)) != len(names):
        raise InputError(f"labels must be a list of {len(listed)} different names.")
    return dict(zip(names, listed, strict=True))


def as_image(figure: Figure, format: str) -> bytes:
    image = io.BytesIO()
    with plot_style(), warnings.catch_warnings():
        # An id in a script that the font lacks is still whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format=format, metadata={"Date": None})
    return image.getvalue()


def panels_of(result: Result) -> Panels:
    """What can be drawn of a result, each under a description."""
    return _DRAWN_BY[kind_of(result)](result)
