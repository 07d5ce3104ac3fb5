"""Tables as CSV and xlsx, in which text stays text."""

import datetime as dt
import io
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from riskcfm.report.outline import Summary, Tables
from riskcfm.report.text import as_cells, heading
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


def as_xlsx(summary: Summary, notices: Sequence[str]) -> bytes:
    """The answer on the first sheet, then a sheet for each subject, and the assumptions."""
    book = Workbook()
    first = book.worksheets[0]
    first.title = "Summary"
    opening = [summary.subtitle, summary.decision, summary.verdict, *summary.advice]
    _write(first["A1"], summary.title, "").font = Font(bold=True, size=14)
    for text in filter(None, [*opening, *(f"Notice: {each}" for each in notices)]):
        _add_words(first, text)
    figures = {name: figure for name, (figure, _) in summary.headline.items()} | summary.facts
    _add_tables(first, {"Figures": _of_pairs(figures)} | summary.tables, summary.notes)
    settings = {"Mandate": summary.mandate, "Assumptions": summary.assumptions}
    rest = summary.details | {"Assumptions": {k: _of_pairs(v) for k, v in settings.items()}}
    for subject, tables in rest.items():
        if any(map(len, tables.values())):
            _add_tables(book.create_sheet(subject), tables, summary.notes)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _of_pairs(pairs: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(list(pairs.items()), columns=["item", "value"], dtype=object)


def _add_words(sheet: Any, text: str) -> None:
    """A paragraph across several columns. Merged cells do not find their own height."""
    row = sheet.max_row + 1
    _write(sheet.cell(row, 1), text, "").alignment = Alignment(wrap_text=True, vertical="top")
    sheet.merge_cells(f"A{row}:F{row}")
    sheet.row_dimensions[row].height = 15 * math.ceil(len(text) / 80) + 3


def _add_tables(sheet: Any, tables: Tables, notes: dict[str, str]) -> None:
    """One below another. A table that has a sheet to itself starts with its header."""
    tables = {title: table for title, table in tables.items() if len(table)}
    for title, table in tables.items():
        top = 1 if sheet["A1"].value is None else sheet.max_row + 2
        if top > 1 or len(tables) > 1:
            _write(sheet.cell(top, 1), title, "").font = Font(bold=True, size=12)
            top += 1
        else:
            sheet.freeze_panes = "A2"
        for column, name in enumerate(table.columns, start=1):
            _write(sheet.cell(top, column), heading(name), "").font = Font(bold=True)
            shown = as_cells(name, table[name])
            for row, cell in enumerate(zip(table[name], shown, strict=True), start=top + 1):
                _write(sheet.cell(row, column), *cell)
            size = sheet.column_dimensions[get_column_letter(column)]
            size.width = max(size.width, min(max(map(len, [heading(name), *shown])) + 3, 60))
        if notes.get(title):
            _add_words(sheet, notes[title])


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
