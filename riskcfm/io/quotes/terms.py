"""The columns that say what a bond pays, in tables of quotes and of holdings alike."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Table
from riskcfm.wording import some_of

IDS = ("(bond |security )?id|identifier", "cusip( number)?", "isin( code)?", "sedol|epic|tidm")
NAMES = ("ticker|symbol|code", "bond|security|issue", "(gilt |bond |security )?name")
MATURITY = r"(maturity|mat|redemption)( date| years?| in years)?|matures|years to maturity"
COUPON = r"(coupon|cpn)( rate| pct| percent)?"
TERM, RATE = "tenor|term", "(interest )?rate"

_FREQUENCY_WORDS = {"semi|half": "2", "quarter": "4", "month": "12", "annual|year": "1"}
_NO_COUPON = re.compile(r"\b(bills?|strips?|zeros?)\b", re.I)
# No coupon is quoted this high as a fraction, and hardly any whole table is this low in percent.
_COULD_BE_A_FRACTION = 0.2


def is_fedinvest(cells: list[str]) -> bool:
    return any(cell.upper().startswith("MARKET BASED") for cell in cells)


def ids(table: Table) -> list[str] | None:
    column = table.find(*IDS, *NAMES)
    if column is None:
        return None
    for position, cell in enumerate(column.cells):
        if not cell:
            raise column.error(position, "is no id. Give every bond one.")
    return [str(cell) for cell in column.cells]


def terms(table: Table) -> list[dict[str, Any]]:
    """Each row's coupon, maturity and frequency."""
    fedinvest = any(is_fedinvest(row.cells) for row in table.rows)
    maturity = table.need("maturity", MATURITY, TERM)
    if maturity.is_dated():
        maturities: Any = maturity.dates(usual_order="mdy" if fedinvest else None)
    else:
        maturities = maturity.years().tolist()
    coupons = _coupons(table.need("coupon", COUPON, RATE), fedinvest).tolist()
    frequency = table.find(r"((coupon|payment|pay) )?freq(uency)?|(coupons|payments) (per|a) year")
    frequencies = [2] * len(coupons) if frequency is None else _frequencies(frequency, coupons)
    names = ("coupon", "maturity", "frequency")
    rows = zip(coupons, maturities, frequencies, strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _coupons(column: Column, fedinvest: bool) -> Array:
    coupons = column.mapped(lambda c: "0" if c.lower() == "zero" else c).numbers(optional=True)
    unexplained = []
    for position in np.flatnonzero(np.isnan(coupons)):
        row = column.rows[position]
        if not any(map(_NO_COUPON.search, row.cells)):
            if column.cells[position].strip("-"):
                raise column.error(int(position), "is not a coupon. Write 0 for a zero.")
            unexplained.append(str(row.number))
    if unexplained:
        notify(f"{column.source}: a blank coupon is read as 0, in row {some_of(unexplained)}.")

    coupons, bare = np.nan_to_num(coupons), ~column.in_percent
    unit = column.format.coupon_unit
    if unit is None and 0 < coupons[bare].max(initial=0) <= _COULD_BE_A_FRACTION:
        if not fedinvest:
            raise column.error(
                int(np.argmax(coupons * bare)),
                "is the largest coupon, so coupons may be fractions rather than percentages. "
                "Give --coupon-unit fraction or --coupon-unit percent.",
            )
        unit = "fraction"
    return np.where(bare & (unit == "fraction"), (100 * coupons).round(12), coupons)


def _frequencies(column: Column, coupons: list[float]) -> list[float]:
    def as_number(cell: str) -> str:
        if re.search("maturity|zero", cell, re.I):
            return "0"
        words = (n for word, n in _FREQUENCY_WORDS.items() if re.match(word, cell, re.I))
        return "2" if numbers.is_missing(cell) else next(words, cell)

    values = column.mapped(as_number).numbers()
    return [
        value if coupon or value else 2
        for value, coupon in zip(values.tolist(), coupons, strict=True)
    ]


def require_distinct(table: Table, names: list[str]) -> None:
    rows = defaultdict(list)
    for name, row in zip(names, table.rows, strict=True):
        rows[name].append(str(row.number))
    for name, numbered in rows.items():
        if len(numbered) > 1:
            raise InputError(
                f"{table.source}: rows {some_of(numbered)} share the id {name!r}. "
                "Keep one, or give each its own."
            )
