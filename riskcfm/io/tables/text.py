"""A CSV or TSV file as rows of tidy text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from riskcfm import capacity
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.tables.cells import is_value
from riskcfm.io.tables.dialect import Dialect
from riskcfm.io.tables.sheets import TOP_ROWS, Sheet, tidy, too_long
from riskcfm.wording import some_of

_SEPARATORS = ("\t", ";", "|", ",")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# As in LPI(0,5), whose comma is seldom quoted.
_LIMITS = re.compile(r"PI ?\([-\d.% ]+,[^(),]+\)", re.I)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


def text_sheets(path: PathLike, data: bytes, format: Dialect) -> Iterator[Sheet]:
    """The text split by each possible separator, the likeliest first."""
    text = _decoded(path, data, format.encoding).translate(_INVISIBLE)
    if text.count("\n") > capacity.TABLE_ROWS:
        raise too_long(path)
    for separator in _likely_separators(text):
        yield _sheet(path, text, separator, TOP_ROWS)


def _sheet(path: PathLike, text: str, separator: str, most: int | None) -> Sheet:
    splitter = _Splitter(text, separator)
    rows = tidy(path, splitter, most)
    sheet = Sheet(rows, separator=separator, notes=splitter.notes(), fault=splitter.fault)
    if len(rows) == most:
        sheet.read_whole = partial(_sheet, path, text, separator, None)
    return sheet


def _decoded(path: PathLike, data: bytes, encoding: str | None) -> str:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook. Save it as xlsx or CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) / 3:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    # Digits before the Japanese word for "year" hardly occur by chance in Western text.
    guess = "cp932" if len(re.findall(rb"\d\x94N", data[:2000])) > 1 else "cp1252"
    for name in [marked] if marked else ["utf-8", encoding or guess]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        if "\0" in text or text.startswith("%PDF"):
            raise InputError(f"{path} is not a table. Save it as CSV, TSV or xlsx.")
        if name == guess and not encoding:
            known_as = "Windows-1252" if guess == "cp1252" else "Shift JIS"
            notify(f"{path} is not UTF-8, so it is read as {known_as}. --encoding sets another.")
        return text
    raise InputError(f"{path} cannot be decoded. Save it as UTF-8, or name its --encoding.")


def _likely_separators(text: str) -> list[str]:
    def regular_rows(separator: str) -> int:
        rows = islice(_Splitter(text[:100_000], separator), 200)
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        return max(widths.values(), default=0)

    counts = {separator: regular_rows(separator) for separator in _SEPARATORS}
    return [*sorted(filter(counts.get, counts), key=lambda each: -counts[each]), " "]


class _Splitter:
    """Gives each row's number and cells, and lets no stray quote swallow the rows below it."""

    def __init__(self, text: str, separator: str) -> None:
        self.lines, self.separator = io.StringIO(text, newline="").readlines(), separator
        self.stray: list[str] = []
        self.doubtful: list[str] = []
        self.fault: str | None = None

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        start = 0
        while start < len(self.lines):
            cells, length = self._row_at(start)
            yield start + 1, cells
            start += length

    def notes(self) -> list[str]:
        said = {
            "a quote that is a ditto mark or is never closed is read as text": self.stray,
            "the lines of a quoted cell are read as that one cell": self.doubtful,
        }
        return [f"{what}, in row {some_of(rows)}." for what, rows in said.items() if rows]

    def _row_at(self, start: int) -> tuple[list[str], int]:
        """The cells of the row that starts on this line, and how many lines it takes."""
        line = self.lines[start].rstrip("\r\n")
        if self.separator == " ":  # a table pasted from a page, with its columns aligned by spaces
            return re.split(r"\s{2,}" if "  " in line.strip() else r"\s", line.strip()), 1
        if '"' not in line and self.separator == "," and _LIMITS.search(line):
            return re.split(r",(?![^(),]*\))", line), 1
        if '"' not in line:
            return line.split(self.separator), 1
        try:
            alone, _ = self._parse([line + "\n"], strict=False)
        except csv.Error as error:
            self.fault = f"row {start + 1} is not valid CSV ({error}). Check its quotes."
            return [], 1
        if not alone[-1].endswith("\n"):
            return alone, 1
        unquoted = alone[-1].rstrip("\n").split(self.separator)
        if whole := self._quoted_over_lines(start, is_ditto=not unquoted[0].strip()):
            return whole
        self.stray.append(str(start + 1))
        return [*alone[:-1], unquoted[0] or '"', *unquoted[1:]], 1

    def _quoted_over_lines(self, start: int, is_ditto: bool) -> tuple[list[str], int] | None:
        """None if the quote that this line leaves open cannot be meant as one."""
        try:
            lines = (self.lines[index] for index in range(start, len(self.lines)))
            cells, length = self._parse(lines, strict=True)
        except csv.Error:
            return None
        inner = [line for cell in cells if re.search(r"[\r\n]", cell) for line in cell.splitlines()]
        if not any(self.separator in line and self._has_value(line) for line in inner):
            return None if is_ditto and self.separator in "".join(inner) else (cells, length)
        if is_ditto:
            return None
        widths = [line.count(self.separator) + 1 for line in self.lines[start : start + length]]
        if min(widths[0], max(widths[1:])) >= len(cells):
            self.fault = self.fault or (
                f"row {start + 1}: a quote opens there and swallows what look like rows, down to "
                f"row {start + length}. Close it or remove it."
            )
        self.doubtful.append(f"{start + 1} to {start + length}")
        return cells, length

    def _has_value(self, line: str) -> bool:
        return any(is_value(cell.strip()) for cell in line.split(self.separator))

    def _parse(self, lines: Iterable[str], *, strict: bool) -> tuple[list[str], int]:
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)
        return next(reader), reader.line_num
