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

from riskcfm.wording import printable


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
        sheet = book.create_sheet(re.sub(r" \(.*", "", title)[:31].strip())
        for row, values in enumerate([table.columns, *table.itertuples(index=False)], start=1):
            for column, value in enumerate(values, start=1):
                if isinstance(value, float) and not math.isfinite(value):
                    value = None if math.isnan(value) else str(value)
                if isinstance(value, dt.date) and value.year < 1900:  # before spreadsheets' dates
                    value = value.isoformat()
                is_text = isinstance(value, str)
                cell = sheet.cell(row, column, printable(value) if is_text else value)
                if is_text:
                    cell.data_type = "s"
        for column, cell in enumerate(sheet[1], start=1):
            cell.font = Font(bold=True)
            longest = max(len(str(value)) for value in [cell.value, *table.iloc[:200, column - 1]])
            sheet.column_dimensions[get_column_letter(column)].width = min(longest + 2, 60)
        sheet.freeze_panes = "A2"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
