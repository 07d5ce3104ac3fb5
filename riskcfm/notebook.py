"""Results as a notebook shows them."""

from collections.abc import Mapping
from html import escape

import pandas as pd

from riskcfm.wording import money, printable

_MOST_ROWS = 30


def as_html(
    title: str, facts: Mapping[str, str], tables: Mapping[str, pd.DataFrame], note: str = ""
) -> str:
    """A heading, a table of facts, a note, and each table that has rows under its name."""
    rows = "".join(
        f'<tr><th style="text-align: left">{_text(name)}</th><td>{_text(value)}</td></tr>'
        for name, value in facts.items()
    )
    parts = [f"<h4>{_text(title)}</h4>", f"<table>{rows}</table>"]
    if note:
        parts.append(f"<p>{_text(note)}</p>")
    for name, table in tables.items():
        if len(table):
            cells = table.to_html(
                index=False, border=0, na_rep="", float_format=money, max_rows=_MOST_ROWS
            )
            parts.append(f"<h5>{_text(name)}</h5>{cells}")
    # These classes keep Jupyter from reading dollar signs in an id as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: str) -> str:
    return escape(printable(value))
