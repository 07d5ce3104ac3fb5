"""What the bonds in a table are called."""

import re
from collections import Counter, defaultdict
from typing import Any

from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.market.issuers import passes_its_check
from riskcfm.wording import some_of

_CUSIP, _ISIN, _SEDOL = words("bonds.cusip"), words("bonds.isin"), words("bonds.sedol")
IDS = (words("bonds.id"), _CUSIP, _ISIN, _SEDOL, words("bonds.local-code"))
NAMES = (words("bonds.ticker"), words("bonds.security"), words("bonds.name"))
# A spreadsheet takes a code such as 999000E69 for a number.
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.I)
_CODE = re.compile(r"\b(?:[A-Z]{2}[0-9A-Z]{9}\d|\d{3}[0-9A-Z]{5}\d)\b")
DESCRIPTION = words("bonds.description")


def ids(table: BondTable, terms: list[dict[str, Any]], *, tell: bool = False) -> list[str]:
    """An id for each row: its own, a code in its description, or one made of its terms."""
    column = table.find(*IDS) or table.find(*NAMES)
    if column is None:
        codes = _codes_in_descriptions(table)
        return _numbered(codes if all(codes) else list(map(_made_up, terms)))
    names = _mended(table, column)
    if lost := [position for position, name in enumerate(names) if _ROUNDED.fullmatch(name)]:
        exact = [[each for each in row if _CODE.fullmatch(each)] for row in aliases(table)]
        others = _numbered([exact[p][0] if exact[p] else _made_up(terms[p]) for p in lost])
        for position, other in zip(lost, others, strict=True):
            names[position] = other
    pairs = zip(column.cells, names, strict=True)
    changed = [f"{old} is {new}" for old, new in pairs if old != new]
    if changed and tell:
        table.notify(f"ids that a spreadsheet damaged are replaced: {some_of(changed, 2)}.")
    if any(map(numbers.is_missing, names)):
        for position, others in enumerate(aliases(table)):
            if numbers.is_missing(names[position]) and others:
                names[position] = others[0]
            elif not names[position]:
                raise column.error(position, "is no id. Give every bond one.")
    if len(set(names)) < len(names) and table.find(*IDS) is None:  # They name issuers.
        names = [f"{name} {_made_up(each)}" for name, each in zip(names, terms, strict=True)]
    return _distinct(table, names)


def aliases(table: BondTable) -> list[list[str]]:
    """Every id and name of each row, the most exact first."""
    columns = [table.first(name) or table.find(name) for name in (*IDS, *NAMES)]
    mended = [_mended(table, column) for column in columns if column]
    rows = zip(*mended, _codes_in_descriptions(table), strict=True)
    return [[str(cell) for cell in row if not numbers.is_missing(cell)] for row in rows]


def forms(*names: str) -> list[str]:
    """Each code as it may be written elsewhere: an ISIN holds the CUSIP or the SEDOL."""
    spellings = []
    for name in names:
        code = name.upper()
        inner = re.fullmatch(r"(?:US|CA|GB00)(\w{7}|\w{9})\d", code) if len(code) == 12 else None
        spellings += [name, code, *(inner.groups() if inner else ())]
    return spellings


def is_a_code(name: str) -> bool:
    """Whether it is a CUSIP or an ISIN."""
    return bool(_CODE.fullmatch(name))


def _made_up(terms: dict[str, Any]) -> str:
    return f"{terms['coupon']:g}% {terms['maturity']}"


def _mended(table: BondTable, column: Column) -> list[str]:
    """CUSIPs and SEDOLs as they were before a spreadsheet took them for numbers or dates."""
    cells = [str(cell) for cell in column.cells]
    length = 9 if re.fullmatch(_CUSIP, column.key) else 7 if re.fullmatch(_SEDOL, column.key) else 0
    if not length:
        return cells
    isins = table.first(_ISIN)
    for position, cell in enumerate(cells):
        if numbers.is_missing(cell) or re.fullmatch(rf"[0-9A-Z*@#]{{{length},}}", cell):
            continue
        inner = forms(isins.cells[position])[2:] if isins else []
        if inner and len(inner[0]) == length:
            cells[position] = inner[0]
        elif length == 9 and re.fullmatch("[0-9]{6,8}", cell) and passes_its_check(cell.zfill(9)):
            cells[position] = cell.zfill(9)
    return cells


def _codes_in_descriptions(table: BondTable) -> list[str]:
    matches = map(_CODE.search, table.cells_in(table.first(DESCRIPTION)))
    return [code[0] if code else "" for code in matches]


def _numbered(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def _distinct(table: BondTable, names: list[str]) -> list[str]:
    rows = defaultdict(list)
    for name, row in zip(names, table.rows, strict=True):
        rows[name].append(str(row.number))
    for name, numbered in rows.items():
        if len(numbered) > 1:
            raise table.error(
                f"rows {some_of(numbered)} share the id {name!r}. Keep one, or give each its own."
            )
    return names
