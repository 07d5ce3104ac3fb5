"""Numbers and users' text, written the same way everywhere."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.wording import printable

_PERCENT = re.compile(r".*rate|r_m(in|ax)|b?poe|probability|share.*|width")
_HEADINGS = {
    "cvar": "CVaR",
    "var": "VaR",
    "bpoe": "bPOE",
    "poe": "POE",
    "time": "years",
    "coupon": "coupon %",
    "r_min": "r_min",
    "r_max": "r_max",
    "funding_ratio_5": "5% quantile",
    "worst_bundle_cvar": "worst bundle's CVaR",
}


def amount(value: float, like: float | None = None) -> str:
    """An amount with about six digits, or as many decimals as ``like`` would get."""
    size = abs(value if like is None else like)
    decimals = 2 if size == 0 or not np.isfinite(size) else max(5 - int(np.log10(size) // 1), 2)
    return f"{value:z,.{min(decimals, 10)}f}"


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
        return [f"{value:g}" if isinstance(value, float) else printable(value) for value in values]
    largest = max(values[np.isfinite(values)].abs().max(), 0.1)

    def written(value: float) -> str:
        if not np.isfinite(value):
            return "" if np.isnan(value) else str(value)
        if _PERCENT.fullmatch(name):
            return f"{value:z.2%}"
        if name in ("time", "coupon", "maturity", "alpha"):
            return f"{round(value, 4):g}"
        return amount(value, largest)

    return [written(value) for value in values]
