"""What a user picks from a sheet: a block by its range, and columns by name or by number."""

import re
import sys
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from riskcfm.errors import InputError
from riskcfm.io.tables.sheets import Row, Sheet

_CORNER = r"\$?([A-Z]{0,3})\$?(\d{0,7})"
_RANGE = re.compile(f"{_CORNER}:{_CORNER}", re.A)


class Block(NamedTuple):
    rows: range
    """Counted from 1."""
    columns: range
    """Counted from 0."""


def block(text: str) -> Block:
    """Read a range. A corner may leave out its row or its column, as in 20:40, B:D or A20:."""
    if match := _RANGE.fullmatch(text.strip().upper()):
        left, top, right, bottom = match.groups()
        rows = range(int(top or 1), int(bottom) + 1 if bottom else sys.maxsize)
        columns = range(_number(left or "A") - 1, _number(right) if right else sys.maxsize)
        if rows and columns:
            return Block(rows, columns)
    raise InputError(f"--cells {text} is no range. Write it like A20:D40, or 20:40 for whole rows.")


def _number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0)


def cut_to(sheet: Sheet, blocks: list[Block]) -> Sheet:
    """The rows of any of these blocks, in the columns of any. Rows keep their numbers."""
    width = max((len(row.cells) for row in sheet.rows), default=0)
    columns = [index for index in range(width) if any(index in each.columns for each in blocks)]
    rows = [
        Row(row.number, [row.cells[index] for index in columns if index < len(row.cells)])
        for row in sheet.rows
        if any(row.number in each.rows for each in blocks)
    ]
    merged = [
        (top, columns.index(left), bottom, sum(index <= right for index in columns) - 1)
        for top, left, bottom, right in sheet.merged
        if left in columns
    ]
    return replace(sheet, rows=[row for row in rows if any(row.cells)], merged=merged)


class ColumnChoice(NamedTuple):
    """One ``--column``. If it names no table, it may be meant for another file."""

    meaning: str
    column: str
    names_table: bool

    @property
    def number(self) -> int | None:
        return int(self.column) if self.column.isdecimal() and len(self.column) < 6 else None


def columns_called(names: list[str], column: str) -> list[int]:
    """The indices of the columns with this name, this number from 1, or this start of a name."""
    wanted, lowered = column.lower(), [name.lower() for name in names]
    if exact := [index for index, name in enumerate(lowered) if name == wanted]:
        return exact
    if wanted.isdecimal():
        return [index for index in range(len(names)) if str(index + 1) == wanted.lstrip("0")]
    return [index for index, name in enumerate(lowered) if name.startswith(wanted)]


def columns_chosen(names: list[str], choice: ColumnChoice) -> list[int]:
    """The indices that a choice means. A number is a position, even if a header has numbers."""
    if choice.number is None:
        return columns_called(names, choice.column)
    return [choice.number - 1] if 0 < choice.number <= len(names) else []


def renamed(names: list[str], choices: list[ColumnChoice]) -> list[str]:
    """A header as it would be if it gave each chosen column's meaning."""
    meanings = {i: choice.meaning for choice in choices for i in columns_chosen(names, choice)}
    return [meanings.get(index, name) for index, name in enumerate(names)]
