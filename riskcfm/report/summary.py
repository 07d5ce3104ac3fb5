"""What is said of a result, once: for the screen, the page and the workbook alike."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

import pandas as pd

from riskcfm import checks
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.analysis.traced import Frontier
from riskcfm.io.saved import plain
from riskcfm.models.pension.policy import Policy
from riskcfm.plan.plan import Plan
from riskcfm.report import backtest, balance_sheet, comparison, frontier, pension, plan_summary
from riskcfm.report.outline import Summary
from riskcfm.report.screen import as_screen
from riskcfm.report.text import as_texts

Result = Plan | Policy | Frontier | Backtest | BalanceSheet | Comparison
# Each kind of result has a module with its ``summary_of``, and its JSON's ``record_of``.
_TOLD_BY = {
    Plan: plan_summary,
    Policy: pension,
    Frontier: frontier,
    Backtest: backtest,
    BalanceSheet: balance_sheet,
    Comparison: comparison,
}


def kind_of(result: object) -> type:
    kinds = "a Plan, a Policy, a Frontier, a Backtest, a BalanceSheet or a Comparison"
    checks.instance("result", result, Result, kinds)
    return next(kind for kind in _TOLD_BY if isinstance(result, kind))


def summarize(result: Result, title: str | None = None, *, is_brief: bool = False) -> Summary:
    """A brief one leaves out a plan's balance sheets, which take time to work out."""
    summary = _TOLD_BY[kind_of(result)].summary_of(result)
    if isinstance(result, Plan) and not is_brief:
        balance_sheet.add_sheets(summary, result)
    case = getattr(result, "case", None)
    valued = f"Valued on {case.date.day} {case.date:%B %Y}." if case and case.date else ""
    summary.subtitle = f"{summary.title}. {valued}".strip() if title else valued
    summary.title = title or summary.title
    return summary


def as_record(result: Result, notices: Sequence[str] = ()) -> dict[str, Any]:
    """The one JSON object that ``--json`` prints."""
    return plain(_TOLD_BY[kind_of(result)].record_of(result) | {"notices": notices})


def as_plain_text(result: Result) -> str:
    summary = summarize(result, is_brief=True)
    return as_screen(replace(summary, title=summary.gist or summary.title))


def as_html(result: Result) -> str:
    summary = summarize(result, is_brief=True)
    facts = pd.DataFrame(summary.leading_facts.items()).to_html(index=False, header=False, border=0)
    parts = [f"<h4>{escape(summary.title)}</h4>{facts}<p>{escape(summary.verdict or '')}</p>"]
    for name, table in as_texts(summary.tables).items():
        parts.append(f"<h5>{escape(name)}</h5>{table.to_html(index=False, border=0, max_rows=30)}")
    # These classes keep Jupyter from reading dollar signs in an id as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
