"""The block of a sheet that a user picks, written as a spreadsheet writes a range."""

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
