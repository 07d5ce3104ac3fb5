"""A table of bonds, which keeps account of the rows that it leaves out."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from itertools import compress, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.table import Table
from riskcfm.wording import some_of

Item = TypeVar("Item")
Terms = dict[str, Any]
"""A row's arguments for ``Bond``, but its id and price."""
Reasons = list[str | None]
"""For each row, why it is left out, or None."""
SEE_INSPECT = "`riskcfm inspect FILE` lists them."
_ROWS_OF_EVIDENCE = 2000
_SAMPLE = 40
_LETTER = re.compile(r"[^\W\d]")
_DAY_OR_MONTH_FIRST = re.compile(r"(?<![\d/-])\d\d?[-/]\d\d?[-/]\d{2,4}\b")


class Figures(NamedTuple):
    """A number for each row, or NaN, and how far rounding may have moved it."""

    values: Array
    errors: Array

    @classmethod
    def rounded(cls, values: Array) -> "Figures":
        """Take each as rounded at its last digit, or at two decimals if any has that many."""
        exact = [np.abs(values - values.round(places)) < 1e-9 for places in range(6)]
        places = np.select([*exact, np.isnan(values)], [*range(6), 0], 6)
        return cls(values, 10.0 ** -np.maximum(places, np.clip(places.max(), 1, 2)))

    def times(self, factor: Array | float) -> "Figures":
        return Figures(self.values * factor, self.errors * factor)


class BondTable(Table):
    def __init__(
        self,
        path: PathLike,
        layout: Layout,
        format: TableFormat | None,
        calendar: str = "us",
        today: dt.date | None = None,
    ) -> None:
        super().__init__(path, layout, format)
        self.calendar, self.today = calendar, today
        self.all_rows, self.total = self.rows, len(self.rows)
        checks.count(f"The number of bonds in {self.source}", self.total, 0, capacity.BONDS)
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.details: dict[int, str] = {}
        """By row number, what there is to add to a reason or a notice."""
        self.doubts: set[str] = set()
        """The reasons that ``keep_doubtful`` would overrule."""
        self.has_coupons_per_period = False
        self.is_fedinvest = any(is_fedinvest(row.cells) for row in self.rows)
        self.date_order = "mdy" if self.is_fedinvest else self._date_order()

    def leave_out(self, reasons: Reasons, *beside: list[Any]) -> None:
        """Drop the rows that have a reason, from the table and from each list ``beside`` it."""
        for row, reason in zip(self.rows, reasons, strict=True):
            if reason:
                self.left_out[reason].append(str(row.number))
        is_kept = [not reason for reason in reasons]
        self.rows = list(compress(self.rows, is_kept))
        for items in beside:
            items[:] = compress(items, is_kept)

    def only_rows(self, wanted: Sequence[bool]) -> "BondTable":
        part = copy(self)
        part.rows = list(compress(self.rows, wanted))
        return part

    def with_all_rows(self) -> "BondTable":
        """A copy of the table that has the rows which were left out too."""
        whole = copy(self)
        whole.rows = self.all_rows
        return whole

    def doubted(self, reasons: Reasons) -> Reasons:
        """Return these reasons to leave rows out, or none of them under ``keep_doubtful``."""
        if not self.format.keep_doubtful:
            self.doubts.update(filter(None, reasons))
            return reasons
        rows = [f"{row.number} ({why})" for row, why in zip(self.rows, reasons, strict=True) if why]
        if rows:
            self.notify(f"taken as plain, by --keep-doubtful: row {some_of(rows, 2)}.")
        return [None] * len(reasons)

    def account(self) -> str:
        """How many rows were left out for each reason, and the first few."""
        parts = [
            f"{len(rows):,} {reason} (row {some_of(rows, 3)})"
            for reason, rows in self.left_out.items()
        ]
        return ", ".join(parts[:5]) + ", and others" * (len(parts) > 5)

    def how_to_keep(self) -> str:
        count = sum(len(rows) for reason, rows in self.left_out.items() if reason in self.doubts)
        return f" --keep-doubtful takes {count:,} as plain." if count else ""

    def say_what_is_left_out(self) -> None:
        if self.left_out:
            self.notify(
                f"left out {self.total - len(self.rows)} of {self.total} securities: "
                f"{self.account()}.{self.how_to_keep()} {SEE_INSPECT}"
            )

    def to_drop(self, column: Column | None) -> str:
        """The flag that has this column ignored."""
        assert column is not None
        return f"--drop {self.name}.{column.index + 1}"

    def first(self, *patterns: str) -> Column | None:
        """As ``find``, for a column that only informs: of several, the first will do."""
        indices = [index for pattern in patterns for index in self.matching(pattern)]
        chosen = [index for index in indices if index in self.meanings]
        return self.column((chosen or indices)[0]) if indices else None

    def cells_in(self, column: Column | None) -> list[str]:
        """A column's cells, or blanks if the table has no such column."""
        return column.cells if column else [""] * len(self.rows)

    def numbers_in(self, column: Column | None) -> Array:
        """A column of numbers, any or all of which may be missing."""
        return column.numbers(optional=True) if column else np.full(len(self.rows), np.nan)

    def figures(self, column: Column | None, *, is_needed: bool = False) -> Array:
        """The numbers of a column that may be passed over. A cell with no number gives NaN."""
        try:
            return self.numbers_in(
                column and column.mapped(lambda c: c if numbers.digits(c) else "")
            )
        except InputError as error:
            if is_needed:
                raise
            notify(f"{error} The column is not used.")
            return self.numbers_in(None)

    def days(self, column: Column | None, *, past: bool = False) -> list[dt.date | None]:
        """A column of dates, any of which may be missing."""
        given = [p for p, cell in enumerate(self.cells_in(column)) if not numbers.is_missing(cell)]
        if not (column and given):
            return [None] * len(self.rows)
        days = column.at(given).dates(usual_order=self.date_order, past=past)
        by_position = dict(zip(given, days, strict=True))
        return [by_position.get(position) for position in range(len(self.rows))]

    def texts(self) -> list[str]:
        """Each row's cells that hold letters, joined by bars, apart from a US state's code."""
        states = self.matching("state")
        return [
            "".join(
                f" | {cell}"
                for index, cell in enumerate(row.cells)
                if index not in states and _LETTER.search(cell)
            )
            for row in self.rows
        ]

    def _date_order(self) -> str | None:
        """The order of day and month, which an unambiguous date in any column can show."""
        cells = {cell for row in islice(self.rows, _ROWS_OF_EVIDENCE) for cell in row.cells}
        options = map(dates.readings, _DAY_OR_MONTH_FIRST.findall(" ".join(cells)))
        orders = {order for option in options if len(option) == 1 for order in option}
        return self.format.date_order or (orders.pop() if len(orders) == 1 else None)


def is_fedinvest(cells: list[str]) -> bool:
    return any(cell.upper().startswith("MARKET BASED") for cell in cells)


def where(marked: Iterable[Any], reason: str) -> Reasons:
    return [reason if each else None for each in marked]


def first_reasons(*lists: Reasons) -> Reasons:
    """Each row's reason from the first list that has one for it."""
    return [next(filter(None, each), None) for each in zip(*lists, strict=True)]


def unless(marked: Iterable[Any], reasons: Reasons) -> Reasons:
    return [None if each else reason for each, reason in zip(marked, reasons, strict=True)]


def sample(items: Sequence[Item]) -> Sequence[Item]:
    """A few dozen evenly spaced rows, on which to test a guess about the whole table."""
    return items[:: 1 + len(items) // _SAMPLE]
