"""A column's cells as numbers, rates or dates. What is ambiguous is settled by the whole column."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError, notify
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.dialect import Format
from riskcfm.io.tables.sheets import Exact, Row
from riskcfm.wording import some_of

_ROWS_OF_EVIDENCE = 2000
# A number whose point, if it has one, cannot be parting thousands.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}(?!\d))\d{1,15}(\.\d+)?([eE][+-]?\d\d?)?", re.A)


def quoted(text: str, most: int = 40) -> str:
    return repr(text if len(text) <= most else text[: most - 3] + "...")


@dataclass(frozen=True)
class Column(Generic[Format]):
    source: str
    name: str
    index: int
    rows: list[Row]
    cells: list[str]
    separator: str | None
    format: Format

    def error(self, position: int, problem: str) -> InputError:
        cell = self.cells[position]
        return InputError(
            f"{self.source}, row {self.rows[position].number}, column {quoted(self.name)}: "
            f"{quoted(cell) if cell else 'an empty cell'} {problem}"
        )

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
        if self.separator == ",":
            return "point"
        raise self.error(
            position, "may have thousands or decimals. Give --decimal point or --decimal comma."
        )

    def _settled(self, options: list[dict], ask: Callable[[int], str], what: str) -> str:
        """The one convention that reads every cell; or ``ask``, if two do and they disagree."""
        possible = set(options[0])
        for position, option in enumerate(options):
            if not possible & option.keys():
                raise self.error(position, f"has another {what} than the rows above. Use one.")
            possible &= option.keys()
        if len(possible) > 1:
            for position, option in enumerate(options):
                one, other = option.values()
                if one != other and one == one:
                    return ask(position)
        return min(possible)

    @property
    def in_percent(self) -> Mask:
        """The cells that the file itself marks as percentages."""
        headed = bool(re.search(r"%|percent|\bpct\b|_pct", self.name, re.I))
        return np.array([headed or "%" in numbers.plain(cell) for cell in self.cells])

    def dates(self, *, usual_order: str | None = None, past: bool = False) -> list[dt.date]:
        options = []
        for position, cell in enumerate(self.cells):
            option = dates.readings(cell, past=past)
            if re.fullmatch(r"\d{5}(\.\d+)?", cell) and (day := dates.from_serial(float(cell))):
                option = dict.fromkeys(dates.ORDERS, day)
            if not option:
                raise self.error(position, "is not a date. Write it like 2030-12-31.")
            options.append(option)
        if any(re.fullmatch(r"\d{5}(\.\d+)?", cell) for cell in self.cells):
            notify(f"{self.source}: {quoted(self.name)} is read as a spreadsheet's day numbers.")

        def ask(position: int) -> str:
            if order := usual_order or self.format.date_order:
                return order
            raise self.error(
                position, "may be day or month first. Give --date-order dmy or --date-order mdy."
            )

        order = self._settled(options, ask, "order of day and month")
        for position, option in enumerate(options):
            try:
                checks.day("date", option[order])
            except InputError:
                raise self.error(position, "is outside the years 1902 to 2198.") from None
        return [option[order] for option in options]

    def is_dated(self) -> bool:
        return any(dates.readings(c) or re.fullmatch(r"[2-9]\d{4}(\.0*)?", c) for c in self.cells)

    def years(self) -> Array:
        """Plain numbers of years, or of months if the name says so; or terms such as 6M."""
        terms = [dates.term(cell) for cell in self.cells]
        bare = replace(
            self, cells=["0" if t else c for t, c in zip(terms, self.cells, strict=True)]
        )
        if re.search(r"\bdays\b", self.name, re.I):
            raise InputError(f"{self.source}: give {quoted(self.name)} as dates or years.")
        per_year = 12 if re.search(r"\bmonths?\b", self.name, re.I) else 1
        return bare.numbers() / per_year + [term or 0 for term in terms]
