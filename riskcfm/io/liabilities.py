"""Files of liabilities: when each is due, and how much it is."""

import datetime as dt
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from riskcfm import checks
from riskcfm.checks import FIRST_YEAR, LAST_YEAR, Array, Mask
from riskcfm.errors import InputError, located, notify
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.indexation import kind_named, kinds_in, mentions, one_of_each, say_the_collars
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import FAULT, UNIT, is_remark, is_value
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.sheets import UNSAVED
from riskcfm.io.tables.table import Table, listed
from riskcfm.io.words import words
from riskcfm.market.inflation import raised_since
from riskcfm.market.liabilities import FIXED, Liabilities
from riskcfm.wording import money

_DATE = f"{words('liabilities.date')}|(?:{words('liabilities.ending')})( .*)?"
_YEAR, _TIME, _MONTH, _QUARTER, _PERIOD = (
    words(f"liabilities.{name}") for name in ("year", "time", "month", "quarter", "period")
)
_WHEN = "|".join([_DATE, _TIME, _YEAR, _MONTH, _QUARTER, _PERIOD])
_AMOUNT = rf".*\b({words('liabilities.amount')})\b.*"
_NOT_WHEN = ("amount", "fixed", "indexed", "indexation")
_NO_AMOUNT = rf"\b({words('liabilities.no amount')})\b|^day$"
_INDEXATION = words("liabilities.indexation")
_UNITS = {"thousands": 1e3, "millions": 1e6, "billions": 1e9}


def _score(cells: list[str]) -> int:
    """How well a row serves as a header. "Period" and "quarter" count less: titles use them."""
    dated = named_columns(_WHEN, "|".join([_DATE, _TIME, _YEAR, _MONTH]), least=1)(cells)
    has_amounts = named_columns(_AMOUNT, least=1)(cells)
    return 3 * dated if has_amounts else dated


_LAYOUT = Layout(
    "liabilities", "date (or time, in years) and amount", _score, name="liabilities", may_turn=True
)


def read_liabilities(
    path: PathLike,
    *,
    format: TableFormat | None = None,
    base_date: dt.date | str | None = None,
    date: dt.date | str | None = None,
    cpi: PathLike | None = None,
) -> Liabilities:
    """Read amounts by date, by calendar month or year, or by time in years.

    A column ``indexation``, or a column of amounts of each kind, says which are indexed, and
    gives any yearly floor and cap.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file.
    format : TableFormat, optional
        Settles what the file leaves ambiguous, such as the day on which a month's amount is due.
    base_date, date : date or str, optional
        The indexed amounts are in the first day's money, and are raised to the second's. If
        the file does not say which are indexed, all are.
    cpi : path, optional
        The price index that raises them.
    """
    stream = _as_written(path, format)
    if base_date is None:
        if cpi is not None:
            raise InputError("cpi raises the amounts from a base_date. Give that too.")
        return stream
    if date is None:
        raise InputError("--base-date needs today's --date, and the price index: --cpi FILE.")
    days = checks.day("base_date (--base-date)", base_date), checks.day("date", date)
    if days[0] > days[1]:
        raise InputError(f"--base-date {days[0]} is after --date {days[1]}. Give an earlier one.")
    if days[0] == days[1]:
        return replace(stream, base_date=days[0])
    if cpi is None:
        raise InputError("--base-date needs the price index: --cpi FILE.")
    index = read_cpi(cpi, format)
    with located(cpi):
        raised = raised_since(stream, index, *days)
    total, before = sum(raised.amounts), sum(stream.amounts)
    notify(
        f"{path}: prices since {days[0]} raise its total from {money(before)} to {money(total)}."
    )
    return raised


def _as_written(path: PathLike, format: TableFormat | None) -> Liabilities:
    table = Table(path, _LAYOUT, format)
    when, part = _when_columns(table)
    columns, indexation = _amount_columns(table, when)
    for column in columns:
        _require_none_skipped(table, when, column)
    values = np.array([_amounts(table, each, may_be_blank=len(columns) > 1) for each in columns])
    values *= np.array(_multipliers(table, columns))[:, None]
    is_undated = not any(column.cells[-1] for column in (when, part) if column)
    if is_undated and len(table.rows) > 1 and np.allclose(values[:, -1], values[:, :-1].sum(1)):
        table.notify(f"skipped row {table.rows.pop().number}, which is the total.")
        (when, part), values = _when_columns(table), values[:, :-1]
    moments = _by_year_and_part(table, when, part) if part else _moments(when)
    if indexation is not None:
        kinds: list | None = kinds_in(table.column(indexation.index))
    else:
        named = [kind_named(table, column) for column in columns]
        kinds = None if None in named else [kind for kind in named for _ in moments]
    table.say_what_is_unused()
    indexed = kinds and [each != FIXED for each in kinds]
    collars = kinds and [None if each == FIXED else each for each in kinds]
    say_the_collars(table.source, kinds or [])
    with located(table.source):
        return Liabilities(moments * len(columns), values.ravel(), indexed, collars=collars)


def _require_none_skipped(table: Table, when: Column, amounts: Column) -> None:
    """Refuse to pass over what may be a payment: the plan would be too cheap."""
    last = table.rows[-1].number
    for row in (*table.skipped, *table.below):
        amount, label = row.cell(amounts.index), row.cell(when.index)
        is_figure = re.search(r"\d", amount) or FAULT.fullmatch(amount)
        is_money = is_figure and "%" not in amount and not dates.readings(amount)
        if table.sheet.turned or not is_money or is_remark(row):
            continue
        if is_value(label) or (row.number > last and not mentions("summary", " ".join(row.cells))):
            own = table.cells_flag(1 if row.number > last else table.header.number, last)
            raise table.error(
                f"{listed([row])} lies outside the table, but may be a payment. Move it in, with "
                f"its date. If it is none, give {own}."
            )


def _amounts(table: Table, column: Column, *, may_be_blank: bool) -> Array:
    for position, (row, cell) in enumerate(zip(column.rows, column.cells, strict=True)):
        if "%" in cell:
            raise column.error(position, "is a percentage. Give an amount of money.")
        if (row.number, column.index) in table.merged:
            raise column.error(position, "is merged with another cell. Give each row its amount.")
    # Accountants write a dash for nothing.
    nothing = ("-", "\u2013", "\u2014", *[""] * may_be_blank)
    return column.mapped(lambda cell: "0" if cell in nothing else cell).numbers()


def _multipliers(table: Table, columns: list[Column]) -> list[float]:
    """What to multiply each column by, if the file says that it is in thousands, say."""
    units, asked = [_unit_of(table, column) for column in columns], table.format.amount_unit
    if asked == "whole":
        return [_UNITS.get(unit, 1) for unit in units]
    said = f"its amounts are in {' and '.join(dict.fromkeys(unit or 'ones' for unit in units))}"
    if len(set(units)) > 1:
        raise table.error(f"{said}. Give --amount-unit whole, to multiply them out.")
    if units[0] and asked == "ask":
        raise table.error(
            f"{said}, and faces or cash may not be. Give --amount-unit whole to multiply them out, "
            f"or --amount-unit own if those are in {units[0]} too."
        )
    if units[0] and asked is None:
        table.notify(
            f"{said}, so results are too, and any cash, budget, face or size is taken to be. "
            "--amount-unit whole multiplies them out."
        )
    return [1] * len(columns)


def _unit_of(table: Table, column: Column) -> str:
    """The unit in a column's name; or else just above or below that; or else in a title or note."""
    rows = [*table.above, *table.skipped]
    beside = [row.cell(column.index) for row in rows if abs(row.number - table.header.number) == 1]
    notes = [row.cells for row in rows if not any(map(is_value, row.cells))]
    titles = [*map(",".join, notes), table.sheet.name or ""]
    for texts in ([column.name], filter(UNIT.fullmatch, beside), titles):
        text = re.sub(r"['\u2019`]", " ", " ; ".join(texts).lower())
        for sign, code in (("$", "usd"), ("£", "gbp"), ("€", "eur"), ("¥", "jpy")):
            text = text.replace(sign, f" {code} ")
        # In "a deficit of 5 million", the word belongs to a figure of its own.
        text = re.sub(r"\b(?!0|1[,.]?000\b|\d{4}\b)\d[\d.,]*\s*[a-z]*", " ; ", text)
        plain = " ".join(re.findall(r"[^\W_]+|;", re.sub(r"(?<=\d)[,.]", "", text)))
        for unit in _UNITS:
            if re.search(rf"\b({words(f'liabilities.{unit}')})\b", plain):
                return unit
    return ""


def _when_columns(table: Table) -> tuple[Column, Column | None]:
    """The column that says when; or that of the year, and that of its month or quarter."""
    named = [table.keys[index] for index in table.meanings if table.keys[index] not in _NOT_WHEN]
    if any(re.fullmatch(f"{_DATE}|{_TIME}", name) for name in named or table.keys):
        return table.need("date", _DATE, _TIME), None
    part = table.find(_MONTH, _QUARTER, _PERIOD)
    if part and part.months():
        return part, None
    if table.matching(_YEAR) and (part := table.find(_MONTH, _QUARTER)):
        return table.need("year", _YEAR), part
    when = table.need("date", _DATE, _YEAR, _MONTH, _QUARTER, _PERIOD)
    is_unitless = re.fullmatch(f"{_QUARTER}|{_PERIOD}", table.keys[when.index])
    if is_unitless and not when.is_dated() and not re.fullmatch(r"\d{4}", when.cells[0]):
        raise when.error(
            0, f"is no date or month. If it is in years, give --column time={when.index + 1}."
        )
    return when, None


def _amount_columns(table: Table, when: Column) -> tuple[list[Column], Column | None]:
    """The column of amounts, or one of each kind; and any that says which rows are indexed."""
    indexation = table.find(_INDEXATION)
    if indexation is not None and indexation.key != "indexation" and _holds_amounts(indexation):
        indexation = None
    usable = _usable(table, {when.index, indexation.index if indexation else -1})
    if chosen := table.chosen("amount"):
        return [chosen], indexation
    if indexation is None and (both := one_of_each(table, usable)):
        return both, None
    return [_amount_column(table, usable)], indexation


def _holds_amounts(column: Column) -> bool:
    return any(numbers.digits(c) and "%" not in c and c not in ("0", "1") for c in column.cells)


def _usable(table: Table, others: set[int]) -> list[int]:
    """The named columns of numbers, apart from ``others``, that could be amounts."""
    return [
        index
        for index, name in enumerate(table.keys)
        if index not in others
        and table.header.cells[index]
        and not (re.fullmatch(_WHEN, name) or re.search(_NO_AMOUNT, name))
        and any(numbers.digits(cell) or cell == UNSAVED for cell in table.column(index).cells)
    ]


def _amount_column(table: Table, usable: list[int]) -> Column:
    flag = "--amount-column"
    named = [index for index in usable if re.fullmatch(_AMOUNT, table.keys[index])]
    if named:
        return table.only(named, flag)
    if not usable or table.find("amount"):
        return table.need("amount", "amount", flag=flag)
    column = table.only(usable, flag)
    table.notify(f"the amounts are read from column {column.name!r}.")
    return column


def _moments(when: Column) -> list:
    if months := when.months():
        return _due_in(months, when)
    if when.is_dated():
        return when.dates()
    times = when.years()
    is_year = _is_calendar_year(times)
    if not is_year.any():
        return times.tolist()
    when.refuse(~is_year, "is not a calendar year, as other rows are.")
    if when.format.year_end is None:
        notify(
            f"{when.source}: the rows are calendar years, so each amount is taken as due on "
            "31 December. Set another day with --year-end MM-DD."
        )
    return [when.format.end_of(int(year)) for year in times]


def _is_calendar_year(times: Array) -> Mask:
    return (times >= FIRST_YEAR) & (times <= LAST_YEAR) & (times % 1 == 0)


def _by_year_and_part(table: Table, year: Column, part: Column) -> list[dt.date]:
    if part.is_dated():
        return part.dates()
    alone = f"To read one column alone, give --column time={part.index + 1}, say."
    years = year.numbers()
    year.refuse(~_is_calendar_year(years), f"is not a calendar year. {alone}")
    if not re.fullmatch(r"(calendar |payment )?(years?|yr)", table.keys[year.index]):
        _require_calendar_years(table, year, part)
    is_quarter = re.fullmatch(_QUARTER, table.keys[part.index])
    months = []
    for position, (number, cell) in enumerate(zip(years, part.cells, strict=True)):
        cell = cell.removesuffix(".0").removesuffix(".")
        month = dates.month(f"{number:.0f} {'Q' + cell.lstrip('Qq') if is_quarter else cell}")
        if month is None:
            raise part.error(position, f"is no month or quarter of a year. {alone}")
        months.append(month)
    if days := table.find("day"):
        written = [f"{month:%Y-%m}-{day}" for month, day in zip(months, days.cells, strict=True)]
        return replace(days, cells=written).dates()
    return _due_in(months, part)


def _require_calendar_years(table: Table, year: Column, part: Column) -> None:
    """A fiscal year or the like is taken as the calendar's, unless it is seen to end elsewhere."""
    months = zip(year.cells, map(dates.month_number, part.cells), strict=True)
    spans_new_year = any(one[1] == 12 and other == (one[0], 1) for one, other in pairwise(months))
    if spans_new_year or table.format.year_end not in (None, "12-31"):
        raise table.error(
            f"{year.name!r} does not end in December, so it is no calendar year. Give each row "
            f"its date. If it is one after all, give --column liabilities.year={year.index + 1}."
        )
    table.notify(f"{year.name!r} is read as the calendar year.")


def _due_in(months: list[dt.date], column: Column) -> list[dt.date]:
    due = [dates.in_month(month, column.format.month_day or 31) for month in months]
    if column.format.month_day is None:
        notify(
            f"{column.source}: the rows are months or quarters, so each amount is taken as due "
            f"on the last day, such as {due[0]}. Set another day with --month-day DD."
        )
    return due
