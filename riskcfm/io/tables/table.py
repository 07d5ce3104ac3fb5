"""The one table reader behind every input: it finds the header and the rows of data."""

import re
from typing import Any, Generic

from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import FAULT, UNIT, could_be_data, is_remark, is_value, key
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.tables.dialect import Format
from riskcfm.io.tables.format import TableFormat
from riskcfm.io.tables.header import Layout, locate, named_columns
from riskcfm.io.tables.sheets import Row
from riskcfm.wording import some_of

__all__ = ["FAULT", "Layout", "Table", "is_value", "key", "named_columns"]


class Table(Generic[Format]):
    def __init__(self, path: PathLike, layout: Layout, format: Format | None) -> None:
        self.format: Any = format or TableFormat()
        self.sheet, header, body = locate(path, layout, self.format)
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
        has_values = [could_be_data(row) and not is_remark(row) for row in body]
        if not any(has_values):
            return []
        first, last = has_values.index(True), len(body) - has_values[::-1].index(True) - 1
        if first == 1 and all(map(UNIT.fullmatch, body[0].cells)):
            for index, unit in enumerate(body[0].cells[: len(self.keys)]):
                self.header.cells[index] += " (%)" if unit.strip("()[]") in ("%", "percent") else ""

        rows, skipped = [], []
        for position, row in enumerate(body):
            is_heading = sum(map(bool, row.cells)) == 1 or row.cells == self.header.cells
            inside = first < position < last and not is_heading and not is_remark(row)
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
