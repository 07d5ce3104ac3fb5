"""Bonds' currencies. A plan adds up their payments, so they must all be in one."""

import shlex
from collections.abc import Sequence

from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.wording import some_of

ANY_OTHER = "(any other currency)"
"""Among the quotes' ``left_out``, this gives their currency to the reader of holdings."""
_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "GBX": "GBP"}


def currencies(table: BondTable) -> list[str | None]:
    cells = [cell.upper() for cell in table.cells_in(_column(table))]
    return [None if numbers.is_missing(cell) else _CODES.get(cell, cell) for cell in cells]


def the_currency(tables: Sequence[BondTable], quoted: str | None = None) -> str | None:
    """The one currency of these tables, and of the quotes that were read before them."""
    for table in tables:
        used, column = sorted(set(filter(None, currencies(table)))), _column(table)
        if column and len(used) > 1:
            flag = shlex.quote(f"{column.name}={quoted if quoted in used else used[-1]}")
            raise table.error(
                f"its bonds are in {some_of(used)}, and no rate of exchange is modelled. Keep "
                f"those in the liabilities' currency, as with --where {flag}."
            )
        if used and quoted and used != [quoted]:
            raise table.error(
                f"its bonds are in {used[0]}, but others are quoted in {quoted}. Leave out the "
                "file that is not in the liabilities' currency. If this column is only that of a "
                f"report, give {table.to_drop(column)}."
            )
        quoted = used[0] if used else quoted
    return quoted


def _column(table: BondTable) -> Column | None:
    return table.first(words("bonds.market-currency"), words("bonds.currency"))
