"""An xlsx file as rows of tidy text."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

from defusedxml import ElementTree

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike
from riskcfm.io.tables.sheets import TOP_ROWS, UNSAVED, Exact, Row, Sheet, tidy

# In a number format, these show a character or leave room for one, and do not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_OPEN: ContextVar["dict[bytes, _Workbook] | None"] = ContextVar("workbooks", default=None)


@contextmanager
def each_parsed_once() -> Iterator[None]:
    """For a block in which several readers try the same workbook."""
    token = _OPEN.set({})
    try:
        yield
    finally:
        _OPEN.reset(token)


def workbook_sheets(path: PathLike, data: bytes, first: Callable[[str], bool]) -> Iterator[Sheet]:
    """The top of each sheet, those named ``first`` first."""
    known = _OPEN.get()
    known = {} if known is None else known
    if data not in known:
        known[data] = _Workbook(path, data)
    for name in sorted(known[data].names, key=lambda each: not first(each)):
        yield known[data].sheet(name, TOP_ROWS)


class _Workbook:
    def __init__(self, path: PathLike, data: bytes) -> None:
        import openpyxl

        self._path = path
        with _reading(path):
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            self._members, self._is_uncalculated = _contents(self._archive)
        self.names = [each.title for each in self._book.worksheets]
        self._parsed: dict[tuple[str, int | None], Sheet] = {}

    def sheet(self, name: str, most: int | None) -> Sheet:
        """A copy, since a reader may change its cells."""
        if (name, most) not in self._parsed:
            with _reading(self._path):
                self._parsed[name, most] = self._parse(name, most)
        found = self._parsed[name, most]
        return replace(found, rows=[Row(number, list(cells)) for number, cells in found.rows])

    def _parse(self, name: str, most: int | None) -> Sheet:
        sheet, unsaved = self._book[name], set()
        found = Sheet([], name=name, hidden=sheet.sheet_state != "visible")
        found.counts_from_1904 = self._book.epoch.year == 1904
        if most is None:
            markup = self._archive.open(self._members[name])
            unsaved = _read_markup(markup, found, self._is_uncalculated)
        else:
            found.read_whole = partial(self.sheet, name, None)
        sheet.reset_dimensions()
        found.rows = tidy(self._path, _texts(sheet, unsaved), most)
        return found


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers happen to
        raise InputError(f"{path} is not a readable xlsx workbook. Save it again.") from error


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's file in the archive, and whether the workbook asks to be calculated."""
    from openpyxl.packaging.relationship import get_dependents, get_rels_path

    links = get_dependents(archive, "_rels/.rels")
    main = next(link.target for link in links if link.Type.endswith("/officeDocument"))
    targets = {link.Id: link.target for link in get_dependents(archive, get_rels_path(main))}
    root = ElementTree.fromstring(archive.read(main))
    members = {
        sheet.get("name"): targets[value]
        for sheet in root.iterfind("{*}sheets/{*}sheet")
        for name, value in sheet.items()
        if name.endswith("}id") and value in targets
    }
    return members, any(_is_on(each.get("fullCalcOnLoad")) for each in root.iterfind("{*}calcPr"))


def _read_markup(source: Any, sheet: Sheet, is_uncalculated: bool) -> set[tuple[int, int]]:
    """What openpyxl's quick, read-only mode does not tell. Rows count from 1, columns from 0.

    Hidden rows and merged ranges are noted in the sheet. Returns the formulas with no saved value.
    """
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    formulas, number = {}, 0
    for _, element in ElementTree.iterparse(source):
        if element.tag.endswith("}mergeCell"):
            left, top, right, bottom = range_boundaries(element.get("ref"))
            sheet.merged.append((int(top), left - 1, int(bottom), right - 1))
        elif element.tag.endswith("}row"):
            number, column = int(float(element.get("r", number + 1))), 0
            if _is_on(element.get("hidden")):
                sheet.hidden_rows.add(number)
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if cell.find("{*}f") is not None:
                    saved = cell.findtext("{*}v")
                    gave_no_text = saved == "" and cell.get("t") == "str"
                    formulas[number, column - 1] = (
                        saved or gave_no_text or cell.find("{*}is") is not None
                    )
            element.clear()
    # Programs that write formulas and cannot calculate them save nothing, or 0 for every one.
    all_unsaved = is_uncalculated and set(formulas.values()) <= {False, "0"}
    return {place for place, saved in formulas.items() if all_unsaved or not saved}


def _is_on(attribute: str | None) -> bool:
    return attribute in ("1", "true")


def _texts(sheet: Any, unsaved: set[tuple[int, int]]) -> Iterator[tuple[int, list[str]]]:
    for number, row in enumerate(sheet.iter_rows(), start=1):
        yield number, [UNSAVED if (number, i) in unsaved else _text(c) for i, c in enumerate(row)]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent = "%" in _LITERAL.sub("", cell.number_format or "")
        return Exact(f"{100 * value:.15g}%" if is_percent else repr(value))
    return "" if value is None else str(value)
