"""Frontiers and sweeps: their curves, one over another, and what is held along them."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from riskcfm.analysis.traced import Frontier, arrays_of, first_plan, minimized_in
from riskcfm.errors import InputError
from riskcfm.plan.plan import buy_list
from riskcfm.report.style import COLOURS, MONEY, Panels, in_words
from riskcfm.wording import printable, some_of

_HOLDINGS = "holdings"
_LABELS = {
    "threshold": f"Threshold ({MONEY})",
    "alpha": "Confidence level",
    "budget": f"Budget ({MONEY})",
    "width": "Width of the band (a year)",
    "cost": f"Least cost ({MONEY})",
    "cvar": f"CVaR ({MONEY})",
    "bpoe": "bPOE",
    "funding_ratio": "Assets over liabilities",
}


def panels_of(
    named: Mapping[str, Frontier],
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    entries: Sequence[str] | None = None,
) -> Panels:
    """A lone frontier's name is empty. ``x`` and ``y`` replace the usual columns."""
    first = next(iter(named.values()))
    if len({each.kind for each in named.values()}) > 1 and not (x and y):
        raise InputError("These frontiers have different axes. Name columns of all: x= and y=.")
    ups = list(y) if isinstance(y, list | tuple) and y else [y]
    is_usual, held = x is None and y is None, {k: _held_in(v) for k, v in named.items()}
    is_held = any(y in each for each in held.values())
    stacks = {
        f"{what} {name}": partial(_stack, named[name], name, x, what, entries)
        for name, each in held.items()
        for what in each
        if what == y or (first.kind == "sweep" and not is_held)
    }
    if is_held:
        return dict(stacks)
    panels: Panels = {"The frontier": partial(_curves, named, x, ups)}
    if is_usual and any(each.kind == "pension" and _is_fresh(each) for each in named.values()):
        panels["Its risk on fresh paths"] = partial(_pension_risk, named)
    return panels | stacks


def _held_in(traced: Frontier) -> list[str]:
    return arrays_of(traced) if traced.case is None else [_HOLDINGS]


def _is_fresh(traced: Frontier) -> bool:
    """Whether risks were measured on fresh scenarios. A sweep's columns do not count."""
    return traced.kind != "sweep" and traced.table.filter(like="fresh_").notna().any(axis=None)


def _points(traced: Frontier, *columns: str) -> pd.DataFrame:
    """The table, sorted by what is varied. The ``columns`` must be ones that can be drawn."""
    numbers = traced.table.select_dtypes("number").columns
    if unknown := [each for each in columns if each not in numbers]:
        known = [*map(str, numbers), *_held_in(traced)]
        raise InputError(
            f"{unknown[0]!r} cannot be drawn on that axis. There are {some_of(known)}."
        )
    return traced.table.sort_values(traced.parameter)


def _plans_in(traced: Frontier, table: pd.DataFrame) -> list[Any]:
    return [plan for place in table.index if (plan := traced.plans[place])]


def _curves(named: Mapping[str, Frontier], x: str | None, ups: list[Any], axes: Axes) -> None:
    is_usual, is_fresh = x is None and ups == [None], False
    for (name, traced), y in product(named.items(), ups):
        across, up = x or traced.parameter, y or minimized_in(traced)
        table = _points(traced, across, up)
        has_both = is_usual and traced.case is not None and _is_fresh(traced)
        is_fresh |= has_both or any("fresh" in each.lower() for each in (across, up))
        label = _label(name, "in sample") if has_both else _label(name, "")
        if is_usual and traced.kind == "pension":
            label = _label(name, "contributions")
        elif ups[1:]:
            label = ", ".join(map(printable, filter(None, [name, up])))
        style: dict[str, Any] = {"ls": "--", "mfc": "white"} if has_both else {}
        (line,) = axes.plot(table[across], table[up], marker="o", label=label, **style)
        colour = line.get_color()
        if has_both:
            _fresh_curve(traced, table, name, colour, axes)
        elif is_usual and traced.kind == "pension":
            charged = _label(name, "with the final charges")
            axes.plot(table[across], table["objective"], "s--", color=colour, label=charged)
        if y == ups[0] and len(lost := table.loc[~table["feasible"], across].dropna()):
            low, at_the_foot = np.full(len(lost), 0.03), axes.get_xaxis_transform()
            label = _label(name, "infeasible")
            axes.plot(lost, low, "x", color=colour, transform=at_the_foot, label=label)
    if is_usual and len(named) == 1:
        _ladder(traced, axes)
    is_exact = traced.kind == "band"  # It has no scenarios.
    axes.set_title("Efficient frontier" + ", in sample" * (not is_fresh and not is_exact))
    for axis, columns in ((axes.xaxis, [across]), (axes.yaxis, [*ups[:-1], up])):
        axis.set_label_text(", ".join(_axis_label(traced, each) for each in columns))
        in_words(axis, table[columns].abs().max(axis=None))
        if all(each.removeprefix("fresh_") in ("bpoe", "poe", "width") for each in columns):
            axis.set_major_formatter(PercentFormatter(1))
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _label(name: str, part: str) -> str:
    return ", ".join(filter(None, [printable(name), part])) if name else part.capitalize()


def _axis_label(traced: Frontier, column: str) -> str:
    label = _LABELS.get(column, printable(column))
    if traced.kind == "sweep":
        return printable(column)
    risk = getattr(first_plan(traced), "risk", None)
    if risk and column in ("threshold", "cvar"):
        if risk.loss is not None:
            return "Threshold on your loss" if column == "threshold" else "CVaR of your loss"
        if risk.in_todays_money:
            return label.replace(" (", " in today's money (")
    return label


def _fresh_curve(traced: Frontier, table: pd.DataFrame, name: str, colour: Any, axes: Axes) -> None:
    """A plan of least cost moves sideways, to the threshold or level that it truly keeps."""
    table, varied, minimized = table[table["feasible"]], traced.parameter, minimized_in(traced)
    measure = "cvar" if traced.kind in ("threshold", "cvar") else "bpoe"
    measured = [each.validation for each in _plans_in(traced, table)]
    risks = np.array([(getattr(v, measure), *v.intervals[measure]) for v in measured if v]).T
    risk, low, high = 1 - risks if traced.kind == "level" else risks
    label = _label(name, "fresh scenarios, with a 95% interval")
    if minimized == "cost":
        axes.plot(risk, table["cost"], "o-", color=colour, label=label)
        axes.fill_betweenx(table["cost"], low, high, color=colour, alpha=0.2, lw=0)
    else:
        axes.plot(table[varied], risk, "o-", color=colour, label=label)
        axes.fill_between(table[varied], low, high, color=colour, alpha=0.2, lw=0)


def _ladder(traced: Frontier, axes: Axes) -> None:
    if (ladder := traced.riskless_cost) is None:
        return
    is_upright = minimized_in(traced) != "cost"
    line, costs = (axes.axvline, "budget") if is_upright else (axes.axhline, "cost")
    spent = traced.table[costs]
    # A ladder far off would squeeze the frontier into a corner.
    if abs(ladder - spent.mean()) <= 2 * (spent.max() - spent.min()):
        line(ladder, color="black", ls=":", lw=1, label="Riskless ladder")


def _pension_risk(named: Mapping[str, Frontier], axes: Axes) -> None:
    for name, traced in named.items():
        if not (traced.kind == "pension" and _is_fresh(traced)):
            continue
        table = _points(traced).query("feasible")
        policies = _plans_in(traced, table)
        solved = [each.solved.by_year["worst_bundle_cvar"].max() for each in policies]
        ends = [each.fresh.by_year[["cvar_lower", "cvar_upper"]].max() for each in policies]
        targets, label = table["funding_ratio"], _label(name, "in sample")
        colour = axes.plot(targets, solved, "o--", mfc="white", label=label)[0].get_color()
        label = _label(name, "fresh paths, with 95% bounds")
        axes.plot(targets, table["fresh_cvar"], "o-", color=colour, label=label)
        axes.fill_between(targets, *np.transpose(ends), color=colour, alpha=0.2, lw=0)
    axes.set(title="The worst bundle's risk", xlabel=_LABELS["funding_ratio"])
    axes.set_ylabel(f"CVaR of the funding gap ({MONEY})")
    axes.legend()


def _stack(
    traced: Frontier, name: str, x: str | None, what: str, entries: Sequence[str] | None, axes: Axes
) -> None:
    across = x or traced.parameter
    table = _points(traced, across).query("feasible")
    amounts = _amounts(traced, table, what, entries)
    amounts = amounts.loc[:, amounts.abs().max() > 1e-6 * amounts.abs().max(axis=None)]
    colours = dict(zip(amounts, COLOURS * amounts.shape[1], strict=False))
    if amounts.shape[1] > len(COLOURS):
        is_large = amounts.abs().max().rank(method="first", ascending=False) <= len(COLOURS)
        others = amounts.loc[:, ~is_large].sum(axis=1)
        amounts = amounts.loc[:, is_large].assign(**{"The others": others})
        colours = dict(zip(amounts, [*COLOURS, "#BBBBBB"], strict=True))
    elif traced.kind == "sweep" and len(table) and table[what].iloc[0].size <= len(COLOURS):
        # An entry keeps its colour in the chart of another sweep, whichever are held there.
        colours = dict(zip(_amounts(traced, table, what, entries), COLOURS, strict=False))
    if amounts.size:
        shades, names = [colours[each] for each in amounts], [printable(k)[:24] for k in amounts]
        axes.stackplot(table[across], amounts.clip(lower=0).T, colors=shades, labels=names, lw=0)
        axes.stackplot(table[across], amounts.clip(upper=0).T, colors=shades, lw=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
        in_words(axes.yaxis, amounts.abs().sum(axis=1).max())
    is_money = traced.case is not None
    title = _label(name, "bought today" if is_money else printable(what))
    axes.set(title=title, xlabel=_axis_label(traced, across), xmargin=0)
    axes.set_ylabel(f"Cost ({MONEY})" if is_money else printable(what))


def _amounts(
    traced: Frontier, table: pd.DataFrame, what: str, entries: Sequence[str] | None
) -> pd.DataFrame:
    """A row for each of the table's points, and a column for each thing held."""
    if traced.case is not None:
        rows = [
            buy_list(each).groupby("id", sort=False)["cost"].sum().to_dict()
            | ({} if each.rolled else {"Cash kept": each.cash})
            for each in _plans_in(traced, table)
        ]
        return pd.DataFrame(rows, dtype=float).fillna(0)
    size = traced.table[what].iloc[0].size
    names = [str(each) for each in (range(size) if entries is None else entries)]
    if len(set(names)) != size or len(names) != size:
        raise InputError(f"entries must hold {size} different names, one for each of {what}.")
    return pd.DataFrame([each.ravel() for each in table[what]], columns=names, dtype=float)
