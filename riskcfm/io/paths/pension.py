"""Files of a pension fund's paths, and of the past yearly returns from which paths are drawn."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.checks import Indices
from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.paths.archives import read_archive, real_numbers
from riskcfm.io.rate_units import rates
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.models.pension.economy import ReturnHistory
from riskcfm.models.pension.paths import PensionPaths

_SERIES = {name: words(f"pension.{name}") for name in ("wages", "benefits")}
_SERIES["liabilities"] = f"({words('pension.liabilities')}).*"
_PATH, _YEAR, _INITIAL = words("pension.path"), words("pension.year"), words("pension.assets")
_CASH = words("pension.cash")
_PATHS = Layout(
    "pension paths",
    "path, year, assets, wages, benefits, liabilities, cash and one for each other asset",
    named_columns(_PATH, _YEAR, *_SERIES.values(), least=3),
    name="pension",
)
_OF_RETURNS = {
    name: words(f"returns.{name.replace(' ', '_')}")
    for name in ("year", "cash", "inflation", "wage growth")
}
_RETURNS = Layout(
    "yearly returns",
    "year, cash, one for each other asset, inflation and wage growth",
    named_columns(*_OF_RETURNS.values(), least=2),
    name="returns",
    may_turn=True,
)
# No asset's usual yearly return is this large as a fraction, and no table's this small in percent.
_LARGEST_USUAL = 0.5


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
    given = given or _pension_table(Table(path, _PATHS, format))
    with located(path):
        given |= {name: real_numbers(name, given[name]) for name in given.keys() - {"assets"}}
        return PensionPaths(**given)


def _pension_table(table: Table) -> dict[str, Any]:
    named = {"path": _PATH, "year": _YEAR, "assets": _INITIAL, "cash": _CASH} | _SERIES
    columns = {name: table.need(name, pattern) for name, pattern in named.items()}
    order = _by_path_and_year(columns["path"], columns["year"])
    given: dict[str, Any] = {name: columns[name].numbers()[order] for name in _SERIES}

    today = columns["assets"].numbers(optional=True)[order[:, 0]]
    if np.isnan(today).all() or np.nanmin(today) != np.nanmax(today):
        raise table.error("give `assets` in year 0, the same on every path.")
    others = sorted(_other_assets(table, columns.values()), key=_asset_named)
    names = ["cash", *map(_asset_named, others)]
    table.notify(f"the assets are {', '.join(names)}.")
    later = order[:, 1:]  # Today has no return.
    assets = [each.at(later.ravel().tolist()) for each in (columns["cash"], *others)]
    returns = rates(assets, largest_fraction=np.inf).reshape(*later.shape, -1)
    return given | {"assets": names, "returns": returns, "initial_assets": np.nanmin(today)}


def _by_path_and_year(path: Column, year: Column) -> Indices:
    """The positions of the rows, shaped (paths, years)."""
    span, year_of = np.unique(year.numbers(), return_inverse=True)
    if span.size < 2 or (np.diff(span) != 1).any() or 0 < span[0] < 1900:
        raise InputError(f"{year.source}: the years must run 0, 1, 2, ... from today, with no gap.")
    path_of, labels = pd.factorize(np.array(path.cells))
    places = path_of * span.size + year_of
    repeated = pd.Index(places).duplicated()
    year.refuse(repeated, f"is repeated for path {path.cells[repeated.argmax()]}. Keep one row.")
    if places.size < labels.size * span.size:
        number, when = divmod(np.setdiff1d(np.arange(places.size + 1), places)[0], span.size)
        raise InputError(f"{path.source}: path {labels[number]} lacks year {span[when]:g}.")
    return np.argsort(places).reshape(-1, span.size)


def read_returns(path: PathLike, *, format: TableFormat | None = None) -> ReturnHistory:
    """Read a row for each past year, for ``ReturnHistory.draw`` to make a pension fund's paths.

    Parameters
    ----------
    path : path
        Columns year, cash, inflation and, unless wages follow that, wage growth. Every other one
        is an asset's nominal return.
    format : TableFormat, optional
        ``rate_unit`` says whether bare numbers are percentages.
    """
    table = Table(path, _RETURNS, format)
    _pass_over_real_returns(table)
    year, cash, prices = (table.need(name, _OF_RETURNS[name]) for name in list(_OF_RETURNS)[:3])
    if (wages := table.find(_OF_RETURNS["wage growth"])) is None:
        table.notify("it has no column `wage growth`, so wages are taken to follow inflation.")
    series = [prices, wages or prices]
    written = [day.year for day in year.dates(past=True)] if year.is_dated() else year.numbers()
    years = np.array(written)
    year.refuse(pd.Index(years).duplicated(), "is repeated. Give a row a year.")
    if gaps := np.count_nonzero(np.diff(np.sort(years)) != 1):
        notify(f"{table.source} has {gaps} gap(s). The years on either side are taken to adjoin.")
    others = _other_assets(table, [year, cash, *series])
    names = ["cash", *map(_asset_named, others)]
    table.notify(f"the assets are {', '.join(names)}. --drop COLUMN leaves one out.")

    columns = [cash, *others, *series]
    values = np.column_stack([column.numbers() for column in columns])
    is_marked = np.column_stack([column.in_percent for column in columns])
    usual = np.median(np.abs(values), axis=0)[~is_marked.all(axis=0)]
    if (unit := table.format.rate_unit) is None and usual.size:
        unit = "percent" if usual.max() > _LARGEST_USUAL else "fraction"
        if unit == "percent" and usual.min() < _LARGEST_USUAL / 2:
            raise table.error(
                "some columns look like percentages, and some like fractions. "
                "Write them in one unit, --drop any that is no return, or give --rate-unit."
            )
        if unit == "percent":
            table.notify("the returns are read as percentages.")
    values = np.where(is_marked | (unit == "percent"), values / 100, values)[np.argsort(years)]
    with located(table.source):
        return ReturnHistory(names, values[:, :-2], values[:, -2], values[:, -1])


def _other_assets(table: Table, known: Iterable[Column]) -> list[Column]:
    used = {column.index for column in known}
    others = [table.column(n) for n, name in enumerate(table.keys) if name and n not in used]
    return [column for column in others if any(map(numbers.digits, column.cells))]


def _asset_named(column: Column) -> str:
    return re.sub(r" returns?$", "", column.key).replace(" ", "_")


def _pass_over_real_returns(table: Table) -> None:
    """Ignore columns such as "Equity real", or "Real equity" beside "Equity", not Real Estate."""
    real = words("returns.real")
    names = [key(each.replace("(", " ")) for each in table.header.cells]

    def is_real(name: str) -> bool:
        has_a_twin = re.sub(rf"^({real}) ", "", name) in {*names} - {name}
        return has_a_twin or bool(re.search(rf"\b({real})$", name))

    indices = [n for n, name in enumerate(names) if n not in table.meanings and is_real(name)]
    if indices:
        table.notify(f"real returns are no assets, and are passed over: {table.names(indices)}.")
    for index in indices:
        table.keys[index] = ""
