"""Finding the sheet that holds a table, and the row or column that heads it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike, read_bytes, zip_members
from riskcfm.io.format import TableFormat, choices_for, needed_by, selections_for
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import UNIT, is_value, key, parts_of_name
from riskcfm.io.tables.column import quoted
from riskcfm.io.tables.selection import ColumnChoice, block, cut_to, renamed
from riskcfm.io.tables.sheets import Row, Sheet, Sheets
from riskcfm.io.tables.text import decoded, text_sheets
from riskcfm.io.tables.workbook import workbook_sheets
from riskcfm.wording import some_of

_HEADER_WITHIN, _ROWS_BELOW = 100, 8
_YEAR = re.compile(r"(19|20|21)\d\d")
_TIME = re.compile(r"(years?|months?|time|t)\b", re.I)
_TURNED = "the table runs across the page, so its columns count as rows, and its rows as columns."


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
    name: str = ""
    """What ``--column NAME.MEANING=COLUMN`` calls the table."""
    usual_sheet: str | None = None
    """A pattern for the name of the sheet to take, when several would do."""
    heads: Callable[[list[str], list[Row]], bool] = lambda cells, below: True
    """Whether the next few rows can be a header's data, where the header alone cannot tell."""
    has_values: bool = True
    """Whether its data hold numbers or dates, so that a row of words alone is a note."""
    may_turn: bool = False
    """Whether its times may run across the page."""


class Header(NamedTuple):
    """A sheet's rows, parted at the header. If the file has none, the one made up is row 0."""

    sheet: Sheet
    above: list[Row]
    header: Row
    body: list[Row]


def _parse(path: PathLike, content: str | bytes) -> Sheets:
    if isinstance(content, str):
        return text_sheets(path, content)
    return workbook_sheets(path, content)


_PARSE: ContextVar[Callable[..., Sheets]] = ContextVar("parse", default=_parse)


@contextmanager
def each_parsed_once() -> Iterator[None]:
    """For a block in which several readers try the same file."""
    token = _PARSE.set(cache(_parse))
    try:
        yield
    finally:
        _PARSE.reset(token)


def sheets_of(path: PathLike, encoding: str | None = None) -> Sheets:
    data = read_bytes(path)
    is_text = zip_members(path, data) is None
    return _PARSE.get()(path, decoded(path, data, encoding) if is_text else data)


def locate(path: PathLike, layout: Layout, format: TableFormat) -> Header:
    choices = choices_for(format, layout.name)
    blocks = [block(text) for text, _ in selections_for(format, "cells", layout.name)]
    sheets, tables, seen = sheets_of(path, format.encoding), [], []

    def is_wanted(name: str) -> bool:
        if format.sheet:
            return name.strip().lower() == str(format.sheet).strip().lower()
        return bool(layout.usual_sheet and re.fullmatch(layout.usual_sheet, name, re.I))

    for name in sorted(sheets, key=lambda each: not is_wanted(each)):
        sheet = cut_to(sheets[name](), blocks) if blocks else sheets[name]()
        seen.append(sheet)
        table = _by_names(sheet, layout, choices)
        if table := _across(sheet, layout, choices, table) or table:
            if sheet.name is None or (is_wanted(sheet.name) and format.sheet):
                return table
            if is_wanted(sheet.name) and not sheet.hidden:
                notify(f"{path}: the sheet {sheet.name} is read. --sheet NAME chooses another.")
                return table
            tables.append(table)
    if not tables:
        tables = [table for sheet in seen if (table := _by_numbers(sheet, layout, choices))]
    if not tables:
        raise _no_header(path, layout, seen)
    return tables[0] if tables[0].sheet.name is None else _one_sheet(path, tables, layout, format)


def _by_names(sheet: Sheet, layout: Layout, choices: list[ColumnChoice]) -> Header | None:
    rows, best, position = sheet.rows, 0, 0
    named = [choice for choice in choices if choice.number is None]
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        if not best and (names := layout.implied(row.cells)):
            return Header(sheet, rows[:index], Row(0, names), rows[index:])
        if best and sum(map(is_value, row.cells)) > 1 and not is_setting(row):
            if is_value(row.texts[0]):
                break
            continue  # A labelled row may only describe the table, whose header is still to come.
        score = layout.score(cells := renamed(row.cells, named))
        if score > best and layout.heads(cells, rows[index + 1 : index + _ROWS_BELOW]):
            best, position = score, index
    if not best:
        return None
    header = Header(sheet, rows[:position], rows[position], rows[position + 1 :])
    if sheet.separator == " " and _is_parted_otherwise(rows[position : position + 2]):
        return None
    # Where headers may hold numbers, a first row of data can pass for one.
    if any(numbers.digits(header.header.cell(each.number - 1)) for each in choices if each.number):
        return _by_numbers(sheet, layout, choices) or header
    return header


def _is_parted_otherwise(rows: list[Row]) -> bool:
    """Whether two rows that were split at spaces are really CSV, having as many , or ; each."""
    header, below = "".join(rows[0].cells), "".join(rows[-1].cells)
    return any(0 < header.count(separator) == below.count(separator) for separator in ",;")


def _across(
    sheet: Sheet, layout: Layout, choices: list[ColumnChoice], upright: Header | None
) -> Header | None:
    """Read the table across the page, unless the ``upright`` header has fewer than two periods."""
    if not layout.may_turn or (upright and sum(map(_is_period, upright.header.cells)) < 2):
        return None
    table = _turned(sheet)
    return table if table and layout.score(renamed(table.header.cells, choices)) else None


def _turned(sheet: Sheet) -> Header | None:
    """The table turned to run down the page, if one of the first rows holds times."""
    top = next((row for row in sheet.rows[:_HEADER_WITHIN] if _name_of_times(row)), None)
    if top is None:
        return None
    below = [row for row in sheet.rows if row.number > top.number]
    start = next(index for index, cell in enumerate(top.cells) if _is_time(cell))
    table = [top, *(row for row in below if any(map(numbers.digits, row.cells[start:])))]
    corner, *names = (" ".join(row.cells[:start]).strip() for row in table)
    columns = [
        Row(index + 1, [row.cell(index) for row in table])
        for index in range(start, max(len(row.cells) for row in table))
    ]
    header = Row(start, [_name_of_times(top), *(each or "value" for each in names)])
    # Notes below the table and the words in its corner may say what it holds, as titles do.
    in_table = {row.number for row in table}
    titles = [row for row in sheet.rows if row.number not in in_table]
    titles += [Row(top.number, [corner])] if corner else []
    body = [column for column in columns if any(column.cells)]
    down = replace(sheet, rows=[header, *body], merged=[], hidden_rows=set(), turned=True)
    return Header(replace(down, notes=[*sheet.notes, _TURNED]), titles, header, body)


def _is_time(cell: str) -> bool:
    return is_value(cell) and not UNIT.fullmatch(cell)


def _is_period(cell: str) -> bool:
    return bool(dates.month(cell) or _YEAR.fullmatch(cell))


def _name_of_times(row: Row) -> str:
    """What to call a row of times, if it is one. It may have labels, such as Item and Total."""
    texts = row.texts
    times = [cell for cell in texts if _is_time(cell)]
    if len(times) < max(2, len(texts) - 2):
        return ""
    if all(dates.readings(cell) or dates.month(cell) for cell in times):
        return "date"
    if _TIME.match(texts[0]):
        return texts[0]
    are_years = all(map(_YEAR.fullmatch, times))
    return "year" if are_years and int(times[1]) - int(times[0]) in (1, -1, 5) else ""


def _by_numbers(sheet: Sheet, layout: Layout, choices: list[ColumnChoice]) -> Header | None:
    """A table whose columns the user has numbered. Its header, if any, is just above the values."""
    rows = sheet.rows
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        values = [each for each in choices if each.number and is_value(row.cell(each.number - 1))]
        if not values or is_setting(row):
            continue
        above = rows[index - 1] if index else Row(0, [])
        if all(above.cell(each.number - 1) for each in values if each.number):
            notes = [*sheet.notes, f"row {above.number} is taken as the header."]
            header = Header(replace(sheet, notes=notes), rows[: index - 1], above, rows[index:])
        else:
            width = max(len(each.cells) for each in rows[index : index + _HEADER_WITHIN])
            header = Header(sheet, [], Row(0, [f"column {n + 1}" for n in range(width)]), rows)
        return header if layout.score(renamed(header.header.cells, choices)) else None
    return None


def is_setting(row: Row) -> bool:
    """A row such as ``Multiplier:, 1, 1``, which describes the table and is no part of it."""
    return row.texts[0].endswith(":")


def _one_sheet(path: PathLike, tables: list[Header], layout: Layout, format: TableFormat) -> Header:
    if format.sheet:
        wanted = str(format.sheet).strip().lower()
        exact = [each for each in tables if str(each.sheet.name).lower() == wanted]
        named = exact or [each for each in tables if wanted in str(each.sheet.name).lower()]
        if len(named) == 1:
            return named[0]
        if not named:
            names = some_of([str(each.sheet.name) for each in tables], 12)
            raise InputError(
                f"{path} has no sheet {format.sheet} that holds {layout.kind}. Give --sheet one of "
                f"{names}. If it is for another file, give --sheet TABLE.{format.sheet}."
            )
    # Any sheet may have a row of years, so one that is turned must fit as well as the best.
    best = max(layout.score(each.header.cells) for each in tables)
    tables = [t for t in tables if not t.sheet.turned or layout.score(t.header.cells) == best]
    taken, *others = [each for each in tables if not each.sheet.hidden] or tables
    if others:
        names = some_of([str(each.sheet.name) for each in (taken, *others)], 12)
        raise InputError(
            f"{path}: the sheets {names} could each hold {layout.kind}. Choose with --sheet NAME."
        )
    if taken.sheet.hidden:
        notify(f"{path}: only the hidden sheet {taken.sheet.name} holds {layout.kind}.")
    return taken


def _no_header(path: PathLike, layout: Layout, seen: list[Sheet]) -> InputError:
    if seen and seen[0].fault:
        return InputError(f"{path}, {seen[0].fault}")
    first = next((sheet.rows[0] for sheet in seen if sheet.rows), None)
    begins = f"It begins {quoted(', '.join(first.cells), 80)}" if first else "It has no values"
    meanings = enumerate(needed_by(layout.name), start=1)
    example = " ".join(f"--column {layout.name}.{meaning}={n}" for n, meaning in meanings)
    return InputError(
        f"{path} has no header for {layout.kind}. {begins}. "
        f"It needs a row that names the columns {layout.expected}."
        + (f" Or say which is which, like {example}." if example else "")
        + f" If it is one block of a sheet, give its cells, like --cells {layout.name}.A20:D40."
    )


def named_columns(*patterns: str, least: int) -> Callable[[list[str]], int]:
    """Score a row by the patterns that its names match. A header holds no numbers or dates."""

    def score(cells: list[str]) -> int:
        if sum(map(bool, cells)) < 2 or any(dates.readings(c) or numbers.digits(c) for c in cells):
            return 0
        keys = [name for cell in cells for name in (key(cell), *parts_of_name(cell))]
        matched = sum(any(re.fullmatch(pattern, k) for k in keys) for pattern in patterns)
        return matched if matched >= least else 0

    return score
