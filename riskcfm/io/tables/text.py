"""A CSV or TSV file as rows of tidy text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from riskcfm import limits
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.tables.dialect import Dialect
from riskcfm.io.tables.sheets import Sheet, tidy, too_long

_SEPARATORS = ("\t", ";", "|", ",")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


def text_sheets(path: PathLike, data: bytes, format: Dialect) -> Iterator[Sheet]:
    """The text split by each possible separator, the likeliest first."""
    text = _decoded(path, data, format.encoding).translate(_INVISIBLE)
    if text.count("\n") > limits.TABLE_ROWS:
        raise too_long(path)
    for separator in _likely_separators(text):
        try:
            yield Sheet(tidy(path, _split(text, separator)), separator=separator)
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
