"""Numbers and users' text, written the same way everywhere."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.wording import Number, printable

_PERCENT = re.compile(
    r".*rate|r_m(in|ax)|(fresh_)?b?poe|probability|.*share.*|confidence|width|turnover|funded_ratio"
    r"|hedge_ratio.*|yield|spread"
)
_AS_THEY_ARE = re.compile("time|coupon|maturity|alpha|(first|last)_year|locked_in|years")
_OF_AN_ORDER = re.compile("index_ratio|clean_price|accrued_per_100")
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
    "fresh_cvar": "fresh CVaR",
    "coupon": "coupon %",
    "pv01": "PV01",
    "r_min": "r_min",
    "r_max": "r_max",
    "funding_ratio_5": "5% quantile",
    "worst_bundle_cvar": "worst bundle's CVaR",
}


def percent(value: float, decimals: int = 2) -> str:
    return Number(f"{value:z.{decimals}%}", value, f"{0:.{decimals}%}")


def amount(value: float, like: float | None = None) -> str:
    """An amount with about six digits, or as many decimals as ``like`` would get."""
    size = abs(value if like is None else like)
    decimals = 2 if size == 0 or not np.isfinite(size) else max(5 - int(np.log10(size) // 1), 2)
    return fixed(value, min(decimals, 10))


def fixed(value: float, decimals: int) -> str:
    return Number(f"{value:z,.{decimals}f}", value, f"#,##{0:.{decimals}f}")


def rounded(value: float, like: float | None = None, digits: int = 4) -> str:
    """An amount for a headline: 63.71 bn, 15.85 M or 250,300. Small ones are as ``amount``'s."""
    for size, unit in ((1e12, "tn"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            decimals = max(digits - len(str(int(abs(value) / size))), 0)
            return Number(f"{value / size:,.{decimals}f} {unit}", value, "#,##0")
    return fixed(value, 0) if abs(value) >= 1e4 else amount(value, like)


def rounded_apart(*values: float) -> list[str]:
    """Amounts rounded, with up to two more digits if that tells them apart."""
    for digits in (4, 5, 6):
        texts = [rounded(value, digits=digits) for value in values]
        if len(set(texts)) == len(texts):
            return texts
    return [rounded(value) for value in values]


def as_texts(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Those that have rows, as strings under readable headings."""
    return {
        title: pd.DataFrame({heading(name): as_cells(name, table[name]) for name in table})
        for title, table in tables.items()
        if len(table)
    }


def heading(name: Any) -> str:
    return printable(_HEADINGS.get(name, name.replace("_", " ")))


def as_cells(name: Any, values: "pd.Series[Any]") -> list[str]:
    """The cells of the column with this name. Its numbers share their decimals."""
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
            return percent(value)
        if _AS_THEY_ARE.fullmatch(name):
            return f"{round(value, 4):g}"
        if name.endswith("spread_ratio"):
            return fixed(value, 2)
        return fixed(value, 6) if _OF_AN_ORDER.fullmatch(name) else amount(value, largest)

    return [written(value) for value in values]
