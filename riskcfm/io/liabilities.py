"""Files of liabilities."""

import re
from dataclasses import replace

import numpy as np

from riskcfm.errors import located, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import Layout, Table, named_columns
from riskcfm.market.liabilities import Liabilities

_DATE = (
    r"((payment|pay|due|cash ?flow|liability|value|end) )?dates?( due)?|datum|due|when"
    r"|(year|period|month) (to|end|ending|ended)( .*)?"
)
_TIME = r"(time|t|term|tenor)( in)?( years?)?|((calendar|fiscal|plan|scheme) )?years?|months?"
_AMOUNT = r".*\b(amounts?|amt|cash ?flows?|liabilit\w+|payments?|benefits?|out(flows?|go)|payouts?|expenses?|value|betrag)\b.*"  # fmt: skip  # noqa: E501
_NO_AMOUNT = r"\b(no|number|id|count|type|date|cumulative|present|pv|discounted)\b"
_LAYOUT = Layout(
    "liabilities",
    "date (or time, in years) and amount",
    lambda cells: (
        named_columns(f"{_DATE}|{_TIME}", least=1)(cells)
        * (1 + named_columns(_AMOUNT, least=1)(cells))
    ),
)


def read_liabilities(path: PathLike, *, format: TableFormat | None = None) -> Liabilities:
    """Read amounts by date, by calendar year, or by time in years."""
    table = Table(path, _LAYOUT, format)
    when = table.need("date", _DATE, _TIME)
    amounts = _amount_column(table, when)
    for position, cell in enumerate(amounts.cells):
        if "%" in cell:
            raise amounts.error(position, "is a percentage. Give an amount of money.")
    # Accountants write a dash for nothing.
    values = amounts.mapped(
        lambda cell: "0" if cell in ("-", "\u2013", "\u2014") else cell
    ).numbers()
    if not when.cells[-1] and values.size > 1 and np.isclose(values[-1], values[:-1].sum()):
        notify(f"{table.source}: skipped row {table.rows[-1].number}, which is the total.")
        when, values = replace(when, cells=when.cells[:-1]), values[:-1]
    moments = when.dates() if when.is_dated() else _times_or_years(when)
    with located(table.source):
        return Liabilities(moments, values)


def _amount_column(table: Table, when: Column) -> Column:
    flag = "--amount-column"
    if table.format.amount_column is not None:
        return table.chosen(table.format.amount_column, flag)
    numeric = [
        index
        for index, name in enumerate(table.keys)
        if index != when.index
        and table.header.cells[index]
        and not re.fullmatch(f"{_DATE}|{_TIME}", name)
        and any(numbers.digits(row.cell(index)) for row in table.rows)
    ]
    usable = [index for index in numeric if not re.search(_NO_AMOUNT, table.keys[index])]
    named = [index for index in usable if re.fullmatch(_AMOUNT, table.keys[index])]
    if named:
        return table.only(named, flag)
    if not usable or table.find("amount"):
        return table.need("amount", "amount", flag=flag)
    column = table.only(usable, flag)
    notify(f"{table.source}: the amounts are read from column {column.name!r}.")
    return column


def _times_or_years(when: Column) -> list:
    times = when.years()
    is_year = (times >= 1902) & (times <= 2198) & (times % 1 == 0)
    if not is_year.any():
        return times.tolist()
    if not is_year.all():
        raise when.error(int(is_year.argmin()), "is not a calendar year, as other rows are.")
    if when.format.year_end is None:
        notify(
            f"{when.source}: the rows are calendar years, so each amount is taken as due on "
            "31 December. Set another day with --year-end MM-DD."
        )
    return [when.format.end_of(int(year)) for year in times]
