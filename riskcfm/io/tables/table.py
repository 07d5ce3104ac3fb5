"""The one table reader behind every input: a header, and the rows of data below it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import compress, pairwise

from riskcfm.errors import InputError, Notice
from riskcfm.io.files import PathLike
from riskcfm.io.format import (
    TableFormat,
    aimed_at,
    checked_format,
    choices_for,
    meanings_for,
    selections_for,
)
from riskcfm.io.tables import cells, extent, numbers
from riskcfm.io.tables.cells import is_value, key
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.tables.header import Layout, is_setting, locate
from riskcfm.io.tables.selection import ColumnChoice, columns_called, columns_chosen
from riskcfm.io.tables.sheets import Row
from riskcfm.io.words import words
from riskcfm.wording import some_of

_OPENED: ContextVar["list[Table] | None"] = ContextVar("opened", default=None)
_OF_TRADES = re.compile(words("table.of-trades"))


@contextmanager
def tables_opened() -> Iterator["list[Table]"]:
    """Collect the tables that readers open within the block, to show how they were read."""
    opened: list[Table] = []
    token = _OPENED.set(opened)
    try:
        yield opened
    finally:
        _OPENED.reset(token)


@contextmanager
def in_silence() -> Iterator[None]:
    """For reading what is optional: an InputError ends the block, and voids its notices."""
    with suppress(InputError):
        with warnings.catch_warnings(record=True, action="always", category=Notice) as said:
            yield
        for notice in said:
            warnings.warn(notice.message, stacklevel=3)


class Table:
    """``keys`` are the columns' names in plain words, or the meanings that the user gave them."""

    def __init__(self, path: PathLike, layout: Layout, format: TableFormat | None) -> None:
        given = checked_format(format)
        self.format = aimed_at(given, layout.name)
        self.is_kind_aimed = self.format.curve_kind != given.curve_kind
        self.name = layout.name
        self.sheet, self.above, header, body = locate(path, layout, self.format)
        # These are copies, since a table changes its cells and several may share one sheet.
        self.header, *body = (Row(number, list(texts)) for number, texts in (header, *body))
        self.source = f"{path}, sheet {self.sheet.name}" if self.sheet.name else str(path)
        if self.sheet.fault:
            raise InputError(f"{self.source}, {self.sheet.fault}")
        for note in self.sheet.notes:
            self.notify(note)
        body, self.below = extent.parted(self.header, _of_its_section(self.header, body), layout)
        body = self._selected(body)
        self.keys = [key(name) for name in self.header.cells]
        self.rows: list[Row] = []
        self._end: tuple[int, str] | None = None
        self.meanings: dict[int, str] = {}
        self.used: dict[int, str] = {}
        """For each column that a reader asked for, the pattern that found it."""
        if (opened := _OPENED.get()) is not None:
            opened.append(self)
        for choice in choices_for(self.format, self.name):
            self._give_meaning(choice)
        if self.below:
            self._pass_over_other_tables(layout)
        self.skipped: list[Row] = []
        self.rows = self._data_rows(body) if layout.has_values else body
        if not self.rows:
            raise InputError(f"{self.source} has a header, but no rows of data below it.")
        if not self.sheet.turned and (last := extent.possible_end(self.rows)):
            self._end = last, f"If the table ends by row {last}, give {self.cells_flag(1, last)}."
        self.merged = self._fill_merged()
        if hidden := [str(row.number) for row in self.rows if row.number in self.sheet.hidden_rows]:
            self.notify(
                f"hidden rows are read like the others: row {some_of(hidden)}. "
                "Delete them to leave them out."
            )

    def notify(self, message: str) -> None:
        """Give a notice about this table. It is placed in the code as ``errors.notify``'s are."""
        warnings.warn(f"{self.source}: {message}", Notice, stacklevel=3)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def cells_flag(self, first: int, last: int | str) -> str:
        """The flag that reads just these rows."""
        return f"--cells {self.name}{'.' * bool(self.name)}{first}:{last}"

    def matching(self, pattern: str) -> list[int]:
        """The columns whose keys match; only those that the user chose, if any of them do."""
        indices = self._matching(pattern)
        for index in indices:
            self.used.setdefault(index, pattern)
        return indices

    def _matching(self, pattern: str) -> list[int]:
        indices = [index for index, name in enumerate(self.keys) if re.fullmatch(pattern, name)]
        return [index for index in indices if index in self.meanings] or indices

    def say_what_is_unused(self) -> None:
        """Name the columns that hold something, and that no reader asked for."""
        others = [n for n, name in enumerate(self.header.cells) if name and n not in self.used]
        unused = [index for index in others if any(row.cell(index) for row in self.rows)]
        if self.header.number and unused:
            names = some_of([quoted(self.header.cells[index], 30) for index in unused], 4)
            self.notify(f"columns not used: {names}. `riskcfm inspect` shows them all.")

    def find(self, *patterns: str, flag: str | None = None) -> Column | None:
        """The column that the earliest pattern matches. A pattern may match only one.

        The user's choices come first, and the halves of names such as ``Code|State`` last.
        """
        matches = [self._matching(pattern) for pattern in patterns]
        chosen = [indices for indices in matches if indices and indices[0] in self.meanings]
        if indices := next(filter(None, chosen or matches), None):
            self.used[indices[0]] = "|".join(patterns)
            return self.only(indices, flag or self._flag(patterns))
        for pattern in patterns:
            if column := self._joined(pattern, flag or self._flag(patterns)):
                return column
        return None

    def need(self, what: str, *patterns: str, flag: str | None = None) -> Column:
        column = self.find(*patterns, flag=flag)
        if column is None:
            flag = flag or self._flag(patterns)
            remedy = f"Name one `{what}`" + (f", or give {_flag_with(flag, 'N')}." if flag else ".")
            remedy += f" If the table is elsewhere, give its rows, like {self.cells_flag(20, 40)}."
            raise InputError(f"{self.source} has no {what} column among {self.names()}. {remedy}")
        return column

    def only(self, indices: list[int], flag: str | None) -> Column:
        if len(indices) > 1:
            named, first = self.names(indices), indices[0] + 1
            remedy = f"Choose with {_flag_with(flag, first)}, say." if flag else "Keep just one."
            raise self.error(f"more than one column could be meant: {named}. {remedy}")
        self.used.setdefault(indices[0], "")
        return self.column(indices[0])

    def chosen(self, meaning: str) -> Column | None:
        """The column to which the user gave this meaning, if any."""
        is_chosen = any(self.keys[index] == meaning for index in self.meanings)
        return self.find(meaning) if is_chosen else None

    def column(self, index: int) -> Column:
        texts = [row.cell(index) for row in self.rows]
        name, meaning = self.header.cell(index), self.keys[index]
        return Column(
            self.source, name, index, self.rows, texts, self.sheet, self.format, meaning, self._end
        )

    def names(self, indices: list[int] | None = None) -> str:
        """The columns' numbers and names, for a message."""
        names = self.header.cells
        shown = indices or [index for index, name in enumerate(names) if name]
        return some_of([f"{index + 1} {quoted(names[index], 90)}" for index in shown], 12)

    def _flag(self, patterns: tuple[str, ...]) -> str | None:
        """The start of the ``--column`` that would choose a column for these patterns."""
        for meaning in meanings_for(self.name):
            if any(re.fullmatch(pattern, key(meaning)) for pattern in patterns):
                return f"--column {self.name}.{meaning}="
        return None

    def _pass_over_other_tables(self, layout: Layout) -> None:
        number, names = self.below[0]
        theirs = self.cells_flag(number, "")
        # Fewer bonds to buy cannot make a plan look better, and past trades are no holdings.
        is_safe = self.name == "bonds" or any(_OF_TRADES.fullmatch(key(name)) for name in names)
        if layout.score(names) and not is_safe:
            raise self.error(
                f"row {number} may head a second table of {layout.kind}. Join the two, or choose "
                f"with {self.cells_flag(1, number - 1)} or {theirs}."
            )
        self.notify(f"another table is not read: {listed(self.below)}. {theirs} reads it instead.")

    def _selected(self, body: list[Row]) -> list[Row]:
        """Apply --where and --drop. A dropped column is emptied, so the rest keep their places."""
        for text, names_table in selections_for(self.format, "where", self.name):
            name, _, wanted = text.partition("=")
            indices = columns_called(self.header.cells, name.strip())
            if (index := self._one_column(f"--where {text}", indices, names_table)) is not None:
                cells = [row.cell(index).casefold() for row in body]
                wanted = wanted.strip().casefold()
                is_kept = [cell == wanted for cell in cells]
                is_kept = is_kept if any(is_kept) else [wanted in cell for cell in cells]
                if not any(is_kept):
                    known = [quoted(c) for c in dict.fromkeys(row.cell(index) for row in body) if c]
                    raise self.error(f"--where {text} keeps no row. It has {some_of(known, 12)}.")
                body = list(compress(body, is_kept))
        for name, names_table in selections_for(self.format, "drop", self.name):
            indices = columns_called(self.header.cells, name.strip())
            if (index := self._one_column(f"--drop {name}", indices, names_table)) is not None:
                for row in (self.header, *body):
                    row.cells[index : index + 1] = [""] * (index < len(row.cells))
        return [row for row in body if any(row.cells)]

    def _one_column(self, flag: str, indices: list[int], names_table: bool) -> int | None:
        """The one column that a flag names, or None if the flag may be for another file."""
        if len(indices) > 1:
            raise self.error(f"{flag} could mean {self.names(indices)}. Give the column's number.")
        if indices:
            return indices[0]
        if names_table:
            raise self.error(f"{flag} is none of {self.names()}.")
        self.notify(f"{flag} is none of {self.names()}, so it is taken as meant for another file.")
        return None

    def _give_meaning(self, choice: ColumnChoice) -> None:
        meaning, flag = key(choice.meaning), f"--column {self.name}.{choice.meaning}="
        indices = columns_chosen(self.header.cells, choice)
        given = f"--column {choice.meaning}={choice.column}"
        if (index := self._one_column(given, indices, choice.names_table)) is None:
            return
        if index in self.meanings:
            raise self.error(
                f"--column makes {self.names(indices)} both {self.meanings[index]} "
                f"and {choice.meaning}. If one is for another file, name its table: {flag}N."
            )
        if not choice.names_table and meaning in self.keys and self.keys[index] != meaning:
            self.notify(
                f"column {self.names(indices)} is read as {choice.meaning}, though "
                "another has that name. --column TABLE.MEANING=COLUMN applies to one file only."
            )
        self.keys[index], self.meanings[index] = meaning, choice.meaning

    def _joined(self, pattern: str, flag: str | None) -> Column | None:
        part_by_column = {
            index: (part, len(parts))
            for index, parts in enumerate(map(cells.parts_of_name, self.header.cells))
            for part, name in enumerate(parts)
            if index not in self.meanings and re.fullmatch(pattern, name)
        }
        if not part_by_column:
            return None
        column = self.only(list(part_by_column), flag)
        return column.mapped(lambda cell: cells.part_of_cell(cell, *part_by_column[column.index]))

    def _data_rows(self, body: list[Row]) -> list[Row]:
        """Leave out totals and notes, with a notice. Other odd rows stay, and are refused later."""
        has_values = [cells.could_be_data(row) and not cells.is_remark(row) for row in body]
        if not any(has_values):
            return []
        if not self.sheet.turned:
            count = extent.before_notes(body, has_values)
            has_values[count:] = [False] * (len(body) - count)
        first, last = has_values.index(True), len(body) - has_values[::-1].index(True) - 1
        if first == 1 and all(map(cells.UNIT.fullmatch, body[0].cells)):
            for index, unit in enumerate(body[0].cells[: len(self.keys)]):
                if unit.strip("()[]") in ("%", "percent"):
                    self.header.cells[index] += " (%)"

        # Titles pass without a word, but not what may be data that was sorted above the header.
        self.skipped = [row for row in self.above if _may_be_stray_data(row)]
        rows: list[Row] = []
        for position, row in enumerate(body):
            is_heading = len(row.texts) == 1
            inside = first < position < last and not is_heading and not cells.is_remark(row)
            if (has_values[position] or inside) and row.cells != self.header.cells:
                rows.append(row)
            else:
                self.skipped.append(row)
        self._require_aligned(rows)
        if self.skipped:
            self.notify(f"skipped as totals or notes: {listed(self.skipped)}.")
        return rows

    def _require_aligned(self, rows: list[Row]) -> None:
        """Refuse a row whose cells were shifted by a comma in a number that is not quoted."""
        if self.sheet.separator not in (",", " "):
            return
        named = 1 + max(i for i, name in enumerate(self.header.cells) if name or i in self.meanings)
        usual = min((len(row.cells) for row in rows), default=0)
        for row in rows:
            spilled = any(map(numbers.digits, row.cells[named:]))
            if len(row.cells) > len(self.header.cells) and self.sheet.separator == ",":
                # If every row ends in a comma, only a group such as 000 shows a split number.
                group = r"\d{3}" if len(row.cells) > usual >= len(self.header.cells) else r"0\d\d"
                spilled |= any(
                    re.fullmatch(r"\W?\d{1,3}", left) and re.fullmatch(rf"{group}(\.\d*)?", right)
                    for left, right in pairwise(row.cells)
                )
            if spilled:
                raise InputError(
                    f"{self.source}, row {row.number}: there are more values than column names. "
                    "Put quotes around numbers that hold commas, or name every column."
                )

    def _fill_merged(self) -> set[tuple[int, int]]:
        """Give a merged cell's value to each cell of data that it covers, and return those."""
        rows = {row.number: row for row in self.rows}
        filled = set()
        for top, left, bottom, right in self.sheet.merged:
            value = rows[top].cell(left) if top in rows else ""
            for number in range(top, min(bottom, self.rows[-1].number) + 1):
                if value and number in rows:
                    texts = rows[number].cells
                    texts += [""] * (len(self.keys) - len(texts))
                    for index in range(left, min(right + 1, len(self.keys))):
                        if self.keys[index] and not texts[index]:
                            texts[index] = value
                            filled.add((number, index))
        if filled:
            where = some_of([str(number) for number in sorted({number for number, _ in filled})])
            self.notify(f"merged cells lend their values to row {where}.")
        return filled


def _of_its_section(header: Row, body: list[Row]) -> list[Row]:
    """If each row begins with the name of its section, keep only those of the header's."""
    name = header.cell(0)
    if not (body and name and body[0].cell(0) == name and body[0].cells != header.cells):
        return body
    return body if is_value(name) else [row for row in body if row.cell(0) == name]


def listed(rows: list[Row]) -> str:
    """Rows by number and first cell, for a notice."""
    return some_of([f"row {row.number} {quoted(row.texts[0])}" for row in rows])


def _may_be_stray_data(row: Row) -> bool:
    return len(row.texts) > 1 and any(map(is_value, row.cells)) and not is_setting(row)


def _flag_with(flag: str, column: object) -> str:
    return f"{flag}{column}" if flag.endswith("=") else f"{flag} {column}"
