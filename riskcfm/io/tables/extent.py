"""Where a table ends, when notes or another table stand below it."""

import re
from itertools import pairwise

from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import FAULT, is_remark, is_value, key
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.sheets import Row

# Words, with no figure but a rate, as in "PV at 4%".
_LABEL = re.compile(r"\D+([\d.]+ ?%\D*)?")


def parted(header: Row, body: list[Row], layout: Layout) -> tuple[list[Row], list[Row]]:
    """The table's own rows, and those of other tables. Its own header, repeated, resumes it."""
    own: list[Row] = []
    others: list[Row] = []
    names, is_own = _names(header), True
    for before, row, after in zip([header, *body], body, [*body[1:], None], strict=False):
        is_apart = row.number > before.number + 1 or len(before.texts) == 1
        if not is_own:
            is_own = _names(row) == names
        elif is_apart and after and _heads(row, after) and _names(row) != names:
            shapes = {_shape(each) for each in own if any(map(numbers.digits, each.cells))}
            is_own = not shapes or (_shape(after) in shapes and not layout.score(row.cells))
        (own if is_own else others).append(row)
    return own, others


def _names(row: Row) -> list[str]:
    return [key(cell) for cell in row.texts]


def _heads(row: Row, below: Row) -> bool:
    """Whether a row of words names each value in the row below it."""
    if len(row.texts) < 2 or _shape(row) or any(map(FAULT.fullmatch, row.cells)):
        return False
    shape = _shape(below)
    return bool(shape) and all(row.cell(index) for index, _ in shape) and not is_remark(row)


def _shape(row: Row) -> frozenset[tuple[int, bool]]:
    """The columns that hold a number or a date, and which of the two."""
    return frozenset(
        (index, is_number)
        for index, cell in enumerate(row.cells)
        if (is_number := bool(numbers.digits(cell))) or dates.readings(cell) or dates.month(cell)
    )


def before_notes(body: list[Row], are_data: list[bool]) -> int:
    """How many rows come before the closing notes, which follow a gap, a total or a heading.

    The search runs upwards and stops at any row like the table's own, so no data are cut off.
    """
    first = are_data.index(True)
    side = next(index for index, cell in enumerate(body[first].cells) if cell)
    has_times = is_value(body[first].cells[side])
    count = len(body)
    for position in range(len(body) - 1, first, -1):
        row, label = body[position], body[position].cell(side)
        is_code = len(row.texts) == 1 and not any(map(is_value, row.cells))
        is_labelled = has_times and _LABEL.fullmatch(label) and not FAULT.fullmatch(label)
        if are_data[position] and not (is_code or is_labelled):
            break
        if not are_data[position] or row.number > body[position - 1].number + 1:
            count = position
    return count


def possible_end(rows: list[Row]) -> int | None:
    """Where the table may end: before a row, last or after a gap, that lacks a leading value."""
    sides = [index for index, cell in enumerate(rows[0].cells) if is_value(cell)][:2]
    for before, row in pairwise(rows):
        is_apart = row.number > before.number + 1 or row is rows[-1]
        if is_apart and not all(is_value(row.cell(side)) for side in sides):
            return before.number
    return None
