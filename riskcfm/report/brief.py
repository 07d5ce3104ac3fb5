"""A result's summary as Python prints it, and as a notebook shows it."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from riskcfm.report.summary import Result, Summary, summarize
from riskcfm.report.text import as_text
from riskcfm.wording import printable

_MOST_ROWS = 30


def as_plain_text(result: Result) -> str:
    summary = summarize(result, is_brief=True)
    lines = [summary.gist or summary.title]
    lines += [f"{name}: {fact}" for name, fact in summary.leading_facts.items()]
    for name, table in _tables(summary):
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
    for name, table in _tables(summary):
        cells = table.to_html(index=False, border=0, max_rows=_MOST_ROWS)
        parts.append(f"<h5>{_text(name)}</h5>{cells}")
    # These classes keep Jupyter from reading dollar signs in an id as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tables(summary: Summary) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((name, as_text(table)) for name, table in summary.tables.items() if len(table))


def _text(value: str) -> str:
    return escape(printable(value))
