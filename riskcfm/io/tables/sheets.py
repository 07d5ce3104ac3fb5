"""A CSV, TSV or xlsx file as rows of tidy text."""

import codecs
import csv
import datetime as dt
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from riskcfm import limits
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike, read_bytes, zip_members
from riskcfm.io.tables.dialect import Dialect

_SEPARATORS = ("\t", ";", "|", ",")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))
_WIDEST = 25_000


class Exact(str):
    """A number from a workbook, whose point is a decimal point in any locale."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Sheet:
    """The rows that are not empty. ``name`` is set for a workbook, ``separator`` for text."""

    rows: list[Row]
    name: str | None = None
    separator: str | None = None


def read_sheets(path: PathLike, format: Dialect) -> Iterator[Sheet]:
    """A workbook's sheets, or a text file split by each possible separator, the likeliest first."""
    data = read_bytes(path)
    if zip_members(path, data) is not None:
        yield from _workbook_sheets(path, data)
        return
    text = _decoded(path, data, format.encoding).translate(_INVISIBLE)
    if text.count("\n") > limits.TABLE_ROWS:
        raise _too_long(path)
    for separator in _likely_separators(text):
        try:
            yield Sheet(_tidy(path, _split(text, separator)), separator=separator)
        except csv.Error as error:
            raise InputError(f"{path} is not valid CSV ({error}). Check its quotes.") from None


def _decoded(path: PathLike, data: bytes, encoding: str | None) -> str:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook. Save it as xlsx or CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) / 3:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    for name in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        if "\0" in text or text.startswith("%PDF"):
            raise InputError(f"{path} is not a table. Save it as CSV, TSV or xlsx.")
        if name == "cp1252" and not encoding:
            notify(f"{path} is not UTF-8, so it is read as Windows-1252. --encoding sets another.")
        return text
    raise InputError(f"{path} cannot be decoded. Save it as UTF-8, or name its --encoding.")


def _likely_separators(text: str) -> list[str]:
    def regular_rows(separator: str) -> int:
        rows = islice(_split(text[:100_000], separator), 200)
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        return max(widths.values(), default=0)

    counts = {separator: regular_rows(separator) for separator in _SEPARATORS}
    return [*sorted(filter(counts.get, counts), key=lambda each: -counts[each]), " "]


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline="")
    if separator == " ":  # a table pasted from a page, with its columns aligned by spaces
        for number, line in enumerate(lines, start=1):
            yield number, re.split(r"\s{2,}" if "  " in line.strip() else r"\s", line.strip())
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        yield start, cells
        start = reader.line_num + 1


def _tidy(path: PathLike, rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    kept = []
    for number, cells in rows:
        if number > limits.TABLE_ROWS and any(cells):
            raise _too_long(path)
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


def _too_long(path: PathLike) -> InputError:
    return InputError(f"{path} is past the limit of {limits.TABLE_ROWS:,} rows. Aggregate it.")


def _workbook_sheets(path: PathLike, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = enumerate(([_text(cell) for cell in row] for row in sheet.iter_rows()), 1)
                sheets.append(Sheet(_tidy(path, rows), name=sheet.title))
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers happen to
        raise InputError(f"{path} is not a readable xlsx workbook. Save it again.") from error


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Exact(f"{100 * value:.15g}%" if is_percent else repr(value))
    return "" if value is None else str(value)
