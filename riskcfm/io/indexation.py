"""What a file of liabilities says of which amounts follow prices, and within what limits."""

import re
from typing import NamedTuple

from riskcfm.errors import InputError, notify
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words

_HOW = (
    "Write its yearly limits like LPI(0,5) or CPI max 2.5%. Split a partial rise into a fixed and "
    "an indexed amount."
)
_NUMBER = r"-?\d+(?:\.\d+)?"
_PAIR = re.compile(rf"({_NUMBER})\s*%?\s*(?:,|;|-|\u2013|to|/)\s*({_NUMBER}|inf\w*|∞)\s*%?")
_ALONE = re.compile(rf"({_NUMBER})\s*%?")


class Kind(NamedTuple):
    is_indexed: bool
    collar: tuple[float, float] | None = None


def mentions(name: str, text: str) -> bool:
    """Whether the text has a word of this list, even in brackets: `Cash flows [CPI basis]`."""
    plain = key(re.sub(r"[()\[\]]|(?<=[a-zA-Z])(?=\d)", " ", text))
    return bool(re.search(rf"\b({words(f'liabilities.{name}')})\b", plain))


def _collar(text: str, source: str) -> tuple[float, float] | None:
    """The floor and the cap in LPI(0,5), 5% LPI, or RPI min 3% max 5%; None if they are unclear."""
    text, ends = text.lower(), {}
    # The words come before their numbers, or else after them, as in `5% cap`.
    leads = re.match(rf"\D*\b(?:{words('liabilities.floor', 'liabilities.cap')})", text)
    for name in ("floor", "cap"):
        word = rf"(?<![a-z])(?:{words(f'liabilities.{name}')})(?![a-z])"
        before = rf"{word}[\s:=.]*(?:at|of|to)?\s*({_NUMBER})\s*%?"
        if match := re.search(before if leads else rf"({_NUMBER})\s*%?\s*{word}", text):
            ends[name], text = float(match[1]), text.replace(match[0], " ")
    if not ends and (pair := _PAIR.search(text)):
        ends = {"floor": float(pair[1]), "cap": float(re.sub(r"inf.*|∞", "inf", pair[2]))}
        text = text.replace(pair[0], " ")
    elif "cap" not in ends and "lpi" in text and (alone := _ALONE.search(text)):
        ends["cap"], text = float(alone[1]), text.replace(alone[0], " ")
    floor, cap = ends.get("floor", 0.0), ends.get("cap", float("inf"))
    if not ends or re.search(r"\d", text) or floor > cap or not (0.2 < cap < 100 or cap > 1e9):
        return None
    if "floor" not in ends:
        notify(f"{source}: a cap with no floor is given a floor of 0, as pensions are not cut.")
    return floor / 100, cap / 100


def kind_named(table: Table, column: Column) -> Kind | None:
    """What the name of a column of amounts says of them, if anything."""
    name = table.meanings.get(column.index, "")
    if name == "fixed" or (name != "indexed" and mentions("fixed", column.name)):
        return Kind(False)
    is_indexed = name == "indexed" or mentions("indexed", column.name)
    if mentions("capped", column.name) and (is_indexed or "lpi" in column.name.lower()):
        if collar := _collar(column.name, table.source):
            return Kind(True, collar)
        raise InputError(f"{table.source}, column {column.name!r}: its limits are unclear. {_HOW}")
    return Kind(True) if is_indexed else None


def one_of_each(table: Table, candidates: list[int]) -> list[Column] | None:
    """Columns of amounts of different kinds, unless they may be one stream twice."""
    columns = [table.column(index) for index in candidates]
    columns = [each for each in columns if each.index in table.meanings] or columns
    named = [(kind, each) for each in columns if (kind := kind_named(table, each)) is not None]
    if len(named) < 2 or len({kind for kind, _ in named}) < len(named):
        return None
    columns = [each for _, each in sorted(named, key=lambda pair: pair[0].is_indexed)]
    if columns[0].index not in table.meanings:
        if mentions("restated", " ".join(each.name for each in columns)):
            return None
        names = " and ".join(repr(each.name) for each in columns)
        table.notify(
            f"{'both' if len(columns) == 2 else 'all of'} {names} are owed, and what is indexed "
            "is in today's money. To fund one alone, give --amount-column."
        )
    return [table.only([each.index], None) for each in columns]


def kinds_in(column: Column) -> list[Kind]:
    known = {cell: _kind_in(column, cell) for cell in dict.fromkeys(column.cells)}
    if "" in map(key, known):
        notify(f"{column.source}: where {column.name!r} is blank, the amount is taken as fixed.")
    named = [cell.lower() for cell, kind in known.items() if kind.is_indexed]
    if len({"rpi" in cell for cell in named if "lpi" not in cell}) > 1:
        notify(f"{column.source} names several indices. All are taken to be the linked bonds'.")
    return [known[cell] for cell in column.cells]


def _kind_in(column: Column, cell: str) -> Kind:
    plain = key(cell)
    if re.fullmatch(words("liabilities.no", "liabilities.fixed"), plain) or not plain:
        return Kind(False)
    if re.fullmatch(words("liabilities.yes"), plain) and cell != "1%":
        return Kind(True)
    if mentions("capped", cell) or (mentions("indexed", cell) and re.search(r"\d", cell)):
        if collar := _collar(cell, column.source):
            return Kind(True, collar)
        problem = f"is no indexation that riskcfm knows. {_HOW}"
    elif mentions("indexed", cell) and not mentions("fixed", cell):
        return Kind(True)
    else:
        problem = "is neither `fixed` nor `CPI`. Put any fixed increase into the amounts."
    raise column.error(column.cells.index(cell), problem)
