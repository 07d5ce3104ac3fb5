"""Tables of curves by date, or of one undated curve."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np

from riskcfm.checks import FIRST_YEAR_OF_HISTORY, Array
from riskcfm.errors import InputError
from riskcfm.io.curves import layouts
from riskcfm.io.curves.labels import DISCOUNT, HALF_YEARLY, Label, kind_in, label
from riskcfm.io.curves.layouts import DURATION, FACTOR, MATURITY, RATE, SERIES, VALUE, Series
from riskcfm.io.curves.series import IN_WORDS, Yields, choose, kind_of, kind_said, read_quotes
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import FAULT, is_value, key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns, sheets_of
from riskcfm.io.tables.sheets import Row
from riskcfm.io.tables.table import Table, in_silence, listed
from riskcfm.io.words import words

_DATES = (words("curve.date"), words("curve.period"))
_DATE = "|".join(_DATES)
_KEYS, _QUOTES = f"{MATURITY}|{DURATION}|{SERIES}", f"{RATE}|{VALUE}|{FACTOR}"
# What may stand before tenors that are bare numbers.
_CORNER = f"{_DATE}|{MATURITY}|{DURATION}|{words('curve.corner')}"
# What stands over the maturities when the curves are named by country.
_SIDE = words("curve.country", "curve.side", "curve.tenor", "curve.duration")
_FIRST_COUNTRY = re.compile(words("curve.first_country"))
_BILLS = f".*({words('curve.bill_rate')})"
_TREASURY_TENOR = r"[\d.]+ (Mo|Month|Yr|YR)"
_NOMINAL = {"3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr"}
_REAL = {"5 YR", "7 YR", "10 YR"}
# The tenors that every year's file has, and those that any has.
_TREASURY_HEADERS = (
    (_NOMINAL, _NOMINAL | {"1 Mo", "1.5 Month", "2 Mo", "4 Mo", "20 Yr", "30 Yr"}),
    (_REAL, _REAL | {"20 YR", "30 YR"}),
)
_YEAR = re.compile(r"(1[6-9]|20)\d\d(\.0*)?")
_DATE_IN_TEXT = re.compile(
    r"\b(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|(?:\d\d?[- ][a-z]{3,9}|[a-z]{3,9} \d\d?,)[- ]\d{4})\b", re.I
)
UNDATED = np.datetime64("0001-01-01")
_CLOSE = 5e-4
_TIMES_CLOSER = 3


def _score(cells: list[str]) -> int:
    """How well a row serves as a header. If several could, one with codes and a date wins."""
    names = [cell for cell in cells if cell]
    keys, labels = [key(cell) for cell in names], [each for each in map(label, names) if each]
    bare = layouts.rising_numbers(names)
    is_dated = any(re.fullmatch(_DATE, name) for name in keys)
    # Tenors may stand among other names, even dates, but a row of data has numbers too.
    is_words = len(labels) > 1 and not any(map(numbers.digits, names))
    may_head = is_words or not any(map(dates.readings, names))
    if labels and may_head and (label(names[0]) or not is_value(names[0])):
        if is_dated or is_words or len(labels) >= max(2, len(names) / 2):
            has_codes = any(each.is_code for each in labels)
            return 2 + (2 if is_dated else 0) + (2 if has_codes else 0)
    elif re.fullmatch(_CORNER, keys[0]) and len(bare) == len(names) - 1:
        return 4 if bare else 0
    if named_columns(f"{_KEYS}|date", f"{_QUOTES}|{_BILLS}", least=2)(cells):
        return 3
    if not cells[0] and len(bare) == len(names) > 2:
        return 1
    is_side = re.fullmatch(_SIDE, keys[0]) or any(map(_FIRST_COUNTRY.fullmatch, keys))
    is_named = not any(is_value(name) and not dates.readings(name) for name in names)
    return 1 if (is_side and is_named and len(names) > 1) or _is_a_row_of_days(cells) else 0


def _is_a_row_of_days(cells: list[str]) -> bool:
    first, *days = filter(None, cells)
    return bool(days and re.fullmatch(_DATE, key(first)) and all(map(dates.readings, days)))


def _heads(cells: list[str], below: list[Row]) -> bool:
    """Accept a header of days only if the rows below it begin with terms."""
    if not _is_a_row_of_days(cells):
        return True
    side = [row.cell(0) for row in below if len(row.texts) > 1][:2]
    return bool(side) and all(numbers.digits(cell) or label(cell) for cell in side)


@dataclass(frozen=True)
class Published:
    """The chosen curve of a file. Its keys are days, or ``UNDATED``."""

    table: Table
    series: Series
    is_wide: bool
    path: PathLike
    others: tuple[Series, ...]
    """The table's other curves."""

    @property
    def days(self) -> Array:
        return np.unique(self.series.keys)

    @property
    def _is_short(self) -> bool:
        return bool(not self.is_wide and self.days[0] == UNDATED)

    @property
    def titled_days(self) -> list[dt.date]:
        """The readings of the date in the rows above the rates, if they have just one."""
        first = self.table.rows[0].number
        rows = [row for row in (*self.table.above, *self.table.skipped) if row.number < first]
        text = " ; ".join(cell for row in rows for cell in row.cells).replace("_", "-")
        written = _DATE_IN_TEXT.findall(text)
        days = {tuple(readings.values()) for readings in map(dates.readings, written) if readings}
        return list(days.pop()) if len(days) == 1 else []

    def read(self, day: np.datetime64 | None = None) -> Yields:
        if kind := self._kind_by_factors(day):
            self.table.notify(f"the discount factors show it to hold {IN_WORDS[kind]}.")
        else:
            usual = "par" if self.is_wide else "zero"
            kind = kind_of(self.table, self.series, usual, silently=self._is_short)
        return self._read_as(kind, day)

    def _read_as(self, kind: str, day: np.datetime64 | None) -> Yields:
        return read_quotes(self.table, self.series, kind, only=day, is_short=self._is_short)

    def _kind_by_factors(self, day: np.datetime64 | None) -> str | None:
        """Where nothing says how rates are compounded, the file's discount factors may show it."""
        if self.table.format.curve_kind or kind_said(self.table, self.series) not in (None, "zero"):
            return None
        with in_silence():
            for factors in self._factors():
                rates = self._read_as("zero", day)
                if kind := _compounding(rates, factors._read_as(DISCOUNT, day)):
                    return kind
        return None

    def _factors(self) -> "list[Published]":
        if beside := [replace(self, series=each) for each in self.others if each.kind == DISCOUNT]:
            return beside
        if self.table.sheet.name is None:
            return []
        for name in sheets_of(self.path):
            if name != self.table.sheet.name and kind_in(name) == DISCOUNT:
                format = replace(self.table.format, sheet=name)
                return [published(self.path, self.table.name, format, None)]
        return []


def _is_the_treasurys(table: Table) -> bool:
    """Whether this is the US Treasury's download: no title, its own tenors, and US dates."""
    first, *tenors = table.header.cells
    return (
        not table.above
        and first == "Date"
        and any(least <= set(tenors) <= most for least, most in _TREASURY_HEADERS)
        and all(re.fullmatch(r"\d\d?/\d\d?/(\d\d){1,2}", day) for day in table.column(0).cells)
    )


def published(
    path: PathLike, name: str, format: TableFormat | None, today: dt.date | None
) -> Published:
    """Open a "curve" or a "history". Maturities that are dates are counted from ``today``."""
    layout = Layout(
        f"a {name}",
        "maturity and rate, or Date, 1 Mo, ... 30 Yr",
        _score,
        name=name,
        usual_sheet=f".*({words('curve.usual_sheet')})",
        heads=_heads,
        may_turn=True,
    )
    table = Table(path, layout, format)
    if table.matching(_BILLS):
        raise InputError(
            f"{table.source} holds Treasury bill rates, which are the wrong kind of file for a "
            "curve. Download the Daily Treasury Par Yield Curve Rates instead."
        )
    # Beside columns of tenors, "discount" is a central bank's rate and "duration" no term.
    if sum(bool(label(cell)) for cell in table.header.cells) > 1:
        is_long = table.matching(f"{MATURITY}|{SERIES}") and table.matching(f"{RATE}|{VALUE}")
    else:
        is_long = table.matching(_KEYS) and table.matching(_QUOTES)
    labels = {} if is_long else layouts.tenor_labels(table)
    series = _wide(table, labels) if labels else _long(table, today)
    if _is_the_treasurys(table):
        series = [replace(each, kind="par") for each in series]
    chosen = choose(table, series)
    others = tuple(each for each in series if each is not chosen)
    return Published(table, chosen, bool(labels), path, others)


def _wide(table: Table, labels: dict[int, Label]) -> list[Series]:
    others = [index for index in range(len(table.keys)) if index not in labels]
    valued = [index for index in others if any(map(is_value, table.column(index).cells))]
    when = table.find(*_DATES)
    if when is None and (month := table.find("month")) and (year := table.find("year")):
        written = [f"{y} {m}" for y, m in zip(year.cells, month.cells, strict=True)]
        days = _days(table, replace(month, cells=written))
        return layouts.wide(table, labels, days, {year.index, month.index})
    if when is None and not valued and len(table.rows) == 1:
        return layouts.wide(table, labels, np.array([UNDATED]), set())
    index = valued[0] if when is None and valued else table.need("date", *_DATES).index
    _drop_preamble(table, index)
    return layouts.wide(table, labels, _days(table, table.column(index)), {index})


def _long(table: Table, today: dt.date | None) -> list[Series]:
    index = _maturity_index(table)
    if not re.fullmatch(SERIES, table.keys[index]):
        _drop_preamble(table, index)
    maturity, when = table.column(index), table.find(*_DATES)
    used = {when.index} if when else set()
    # Dates that change with every tenor are the maturities' own.
    if when and len(set(when.cells)) == len(set(maturity.cells)) == len(table.rows) > 1:
        when = None
    is_dated = when is not None and when.index != index
    days = _days(table, when) if when and is_dated else np.full(len(table.rows), UNDATED)
    series = layouts.long(table, maturity, days, used, today)
    names = [each.name for each in series]
    if is_dated or not all(map(dates.readings, names)):
        return series
    # Curves that stand side by side under their dates are one series.
    header = replace(maturity, name="header", cells=names, rows=[table.header] * len(names))
    keys = np.repeat(_days(table, header), [each.keys.size for each in series])
    tenors = np.concatenate([each.tenors for each in series])
    columns = [column for each in series for column in each.columns]
    return [Series("", series[0].kind, columns, tenors, keys)]


def _maturity_index(table: Table) -> int:
    if named := table.find(MATURITY):
        return named.index
    for index in table.matching(SERIES):
        if any(map(label, table.column(index).cells)):
            return index
    named = table.find("date", words("curve.country"))
    # Dates that differ on every row are the maturities, and a duration beside them is not.
    are_maturities = named and len(set(named.cells)) == len(table.rows) > 1
    if not are_maturities and (duration := table.find(DURATION)):
        return duration.index
    if named:
        return named.index
    first = next(i for i in range(len(table.keys)) if any(table.column(i).cells))
    if re.fullmatch(f"({_SIDE})?", table.keys[first]):
        return first
    return table.need("maturity", MATURITY).index


def _drop_preamble(table: Table, index: int) -> None:
    """Drop the rows of units and parameters that lie between the header and the rates."""

    def describes(row: Row) -> bool:
        name = row.cell(index)
        is_word = not (numbers.is_missing(name) or FAULT.fullmatch(name))
        return not re.search(r"\d", name) and (is_word or not any(map(numbers.digits, row.cells)))

    count = next((number for number, row in enumerate(table.rows) if not describes(row)), 0)
    if count:
        table.notify(f"skipped above the rates: {listed(table.rows[:count])}.")
        table.skipped += table.rows[:count]
        table.rows = table.rows[count:]


def _days(table: Table, column: Column) -> Array:
    """Each row's day. A year or a month stands for its last day, when its figure is known."""
    first_year = FIRST_YEAR_OF_HISTORY
    if any(map(_YEAR.fullmatch, column.cells)):
        is_year = np.array([bool(_YEAR.fullmatch(cell)) for cell in column.cells])
        column.refuse(~is_year, "is not a year, as other rows are. Write it like 1950.")
        return np.array([f"{cell[:4]}-12-31" for cell in column.cells], dtype="M8[D]")
    if months := column.months(past=True, first_year=first_year):
        return np.array([dates.in_month(month) for month in months], dtype="M8[D]")
    # One curve of the Treasury's may be read beside files that need --date-order dmy.
    is_treasury = any(re.fullmatch(_TREASURY_TENOR, name) for name in table.header.cells)
    usual = "mdy" if is_treasury and table.name == "curve" else None
    try:
        days = column.dates(usual_order=usual, past=True, first_year=first_year)
    except InputError:
        if table.name != "curve":
            raise
        days = column.dates(usual_order="mdy", past=True, first_year=first_year)
        table.notify("its dates are read month first. --date-order says otherwise.")
    return np.array(days, dtype="M8[D]")


def _compounding(rates: Yields, factors: Yields) -> str | None:
    """The compounding that clearly fits best, if any. ``factors`` hold continuous rates."""
    _, rows, their_rows = np.intersect1d(rates.keys, factors.keys, return_indices=True)
    tenors, columns, theirs = np.intersect1d(rates.tenors, factors.tenors, return_indices=True)
    quoted, implied = rates.rates[rows][:, columns], factors.rates[their_rows][:, theirs]
    # A rounded factor says little of a short rate.
    usable = ~np.isnan(quoted + implied) & (tenors >= 1)
    if not usable.any():
        return None
    readings = {
        "continuous": quoted,
        "zero": np.log1p(quoted),
        HALF_YEARLY: 2 * np.log1p(quoted / 2),
    }
    (least, kind), (second, _), _ = sorted(
        (np.abs(values - implied)[usable].mean(), kind) for kind, values in readings.items()
    )
    return kind if least < _CLOSE and _TIMES_CLOSER * least < second else None
