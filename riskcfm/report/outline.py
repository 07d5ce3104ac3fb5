"""The form in which every result is told, on the terminal and on the page alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskcfm.case.case import Case
from riskcfm.uncertainty.catalog import model_record
from riskcfm.uncertainty.inflation import inflation_as_data
from riskcfm.uncertainty.liability_models import liability_model_as_data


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
    is_certified: bool = False
    gist: str = ""
    """The result in one line, which Python prints in place of the title."""

    @property
    def standing(self) -> str | None:
        """The verdict in a few words, if it is clear."""
        if self.holds is None:
            return None
        if not self.holds:
            return "does not hold out of sample"
        return "certified" if self.is_certified else "holds out of sample"

    @property
    def leading_facts(self) -> dict[str, str]:
        """The answer comes first, and then whether it holds. A headline amount is also rounded."""
        facts = {}
        for name, (figure, remark) in self.headline.items():
            whole = self.facts.get(name, figure)
            if figure[-1].isdigit():  # with no unit such as bn, the full amount is as easy to read
                figure = whole
            more = "; ".join(filter(None, [whole if whole != figure else "", remark]))
            facts[name] = f"{figure} ({more})" if more else figure
        facts |= {name: text for name, text in self.facts.items() if name not in facts}
        if not facts or self.standing is None:
            return facts
        answer = "Cost" if "Cost" in facts else next(iter(facts))
        return {answer: facts[answer], "Limit on risk": self.standing} | facts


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
