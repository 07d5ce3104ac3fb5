"""The form in which every result is told, on the terminal and on the page alike."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Summary:
    title: str
    facts: dict[str, str]
    assumptions: dict[str, str]
    tables: dict[str, pd.DataFrame]
    long_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Those that the page and the workbook hold, but the terminal does not."""
    verdict: str | None = None
    advice: list[str] = field(default_factory=list)
    """What else the reader should know before acting, a sentence or two each."""
    headline: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The few amounts that the decision turns on, rounded, each with a remark."""
    holds: bool | None = None
    """Whether the verdict is good news, if it is clearly good or bad."""
    notes: dict[str, str] = field(default_factory=dict)
    """A sentence to go under the table of that name."""
    mandate: dict[str, str] = field(default_factory=dict)
    """The rules that were set, by name."""
