"""An xlsx file as rows of tidy text."""

import datetime as dt
import io
import re
import warnings
from typing import Any

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike
from riskcfm.io.tables.sheets import Exact, Sheet, tidy


def workbook_sheets(path: PathLike, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = enumerate(([_text(cell) for cell in row] for row in sheet.iter_rows()), 1)
                sheets.append(Sheet(tidy(path, rows), name=sheet.title))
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
