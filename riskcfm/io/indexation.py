"""What a file of liabilities says of which amounts follow prices, and within what limits."""

import re

from riskcfm.errors import InputError, notify
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar, collar_in_words

_HOW = (
    "Write `fixed`, `CPI`, or yearly limits like LPI(0,5) or CPI max 2.5%. Put a fixed increase "
    "into the amounts, and split a partial rise into a fixed and an indexed amount."
)
_INDEX = rf"(?:{words('liabilities.indexed')}|lpi)"
_NOT_INDEXED = (
    rf"(?:{words('liabilities.not')}) ?(?:index )?(?:{_INDEX}|{words('liabilities.rise')})"
)
_FLOOR, _CAP = (rf"(?P<{name}>-?\d+(?:\.\d+)?|inf\w*|∞) ?%?" for name in ("floor", "cap"))
_LEAST, _MOST = (
    rf"(?:{words(f'liabilities.{name}')})(?:\.| at| of| to)?" for name in ("floor", "cap")
)
# Every way in which limits may be written. A comma outside brackets may be a decimal one.
_LIMITS = [
    rf"\( ?{_FLOOR} ?(?:;|,(?!\d+%)|(?<=%),) ?{_CAP} ?\)",
    rf"(?<![\d.,]){_FLOOR} ?(?:-|\u2013|to) ?{_CAP}",
    rf"{_LEAST} ?{_FLOOR}[ ,;]*(?:and )?{_MOST} ?{_CAP}",
    rf"{_MOST} ?{_CAP}[ ,;]*(?:and )?{_LEAST} ?{_FLOOR}",
    rf"{_FLOOR} {_LEAST}[ ,;]*(?:and )?{_CAP} {_MOST}",
    rf"{_CAP} {_MOST}[ ,;]*(?:and )?{_FLOOR} {_LEAST}",
    rf"{_LEAST} ?{_FLOOR}",
    rf"{_FLOOR} {_LEAST}",
    rf"{_MOST} ?{_CAP}",
    rf"{_CAP} {_MOST}",
    rf"(?<=lpi) ?\(?{_CAP}",
    rf"{_CAP} ?(?=lpi)",
]
# In percent. A smaller cap was written as a fraction, and a larger one is a year or a share.
_LEAST_CAP, _MOST_CAP = 0.2, 20


def mentions(name: str, text: str) -> bool:
    """Whether the text has a word of this list, even in brackets: `Cash flows [CPI basis]`."""
    return _has(words(f"liabilities.{name}"), text)


def _has(pattern: str, text: str) -> bool:
    plain = key(re.sub(r"[()\[\]]|(?<=[a-zA-Z])(?=\d)", " ", text))
    return bool(re.search(rf"\b({pattern})\b", plain))


def _limits(text: str) -> tuple[Collar | None, str]:
    """The limits that the text gives, or None if they make no sense; and the rest of it."""
    text = re.sub(r"[\s:=]+", " ", text.lower())
    if not (match := next(filter(None, (re.search(each, text) for each in _LIMITS)), None)):
        return UNLIMITED, text
    ends = {name: re.sub(r"inf.*|∞", "inf", end) for name, end in match.groupdict().items()}
    floor, cap = float(ends.get("floor", 0)), float(ends.get("cap", "inf"))
    is_usual = -100 <= floor <= min(cap, _MOST_CAP) and not _MOST_CAP < cap < float("inf")
    collar = (floor / 100, cap / 100) if is_usual and cap > _LEAST_CAP else None
    return collar, text.replace(match[0], " ")


def _collar_in(cell: str) -> Collar | None:
    """What a cell says, if every word of it is understood."""
    plain, (collar, rest) = key(cell), _limits(cell)
    if re.fullmatch(rf"|{words('liabilities.no', 'liabilities.fixed')}", plain):
        return FIXED
    if re.fullmatch(words("liabilities.yes"), plain) and cell != "1%":
        return UNLIMITED
    rest = " ".join(re.sub(r"[-_(),.]|^100 ?%", " ", rest).split())
    filler = rf"(?: (?:{words('liabilities.rise', 'liabilities.filler')}|{_INDEX}))*"
    if collar == UNLIMITED and re.fullmatch(_NOT_INDEXED + filler, rest):
        return FIXED
    is_bare = collar == UNLIMITED and "lpi" in rest
    return (
        collar if re.fullmatch(f"{filler} {_INDEX}{filler}", f" {rest}") and not is_bare else None
    )


def kind_named(table: Table, column: Column) -> Collar | None:
    """The indexation that a column's name gives its amounts, if any. Other words are ignored."""
    meaning, (collar, rest) = table.meanings.get(column.index, ""), _limits(column.name)
    is_fixed = mentions("fixed", column.name) or _has(_NOT_INDEXED, rest)
    if meaning == "fixed" or (meaning != "indexed" and is_fixed):
        return FIXED
    if not (meaning == "indexed" or mentions("indexed", rest) or "lpi" in rest):
        return None
    if not mentions("capped", column.name) and "%" not in column.name:
        collar, rest = UNLIMITED, column.name  # Its figures are years, or the like.
    is_bare = collar == UNLIMITED and mentions("capped", rest)
    if (
        collar is None
        or is_bare
        or mentions("partly", rest)
        or re.search(r"[%+]|\b\d[/,]\d\b", rest)
    ):
        raise InputError(f"{table.source}, column {column.name!r}: its limits are unclear. {_HOW}")
    return collar


def say_the_collars(source: str, collars: list[Collar]) -> None:
    if limited := [each for each in dict.fromkeys(collars) if each not in (FIXED, UNLIMITED)]:
        notify(f"{source}: yearly rises are read as {'; '.join(map(collar_in_words, limited))}.")


def one_of_each(table: Table, candidates: list[int]) -> list[Column] | None:
    """A column for each kind of indexation, or None if one may only restate another."""
    columns = [table.column(index) for index in candidates]
    columns = [each for each in columns if each.index in table.meanings] or columns
    named = [(kind, each) for each in columns if (kind := kind_named(table, each)) is not None]
    if len(named) < 2 or len({kind for kind, _ in named}) < len(named):
        return None
    columns = [each for _, each in sorted(named, key=lambda pair: pair[0] != FIXED)]
    if columns[0].index not in table.meanings:
        if mentions("restated", " ".join(each.name for each in columns)):
            return None
        names = " and ".join(repr(each.name) for each in columns)
        table.notify(
            f"{'both' if len(columns) == 2 else 'all of'} {names} are owed, and what is indexed "
            "is in today's money. To fund one alone, give --amount-column."
        )
    return [table.only([each.index], None) for each in columns]


def kinds_in(column: Column) -> list[Collar]:
    known = {}
    for cell in dict.fromkeys(column.cells):
        if (collar := _collar_in(cell)) is None:
            raise column.error(column.cells.index(cell), f"is no indexation that is known. {_HOW}")
        known[cell] = collar
    if "" in map(key, known):
        notify(f"{column.source}: where {column.name!r} is blank, the amount is taken as fixed.")
    named = [cell.lower() for cell, collar in known.items() if collar != FIXED]
    if len({"rpi" in cell for cell in named if "lpi" not in cell}) > 1:
        notify(f"{column.source} names several indices. All are taken to be the linked bonds'.")
    return [known[cell] for cell in column.cells]
