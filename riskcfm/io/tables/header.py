"""Finding the sheet and the row that head a table."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike, read_bytes, zip_members
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import is_value, key
from riskcfm.io.tables.column import quoted
from riskcfm.io.tables.dialect import Dialect
from riskcfm.io.tables.sheets import Row, Sheet
from riskcfm.io.tables.text import text_sheets
from riskcfm.io.tables.workbook import workbook_sheets
from riskcfm.wording import some_of

_HEADER_WITHIN = 100


@dataclass(frozen=True)
class Layout:
    """How to recognise one kind of table."""

    kind: str
    expected: str
    """Its header, as an error describes it."""
    score: Callable[[list[str]], int]
    """How well a row serves as the header; 0 if not at all."""
    implied: Callable[[list[str]], list[str] | None] = lambda cells: None
    """The header that a row of data implies, for files that come without one."""


def _read_sheets(path: PathLike, format: Dialect) -> Iterable[Sheet]:
    data = read_bytes(path)
    is_text = zip_members(path, data) is None
    return text_sheets(path, data, format) if is_text else workbook_sheets(path, data)


def locate(path: PathLike, layout: Layout, format: Dialect) -> tuple[Sheet, Row, list[Row]]:
    found, first = [], None
    for sheet in _read_sheets(path, format):
        first = first or next(iter(sheet.rows), None)
        if split := _split_at_header(sheet.rows, layout):
            found.append((sheet, *split))
            if sheet.name is None:
                break
    if not found:
        begins = f"It begins {quoted(', '.join(first.cells), 80)}" if first else "It has no values"
        raise InputError(
            f"{path} has no header for {layout.kind}. {begins}. "
            f"It needs a row that names the columns {layout.expected}."
        )
    named = [each for each in found if (each[0].name or "").lower() == str(format.sheet).lower()]
    if len(named or found) > 1:
        raise InputError(
            f"{path}: the sheets {some_of([str(each[0].name) for each in found])} could each hold "
            f"{layout.kind}. Choose with --sheet NAME."
        )
    if format.sheet and not named and found[0][0].name:
        notify(f"{path} has no sheet {format.sheet} of {layout.kind}: read {found[0][0].name}.")
    return (named or found)[0]


def _split_at_header(rows: list[Row], layout: Layout) -> tuple[Row, list[Row]] | None:
    best, position = 0, 0
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        if not best and (names := layout.implied(row.cells)):
            return Row(0, names), rows[index:]
        if best and sum(map(is_value, row.cells)) > 1:
            break
        if (score := layout.score(row.cells)) > best:
            best, position = score, index
    return (rows[position], rows[position + 1 :]) if best else None


def named_columns(*patterns: str, least: int) -> Callable[[list[str]], int]:
    """Score a row by the patterns that its names match. A header holds no numbers or dates."""

    def score(cells: list[str]) -> int:
        if sum(map(bool, cells)) < 2 or any(dates.readings(c) or numbers.digits(c) for c in cells):
            return 0
        keys = [key(cell) for cell in cells]
        matched = sum(any(re.fullmatch(pattern, k) for k in keys) for pattern in patterns)
        return matched if matched >= least else 0

    return score
