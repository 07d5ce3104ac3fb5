"""A table that runs across the page, turned so that it runs down."""

import re
from dataclasses import replace
from itertools import pairwise

from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import is_value
from riskcfm.io.tables.sheets import Row, Sheet

_YEAR = re.compile(r"(19|20|21)\d\d")
_TIME = re.compile(r"(years?|months?|time|t)\b", re.I)
_NOTE = "the table runs across the page, so its columns count as rows, and its rows as columns."


def turned(sheet: Sheet, within: int) -> tuple[list[Row], Sheet] | None:
    """The titles and the turned table, if one of the first rows has times with numbers below."""
    rows = [row for row in sheet.rows if sum(map(bool, row.cells)) > 1]
    for top, below in pairwise(rows[:within]):
        if (name := _name_of_times(top)) and any(map(numbers.digits, below.cells)):
            break
    else:
        return None
    table = rows[rows.index(top) :]
    start = next(index for index, cell in enumerate(top.cells) if is_value(cell))
    corner, *names = (" ".join(row.cells[:start]).strip() for row in table)
    columns = [
        Row(index + 1, [row.cell(index) for row in table])
        for index in range(start, max(len(row.cells) for row in table))
    ]
    header = Row(start, [name, *(each or "value" for each in names)])
    # Notes below the table and the words in its corner may say what it holds, as titles do.
    in_table = {row.number for row in table}
    titles = [row for row in sheet.rows if row.number not in in_table]
    titles += [Row(top.number, [corner])] if corner else []
    down = [header, *(column for column in columns if any(column.cells))]
    notes = [*sheet.notes, _NOTE]
    return titles, replace(sheet, rows=down, notes=notes, merged=[], hidden_rows=set(), turned=True)


def _name_of_times(row: Row) -> str | None:
    """What to call a row of times. It may begin with a label, and end with one such as Total."""
    texts = [cell for cell in row.cells if cell]
    values = [cell for cell in texts if is_value(cell)]
    if len(values) < max(2, len(texts) - 2):
        return None
    if all(dates.readings(cell) or dates.month(cell) for cell in values):
        return "date"
    if _TIME.match(texts[0]):
        return texts[0]
    return "year" if all(map(_YEAR.fullmatch, values)) else None
