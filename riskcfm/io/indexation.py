"""Which of a table's liabilities say that they follow prices."""

import re

from riskcfm.errors import InputError, notify
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words

COLUMN = words("liabilities.indexation")
_CAPPED = (
    "No bond matches indexation that is capped, floored or partial. Call it indexed, which is "
    "prudent under a cap; or split it into a fixed and an indexed amount."
)


def _has(name: str, text: str) -> bool:
    """What is in brackets counts too, as in `Cash flows [CPI basis]`."""
    plain = key(re.sub(r"[()\[\]]|(?<=[a-zA-Z])(?=\d)", " ", text))
    return bool(re.search(rf"\b({words(f'liabilities.{name}')})\b", plain))


def kind_named(table: Table, column: Column) -> bool | None:
    """Whether the name of a column of amounts says that they are indexed, or fixed; or neither."""
    name = table.meanings.get(column.index, "")
    if name in ("fixed", "indexed"):
        return name == "indexed"
    if _has("fixed", column.name):
        return False
    is_lpi = "lpi" in column.name.lower()
    if _has("capped", column.name) and _has("indexed", column.name + " cpi" * is_lpi):
        raise InputError(f"{table.source}, column {column.name!r}: {_CAPPED}")
    return True if _has("indexed", column.name) else None


def one_of_each(table: Table, candidates: list[int]) -> tuple[Column, Column] | None:
    """A column of fixed amounts and one of indexed ones, unless they may be one stream twice."""
    columns = [table.column(index) for index in candidates]
    columns = [each for each in columns if each.index in table.meanings] or columns
    fixed, indexed = (
        [c for c in columns if kind_named(table, c) is kind] for kind in (False, True)
    )
    if len(fixed) != 1 or len(indexed) != 1:
        return None
    if fixed[0].index not in table.meanings:
        if _has("restated", f"{fixed[0].name} {indexed[0].name}"):
            return None
        table.notify(
            f"both {fixed[0].name!r} and {indexed[0].name!r} are owed, the second "
            "in today's money. To fund one alone, give --amount-column."
        )
    return table.only([fixed[0].index], None), table.only([indexed[0].index], None)


def kinds_in(column: Column) -> list[bool]:
    found = []
    for position, cell in enumerate(column.cells):
        plain = key(cell)
        if re.fullmatch(words("liabilities.no", "liabilities.fixed"), plain) or not plain:
            found.append(False)
        elif re.fullmatch(words("liabilities.yes"), plain) and cell != "1%":
            found.append(True)
        elif _has("capped", cell) or (_has("indexed", cell) and re.search(r"\d", cell)):
            raise column.error(position, f"cannot be matched. {_CAPPED}")
        elif _has("indexed", cell) and not _has("fixed", cell):
            found.append(True)
        else:
            raise column.error(
                position, "is neither `fixed` nor `CPI`. Put any fixed increase into the amounts."
            )
    if "" in map(key, column.cells):
        notify(f"{column.source}: where {column.name!r} is blank, the amount is taken as fixed.")
    if (
        len({"rpi" in cell.lower() for cell, kind in zip(column.cells, found, strict=True) if kind})
        > 1
    ):
        notify(f"{column.source} names several indices. All are taken to be the linked bonds'.")
    return found
