"""What is said of a result, once: for Python, a notebook, the terminal and the page alike."""

from collections.abc import Sequence
from html import escape
from typing import Any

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
from riskcfm.report.text import as_texts
from riskcfm.wording import printable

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
_MOST_ROWS = 30


def kind_of(result: object) -> type:
    kinds = "a Plan, a Policy, a Frontier, a Backtest, a BalanceSheet or a Comparison"
    checks.instance("result", result, Result, kinds)
    return next(kind for kind in _TOLD_BY if isinstance(result, kind))


def summarize(result: Result, *, is_brief: bool = False) -> Summary:
    """A brief one leaves out a plan's balance sheets, which take time to work out."""
    summary = _TOLD_BY[kind_of(result)].summary_of(result)
    if isinstance(result, Plan) and not is_brief:
        balance_sheet.add_sheets(summary, result)
    return summary


def as_record(result: Result, notices: Sequence[str] = ()) -> dict[str, Any]:
    """The one JSON object that ``--json`` prints."""
    return plain(_TOLD_BY[kind_of(result)].record_of(result) | {"notices": notices})


def as_plain_text(result: Result) -> str:
    summary = summarize(result, is_brief=True)
    lines = [summary.gist or summary.title]
    lines += [f"{name}: {fact}" for name, fact in summary.leading_facts.items()]
    for name, table in as_texts(summary.tables).items():
        lines += ["", name, *table.to_string(index=False, max_rows=_MOST_ROWS).splitlines()]
    if summary.verdict:
        lines += ["", summary.verdict]
    return "\n".join(map(printable, lines))


def as_html(result: Result) -> str:
    summary = summarize(result, is_brief=True)
    rows = "".join(
        f'<tr><th style="text-align: left">{_text(name)}</th><td>{_text(fact)}</td></tr>'
        for name, fact in summary.leading_facts.items()
    )
    parts = [f"<h4>{_text(summary.title)}</h4><table>{rows}</table>"]
    parts.append(f"<p>{_text(summary.verdict or '')}</p>")
    for name, table in as_texts(summary.tables).items():
        cells = table.to_html(index=False, border=0, max_rows=_MOST_ROWS)
        parts.append(f"<h5>{_text(name)}</h5>{cells}")
    # These classes keep Jupyter from reading dollar signs in an id as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: str) -> str:
    return escape(printable(value))
