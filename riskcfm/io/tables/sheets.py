"""Rows of tidy text, whatever kind of file they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from riskcfm import capacity
from riskcfm.errors import InputError
from riskcfm.io.files import PathLike

_WIDEST = 25_000
# Stands for a formula that a workbook holds without its value.
UNSAVED = "#FORMULA!"


class Exact(str):
    """A number from a workbook, whose point is a decimal point in any locale."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def texts(self) -> list[str]:
        """The cells that are not empty."""
        return list(filter(None, self.cells))


@dataclass
class Sheet:
    """The rows that are not empty. ``name`` is set for a workbook, ``separator`` for text."""

    rows: list[Row]
    name: str | None = None
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    """What to tell the user, if this is the sheet that is read."""
    fault: str | None = None
    """Why it must not be read, starting with the row."""
    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """Each merged range's top row, left column, bottom row and right column."""
    counts_from_1904: bool = False
    turned: bool = False
    """Whether its rows are the file's columns."""


Sheets = dict[str, Callable[[], Sheet]]
"""A workbook's sheets by name, or a text's by separator. Each is parsed when first called for."""


def tidy(path: PathLike, rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    kept: list[Row] = []
    for number, cells in rows:
        if number > capacity.TABLE_ROWS and any(cells):
            raise too_long(path)
        if len(cells) > _WIDEST:
            raise InputError(f"{path}, row {number}: past the limit of {_WIDEST:,} columns.")
        tidied = [cell if isinstance(cell, Exact) else _unwrapped(cell.strip()) for cell in cells]
        if any(tidied):
            kept.append(Row(number, tidied))
    return kept


def _unwrapped(cell: str) -> str:
    """Undo the two ways of keeping a spreadsheet from evaluating text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def too_long(path: PathLike) -> InputError:
    return InputError(f"{path} is past the limit of {capacity.TABLE_ROWS:,} rows. Aggregate it.")
