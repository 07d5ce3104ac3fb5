"""What a cell or a row is: a name, a value, a fault or a remark."""

import re

from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.sheets import Row

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|average)\b", re.I)
# What stands where a number went wrong.
FAULT = re.compile(r"#N/A.*|#[A-Z/0]+[!?]?|nan|[+-]?inf(inity)?|n/a", re.I)
UNIT = re.compile(r"[(\[]?(in )?(%|per 100( \w+)?|[^\d]{0,12}|\W?'?000s?)[)\]]?", re.I)
_NOTE = re.compile(
    r"\*|#\s|((sources?|notes?)\s*(:|$)|disclaimer|generated|exported|as of|date downl)", re.I
)
# A number in two units, such as 99-16+ or 5'11 1/2.
_WHOLE_AND_PARTS = re.compile(r"\d{1,3}[-':*]\d\d(\+|\d|\s\d/\d)?")
_JOINT = re.compile(r"[/|]")


def key(name: str) -> str:
    """A column's name in lower case words, without what is in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", numbers.plain(name))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text.lower())))


def parts_of_name(name: str) -> list[str]:
    """The keys of a name that joins several, such as ``Code|State``; else none."""
    parts = _JOINT.split(re.sub(r"\(.*?\)|\[.*?\]", " ", name))
    return [key(part) for part in parts] if len(parts) > 1 else []


def part_of_cell(cell: str, part: int, count: int) -> str:
    """One part of a cell under a joined name, or all of it if it is not joined likewise."""
    parts = _JOINT.split(cell)
    is_whole = len(parts) != count or is_value(cell) or numbers.is_missing(cell)
    return cell if is_whole else parts[part].strip()


def is_value(cell: str) -> bool:
    return bool(
        numbers.digits(cell)
        or dates.readings(cell)
        or dates.month(cell)
        or dates.term(cell)
        or _WHOLE_AND_PARTS.fullmatch(numbers.plain(cell))
    )


def could_be_data(row: Row) -> bool:
    """Whether a row may be data. In doubt it is, since data are checked and notes are not."""
    if any(is_value(cell) or FAULT.fullmatch(cell) for cell in row.cells):
        return True
    is_brief = all(len(cell.split()) <= 2 for cell in row.cells)
    has_a_digit = bool(re.search(r"\d", "".join(row.cells)))
    return is_brief and has_a_digit and not all(map(UNIT.fullmatch, row.cells))


def is_remark(row: Row) -> bool:
    """Whether a row is a total or a note. A bond of the firm Total has a date, so is neither."""
    texts = row.texts
    if not (_NOTE.match(texts[0]) or any(_TOTAL.match(cell) for cell in texts)):
        return False
    if is_value(texts[0]):
        return not row.cells[0] and bool(_TOTAL.fullmatch(texts[-1]))
    if _NOTE.match(texts[0]):
        return sum(map(is_value, texts)) <= 1
    is_bare_label = any(_TOTAL.fullmatch(cell.rstrip(":")) for cell in texts)
    return not any(map(dates.readings, texts)) and (is_bare_label or len(texts) <= 3)
