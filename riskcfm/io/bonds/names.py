"""What the bonds in a table are called."""

import re
from collections import Counter, defaultdict
from typing import Any

from riskcfm.errors import InputError
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.wording import some_of

IDS = (
    "(bond |security )?id|identifier",
    "(id )?cusip( number| no)?",
    "(id |code )?isin( code)?",
    "sedol",
    "epic|tidm|wkn",
)
NAMES = (
    "ticker|symbol|code|ric",
    "bond|security|issue",
    "((gilt|bond|security|instrument) )?name|bezeichnung",
)
_CODE = re.compile(r"\b(?:[A-Z]{2}[0-9A-Z]{9}\d|\d{3}[0-9A-Z]{5}\d)\b")
DESCRIPTION = "((security|bond) )?description"


def ids(table: BondTable, terms: list[dict[str, Any]]) -> list[str]:
    """An id for each row: its own, a code in its description, or one made of its terms."""
    column = table.find(*IDS) or table.find(*NAMES)
    if column is None:
        codes = _codes_in_descriptions(table)
        return _numbered(codes if all(codes) else list(map(made_up, terms)))
    names = [str(cell) for cell in column.cells]
    if any(map(numbers.is_missing, names)):
        for position, others in enumerate(aliases(table)):
            if numbers.is_missing(names[position]) and others:
                names[position] = others[0]
            elif not names[position]:
                raise column.error(position, "is no id. Give every bond one.")
    if len(set(names)) < len(names) and table.find(*IDS) is None:  # They name issuers.
        names = [f"{name} {made_up(each)}" for name, each in zip(names, terms, strict=True)]
    return _distinct(table, names)


def aliases(table: BondTable) -> list[list[str]]:
    """All that each row is called, the most exact first."""
    columns = [table.first(name) or table.find(name) for name in (*IDS, *NAMES)]
    cells = [column.cells for column in columns if column] + [_codes_in_descriptions(table)]
    rows = zip(*cells, strict=True)
    return [[str(cell) for cell in row if not numbers.is_missing(cell)] for row in rows]


def forms(name: str) -> list[str]:
    """A code as it may be written elsewhere: an ISIN holds the CUSIP or the SEDOL."""
    code = name.upper()
    inner = re.fullmatch(r"(?:US|CA|GB00)(\w{7}|\w{9})\d", code) if len(code) == 12 else None
    return [name, code, *(inner.groups() if inner else ())]


def made_up(terms: dict[str, Any]) -> str:
    return f"{terms['coupon']:g}% {terms['maturity']}"


def _codes_in_descriptions(table: BondTable) -> list[str]:
    column = table.first(DESCRIPTION)
    found = map(_CODE.search, column.cells if column else [""] * len(table.rows))
    return [code[0] if code else "" for code in found]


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
            raise InputError(
                f"{table.source}: rows {some_of(numbered)} share the id {name!r}. "
                "Keep one, or give each its own."
            )
    return names
