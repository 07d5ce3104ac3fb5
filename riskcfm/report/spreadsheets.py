"""Tables as CSV and xlsx, in which text stays text."""

import datetime as dt
import io
import math
import re
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from riskcfm.report.text import as_cells
from riskcfm.wording import Number, printable


def as_csv(table: pd.DataFrame) -> bytes:
    def guarded(value: Any) -> Any:
        """A leading apostrophe keeps a spreadsheet from running text as a formula."""
        if not isinstance(value, str):
            return value
        return "'" * value.startswith(("=", "+", "-", "@")) + printable(value)

    text = table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read anything but ASCII as UTF-8.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_xlsx(tables: dict[str, pd.DataFrame]) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, table in tables.items():
        if table.columns.empty:
            continue
        sheet = book.create_sheet(_sheet_name(title, book.sheetnames))
        for column, name in enumerate(table.columns, start=1):
            _write(sheet.cell(1, column), str(name), "").font = Font(bold=True)
            shown = as_cells(name, table[name])
            for row, (value, text) in enumerate(zip(table[name], shown, strict=True), start=2):
                _write(sheet.cell(row, column), value, text)
            longest = max(map(len, [str(name), *shown]))
            sheet.column_dimensions[get_column_letter(column)].width = min(longest + 3, 60)
        sheet.freeze_panes = "A2"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _sheet_name(title: str, taken: list[str]) -> str:
    """It may have 31 characters, and openpyxl would number a second of one name past that."""
    name = re.sub(r" \(.*|[\[\]:*?/\\]", "", title)[:31].strip()
    return f"{name[:28]} {len(taken) + 1}" if name in taken else name


def _write(cell: Any, value: Any, text: str) -> Any:
    """A number is stored whole, with the format in which ``text`` shows it."""
    if isinstance(value, Number):
        value, text = value.value, value
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if isinstance(value, dt.date) and value.year < 1900:  # before spreadsheets' dates
        value = value.isoformat()
    cell.value = printable(value) if isinstance(value, str) else value
    if isinstance(value, str):
        cell.data_type = "s"
    elif isinstance(text, Number):
        cell.number_format = text.cell_format
    return cell
