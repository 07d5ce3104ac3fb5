"""A table that runs across the page, turned so that it runs down."""

import re
from dataclasses import replace

from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import UNIT, is_value
from riskcfm.io.tables.sheets import Row, Sheet

_YEAR = re.compile(r"(19|20|21)\d\d")
_TIME = re.compile(r"(years?|months?|time|t)\b", re.I)
_NOTE = "the table runs across the page, so its columns count as rows, and its rows as columns."


def turned(sheet: Sheet, within: int) -> tuple[list[Row], Sheet] | None:
    """The titles and the turned table, if one of the first rows has times with numbers below."""
    top = next((row for row in sheet.rows[:within] if _name_of_times(row)), None)
    if top is None:
        return None
    below = [row for row in sheet.rows if row.number > top.number]
    start = next(index for index, cell in enumerate(top.cells) if _is_time(cell))
    table = [top, *(row for row in below if any(map(numbers.digits, row.cells[start:])))]
    corner, *names = (" ".join(row.cells[:start]).strip() for row in table)
    columns = [
        Row(index + 1, [row.cell(index) for row in table])
        for index in range(start, max(len(row.cells) for row in table))
    ]
    header = Row(start, [_name_of_times(top), *(each or "value" for each in names)])
    # Notes below the table and the words in its corner may say what it holds, as titles do.
    in_table = {row.number for row in table}
    titles = [row for row in sheet.rows if row.number not in in_table]
    titles += [Row(top.number, [corner])] if corner else []
    down = [header, *(column for column in columns if any(column.cells))]
    notes = [*sheet.notes, _NOTE]
    return titles, replace(sheet, rows=down, notes=notes, merged=[], hidden_rows=set(), turned=True)


def _is_time(cell: str) -> bool:
    return is_value(cell) and not UNIT.fullmatch(cell)


def is_period(cell: str) -> bool:
    return bool(dates.month(cell) or _YEAR.fullmatch(cell))


def _name_of_times(row: Row) -> str:
    """What to call a row of times, if it is one. It may have labels, such as Item and Total."""
    texts = [cell for cell in row.cells if cell]
    times = [cell for cell in texts if _is_time(cell)]
    if len(times) < max(2, len(texts) - 2):
        return ""
    if all(dates.readings(cell) or dates.month(cell) for cell in times):
        return "date"
    if _TIME.match(texts[0]):
        return texts[0]
    are_years = all(map(_YEAR.fullmatch, times))
    return "year" if are_years and int(times[1]) - int(times[0]) in (1, -1, 5) else ""
