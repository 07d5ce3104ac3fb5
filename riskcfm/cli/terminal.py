"""What the terminal shows. Results go to stdout; progress and notices go to stderr."""

import re
import sys
import time
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from riskcfm.wording import printable

if TYPE_CHECKING:
    import pandas as pd

    from riskcfm.report.summary import Summary

_SECONDS_BETWEEN_LINES = 2
# Most tables are cut to this many rows, since --out and --json hold them all.
_MOST_ROWS = 30
# A cell with more characters holds words, which may be wrapped.
_PROSE_WIDTH = 36
_NEVER_CUT = ("Buy today", "Trades", "Columns", "Rows left out", "Rows taken")


def tell(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Progress:
    """Shows a spinner on a terminal. In a log, it writes a line every few seconds instead."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._status = self._console.status("Working")
        self._last = time.monotonic()

    def __enter__(self) -> "Progress":
        if self._console.is_terminal:
            self._status.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._status.stop()

    def __call__(self, task: str, done: int, total: int) -> None:
        line = f"{task}: {done:,} of {total:,}"
        if task.endswith(", percent"):
            line = f"{task.removesuffix(', percent')}: {done}%"
        self._status.update(line)
        is_due = done < total and time.monotonic() - self._last > _SECONDS_BETWEEN_LINES
        if is_due and not self._console.is_terminal:
            tell(line)
            self._last = time.monotonic()


def show(summary: "Summary") -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(summary.title, style="bold")
    _print_pairs(console, summary.leading_facts)
    for title, table in summary.tables.items():
        if len(table):
            console.print(f"\n{printable(title)}", style="bold")
            _print_table(console, table, len(table) if title in _NEVER_CUT else _MOST_ROWS)
            if title in summary.notes:
                console.print(summary.notes[title], soft_wrap=True)
    if summary.mandate:
        console.print("\nMandate", style="bold")
        _print_pairs(console, summary.mandate)
    if summary.assumptions:
        console.print("\nAssumptions", style="bold")
        _print_pairs(console, {k: v for k, v in summary.assumptions.items() if k != "files"})
    for sentence in summary.advice:
        console.print(f"\n{printable(sentence)}", soft_wrap=True)
    if summary.verdict:
        console.print(f"\n{printable(summary.verdict)}", style="bold", soft_wrap=True)


def _print_pairs(console: Console, pairs: dict[str, str]) -> None:
    width = max(map(len, pairs), default=0)
    for name, value in pairs.items():
        console.print(printable(f"{name:<{width}}  {value}"), soft_wrap=True)


def _print_table(console: Console, table: "pd.DataFrame", most_rows: int) -> None:
    from riskcfm.report.text import as_text

    text = as_text(table.head(most_rows))
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(text.columns):
        # A number is never cut or folded to fit: the table runs past the edge instead.
        width = max(map(len, [*text[name], *name.split()]), default=1)
        is_prose = name in ("reason", "groups", "name", "meaning")
        is_prose |= width > _PROSE_WIDTH and bool(re.search("[a-z]{3}", " ".join(text[name])))
        drawn.add_column(
            Text(name),
            justify="right" if number and not is_prose else "left",
            min_width=None if is_prose else width,
        )
    for row in text.itertuples(index=False):
        drawn.add_row(*map(Text, row))
    console.print(drawn, crop=False)
    if len(table) > most_rows:
        console.print(f"... and {len(table) - most_rows:,} more rows, in --json and --out")
