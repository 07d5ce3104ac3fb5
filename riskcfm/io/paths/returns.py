"""Tables of past yearly returns, inflation and wage growth."""

import re

import numpy as np

from riskcfm.errors import located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.models.pension.economy import ReturnHistory

_COLUMNS = {
    name: words(f"returns.{name.replace(' ', '_')}")
    for name in ("year", "cash", "inflation", "wage growth")
}
_LAYOUT = Layout(
    "yearly returns",
    "year, cash, one for each other asset, inflation and wage growth",
    named_columns(*_COLUMNS.values(), least=2),
    name="returns",
    may_turn=True,
)
# No asset's usual yearly return is this large as a fraction, and no table's this small in percent.
_LARGEST_USUAL = 0.5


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
    table = Table(path, _LAYOUT, format)
    _pass_over_real_returns(table)
    year, cash, prices = (table.need(name, _COLUMNS[name]) for name in list(_COLUMNS)[:3])
    if (wages := table.find(_COLUMNS["wage growth"])) is None:
        table.notify("it has no column `wage growth`, so wages are taken to follow inflation.")
    series = [prices, wages or prices]
    years = np.array(
        [day.year for day in year.dates(past=True)] if year.is_dated() else year.numbers()
    )
    year.refuse(
        [(years[:n] == each).any() for n, each in enumerate(years)],
        "is repeated. Give a row a year.",
    )
    if gaps := np.count_nonzero(np.diff(np.sort(years)) != 1):
        notify(f"{table.source} has {gaps} gap(s). The years on either side are taken to adjoin.")
    used = {column.index for column in (year, cash, *series)}
    others = [table.column(n) for n, name in enumerate(table.keys) if name and n not in used]
    others = [column for column in others if any(map(numbers.digits, column.cells))]
    names = ["cash", *(asset_named(each.key) for each in others)]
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


def asset_named(heading: str) -> str:
    return re.sub(r" returns?$", "", heading).replace(" ", "_")


def _pass_over_real_returns(table: Table) -> None:
    """Ignore columns such as "Equity real", or "Real equity" beside "Equity", not Real Estate."""
    real, names = (
        words("returns.real"),
        [key(each.replace("(", " ")) for each in table.header.cells],
    )
    indices = [
        index
        for index, name in enumerate(names)
        if index not in table.meanings
        and (
            re.search(rf"\b({real})$", name)
            or re.sub(rf"^({real}) ", "", name) in {*names} - {name}
        )
    ]
    if indices:
        table.notify(f"real returns are no assets, and are passed over: {table.names(indices)}.")
    for index in indices:
        table.keys[index] = ""
