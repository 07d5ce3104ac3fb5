"""An xlsx file as rows of tidy text."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from defusedxml import ElementTree

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike
from riskcfm.io.tables.sheets import UNSAVED, Exact, Sheet, Sheets, tidy

# In a number format, these show a character or leave room for one, and do not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ASKS_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def workbook_sheets(path: PathLike, data: bytes) -> Sheets:
    """Each sheet under its name."""
    from openpyxl.reader.excel import ExcelReader

    with _reading(path):
        # This is openpyxl's load_workbook, but it also tells where each sheet's markup is.
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        settings = reader.archive.read(reader.parser.workbook_part_name)
    is_uncalculated = bool(_ASKS_TO_BE_CALCULATED.search(settings))

    def parsed(source: Any) -> Sheet:
        sheet = Sheet([], name=source.title, hidden=source.sheet_state != "visible")
        sheet.counts_from_1904 = reader.wb.epoch.year == 1904
        with _reading(path), reader.archive.open(members[source.title]) as markup:
            unsaved = _read_markup(markup, sheet, is_uncalculated)
            source.reset_dimensions()
            sheet.rows = tidy(path, _texts(source, unsaved))
        return sheet

    return {source.title: cache(partial(parsed, source)) for source in reader.wb.worksheets}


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
            if element.get("hidden") in ("1", "true"):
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
