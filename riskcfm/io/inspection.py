"""How a file is read: its kind, its columns, and what was left out."""

import datetime as dt
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from riskcfm import checks
from riskcfm.errors import InputError, Notice
from riskcfm.io import clean
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.bonds.held import read_holdings_alone
from riskcfm.io.bonds.held_plans import is_a_plan
from riskcfm.io.bonds.linked import read_terms
from riskcfm.io.bonds.offered import read_bonds
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.curves.band import read_band
from riskcfm.io.curves.curve import read_curve
from riskcfm.io.curves.history import read_history
from riskcfm.io.defaults import read_defaults
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.liabilities import read_liabilities
from riskcfm.io.paths.pension import read_pension_paths
from riskcfm.io.paths.returns import read_returns
from riskcfm.io.paths.scenarios import read_scenarios
from riskcfm.io.saved import load_plan
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.dialect import meanings_for
from riskcfm.io.tables.table import Table, tables_opened
from riskcfm.io.words import words

UNUSED = "not used"
# In the order in which they are tried: the more that a kind asks of a header, the earlier.
KINDS = (
    *("plan", "pension", "returns", "bonds", "held", "linked-terms", "band", "defaults"),
    *("history", "curve", "cpi", "liabilities", "paths"),
)
# Their readers take every column of numbers, and say themselves what they pass over.
_BY_POSITION = {"history": "a tenor", "curve": "a tenor", "paths": "a time or a tenor"}
_BY_POSITION |= {"pension": "an asset", "returns": "an asset", "defaults": "rating or year"}


@dataclass(frozen=True)
class Inspection:
    source: str
    kind: str
    content: str
    columns: pd.DataFrame
    conventions: list[str]
    left_out: pd.DataFrame
    clean: pd.DataFrame | None
    """A plain table that reads back the same, for the kinds that have one."""


def inspect(
    path: PathLike, kind: str | None, format: TableFormat, date: dt.date | None, **market: Any
) -> Inspection:
    """``market`` holds further arguments of ``read_bonds``."""
    readers: dict[str, Callable[[], Any]] = {
        "plan": lambda: load_plan(path),
        "pension": lambda: read_pension_paths(path, format=format),
        "returns": lambda: read_returns(path, format=format),
        "bonds": lambda: read_bonds(path, date=date, format=format, **market),
        "held": lambda: read_holdings_alone(path, format),
        "linked-terms": lambda: read_terms(path, format),
        "band": lambda: read_band(path, date=date, format=format),
        "defaults": lambda: read_defaults(path, format=format),
        "history": lambda: read_history(path, format=format),
        "curve": lambda: read_curve(path, date=date, format=format, real=market["real"]),
        "liabilities": lambda: read_liabilities(path, format=format),
        "cpi": lambda: read_cpi(path, format),
        "paths": lambda: read_scenarios(path, date=date, format=format),
    }
    if kind is not None:
        checks.one_of("--kind", kind, KINDS)
    elif Path(path).is_dir():
        kind = "paths"
    elif is_a_plan(path):
        kind = "plan"
    faults = []
    for each in KINDS[1:] if kind is None else [kind]:
        with tables_opened() as opened, warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", Notice)
            try:
                found = readers[each]()
            except InputError as error:
                if kind is not None or (opened and _is_sure(each, opened)):
                    raise InputError(f"Read as {each}: {error}") from None
                faults += [f"Read as {each}: {error}"] * bool(opened)
                continue
        if kind is None and each == "cpi" and not _names_an_index(opened[0]):
            continue
        own = [table for table in opened if table.source.startswith(str(path))]
        notices = [str(notice.message) for notice in said if notice.category is Notice]
        notices += [f"It fails as another kind. {fault}" for fault in faults if "as bonds" in fault]
        return _told(str(path), each, found, own[-1] if own else None, notices)
    first = faults[0] if faults else f"{path} is no kind of table that riskcfm reads."
    raise InputError(f"{first} --kind says what it is: {', '.join(KINDS)}.")


def _is_sure(kind: str, opened: list[Table]) -> bool:
    """A table of quotes that is at fault must not pass for a table of liabilities."""
    meanings = {_meaning(opened[0], index) for index in opened[0].used}
    return kind == "bonds" and {"price", "maturity"} <= meanings


def _names_an_index(table: Table) -> bool:
    """A date and a `value` are more likely liabilities."""
    named = rf"({words('cpi.name')})\w*( u| nsa)?|index|jan(uary)?|{words('cpi.reference')}"
    return any(re.fullmatch(named, name) for name in table.keys)


def _told(path: str, kind: str, found: Any, table: Table | None, notices: list[str]) -> Inspection:
    columns, left_out = [], []
    if table is not None:
        for index, name in enumerate(table.header.cells):
            if name or index in table.used:
                meaning = _meaning(table, index) if index in table.used else None
                columns.append((index + 1, name, meaning or _BY_POSITION.get(kind, UNUSED)))
        left_out = [(row.number, "a total or a note") for row in table.skipped]
    if isinstance(table, BondTable):
        for reason, rows in table.left_out.items():
            details = [table.details.get(int(row)) for row in rows]
            left_out += [
                (int(r), f"{reason}: {d}" if d else reason)
                for r, d in zip(rows, details, strict=True)
            ]
    source = path if table is None else table.source
    # The tables below say in full what those notices only count.
    conventions = [
        each
        for each in dict.fromkeys(notices)
        if not re.search(": (left out|columns not used)", each)
    ]
    return Inspection(
        source,
        kind,
        clean.content(found),
        pd.DataFrame(columns, columns=["column", "name", "meaning"]),
        [each.removeprefix(source).lstrip(":, ") for each in conventions],
        pd.DataFrame(sorted(left_out), columns=["row", "reason"]),
        clean.table(kind, found),
    )


def _meaning(table: Table, index: int) -> str:
    """The first of this table's meanings that the pattern which found the column would match."""
    if index in table.meanings:
        return table.meanings[index]
    known, pattern = meanings_for(table.format, table.name), table.used[index]
    if not pattern:
        return "amount" if table.name == "liabilities" else "rate"
    return next((each for each in known if re.fullmatch(pattern, key(each))), "checked")
