"""Dates and yields which show that a bond may end before its maturity."""

import datetime as dt
import re

import numpy as np

from riskcfm.checks import Array
from riskcfm.io.bonds import phrases, terms
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import dates
from riskcfm.io.tables.column import quoted
from riskcfm.io.words import words

# A payment may be moved this far by closed days.
_SAME_DAY = dt.timedelta(7)
# Points of yield. A call at par in a bond's last months mostly costs less than the first. Where
# that is the usual gap, high coupons and short lives stretch it as far as the second.
_SMALL_GAP, _WIDEST_GAP = 0.05, 0.4


def second_dates(table: BondTable) -> list[str | None]:
    """A reason for each row with a call, put or workout date before its maturity."""
    reasons: list[str | None] = [None] * len(table.rows)
    maturity = terms.maturity_column(table)
    for index in table.matching(words("bonds.second-date")) if maturity else ():
        column = table.column(index)
        for position, cell in enumerate(column.cells):
            if maturity and _is_earlier(cell, maturity.cells[position], table.date_order):
                reasons[position] = f"with an earlier date under {quoted(column.name, 24)}"
                table.details[table.rows[position].number] = f"{column.name} is {cell}"
    return reasons


def _is_earlier(cell: str, maturity: str, order: str | None) -> bool:
    days, ends = _readings(cell), _readings(maturity)
    if not days:
        return phrases.begins(cell, "cells.to-a-call")
    orders = days.keys() & ends.keys()
    orders = orders & {order} or orders
    return not orders or any(days[each] < ends[each] - _SAME_DAY for each in orders)


def _readings(cell: str) -> dict[str, dt.date]:
    if re.fullmatch(r"\d{5}", cell) and (day := dates.from_serial(int(cell))):
        return dict.fromkeys(dates.ORDERS, day)
    written = terms.DATE_IN_TEXT.search(cell)
    return dates.readings(cell) or (dates.readings(written[0]) if written else {})


def lower_yields(table: BondTable) -> list[str | None]:
    """A reason for each row whose yield to worst is too far below its yield to maturity."""
    reasons: list[str | None] = [None] * len(table.rows)
    worst = np.fmin(_points(table, "bonds.yield-to-worst"), _points(table, "bonds.yield-to-call"))
    if np.isnan(worst).all():
        return reasons
    full = _points(table, "bonds.ask-yield", "bonds.yield-to-maturity", "bonds.yield")
    # The one column may be the other, compounded yearly instead of half-yearly.
    gaps, compounding = full - worst, worst**2 / 400
    if 2 * np.sum(np.abs(gaps - compounding) < 0.011) > np.sum(~np.isnan(gaps)):
        gaps = gaps - compounding
    gaps = np.nan_to_num(gaps).round(6)
    if not (gaps > 0).any():
        return reasons
    allowed = _WIDEST_GAP if np.median(gaps[gaps > 0]) <= _SMALL_GAP else _SMALL_GAP
    if ((gaps > _SMALL_GAP) & (gaps <= allowed)).any():
        table.notify(
            f"a yield to worst up to {allowed:g} points below the yield is put "
            "down to a call at par near maturity, and its bond is kept."
        )
    for position in np.flatnonzero(gaps > allowed).tolist():
        reasons[position] = "with a lower yield to worst"
        table.details[table.rows[position].number] = (
            f"it yields {worst[position]:g}% to worst, and {full[position]:g}% to maturity"
        )
    return reasons


def _points(table: BondTable, *lists: str) -> Array:
    """A column of yields in percent. A yield of exactly 0 is a filler."""
    column = table.first(*map(words, lists))
    values = table.figures(column)
    if column is not None and table.format.rate_unit != "percent" and not column.in_percent.any():
        known = np.abs(values[np.nan_to_num(values) != 0])
        values = values * (100 if known.size and known.max() < 0.2 else 1)
    return np.where(values == 0, np.nan, values)
