"""A column's cells as numbers, rates or dates. What is ambiguous is settled by the whole column."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from riskcfm.checks import FIRST_YEAR, LAST_YEAR, Array, Mask
from riskcfm.errors import InputError, notify
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.sheets import UNSAVED, Exact, Row, Sheet
from riskcfm.wording import some_of

_ROWS_OF_EVIDENCE = 2000
# A number whose point, if it has one, cannot be parting thousands.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}(?!\d))\d{1,15}(\.\d+)?([eE][+-]?\d\d?)?", re.A)
_COMPACT_MONTH = re.compile(r"^(\d{4})(\d\d)$")


def quoted(text: str, most: int = 40) -> str:
    return repr(text if len(text) <= most else text[: most - 3] + "...")


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    index: int
    rows: list[Row]
    cells: list[str]
    sheet: Sheet
    format: TableFormat
    key: str = ""
    """Its name in plain words, or the meaning that the user gave it."""
    end: tuple[int, str] | None = None
    """The row at which the table may have ended, and the remedy for a fault below that."""

    def error(self, position: int, problem: str) -> InputError:
        cell = self.cells[position]
        where = f"{self.source}, row {self.rows[position].number}, column {quoted(self.name)}"
        if cell == UNSAVED:
            return InputError(
                f"{where}: the formula has no saved value. Open the workbook in a spreadsheet, "
                "and save it again."
            )
        if self.end and self.rows[position].number > self.end[0]:
            problem += f" {self.end[1]}"
        return InputError(f"{where}: {quoted(cell) if cell else 'an empty cell'} {problem}")

    def refuse(self, faulty: ArrayLike, problem: str) -> None:
        """Raise the error of the first row that is ``faulty``, if any is."""
        if np.any(faulty):
            raise self.error(int(np.argmax(faulty)), problem)

    def at(self, positions: Sequence[int]) -> "Column":
        """The column of just these rows."""
        rows, cells = [self.rows[p] for p in positions], [self.cells[p] for p in positions]
        return replace(self, rows=rows, cells=cells)

    def mapped(self, change: Callable[[str], str]) -> "Column":
        return replace(self, cells=[c if isinstance(c, Exact) else change(c) for c in self.cells])

    def numbers(self, *, optional: bool = False) -> Array:
        """If ``optional``, a cell that is blank or says n/a gives NaN."""
        if all(map(_PLAIN.fullmatch, self.cells)):  # the quick way, for large files of paths
            return np.array(self.cells, dtype=float)
        if len(signs := numbers.currencies(self.cells)) > 1:
            raise InputError(
                f"{self.source}: column {quoted(self.name)} mixes {some_of(sorted(signs))}. "
                "Convert it to one currency."
            )
        options = []
        for position, cell in enumerate(self.cells):
            digits = numbers.digits(cell)
            if optional and numbers.is_missing(cell):
                options.append(dict.fromkeys(("point", "comma"), np.nan))
            elif digits and (values := numbers.readings(digits)):
                options.append(values)
            else:
                raise self.error(position, "is not a number. Correct it, or remove the row.")
        mark = self._settled(options, self._decimal_mark, "decimal mark")
        return np.array([option[mark] for option in options])

    def _decimal_mark(self, position: int) -> str:
        if self.format.decimal:
            return self.format.decimal
        others = (cell for row in islice(self.rows, _ROWS_OF_EVIDENCE) for cell in row.cells)
        if len(marks := numbers.decimal_marks(others)) == 1:
            return marks.pop()
        if self.sheet.separator == ",":
            return "point"
        raise self.error(
            position, "may have thousands or decimals. Give --decimal point or --decimal comma."
        )

    def _settled(self, options: list[dict], ask: Callable[[int], str], what: str) -> str:
        """The convention that reads every cell. If two do and they disagree, ``ask`` chooses."""
        possible = set(options[0])
        for position, option in enumerate(options):
            if not possible & option.keys():
                raise self.error(position, f"has another {what} than the rows above. Use one.")
            possible &= option.keys()
        if len(possible) > 1:
            for position, option in enumerate(options):
                one, other = option.values()
                if one != other and one == one:  # a blank is NaN either way
                    return ask(position)
        return min(possible)

    @property
    def in_percent(self) -> Mask:
        """The cells that the file itself marks as percentages."""
        headed = bool(re.search(r"%|percent|\bpct\b|_pct", self.name, re.I))
        return np.array([headed or "%" in numbers.plain(cell) for cell in self.cells], dtype=bool)

    def dates(
        self, *, usual_order: str | None = None, past: bool = False, first_year: int = FIRST_YEAR
    ) -> list[dt.date]:
        from_1904 = self.sheet.counts_from_1904
        readings = {c: dates.of_cell(c, past=past, from_1904=from_1904) for c in set(self.cells)}
        options = [readings[cell] for cell in self.cells]
        if not all(options):
            raise self.error(options.index({}), "is not a date. Write it like 2030-12-31.")
        if any(map(dates.DAY_NUMBER.fullmatch, readings)):
            notify(f"{self.source}: {quoted(self.name)} is read as a spreadsheet's day numbers.")

        def ask(position: int) -> str:
            if order := usual_order or self.format.date_order:
                return order
            raise self.error(
                position, "may be day or month first. Give --date-order dmy or --date-order mdy."
            )

        order = self._settled(options, ask, "order of day and month")
        return self._within_range([option[order] for option in options], first_year)

    def months(self, *, past: bool = False, first_year: int = FIRST_YEAR) -> list[dt.date] | None:
        """The first day of each row's month, or None unless the column is one of months."""
        months = [dates.month(_COMPACT_MONTH.sub(r"\1-\2", c), past=past) for c in self.cells]
        if not any(months) or any(map(dates.readings, self.cells)):
            return None
        faulty = [month is None for month in months]
        self.refuse(faulty, "is not a month, as other rows are. Write it like 2030-12.")
        return self._within_range([month for month in months if month], first_year)

    def _within_range(self, days: list[dt.date], first_year: int) -> list[dt.date]:
        outside = [not first_year <= day.year <= LAST_YEAR for day in days]
        self.refuse(outside, f"is outside the years {first_year} to {LAST_YEAR}.")
        return days

    def is_dated(self) -> bool:
        return any(dates.readings(c) or re.fullmatch(r"[2-9]\d{4}(\.0*)?", c) for c in self.cells)

    def years(self) -> Array:
        """Plain numbers of years, or of months if the name says so; or terms such as 6M."""
        terms = [dates.term(cell) for cell in self.cells]
        bare = ["0" if term else cell for term, cell in zip(terms, self.cells, strict=True)]
        if re.search(r"\bdays\b", self.name, re.I):
            raise InputError(f"{self.source}: give {quoted(self.name)} as dates or years.")
        per_year = 12 if re.search(r"\b(months?|mth)\b", f"{self.name} {self.key}", re.I) else 1
        return replace(self, cells=bare).numbers() / per_year + [term or 0 for term in terms]
