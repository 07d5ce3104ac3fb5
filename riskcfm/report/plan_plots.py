"""The figures of a plan."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from riskcfm.case.carry import as_carry
from riskcfm.ledger.statements import FAN
from riskcfm.plan.plan import Plan
from riskcfm.report.balance_sheet import KEYS, sheets_of
from riskcfm.report.fund_plots import key_rates
from riskcfm.report.style import COLOURS, MONEY, Panels, as_money, in_words, legend_above
from riskcfm.risk.measured import Validation
from riskcfm.wording import printable

CASH_FLOWS, BALANCE = "Receipts against liabilities", "The cash balance over time"
BEFORE = "Receipts against liabilities, before trading"
LATER = "What is bought later, and when"


def panels_of(plan: Plan) -> Panels:
    panels: Panels = {}
    if plan.case.held is not None:
        before = _as_it_stands(plan)
        # The two charts of a fund share a scale.
        both = pd.concat([plan.cash_flows, before]).query("time > 0")
        tallest = float(both[["receipts", "liabilities", "purchases"]].max(axis=None))
        panels[BEFORE] = partial(_flows, before, BEFORE, tallest)
        after = f"{CASH_FLOWS}, after trading"
        panels[CASH_FLOWS] = partial(_flows, plan.cash_flows, after, tallest)
    else:
        panels[CASH_FLOWS] = partial(_flows, plan.cash_flows, CASH_FLOWS, None)
    if plan.validation is not None:
        panels["The loss's distribution"] = partial(_tail, plan.validation)
        panels["Shortfalls by date"] = partial(_shortfall_dates, plan.validation)
    if plan.balances is not None:
        panels[BALANCE] = partial(_fan, plan, plan.balances)
    if len(plan.purchases):
        panels[LATER] = partial(_later_purchases, plan)
    if sheets := sheets_of(plan):
        panels[KEYS] = partial(key_rates, {f"{when} trading": s for when, s in sheets.items()})
    return panels


def _stem_width(stems: int) -> float:
    return float(np.clip(280 / max(stems, 1), 0.8, 14))


def _as_it_stands(plan: Plan) -> pd.DataFrame:
    """The plan's cash flows without its trades. Immunisation counts each payment on its own day."""
    case, flows = plan.case, plan.cash_flows
    assert case.held is not None
    paid = pd.DataFrame({"time": case.held.times(case.date), "receipts": case.held.amounts})
    if plan.immunization is None:
        dates = case.grid.of_receipts(paid["time"])
        paid = paid.assign(time=np.r_[case.grid.times, np.nan][dates])
    both = pd.concat([flows[["time", "liabilities"]], paid]).round({"time": 6})
    return both.groupby("time", as_index=False).sum().assign(purchases=0)


def _flows(table: pd.DataFrame, title: str, tallest: float | None, axes: Axes) -> None:
    flows = table[table["time"] > 0]
    thickness = _stem_width(len(flows))
    axes.vlines(flows["time"], 0, flows["receipts"], COLOURS[5], lw=thickness, label="Receipts")
    due, size = flows[flows["liabilities"] != 0], 4.5 if len(flows) < 200 else 1.5
    axes.plot(due["time"], due["liabilities"], "o", color="black", ms=size, label="Liabilities")
    bought = flows[flows["purchases"] != 0]
    if len(bought):
        label = "Later purchases, on average"
        axes.plot(bought["time"], bought["purchases"], "x", color=COLOURS[1], ms=size, label=label)
    axes.set(title=title, xlabel="Years from today", xlim=(0, None))
    if tallest:
        axes.set_ylim(min(axes.get_ylim()[0], 0), 1.05 * tallest)
    legend_above(axes)
    as_money(axes.yaxis, "Amount", tallest or flows[["receipts", "liabilities"]].max(axis=None))


def _fan(plan: Plan, fan: pd.DataFrame, axes: Axes) -> None:
    unit = "_today" if "p50_today" in fan else ""
    fan = fan[["time"]].assign(**{f"p{each}": fan[f"p{each}{unit}"] for each in FAN})
    if not unit and fan["p95"].max() > 10 * (owed := plan.cash_flows["liabilities"].abs().sum()):
        axes.set_yscale("symlog", linthresh=owed or 1)  # A plan that an earlier release saved.
    for low, high, shade in ((5, 95, 0.2), (25, 75, 0.4)):
        ends, label = (fan[f"p{low}"], fan[f"p{high}"]), f"{low}% to {high}%"
        axes.fill_between(fan["time"], *ends, color=COLOURS[0], alpha=shade, lw=0, label=label)
    axes.plot(fan["time"], fan["p50"], color=COLOURS[0], lw=1.2, label="Median")
    axes.axhline(0, color="black", lw=1)
    carry = as_carry(plan.carry)
    title = "Cash balance" if carry.is_kept else "Each date's spare cash, which is not kept"
    if carry.is_invested:
        title = "The money rolled"
    title += ", in today's money" * bool(unit)
    axes.set(title=title, xlabel="Years from today", xlim=(0, None))
    legend_above(axes)
    as_money(axes.yaxis, "Amount", fan[["p5", "p95"]].abs().max(axis=None))


def _later_purchases(plan: Plan, axes: Axes) -> None:
    faces = plan.purchases.pivot_table("face", "time", "id", "sum", fill_value=0)
    largest = set(faces.sum().nlargest(len(COLOURS) - 1).index)
    shown = [bond.id for bond in plan.case.menu if bond.id in largest]
    stacks = {printable(id)[:24]: faces[id] for id in shown}
    if len(shown) < faces.shape[1]:
        stacks["The others"] = faces.drop(columns=shown).sum(axis=1)
    below, width = np.zeros(len(faces)), _stem_width(max(len(plan.cash_flows), 2 * len(faces)))
    for colour, (name, face) in zip(COLOURS, stacks.items(), strict=False):
        axes.vlines(faces.index, below, below + face, colour, lw=max(width, 2), label=name)
        below = below + face
    axes.set(title="Bought later", xlabel="Years from today")
    axes.set(xlim=(0, plan.case.grid.times[-1]), ylim=(0, None))
    legend_above(axes)
    as_money(axes.yaxis, "Face", below.max())


def _tail(fresh: Validation, axes: Axes) -> None:
    quantiles = fresh.distribution[fresh.distribution["probability"] < 1]
    axes.semilogy(quantiles["shortfall"], 1 - quantiles["probability"], label="Fresh scenarios")
    axes.axvline(fresh.threshold, color="black", lw=1, label="Threshold")
    axes.axvline(fresh.cvar, color=COLOURS[1], ls="--", label=f"CVaR at {fresh.alpha:g}")
    if fresh.in_todays_money:
        title = "The extra money needed today"
        axes.set(title=title, xlabel=f"Largest shortfall in today's money ({MONEY})")
    elif fresh.loss is None:
        axes.set(title="The largest shortfall", xlabel=f"Shortfall ({MONEY})")
    else:
        axes.set(title=f"Your loss ({printable(fresh.loss)})", xlabel="Loss")
    axes.set_ylabel("Probability of a larger one")
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.legend()
    in_words(axes.xaxis, quantiles["shortfall"].abs().max())


def _shortfall_dates(fresh: Validation, axes: Axes) -> None:
    dates = fresh.shortfall_dates
    axes.vlines(dates["time"], 0, dates["probability"], lw=_stem_width(len(dates)))
    axes.set(title="When fresh scenarios fall short", xlabel="Years from today", ylim=(0, None))
    event = "passing the threshold" if fresh.loss is None else "any shortfall"
    axes.set_ylabel(f"Probability of {event}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
