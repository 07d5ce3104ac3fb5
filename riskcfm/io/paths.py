"""Files of scenarios and of pension paths, as tables or NumPy archives."""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, located, notify
from riskcfm.io.archives import read_archive
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.rate_units import rates
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import FAULT, Layout, Table, is_value, key, named_columns
from riskcfm.market.clock import years_from
from riskcfm.models.pension.economy import PensionPaths
from riskcfm.rates.scenarios import Scenarios

_PATHS = Layout(
    "paths",
    "by their times in years (0, 0.5, 1, ...), with a path in each row below",
    lambda cells: int(sum(map(is_value, cells)) >= max(2, sum(map(bool, cells)) - 3)),
)
_SERIES = {
    "wages": "wages?|payroll",
    "benefits": "benefits?|payments?",
    "liabilities": "liabilit.*",
}
_PATH, _YEAR, _INITIAL = "(path|scenario)( id)?", "year|time|t", "(initial )?assets"
_PENSION = Layout(
    "pension paths",
    "path, year, assets, wages, benefits, liabilities, cash and one for each other asset",
    named_columns(_PATH, _YEAR, *_SERIES.values(), least=3),
)


def read_scenarios(
    path: PathLike,
    *,
    liabilities: PathLike | None = None,
    date: dt.date | str | None = None,
    format: TableFormat | None = None,
) -> Scenarios:
    """Read short-rate paths: a header of times or dates, and a path in each row.

    A column named ``probability`` weights the paths. ``liabilities`` is a second such table, of
    the amounts due on each path. An .npz archive holds the arguments of ``Scenarios`` by name.
    """
    given = read_archive(path, {"times"}, {"short_rates", "prices", "liabilities", "probabilities"})
    if given is None:
        table = Table(path, _PATHS, format)
        times, columns = _timed_columns(table, date)
        given = {"times": times, "short_rates": rates(columns)}
        if weights := table.find("prob(ability)?|weight"):
            given["probabilities"] = weights.numbers() / np.where(weights.in_percent, 100, 1)
    if liabilities is not None:
        times, columns = _timed_columns(Table(liabilities, _PATHS, format), date)
        if times.shape != np.shape(given["times"]) or not np.allclose(times, given["times"]):
            raise InputError(f"{liabilities} must have the same times in its header as {path}.")
        given["liabilities"] = np.column_stack([column.numbers() for column in columns])
    with located(path):
        return Scenarios(**given)


def _timed_columns(table: Table, date: dt.date | str | None) -> tuple[Array, list[Column]]:
    columns = [table.column(i) for i, name in enumerate(table.header.cells) if is_value(name)]
    for index, name in enumerate(table.header.cells):
        is_odd = not is_value(name) and (
            not name or FAULT.fullmatch(name) or re.search(r"\d", name)
        )
        # Whole numbers under such a name are just the paths' labels.
        if is_odd and any(re.search(r"\d[.,]\d|%", row.cell(index)) for row in table.rows):
            raise InputError(
                f"{table.source}, row {table.header.number}: column {index + 1} holds numbers, "
                f"but is headed {name!r}. Head it with its time in years."
            )
    names = [column.name for column in columns]
    header = replace(columns[0], name="header", cells=names, rows=[table.header] * len(names))
    if not header.is_dated():
        times = header.years()
    elif date is None:
        raise InputError(f"{table.source} is headed by dates, so --date YYYY-MM-DD is needed.")
    else:
        times = years_from(checks.day("date", date), header.dates())
    steps = np.diff(times)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            f"{table.source}, row {table.header.number}: the header must be the paths' times, in "
            "order. Add such a row above the paths."
        )
    order = np.argsort(times)
    return times[order], [columns[index] for index in order]


def read_pension_paths(path: PathLike, *, format: TableFormat | None = None) -> PensionPaths:
    """Read a row for each path and year, or an .npz of the arguments of ``PensionPaths``.

    Year 0 is today, and gives the fund's ``assets``. In later years, every column that is not
    wages, benefits or liabilities is an asset's return over the year just ended.
    """
    given = read_archive(path, {"assets", "returns", "initial_assets", *_SERIES}, set())
    given = given or _pension_table(Table(path, _PENSION, format))
    with located(path):
        return PensionPaths(**given)


def _pension_table(table: Table) -> dict[str, Any]:
    named = {"path": _PATH, "year": _YEAR, "assets": _INITIAL, "cash": "cash( returns?)?"} | _SERIES
    columns = {name: table.need(name, pattern) for name, pattern in named.items()}
    order, later = _by_path_and_year(columns["path"], columns["year"])
    given: dict[str, Any] = {name: columns[name].numbers()[order] for name in _SERIES}

    today = columns["assets"].numbers(optional=True)[order[:, 0]]
    if np.isnan(today).all() or np.nanmin(today) != np.nanmax(today):
        raise InputError(f"{table.source}: give `assets` in year 0, the same on every path.")
    used = {column.index for column in columns.values()}
    others = sorted(
        (re.sub(r" returns?$", "", key(name)).replace(" ", "_"), index)
        for index, name in enumerate(table.header.cells)
        if name and index not in used and any(numbers.digits(r.cell(index)) for r in table.rows)
    )
    names = ["cash", *(name for name, _ in others)]
    assets = [columns["cash"], *(table.column(index) for _, index in others)]
    notify(f"{table.source}: the assets are {', '.join(names)}.")
    past = [
        replace(
            asset, cells=[cell if ok else "0%" for cell, ok in zip(asset.cells, later, strict=True)]
        )
        for asset in assets
    ]
    returns = rates(past, largest_fraction=np.inf)[order[:, 1:]]
    return given | {"assets": names, "returns": returns, "initial_assets": np.nanmin(today)}


def _by_path_and_year(path: Column, year: Column) -> tuple[np.ndarray, np.ndarray]:
    """Each path's rows in order of year, and which rows come after today."""
    years = year.numbers()
    span = np.unique(years)
    if span.size < 2 or (np.diff(span) != 1).any() or 0 < span[0] < 1900:
        raise InputError(f"{year.source}: the years must run 0, 1, 2, ... from today, with no gap.")
    labels = {label: number for number, label in enumerate(dict.fromkeys(path.cells))}
    if len(labels) * span.size > 2 * years.size + 100:
        raise InputError(f"{path.source}: every path needs a row for each of {span.size} years.")
    order = np.full((len(labels), span.size), -1)
    for position, (label, when) in enumerate(zip(path.cells, years - span[0], strict=True)):
        if order[labels[label], int(when)] >= 0:
            raise year.error(position, f"is repeated for path {label}. Keep one row.")
        order[labels[label], int(when)] = position
    for number, when in np.argwhere(order < 0):
        raise InputError(f"{path.source}: path {list(labels)[number]} lacks year {span[when]:g}.")
    return order, years > span[0]
