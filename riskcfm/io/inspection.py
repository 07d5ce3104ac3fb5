"""How a file is read: its kind, its columns, and what was left out."""

import datetime as dt
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.errors import InputError, Notice, notify
from riskcfm.io import clean
from riskcfm.io.bonds import held_values, names
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.bonds.credit import read_parents
from riskcfm.io.bonds.held import Reconciled, is_a_plan, reconcile
from riskcfm.io.bonds.held_rows import Market, is_an_export
from riskcfm.io.bonds.linked import Indexing, read_terms
from riskcfm.io.bonds.offered import read_bonds
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.curves.band import read_band
from riskcfm.io.curves.curve import read_curve, read_history
from riskcfm.io.defaults import names_ratings, read_defaults
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat, meanings_for
from riskcfm.io.liabilities import read_liabilities
from riskcfm.io.paths.pension import read_pension_paths, read_returns
from riskcfm.io.paths.scenarios import read_scenarios
from riskcfm.io.saved import load_plan
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.header import each_parsed_once
from riskcfm.io.tables.table import Table, tables_opened
from riskcfm.io.words import words
from riskcfm.market.bonds import Offered
from riskcfm.market.history import History
from riskcfm.wording import some_of

UNUSED = "not used"
# Their readers take every column of numbers, and say themselves what they pass over.
_BY_POSITION = {"history": "a tenor", "curve": "a tenor", "paths": "a time or a tenor"}
_BY_POSITION |= {"pension": "an asset", "returns": "an asset", "defaults": "rating or year"}
_OF_HOLDINGS = {"id": (*names.IDS, *names.NAMES), "price": held_values.PRICES}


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
    holdings: pd.DataFrame | None = None
    """Each holding that is taken, with the file's value beside its face times its price."""


@each_parsed_once()
def inspect(
    path: PathLike,
    kind: str | None,
    format: TableFormat,
    date: dt.date | None,
    bonds: list[str] | None = None,
    **market: Any,
) -> Inspection:
    """Read a file as the first kind that fits. Holdings are read against the quotes ``bonds``.

    ``market`` has more arguments of ``read_bonds``.
    """
    # In the order in which they are tried: the more that a kind asks of a header, the earlier.
    readers: dict[str, Callable[[], Any]] = {
        "plan": lambda: load_plan(path),
        "pension": lambda: read_pension_paths(path, format=format),
        "returns": lambda: read_returns(path, format=format),
        "bonds": lambda: read_bonds(path, date=date, format=format, **market),
        "held": lambda: _holdings(path, format, date, bonds, market),
        "linked-terms": lambda: read_terms(path, format),
        "band": lambda: read_band(path, date=date, format=format),
        "defaults": lambda: read_defaults(path, format=format),
        "history": lambda: read_history(path, format=format),
        "curve": lambda: read_curve(path, date=date, format=format, real=market["real"]),
        "cpi": lambda: read_cpi(path, format),
        "liabilities": lambda: read_liabilities(path, format=format),
        "paths": lambda: read_scenarios(path, date=date, format=format),
        "parents": lambda: read_parents(path, format=format),
    }
    if kind is not None:
        checks.one_of("--kind", kind, readers)
    elif Path(path).is_dir():
        kind = "paths"
    elif is_a_plan(path):
        kind = "plan"
    elif bonds:
        kind = "held"
    faults, errors = [], set()
    for each in list(readers)[1:] if kind is None else [kind]:
        with tables_opened() as opened, warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", Notice)
            try:
                result = readers[each]()
            except InputError as error:
                if kind is not None or (opened and _is_of_kind(each, opened, str(error))):
                    # Here --date alone gives a curve's day.
                    fault = str(error).replace("--curve-date", "--date")
                    told = dict.fromkeys(f" Notice: {notice.message}" for notice in warned)
                    raise InputError(f"Read as {each}: {fault}{''.join(told)}") from None
                faults += [f"Read as {each}: {error}"] * bool(opened)
                errors.add(str(error))
                continue
        if kind is None and each == "cpi" and not _names_an_index(opened[0]):
            continue
        if kind is None and each == "held" and not result.holdings and not _lists_bonds(opened[0]):
            continue
        own = [table for table in opened if table.source.startswith(str(path))]
        notices = [str(notice.message) for notice in warned if notice.category is Notice]
        notices += [f"It fails as another kind. {fault}" for fault in faults if "as bonds" in fault]
        if isinstance(result, History) and date is not None:
            notices.append(_that_day(result, date))
        return _as_inspection(str(path), each, result, own[-1] if own else None, notices)
    if len(errors) == 1:  # Every reader failed alike, so the file's kind is not the matter.
        raise InputError(errors.pop())
    first = faults[0] if faults else f"{path} is no kind of table that riskcfm reads."
    first += "".join(
        f" {notice.message}" for notice in warned if "--encoding" in str(notice.message)
    )
    raise InputError(f"{first} --kind says what it is: {', '.join(readers)}.")


def _holdings(
    path: PathLike, format: TableFormat, date: dt.date | None, bonds: list[str] | None, market: dict
) -> Reconciled:
    quotes, left_out, real = None, None, market["real"]
    if bonds:
        offered = read_bonds(bonds, date=date, format=format, **market)
        assert isinstance(offered, Offered)
        quotes = {bond.id: bond for bond in (*offered.not_offered, *offered)}
        left_out = offered.left_out
    terms, cpi = market.get("linked_terms"), market.get("cpi")
    indexing = Indexing(date, terms, cpi, format) if real else None
    against = Market(quotes, left_out or {}, date, real, indexing, market.get("calendar", "us"))
    reconciled = reconcile(path, against, format)
    if any(each.bond is None for each in reconciled.holdings):
        notify(
            "rows with no terms count only if the quotes have them. To check, give --bonds FILE."
        )
    return reconciled


def _that_day(history: History, date: dt.date) -> str:
    rates = history.rates[history.dates == np.datetime64(date)].ravel()
    if not rates.size:
        return f"It has no curve for {date}."
    known = [(t, rate) for t, rate in zip(history.tenors, rates, strict=True) if not np.isnan(rate)]
    return f"On {date}: {some_of([f'{100 * r:.4g}% at {t:.3g} years' for t, r in known], 12)}."


def _is_of_kind(kind: str, opened: list[Table], fault: str) -> bool:
    """Whether a file that failed is surely of this kind, so that no other should be tried."""
    meanings = {_meaning(opened[0], index) for index in opened[0].used}
    if kind == "cpi":
        return "--where" in fault and _names_an_index(opened[0])
    if kind in ("history", "curve"):
        return bool(re.search(r"--(curve-date|real|curve-kind TABLE)|for each tenor\.", fault))
    if kind == "defaults":
        return names_ratings(opened[0])
    return kind == "bonds" and {"price", "maturity"} <= meanings


def _lists_bonds(table: Table) -> bool:
    """Whether the table has an export's columns, and not just a name and an amount."""
    return isinstance(table, BondTable) and is_an_export(table)


def _names_an_index(table: Table) -> bool:
    """Whether the table names a price index. A bare date and `value` are likely liabilities."""
    named = rf"({words('cpi.name')})\w*( u| nsa)?|index|jan(uary)?|{words('cpi.reference')}"
    series = [index for index, name in enumerate(table.keys) if "series" in name]
    titles = [row.cell(index) for row in table.rows[:1] for index in series]
    titles += [cell for row in table.above for cell in row.cells]
    is_titled = any(re.search(rf"\b({words('cpi.name')})|price index", t, re.I) for t in titles)
    is_named = any(re.fullmatch(f"{named}|all items.*", name) for name in table.keys)
    return is_named or (is_titled and "value" in table.keys)


def _as_inspection(
    path: str, kind: str, result: Any, table: Table | None, notices: list[str]
) -> Inspection:
    columns, left_out = [], []
    if table is not None:
        for index, name in enumerate(table.header.cells):
            if name or index in table.used:
                meaning = _meaning(table, index) if index in table.used else None
                by_position = _BY_POSITION.get(kind, UNUSED) if table.keys[index] else UNUSED
                columns.append((index + 1, name, meaning or by_position))
        left_out = [(row.number, "a total or a note") for row in table.skipped]
        left_out += [(row.number, "part of another table") for row in table.below]
    if isinstance(table, BondTable):
        for reason, rows in table.left_out.items():
            for row in map(int, rows):
                detail = table.details.get(row)
                left_out.append((row, f"{reason}: {detail}" if detail else reason))
    source = path if table is None else table.source
    # The tables below say in full what those notices only count.
    counts = rf"{re.escape(source)}: (left out \d|columns not used|its [\d,]+ row\(s\) are)"
    conventions = [each for each in dict.fromkeys(notices) if not re.match(counts, each)]
    return Inspection(
        source,
        kind,
        clean.content(result),
        pd.DataFrame(columns, columns=["column", "name", "meaning"]),
        [each.removeprefix(source).lstrip(":, ") for each in conventions],
        pd.DataFrame(sorted(left_out), columns=["row", "reason"]),
        clean.TABLES[kind](result) if kind in clean.TABLES else None,
        clean.reconciliation(result) if isinstance(result, Reconciled) else None,
    )


def _meaning(table: Table, index: int) -> str:
    """What a column was read as: the user's choice, or the meaning that its reader looked for."""
    if index in table.meanings:
        return table.meanings[index]
    known, pattern = meanings_for(table.name), table.used[index]
    if not pattern:
        return "amount" if table.name == "liabilities" else "rate"
    for meaning, patterns in _OF_HOLDINGS.items() if table.name == "held" else ():
        if re.fullmatch("|".join(patterns), table.keys[index]):
            return meaning
    return next((each for each in known if re.fullmatch(pattern, key(each))), "checked")
