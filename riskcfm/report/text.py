"""Numbers and users' text, written the same way everywhere."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.wording import printable

_PERCENT = re.compile(
    r".*rate|r_m(in|ax)|b?poe|probability|.*share.*|confidence|width|turnover|funded_ratio"
    r"|hedge_ratio.*|yield|spread"
)
_HEADINGS = {
    "cvar": "CVaR",
    "var": "VaR",
    "cte": "CTE",
    "bpoe": "bPOE",
    "poe": "POE",
    "time": "years",
    "locked_in": "locked in, years",
    "share_of_cvar": "share of CVaR",
    "cvar_upper": "its upper bound",
    "fresh_cvar": "worst bundle's CVaR, fresh",
    "coupon": "coupon %",
    "pv01": "PV01",
    "r_min": "r_min",
    "r_max": "r_max",
    "funding_ratio_5": "5% quantile",
    "worst_bundle_cvar": "worst bundle's CVaR",
}


class Number(str):
    """A number as text, which a workbook stores as the number itself, shown in the same way."""

    value: float

    def __new__(cls, text: str, value: float = np.nan) -> "Number":
        made = super().__new__(cls, text)
        made.value = float(value)
        return made


def percent(value: float, decimals: int = 2) -> str:
    return Number(f"{value:z.{decimals}%}", value)


def amount(value: float, like: float | None = None) -> str:
    """An amount with about six digits, or as many decimals as ``like`` would get."""
    size = abs(value if like is None else like)
    decimals = 2 if size == 0 or not np.isfinite(size) else max(5 - int(np.log10(size) // 1), 2)
    return Number(f"{value:z,.{min(decimals, 10)}f}", value)


def rounded(value: float, like: float | None = None, digits: int = 4) -> str:
    """An amount for a headline: 63.71 bn, 15.85 M or 250,300. Small ones are as ``amount``'s."""
    for size, unit in ((1e12, "tn"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.{max(digits - len(str(int(abs(value) / size))), 0)}f} {unit}"
    return f"{value:z,.0f}" if abs(value) >= 1e4 else amount(value, like)


def rounded_apart(*values: float) -> list[str]:
    """Amounts rounded, with up to two more digits if that tells them apart."""
    for digits in (4, 5, 6):
        texts = [rounded(value, digits=digits) for value in values]
        if len(set(texts)) == len(texts):
            return texts
    return [rounded(value) for value in values]


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table of strings under readable headings. A column's numbers share their decimals."""
    columns = {
        printable(_HEADINGS.get(name, name.replace("_", " "))): _column(name, table[name])
        for name in table.columns
    }
    return pd.DataFrame(columns)


def _column(name: str, values: "pd.Series[Any]") -> list[str]:
    if values.dtype == bool:
        return ["yes" if value else "no" for value in values]
    if values.dtype != float:
        return [
            f"{value:g}" if isinstance(value, float) else printable(value)
            for value in values.fillna("")
        ]
    largest = values[np.isfinite(values)].abs().max()
    largest = largest and max(largest, 0.1)  # a column of zeros needs no more than two decimals

    def written(value: float) -> str:
        if not np.isfinite(value):
            return "" if np.isnan(value) else str(value)
        if _PERCENT.fullmatch(name):
            return f"{value:z.2%}"
        if name in (
            "time",
            "coupon",
            "maturity",
            "alpha",
            "first_year",
            "last_year",
            "locked_in",
            "years",
        ):
            return f"{round(value, 4):g}"
        if name.endswith("spread_ratio"):
            return f"{value:.2f}"
        return f"{value:.5f}" if name == "index_ratio" else amount(value, largest)

    return [written(value) for value in values]
