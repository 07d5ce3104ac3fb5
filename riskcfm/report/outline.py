"""The form in which every result is told, on the terminal and on the page alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskcfm.case.case import Case
from riskcfm.uncertainty.catalog import model_record
from riskcfm.uncertainty.inflation import inflation_as_data
from riskcfm.uncertainty.liability_models import liability_model_as_data

Tables = dict[str, pd.DataFrame]


@dataclass
class Summary:
    """The answer fits a screen and opens the page. The details and assumptions come after it."""

    title: str
    facts: dict[str, str]
    """Part of the answer only if there is no headline."""
    assumptions: dict[str, str]
    tables: Tables
    details: dict[str, Tables] = field(default_factory=dict)
    """Further tables, by subject. Each subject is a sheet of the workbook."""
    verdict: str | None = None
    advice: list[str] = field(default_factory=list)
    """What else the reader should know before acting, a sentence or two each."""
    remedies: list[str] = field(default_factory=list)
    """What to run next. They may name flags, so the page keeps them for later."""
    headline: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The few amounts that the decision turns on, rounded, each with a remark."""
    holds: bool | None = None
    """Whether the verdict is good news, if it is clearly good or bad."""
    notes: dict[str, str] = field(default_factory=dict)
    """A sentence to go under the table of that name."""
    mandate: dict[str, str] = field(default_factory=dict)
    """The rules that were set, by name."""
    decision: str = ""
    """What to do today, in a sentence."""
    gist: str = ""
    """The result in one line, which Python prints in place of the title."""
    subtitle: str = ""

    @property
    def leading_facts(self) -> dict[str, str]:
        pairs = self.headline.items()
        return {k: f"{text} ({more})" if more else text for k, (text, more) in pairs} or self.facts


def of_figures(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    """A table whose rows are in different units, so that each cell is written by itself."""
    return pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in columns.items()})


def without_files(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options without their files' names, so that the same content gives the same JSON."""
    return {name: value for name, value in options.items() if name != "files"}


def record_of_case(case: Case) -> dict[str, Any]:
    return {
        "date": case.date,
        "bonds": len(case.bonds),
        "real": case.real,
        "discount_margin": case.discount_margin,
        "menu": [bond.tenor for bond in case.menu],
        **{name: getattr(case, name) for name in ("defaults", "ignore_default", "rating")},
        "liability_model": liability_model_as_data(case.liability_model),
        "inflation": inflation_as_data(case.inflation),
        "base_date": case.liabilities.base_date,
    } | model_record(case.model)
