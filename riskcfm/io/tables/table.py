"""The one table reader behind every input: it finds the header and the rows of data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic

from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike, read_bytes, zip_members
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.tables.dialect import Dialect, Format
from riskcfm.io.tables.format import TableFormat
from riskcfm.io.tables.sheets import Row, Sheet
from riskcfm.io.tables.text import text_sheets
from riskcfm.io.tables.workbook import workbook_sheets
from riskcfm.wording import some_of

_HEADER_WITHIN = 100
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|average)\b", re.I)
# What stands where a number went wrong.
FAULT = re.compile(r"#[A-Z/0]+[!?]?|nan|[+-]?inf(inity)?|n/a", re.I)
_UNIT = re.compile(r"[(\[]?(in )?(%|per 100( \w+)?|[^\d]{0,12}|\W?'?000s?)[)\]]?", re.I)
_NOTE = re.compile(
    r"\*|#\s|((sources?|notes?)\s*(:|$)|disclaimer|generated|exported|as of|date downl)", re.I
)


def key(name: str) -> str:
    """A column's name in lower case words, without what is in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", numbers.plain(name))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text.lower())))


def is_value(cell: str) -> bool:
    return bool(
        numbers.digits(cell) or dates.readings(cell) or dates.term(cell) or numbers.from_32nds(cell)
    )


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


class Table(Generic[Format]):
    def __init__(self, path: PathLike, layout: Layout, format: Format | None) -> None:
        self.format: Any = format or TableFormat()
        self.sheet, header, body = _locate(path, layout, self.format)
        self.source = f"{path}, sheet {self.sheet.name}" if self.sheet.name else str(path)
        self.header, self.keys = header, [key(name) for name in header.cells]
        self.rows = self._data_rows(body)
        if not self.rows:
            raise InputError(f"{self.source} has a header, but no rows of data below it.")

    def matching(self, pattern: str) -> list[int]:
        return [index for index, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def find(self, *patterns: str, flag: str | None = None) -> Column | None:
        """The column that the earliest pattern matches. A pattern may match only one."""
        for pattern in patterns:
            if found := self.matching(pattern):
                return self.only(found, flag)
        return None

    def need(self, what: str, *patterns: str, flag: str | None = None) -> Column:
        column = self.find(*patterns, flag=flag)
        if column is None:
            remedy = f"Name one `{what}`" + (f", or choose one with {flag}." if flag else ".")
            raise InputError(f"{self.source} has no {what} column among {self._names()}. {remedy}")
        return column

    def only(self, indices: list[int], flag: str | None) -> Column:
        if len(indices) > 1:
            remedy = f"Choose with {flag} {indices[0] + 1}, say." if flag else "Keep just one."
            raise InputError(
                f"{self.source}: more than one column could be meant: {self._names(indices)}. "
                + remedy
            )
        return self.column(indices[0])

    def chosen(self, choice: str | int, flag: str) -> Column:
        """The column that the user names, or numbers from 1."""
        wanted, names = str(choice).lower(), [name.lower() for name in self.header.cells]
        found = [index for index, name in enumerate(names) if name == wanted]
        if not found and wanted.isdecimal():
            found = [index for index in range(len(names)) if index + 1 == int(wanted)]
        elif not found:
            found = [index for index, name in enumerate(names) if name.startswith(wanted)]
        if not found:
            raise InputError(f"{self.source}: {flag} {choice} is none of {self._names()}.")
        return self.only(found, flag)

    def column(self, index: int) -> Column:
        cells = [row.cell(index) for row in self.rows]
        name = self.header.cell(index)
        return Column(self.source, name, index, self.rows, cells, self.sheet.separator, self.format)

    def _names(self, indices: list[int] | None = None) -> str:
        cells = self.header.cells
        shown = indices or [index for index, name in enumerate(cells) if name]
        return some_of([f"{index + 1} {quoted(cells[index], 90)}" for index in shown], 12)

    def _data_rows(self, body: list[Row]) -> list[Row]:
        """Leave out totals and notes, with a notice. Whatever else is odd is an error later."""
        has_values = [_could_be_data(row) and not _is_remark(row) for row in body]
        if not any(has_values):
            return []
        first, last = has_values.index(True), len(body) - has_values[::-1].index(True) - 1
        if first == 1 and all(map(_UNIT.fullmatch, body[0].cells)):
            for index, unit in enumerate(body[0].cells[: len(self.keys)]):
                self.header.cells[index] += " (%)" if unit.strip("()[]") in ("%", "percent") else ""

        rows, skipped = [], []
        for position, row in enumerate(body):
            is_heading = sum(map(bool, row.cells)) == 1 or row.cells == self.header.cells
            inside = first < position < last and not is_heading and not _is_remark(row)
            if has_values[position] or inside:
                self._require_aligned(row)
                rows.append(row)
            else:
                skipped.append(f"row {row.number} {quoted(next(filter(None, row.cells)))}")
        if skipped:
            notify(f"{self.source}: skipped as totals or notes: {some_of(skipped)}.")
        return rows

    def _require_aligned(self, row: Row) -> None:
        """A comma in a number that is not quoted splits it, and shifts the rest of the row."""
        named = max(index for index, name in enumerate(self.header.cells) if name) + 1
        if len(row.cells) <= named:
            return
        spilled = any(map(numbers.digits, row.cells[named:]))
        is_longer = len(row.cells) > len(self.header.cells)
        if is_longer and self.sheet.separator == ",":
            spilled |= bool(re.search(r"(^|,)\W?\d{1,3},0\d\d(,|\.|$)", ",".join(row.cells)))
        if spilled and self.sheet.separator in (",", " "):
            raise InputError(
                f"{self.source}, row {row.number}: there are more values than column names. "
                "Put quotes around numbers that hold commas, or name every column."
            )


def _could_be_data(row: Row) -> bool:
    """Generous, since a row taken for data is checked, and one taken for a note is lost."""
    if any(is_value(cell) or FAULT.fullmatch(cell) for cell in row.cells):
        return True
    is_brief = all(len(cell.split()) <= 2 for cell in row.cells)
    return (
        is_brief
        and not all(map(_UNIT.fullmatch, row.cells))
        and bool(re.search(r"\d", "".join(row.cells)))
    )


def _is_remark(row: Row) -> bool:
    """A labelled total or note. A bond named Total still has a maturity, and so is neither."""
    texts = [cell for cell in row.cells if cell]
    if not (_NOTE.match(texts[0]) or any(_TOTAL.match(cell) for cell in texts)):
        return False
    if is_value(texts[0]):
        return not row.cells[0] and bool(_TOTAL.fullmatch(texts[-1]))
    if _NOTE.match(texts[0]):
        return sum(map(is_value, texts)) <= 1
    is_bare_label = any(_TOTAL.fullmatch(cell.rstrip(":")) for cell in texts)
    return not any(map(dates.readings, texts)) and (is_bare_label or len(texts) <= 3)


def _read_sheets(path: PathLike, format: Dialect) -> Iterable[Sheet]:
    data = read_bytes(path)
    is_text = zip_members(path, data) is None
    return text_sheets(path, data, format) if is_text else workbook_sheets(path, data)


def _locate(path: PathLike, layout: Layout, format: Dialect) -> tuple[Sheet, Row, list[Row]]:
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
