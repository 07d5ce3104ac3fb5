"""Files of a pension fund's paths, as tables or NumPy archives."""

from dataclasses import replace
from typing import Any

import numpy as np

from riskcfm.errors import InputError, located
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.paths.archives import read_archive, real_numbers
from riskcfm.io.paths.returns import asset_named
from riskcfm.io.rate_units import rates
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.models.pension.paths import PensionPaths

_SERIES = {name: words(f"pension.{name}") for name in ("wages", "benefits")}
_SERIES["liabilities"] = f"({words('pension.liabilities')}).*"
_PATH, _YEAR, _INITIAL = words("pension.path"), words("pension.year"), words("pension.assets")
_CASH = words("pension.cash")
_LAYOUT = Layout(
    "pension paths",
    "path, year, assets, wages, benefits, liabilities, cash and one for each other asset",
    named_columns(_PATH, _YEAR, *_SERIES.values(), least=3),
    name="pension",
)


def read_pension_paths(path: PathLike, *, format: TableFormat | None = None) -> PensionPaths:
    """Read a pension fund's paths.

    Parameters
    ----------
    path : str or path
        An .npz of the arguments of ``PensionPaths``, or a table with a row for each path and year.
        Year 0 is today, and gives the fund's ``assets``. In later years, every column that is not
        wages, benefits or liabilities is an asset's return over the year just ended.
    format : TableFormat, optional
    """
    given = read_archive(path, {"assets", "returns", "initial_assets", *_SERIES}, set())
    given = given or _pension_table(Table(path, _LAYOUT, format))
    with located(path):
        given |= {name: real_numbers(name, given[name]) for name in given.keys() - {"assets"}}
        return PensionPaths(**given)


def _pension_table(table: Table) -> dict[str, Any]:
    named = {"path": _PATH, "year": _YEAR, "assets": _INITIAL, "cash": _CASH} | _SERIES
    columns = {name: table.need(name, pattern) for name, pattern in named.items()}
    order, later = _by_path_and_year(columns["path"], columns["year"])
    given: dict[str, Any] = {name: columns[name].numbers()[order] for name in _SERIES}

    today = columns["assets"].numbers(optional=True)[order[:, 0]]
    if np.isnan(today).all() or np.nanmin(today) != np.nanmax(today):
        raise table.error("give `assets` in year 0, the same on every path.")
    used = {column.index for column in columns.values()}
    others = sorted(
        (asset_named(key(name)), index)
        for index, name in enumerate(table.header.cells)
        if name and index not in used and any(numbers.digits(r.cell(index)) for r in table.rows)
    )
    names = ["cash", *(name for name, _ in others)]
    assets = [columns["cash"], *(table.column(index) for _, index in others)]
    table.notify(f"the assets are {', '.join(names)}.")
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
    if (absent := order < 0).any():
        number, when = np.argwhere(absent)[0]
        raise InputError(f"{path.source}: path {list(labels)[number]} lacks year {span[when]:g}.")
    return order, years > span[0]
