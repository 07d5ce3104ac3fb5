"""The curves in a table: wide, with a column for each tenor, or long, with a row for each."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.io.curves.labels import DISCOUNT, Label, kind_in, label
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import is_value, key
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.clock import years_from
from riskcfm.wording import some_of

MATURITY, DURATION = words("curve.maturity"), words("curve.duration")
SERIES, VALUE, FACTOR = words("curve.series"), words("curve.value"), words("curve.factor")
_COMPOUNDING, _PERCENT = words("curve.compounding"), words("curve.percent")
RATE = rf"(({_COMPOUNDING}) )?({words('curve.rate')})( ({_COMPOUNDING}|{_PERCENT}))?"
_PARAMETER = rf"({words('curve.parameter')})\d"
_NO_RATE = re.compile(rf"\b({words('curve.no_rate')})\b|^{_PARAMETER}")


@dataclass(frozen=True)
class Series:
    """One curve of a file, still as text. ``kind`` is what its own name says, if anything."""

    name: str
    kind: str | None
    columns: list[Column]
    tenors: Array
    keys: Array
    """With the columns laid end to end, each cell has a tenor and a key, such as its day."""


def rising_numbers(cells: list[str]) -> dict[int, float]:
    """The bare numbers of a header by column, if there are several and they run in order."""
    by_column = {
        index: min(values.values())
        for index, digits in enumerate(map(numbers.digits, cells))
        if digits and (values := numbers.readings(digits))
    }
    steps = np.diff(list(by_column.values()))
    return by_column if steps.size and ((steps > 0).all() or (steps < 0).all()) else {}


def tenor_labels(table: Table) -> dict[int, Label]:
    """The columns that are headed by a tenor."""
    names = [table.meanings.get(index, name) for index, name in enumerate(table.header.cells)]
    names = [name.removesuffix(" (%)") for name in names]
    labels = {index: tenor for index, name in enumerate(names) if (tenor := label(name))}
    if bare := rising_numbers(names):
        per_year = _per_year(table, list(bare.values()))
        labels |= {index: Label(number / per_year, "", None) for index, number in bare.items()}
    chosen = {index: each for index, each in labels.items() if index in table.meanings}
    tenors = {each.tenor for each in chosen.values()}
    # Two columns of one tenor show two curves, and then only the user's columns are read.
    if any(each.tenor in tenors for index, each in labels.items() if index not in chosen):
        labels = chosen
    curves = {(own.curve, own.kind) for n in labels if (own := label(table.header.cells[n]))}
    if len(curves) == 1:
        curve, kind = curves.pop()
        labels |= {index: Label(each.tenor, curve, kind) for index, each in chosen.items()}
    return labels


def _per_year(table: Table, tenors: list[float]) -> int:
    corner = table.header.texts[0]
    if unit := re.search(r"(years|months):|\b(years|months)\b", corner.lower()):
        return 12 if "months" in unit[0] else 1
    are_months = max(tenors) >= 60 and all(each % (3 if each > 24 else 1) == 0 for each in tenors)
    are_months = are_months or (max(tenors) > 150 and not any(each % 1 for each in tenors))
    table.notify(
        f"the header's numbers are read as tenors in {'months' if are_months else 'years'}. If "
        "they are not, write them like 6M and 10Y."
    )
    return 12 if are_months else 1


def wide(table: Table, labels: dict[int, Label], keys: Array, used: set[int]) -> list[Series]:
    """The curves of a table with a column for each tenor. ``used`` columns gave the keys."""
    curves = defaultdict(list)
    for index, each in labels.items():
        curves[each.curve, each.kind].append(table.column(index))
    unread = [index for index in range(len(table.keys)) if index not in used | labels.keys()]
    left_out = [
        index
        for index in unread
        if not (re.match(_PARAMETER, table.keys[index]) or label(table.header.cells[index]))
        and any(map(numbers.digits, table.column(index).cells))
    ]
    for index in unread:
        table.keys[index] = ""
    if left_out:
        table.notify(
            f"left out the columns that name no tenor: {table.names(left_out)}. "
            f"To read one, give --column {table.name}.10Y={left_out[0] + 1}, say."
        )
    series = []
    for (curve, kind), columns in curves.items():
        tenors = np.repeat([labels[column.index].tenor for column in columns], keys.size)
        series.append(Series(curve, kind, columns, tenors, np.tile(keys, len(columns))))
    return series


def long(
    table: Table, maturity: Column, keys: Array, used: set[int], today: dt.date | None
) -> list[Series]:
    """A row for each tenor. Curves may stand side by side, or be told apart by other columns."""
    labels = _row_labels(table, maturity, today)
    tenors = np.array([each.tenor if each else np.nan for each in labels])
    factors = [index for index in table.matching(FACTOR) if index not in used]
    columns = _rate_columns(table, used | {maturity.index}, or_none=bool(factors))
    groups = defaultdict(list)
    spent = used | {maturity.index, *factors, *(column.index for column in columns)}
    for position, name in enumerate(_curve_names(table, labels, keys, spent)):
        if row_label := labels[position]:
            groups[name, row_label.kind].append(position)
    series = []
    is_named_by_column = len(columns) > 1 or not table.matching(f"{RATE}|{VALUE}")
    for number, column in enumerate([*columns, *map(table.column, factors)]):
        is_factor = number >= len(columns)
        heading = column.name if is_factor or is_named_by_column else ""
        for (name, kind), positions in groups.items():
            said = DISCOUNT if is_factor else kind or kind_in(f"{column.name} {name}")
            part = [column.at(positions)], tenors[positions], keys[positions]
            series.append(Series(f"{heading} {name}".strip(), said, *part))
    return series


def _rate_columns(table: Table, used: set[int], *, or_none: bool) -> list[Column]:
    for pattern in (RATE, VALUE):
        if indices := [index for index in table.matching(pattern) if index not in used]:
            return [table.column(index) for index in indices]
    if or_none:
        # Counts of days and the like stand beside discount factors.
        used = used | {i for i, name in enumerate(table.keys) if not _names_rates(name)}
    columns = [
        table.column(index)
        for index, name in enumerate(table.keys)
        if index not in used and name and not _NO_RATE.search(name)
    ]
    numeric = [column for column in columns if any(map(numbers.digits, column.cells))]
    return numeric if numeric or or_none else [table.need("rate", RATE)]


def _names_rates(name: str) -> bool:
    return bool(re.search(rf"\b({RATE})s?\b", name)) and not re.fullmatch(FACTOR, name)


def _row_labels(table: Table, column: Column, today: dt.date | None) -> list[Label | None]:
    """Each row's tenor. A row has none only if it is of a series that is no yield."""
    is_series = re.fullmatch(SERIES, table.keys[column.index])
    labels = [None if dates.readings(cell) else label(cell) for cell in column.cells]
    if is_series:
        others = {c for c, each in zip(column.cells, labels, strict=True) if not each}
        if others := {cell for cell in others if not re.search(f"{_PARAMETER}$", cell, re.I)}:
            named = some_of([quoted(cell, 60) for cell in sorted(others)])
            table.notify(f"left out the series that name no tenor: {named}.")
        return labels
    bare = [position for position, each in enumerate(labels) if not each]
    times = iter(times_of(column.at(bare), today).tolist() if bare else [])
    # Words beside a term, as in "6M deposit" and "5Y swap", make no curve of their own.
    return [
        each if each and each.is_code else Label(each.tenor if each else next(times), "", None)
        for each in labels
    ]


def times_of(column: Column, today: dt.date | None) -> Array:
    """A column of dates, terms or numbers, in years from today."""
    if column.is_dated():
        if today is None:
            raise InputError(f"{column.source} holds dates, so --date YYYY-MM-DD is needed.")
        return years_from(today, column.dates())
    times = column.years()
    column.refuse(times > 1900, "is no time in years. Give the whole date.")
    return times


def _curve_names(
    table: Table, labels: list[Label | None], keys: Array, spent: set[int]
) -> list[str]:
    """The name of each row's curve. Columns of text are added to it until no rows clash."""
    places = [
        (at, each.tenor) if each else None for at, each in zip(keys.tolist(), labels, strict=True)
    ]
    names = [each.curve if each else "" for each in labels]

    def distinct(named: list[str]) -> int:
        return len({pair for pair in zip(named, places, strict=True) if pair[1]})

    chosen = [index for index, meaning in table.meanings.items() if key(meaning) == "name"]
    for index in chosen or sorted(set(range(len(table.keys))) - spent):
        if not chosen and distinct(names) == sum(map(bool, places)):
            break
        cells = table.column(index).cells
        longer = [f"{name} {cell}".strip() for name, cell in zip(names, cells, strict=True)]
        if chosen or (not is_value(cells[0]) and distinct(longer) > distinct(names)):
            names = longer
    return names
