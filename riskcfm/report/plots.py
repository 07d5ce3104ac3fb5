"""A result's figure."""

import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from riskcfm.analysis.frontier import AXES, Frontier
from riskcfm.errors import InputError
from riskcfm.ledger.plan import Plan, Validation
from riskcfm.models.pension.policy import Policy
from riskcfm.report.style import COLOURS, plot_style
from riskcfm.report.summary import Result
from riskcfm.wording import printable

_MONEY = "liabilities' currency"
_LABELS = {
    "threshold": f"Threshold ({_MONEY})",
    "alpha": "Confidence level",
    "budget": f"Budget ({_MONEY})",
    "width": "Width of the band (a year)",
    "cost": f"Least cost ({_MONEY})",
    "cvar": f"Least CVaR ({_MONEY})",
    "bpoe": "Least bPOE",
}
_MOST_BARS = 20


def plot(result: Result) -> Figure:
    """Draw a plan, a pension policy or a frontier. Call ``savefig`` on the figure to keep it."""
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
    panels: dict[str, Callable[[Axes], None]] = {}
    if isinstance(result, Frontier):
        panels["The frontier"] = partial(_frontier, result)
    elif isinstance(result, Policy):
        panels["Contribution rates by year"] = partial(_contribution_rates, result)
        panels["Funding ratios by year"] = partial(_funding_ratios, result)
    elif isinstance(result, Plan):
        if len(result.holdings):
            panels["The cost of each bond bought today"] = partial(_holdings, result)
        panels["Receipts against liabilities"] = partial(_cash_flows, result)
        if result.validation is not None:
            panels["The largest shortfall's distribution"] = partial(_tail, result.validation)
            panels["Shortfalls by date"] = partial(_shortfall_dates, result.validation)
    else:
        raise InputError(
            f"A Plan, Policy or Frontier can be plotted, not a {type(result).__name__}."
        )
    return panels


def _in_words(axis: Axis, largest: float) -> None:
    """Write large amounts as 2.5 M or 40 bn, rather than with an exponent in a corner."""
    if largest >= 1e6:
        formatter = EngFormatter(sep=" ")
        axis.set_major_formatter(lambda v, _: formatter(v).replace("G", "bn").replace("T", "tn"))


def _holdings(plan: Plan, axes: Axes) -> None:
    shown = plan.holdings.nlargest(_MOST_BARS, "cost").sort_index()
    axes.barh(range(len(shown)), shown["cost"])
    names = [printable(id)[:24] for id in shown["id"]]
    axes.set_yticks(range(len(shown)), names, fontsize=8 if len(shown) > 12 else None)
    axes.invert_yaxis()
    which = "" if len(shown) == len(plan.holdings) else f": the {len(shown)} largest"
    axes.set(title=f"Bought today{which}", xlabel=f"Cost ({_MONEY})", ylabel="Bond")
    _in_words(axes.xaxis, shown["cost"].max())


def _stem_width(stems: int) -> float:
    return float(np.clip(280 / max(stems, 1), 0.8, 14))


def _cash_flows(plan: Plan, axes: Axes) -> None:
    flows = plan.cash_flows[plan.cash_flows["time"] > 0]
    thickness = _stem_width(len(flows))
    axes.vlines(flows["time"], 0, flows["receipts"], COLOURS[5], lw=thickness, label="Receipts")
    due, size = flows[flows["liabilities"] != 0], 4.5 if len(flows) < 200 else 1.5
    axes.plot(due["time"], due["liabilities"], "o", color="black", ms=size, label="Liabilities")
    bought = flows[flows["purchases"] != 0]
    if len(bought):
        label = "Later purchases, on average"
        axes.plot(bought["time"], bought["purchases"], "x", color=COLOURS[1], ms=size, label=label)
    axes.set(title="Receipts against liabilities", xlabel="Years from today")
    axes.set(ylabel=f"Amount ({_MONEY})", xlim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.06), ncols=3, borderpad=0)
    _in_words(axes.yaxis, flows[["receipts", "liabilities"]].max(axis=None))


def _tail(fresh: Validation, axes: Axes) -> None:
    quantiles = fresh.distribution[fresh.distribution["probability"] < 1]
    axes.semilogy(quantiles["shortfall"], 1 - quantiles["probability"], label="Fresh scenarios")
    axes.axvline(fresh.threshold, color="black", lw=1, label="Threshold")
    axes.axvline(fresh.cvar, color=COLOURS[1], ls="--", label=f"CVaR at {fresh.alpha:g}")
    axes.set(title="The largest shortfall", xlabel=f"Shortfall ({_MONEY})")
    axes.set_ylabel("Probability of a larger one")
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.legend()
    _in_words(axes.xaxis, quantiles["shortfall"].abs().max())


def _shortfall_dates(fresh: Validation, axes: Axes) -> None:
    dates = fresh.shortfall_dates
    axes.vlines(dates["time"], 0, dates["probability"], lw=_stem_width(len(dates)))
    axes.set(title="When fresh scenarios fall short", xlabel="Years from today", ylim=(0, None))
    axes.set_ylabel("Probability of passing the threshold")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _frontier(frontier: Frontier, axes: Axes) -> None:
    varied, minimized = AXES[frontier.kind]
    table = frontier.table.sort_values(varied)
    axes.plot(table[varied], table[minimized], "o-")
    infeasible = table.loc[~table["feasible"], varied]
    if len(infeasible):
        low = np.full(len(infeasible), 0.03)
        axes.plot(infeasible, low, "x", transform=axes.get_xaxis_transform(), label="Infeasible")
        axes.legend()
    axes.set(title="Efficient frontier", xlabel=_LABELS[varied], ylabel=_LABELS[minimized])
    for axis, name in ((axes.xaxis, varied), (axes.yaxis, minimized)):
        _in_words(axis, table[name].abs().max())
        if name in ("bpoe", "width"):
            axis.set_major_formatter(PercentFormatter(1))


def _contribution_rates(policy: Policy, axes: Axes) -> None:
    assert policy.solved is not None
    decisions, years = policy.decisions, policy.solved.by_year
    axes.plot(years["year"] - 1, years["contribution_rate"], "o-", label="Mean")
    axes.plot(decisions["year"], decisions["contribution_rate"], "_", ms=12, label="Each bundle")
    axes.set(title="Contribution rate", xlabel="Year", ylabel="Share of wages")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)


def _funding_ratios(policy: Policy, axes: Axes) -> None:
    results = (("solved", policy.solved, "o"), ("fresh", policy.fresh, "s"))
    for colour, (where, result, marker) in zip(COLOURS, results, strict=False):
        if result is not None:
            for column, name, line in (
                ("funding_ratio", "Mean", "-"),
                ("funding_ratio_5", "5%", ":"),
            ):
                years, label = result.by_year, f"{name}, {where} paths"
                axes.plot(years["year"], years[column], marker + line, color=colour, label=label)
    axes.axhline(policy.rules.funding_ratio, color="black", lw=1, label="Target")
    axes.set(title="Funding ratio", xlabel="Year", ylabel="Assets over liabilities")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
