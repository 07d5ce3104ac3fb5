"""A CSV or TSV file as rows of tidy text."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from riskcfm import capacity
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.tables.cells import is_value
from riskcfm.io.tables.sheets import Sheet, Sheets, tidy, too_long

_SEPARATORS = ("\t", ";", "|", ",")
# A cell such as LPI(0,5), whose comma is seldom quoted.
_LIMITS = re.compile(r"(?:^|(?<=,))[^,\r\n]*PI ?\([-\d.% ]+,[^(),]+\)[^,\r\n]*", re.I)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


def decoded(path: PathLike, data: bytes, encoding: str | None = None) -> str:
    """A file's text. Unicode comes first, since ``encoding`` is for all of a command's files."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook. Save it as xlsx or CSV.")
    # This tells UTF-8, UTF-16 and UTF-32 apart in any text, with or without a byte-order mark.
    for name in (json.detect_encoding(data), encoding or "cp1252"):
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        if "\0" in text or text.startswith("%PDF"):
            continue
        if name == "cp1252" and not encoding:
            notify(f"{path} is not UTF-8, so it is read as Windows-1252. --encoding sets another.")
        return text
    raise InputError(
        f"{path} is not a table, or its text cannot be decoded. Save it as CSV in UTF-8 or as "
        "xlsx, or name its encoding, like --encoding cp932 for Japanese."
    )


def text_sheets(path: PathLike, text: str) -> Sheets:
    """The text as each possible separator splits it, the likeliest first."""
    text = text.translate(_INVISIBLE)
    if text.count("\n") > capacity.TABLE_ROWS:
        raise too_long(path)
    # With an empty line at the end, a quote left open in the last row also runs over lines.
    lines = [*io.StringIO(text + "\n", newline=None), "\n"]
    top = list(islice(filter(str.strip, lines), 200))

    def rows_of_one_width(separator: str) -> int:
        widths = Counter(line.count(separator) for line in top if separator in line)
        return max(widths.values(), default=0)

    def sheet(separator: str) -> Sheet:
        split = Sheet([], separator=separator)
        split.rows = tidy(path, _split(lines, split))
        return split

    counts = {separator: rows_of_one_width(separator) for separator in _SEPARATORS}
    likely = sorted(filter(counts.get, counts), key=lambda each: -counts[each])
    return {separator: cache(partial(sheet, separator)) for separator in [*likely, " "]}


def _split(lines: list[str], sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells. A quote that may have swallowed rows is noted in the sheet."""
    if sheet.separator == " ":  # a table pasted from a page, with its columns aligned by spaces
        for number, line in enumerate(map(str.strip, lines), start=1):
            yield number, re.split(r"\s{2,}" if "  " in line else r"\s", line)
        return
    if sheet.separator == ",":
        lines = [_LIMITS.sub(r'"\g<0>"', n) if "(" in n and '"' not in n else n for n in lines]
    reader, start = csv.reader(lines, delimiter=str(sheet.separator), skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:
                _guard_rows(sheet, start + 1, lines[start : reader.line_num], cells)
            yield start + 1, cells
            start = reader.line_num
    except csv.Error as error:
        sheet.fault = f"row {start + 1} is not valid CSV ({error}). Check its quotes."


def _guard_rows(sheet: Sheet, first: int, lines: list[str], cells: list[str]) -> None:
    """Tell a cell that runs over lines from rows that a ditto mark or open quote swallowed."""
    separator, last = str(sheet.separator), first + len(lines) - 1
    inside = [line.split(separator) for cell in cells if "\n" in cell for line in cell.split("\n")]
    is_ditto = not inside[0][0].strip()
    may_be_rows = any(
        is_ditto or any(is_value(cell.strip()) for cell in row) for row in inside if len(row) > 1
    )
    widths = [line.count(separator) + 1 for line in lines]
    are_as_wide_as_rows = min(widths[0], max(widths[1:])) >= len(cells)
    is_never_closed = "".join(lines).count('"') % 2
    if is_never_closed or (may_be_rows and are_as_wide_as_rows):
        sheet.fault = sheet.fault or (
            f"row {first}: a quote opens there and swallows the lines below it. Close it or "
            "remove it. If it is a ditto mark, write out what it stands for."
        )
    elif may_be_rows:
        sheet.notes.append(f"the lines of a quoted cell are read as one, in row {first} to {last}.")
