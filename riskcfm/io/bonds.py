"""Files of bond quotes: plain tables, FedInvest's prices, newspapers' tables, brokers' exports."""

import datetime as dt
import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from riskcfm import checks, limits
from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.quotes import terms
from riskcfm.io.quotes.prices import DIRTY, PRICES, Quotes, check_against_yields
from riskcfm.io.tables import numbers
from riskcfm.io.tables.format import TableFormat
from riskcfm.io.tables.sheets import Row
from riskcfm.io.tables.table import Layout, Table, is_value, named_columns
from riskcfm.market.bonds import Bond
from riskcfm.wording import some_of

_FEDINVEST = ["CUSIP", "Type", "Rate", "Maturity", "Call date", "Buy", "Sell", "End of day"]


def _is_fedinvest_row(cells: list[str]) -> bool:
    """A CUSIP, and a maturity and prices where FedInvest, which writes no header, puts them."""
    is_cusip = re.fullmatch(r"912\w{6}|9\.1\d*E\+\d+", cells[0], re.I)
    if len(cells) < 8 or not (is_cusip or terms.is_fedinvest(cells[1:2])):
        return False
    return not is_value(cells[1]) and is_value(cells[3]) and not numbers.digits(cells[4])


_LAYOUT = Layout(
    "bonds",
    "id, price, coupon and maturity",
    named_columns(
        f"{terms.MATURITY}|{terms.TERM}",
        f"{terms.COUPON}|{terms.RATE}",
        "|".join([*PRICES, DIRTY]),
        least=2,
    ),
    lambda cells: list(_FEDINVEST) if _is_fedinvest_row(cells) else None,
)
# Bonds whose payments are not fixed. The words may stand in a row, or head a column of yes and no.
_NOT_FIXED = {
    "inflation-linked (TIPS)": r"\b(tips|infl\w*|index.?linked|index ratio|linker|i/l|il|tii)\b",
    "floating-rate": r"\b(frns?|floating|floater|fltg)\b",
    "callable": r"^(next |first )?call date$|^callable$",
}
_YES, _NO = ("y", "yes", "true", "x", "xd", "1"), ("n", "no", "false", "0", "nc")


def read_bonds(
    path: PathLike, *, date: dt.date | str | None = None, format: TableFormat | None = None
) -> list[Bond]:
    """Read the fixed-coupon bonds on offer. The rest are left out, with a ``Notice``.

    With the settlement ``date``, a column of yields is used to check how the prices were read.
    """
    table = Table(path, _LAYOUT, format)
    total, left_out = len(table.rows), defaultdict(list)
    if total > limits.BONDS:
        raise InputError(f"{table.source} has {total:,} bonds, past the limit of {limits.BONDS:,}.")

    def leave_out(reasons: list[str | None]) -> None:
        for row, reason in zip(table.rows, reasons, strict=True):
            if reason:
                left_out[reason].append(row)
        table.rows = [row for row, reason in zip(table.rows, reasons, strict=True) if not reason]
        if not table.rows:
            raise InputError(f"{table.source} has no bond to buy: {_counted(left_out)}.")

    def prices() -> tuple[np.ndarray, np.ndarray]:
        return Quotes.of(table).prices(table.find(r"accrued( int\w*)?|acc int|ai"))

    leave_out(_reasons_not_fixed(table))
    leave_out(["with no offer" if np.isnan(price) else None for price in prices()[0]])
    if left_out:
        count = total - len(table.rows)
        notify(f"{table.source}: left out {count} of {total} securities: {_counted(left_out)}.")

    described = terms.terms(table)
    names = terms.ids(table) or _made_up_ids(described)
    terms.require_distinct(table, names)
    bonds = []
    columns = zip(table.rows, names, *prices(), _ex_dividend(table), described, strict=True)
    for row, name, price, accrued, ex_dividend, rest in columns:
        interest = None if np.isnan(accrued) else accrued
        with located(f"{table.source}, row {row.number}"):
            bonds.append(Bond(name, price, accrued=interest, ex_dividend=ex_dividend, **rest))
    _warn_of_other_units(table, bonds)
    check_against_yields(table, bonds, None if date is None else checks.day("date", date))
    return bonds


def _reasons_not_fixed(table: Table) -> list[str | None]:
    reasons: list[str | None] = [None] * len(table.rows)
    for reason, words in _NOT_FIXED.items():
        pattern = re.compile(words, re.I)
        headed = [index for index, name in enumerate(table.keys) if pattern.search(name)]
        for position, row in enumerate(table.rows):
            if any(map(pattern.search, row.cells)) or any(_is_set(row.cell(i)) for i in headed):
                reasons[position] = reasons[position] or reason
    return reasons


def _is_set(cell: str) -> bool:
    """A yes, a date, or an index ratio other than 1."""
    return not (numbers.is_missing(cell) or cell.lower() in _NO or re.fullmatch(r"[01]\.0*", cell))


def _counted(left_out: dict[str, list[Row]]) -> str:
    return ", ".join(
        f"{len(rows)} {reason} (row {some_of([str(row.number) for row in rows], 3)})"
        for reason, rows in left_out.items()
    )


def _made_up_ids(described: list[dict]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for bond in described:
        name = f"{bond['coupon']:g}% {bond['maturity']}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _ex_dividend(table: Table) -> list[bool | dt.date]:
    column = table.find(r"(next |current )?(ex ?div\w*|xd)( date)?")
    if column is None:
        return [False] * len(table.rows)
    flags: list[bool | dt.date] = [cell.lower() in _YES for cell in column.cells]
    dated = [
        position
        for position, cell in enumerate(column.cells)
        if not numbers.is_missing(cell) and cell.lower() not in _YES + _NO
    ]
    if dated:
        rows, cells = [column.rows[p] for p in dated], [column.cells[p] for p in dated]
        for position, day in zip(
            dated, replace(column, rows=rows, cells=cells).dates(), strict=True
        ):
            flags[position] = day
    return flags


def _warn_of_other_units(table: Table, bonds: list[Bond]) -> None:
    prices = [bond.price for bond in bonds]
    if max(prices) < 5 or min(prices) > 300:
        notify(
            f"{table.source}: prices are read per 100 face, but run from {min(prices):g} to "
            f"{max(prices):g}. Check their unit."
        )
