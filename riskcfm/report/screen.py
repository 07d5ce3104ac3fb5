"""A summary as text, for the terminal and for Python's ``print``."""

import re

import pandas as pd

from riskcfm.report.outline import Summary, Tables
from riskcfm.report.text import as_texts
from riskcfm.wording import printable


def as_screen(summary: Summary, *, in_full: bool = False) -> str:
    lines = [". ".join(filter(None, [summary.title, summary.subtitle]))]
    lines += [*_pairs(summary.leading_facts), ""]
    lines += filter(None, [summary.decision, summary.verdict, *summary.advice, *summary.remedies])
    lines += _tables(summary.tables, summary.notes)
    if in_full:
        lines += _pairs(summary.facts if summary.headline else {}, "In full")
        for tables in summary.details.values():
            lines += _tables(tables, summary.notes)
        lines += _pairs(summary.mandate, "Mandate") + _pairs(summary.assumptions, "Assumptions")
    return "\n".join(printable(line).rstrip() for line in lines).replace("\n\n\n", "\n\n")


def _pairs(pairs: dict[str, str], title: str = "") -> list[str]:
    lines = [f"{name:<{max(map(len, pairs))}}  {value}" for name, value in pairs.items()]
    return ["", title, *lines] if title and lines else lines


def _tables(tables: Tables, notes: dict[str, str]) -> list[str]:
    lines = []
    for title, table in as_texts(tables).items():
        columns = [_column(table[name], is_first=not n) for n, name in enumerate(table)]
        header, *rows = map("  ".join, zip(*columns, strict=True))
        lines += ["", title, header, "─" * len(header), *rows, *filter(None, [notes.get(title)])]
    return lines


def _column(cells: "pd.Series[str]", *, is_first: bool) -> list[str]:
    """Words are aligned on the left, and figures on the right."""
    texts = [str(cells.name), *cells]
    align = str.ljust if is_first or re.search("[a-z]{4}", " ".join(cells)) else str.rjust
    width = max(map(len, texts))
    return [align(text, width) for text in texts]
