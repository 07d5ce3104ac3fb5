"""The form in which every result is told, on the terminal and on the page alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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
    sheets: dict[str, pd.DataFrame] = field(default_factory=dict)
    """What the workbook holds in place of the tables of these names."""
    is_certified: bool = False

    @property
    def standing(self) -> str | None:
        """The verdict in a few words, if it is clear."""
        if self.holds is None:
            return None
        if not self.holds:
            return "does not hold out of sample"
        return "certified" if self.is_certified else "holds out of sample"


def of_figures(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    """A table whose rows are in different units, so that each cell is written by itself."""
    return pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in columns.items()})


def frontier_summary(title: str, table: pd.DataFrame, varied: str) -> Summary:
    """What is said of any frontier: its points, and why some are infeasible."""
    feasible = table["feasible"]
    points = table.drop(columns=["reason"] + ["feasible"] * bool(feasible.all()))
    tables = {"Frontier": points, "Infeasible points": table.loc[~feasible, [varied, "reason"]]}
    return Summary(
        title, {"Points": f"{len(table)}, of which {feasible.sum()} feasible"}, {}, tables
    )


def without_files(options: Mapping[str, Any]) -> dict[str, Any]:
    """The same content under another name is the same result."""
    return {name: value for name, value in options.items() if name != "files"}
