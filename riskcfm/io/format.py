"""What a reader may have to be told about a table."""

import codecs
import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from riskcfm import checks
from riskcfm.errors import InputError
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.dates import ORDERS, term
from riskcfm.io.tables.selection import ColumnChoice, block

_TERMS = "coupon maturity frequency day-count issue-date first-coupon-date index-ratio"
_TERMS += " issuer sector rating"
# For each kind of table, what --column may call its columns. The most needed come first.
_MEANINGS = {
    "liabilities": "date amount time year month quarter day indexation fixed indexed",
    "bonds": f"id price {_TERMS} dirty-price accrued yield ex-dividend call-date quantity total"
    " bid size least",
    "held": f"id face {_TERMS} price value",
    "parents": "issuer parent",
    "defaults": "",
    "linked-terms": "id base-cpi dated-date",
    "cpi": "date index year month",
    "curve": "maturity rate date name",
    "history": "date rate maturity name",
    "band": "time r_min r_max",
    "paths": "scenario time month date probability maturity rate",
    "returns": "year cash inflation wage-growth",
    "pension": "path year assets wages benefits liabilities cash",
}
# The fewest columns that make a table, where they are not its first two meanings.
_NEEDED = {
    "bonds": "id price coupon maturity",
    "history": "date 10Y",
    "band": _MEANINGS["band"],
    "paths": "scenario time 10Y",
    "returns": "year cash inflation",
    "pension": _MEANINGS["pension"],
}
# A column of these tables may also be given a tenor as its meaning, as in 10Y=3.
_BY_TENOR = ("curve", "history", "paths")
# These may name the table that they are for, as in curve.zero.
_AIMED = ("sheet", "curve_kind", "curve_name")
_SHORTHANDS = {"amount_column": "liabilities.amount", "price_column": "bonds.price"}
_CHOICES = {
    "date_order": ORDERS,
    "decimal": ("point", "comma"),
    "price_format": ("decimal", "32nds"),
    "coupon_unit": ("percent", "fraction"),
    "rate_unit": ("percent", "fraction"),
    "amount_unit": ("own", "whole", "ask"),
    "quantity_unit": ("face", "100", "1000"),
    "curve_kind": ("par", "par-annual", "par-continuous", "zero", "continuous", "discount"),
}


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Settles what a file leaves ambiguous. Each field has a flag of the same name.

    Attributes
    ----------
    date_order : "dmy" or "mdy"
        For dates such as 1/9/2023.
    decimal : "point" or "comma"
        For numbers such as 1,234.
    encoding : str
        For text that is neither UTF-8 nor UTF-16. Windows-1252 unless given.
    sheet : str
        For a workbook in which several sheets would do.
    columns : dict
        The column for each meaning, such as ``{"date": 1, "bonds.price": "Kurs"}``. The flag is
        ``--column``, once for each. A table with numbered columns needs no header.
    cells : str, or list of str
        The block of a sheet that holds the table, such as "A20:D40", or "20:40" for whole rows.
    drop : str, or list of str
        A column to ignore, by its name or its number.
    where : str, or list of str
        The rows to keep, such as "series_id=CUUR0000SA0". Each of these three applies to one kind
        of table if it starts with that table's name, as in "curve.A20:D40".
    amount_column, price_column : str or int
        Short for the entries "liabilities.amount" and "bonds.price" of ``columns``, into which
        they are moved: a column's name, the start of its name, or its number from 1.
    price_format : "decimal" or "32nds"
        With "32nds", 101.2140 is 101 + 21.5/32.
    coupon_unit, rate_unit : "percent" or "fraction"
        For coupons, and for rates in other files, that carry no percent sign.
    amount_unit : "own", "whole" or "ask"
        For liabilities whose file says that they are in thousands, millions or billions. They
        keep their own unit, as they do unless this is given; or become whole units; or are refused.
    year_end : str
        The month and day, as MM-DD, on which a liability keyed by a bare year falls.
    month_day : int
        The day on which a liability keyed by a month falls. The last unless given.
    curve_kind : "par", "par-annual", "par-continuous", "zero", "continuous" or "discount"
        What a file's curve holds: par yields with half-yearly, yearly or continuous coupons; zero
        rates compounded yearly or continuously; or discount factors.
    curve_name : str
        Which of a file's curves to read: its name, or a part of that. This, ``curve_kind`` and
        ``sheet`` may start with a table's name too. "curve.zero" overrules what that file says.
    frequency : int
        Coupons a year, for bonds whose rows give none.
    day_count : str
        How interest accrues, such as "30/360", for bonds whose rows do not say.
    quantity_unit : "face", "100" or "1000"
        What one of a quantity is, in sizes on offer and in holdings: a unit of face, or a bond.
    keep_doubtful : bool
        Take bonds as plain though their rows suggest a call, or payments that can change.
    """

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str | int] | None = field(default=None, hash=False)
    cells: str | Sequence[str] | None = None
    drop: str | Sequence[str] | None = None
    where: str | Sequence[str] | None = None
    amount_column: str | int | None = None
    price_column: str | int | None = None
    price_format: str | None = None
    coupon_unit: str | None = None
    rate_unit: str | None = None
    amount_unit: str | None = None
    year_end: str | None = None
    month_day: int | None = None
    curve_kind: str | None = None
    curve_name: str | None = None
    frequency: int | None = None
    day_count: str | None = None
    quantity_unit: str | None = None
    keep_doubtful: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            given = getattr(self, name)
            if name in _AIMED and given is not None:
                given = _table_and_rest(given)[1]
            if given not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {' or '.join(choices)}, not {given}.")
        try:
            codecs.lookup(self.encoding or "ascii")
            b" ".decode(self.encoding or "ascii", "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"--encoding {self.encoding} is unknown. Try cp1250.") from None
        if not isinstance(self.columns or {}, Mapping):
            raise InputError('columns must map meanings to columns, like {"date": 1}.')
        for name, meaning in _SHORTHANDS.items():
            if (column := getattr(self, name)) is not None:
                vars(self)["columns"] = {**(self.columns or {}), meaning: column}
                vars(self)[name] = None
        for name, column in (self.columns or {}).items():
            _require_known(name, column)
        for name in ("cells", "drop", "where"):
            if (given := getattr(self, name)) is not None:
                texts = given if isinstance(given, list | tuple) else [given]
                vars(self)[name] = tuple(map(str, texts))
        for text in self.cells or ():
            block(_table_and_rest(text)[1])
        for text in self.where or ():
            if not all(_table_and_rest(text)[1].partition("=")):
                raise InputError(f"--where takes COLUMN=TEXT, such as currency=USD, not {text}.")
        try:
            self.end_of(2001)
        except ValueError:
            raise InputError(f"--year-end is MM-DD, such as 03-31, not {self.year_end}.") from None
        if self.month_day is not None and checks.count("--month-day", self.month_day) > 31:
            raise InputError(f"--month-day is a day from 1 to 31, not {self.month_day}.")

    def end_of(self, year: int) -> dt.date:
        """The date on which a liability keyed by the calendar ``year`` falls."""
        return dt.date.fromisoformat(f"{year}-{self.year_end or '12-31'}")


def checked_format(format: object) -> TableFormat:
    """A reader's ``format``, where None stands for the defaults."""
    if not isinstance(format, TableFormat | None):
        raise InputError(f"format must be a TableFormat, not {format!r:.60}.")
    return format or TableFormat()


def aimed_at(format: TableFormat, table: str) -> TableFormat:
    """The format as one kind of table sees it, without the settings that name another."""
    settings: dict[str, Any] = {}
    for name in _AIMED:
        scope, value = _table_and_rest(getattr(format, name))
        if scope:
            settings[name] = value if scope == table else None
    return replace(format, **settings)


def meanings_for(table: str) -> list[str]:
    """What ``columns`` may call the columns of this kind of table."""
    return _MEANINGS.get(table, "").split()


def needed_by(table: str) -> list[str]:
    return _NEEDED[table].split() if table in _NEEDED else meanings_for(table)[:2]


def _has_meaning(table: str, meaning: str) -> bool:
    is_a_tenor = table in _BY_TENOR and bool(term(meaning))
    return is_a_tenor or key(meaning) in map(key, meanings_for(table))


def _table_and_rest(name: str) -> tuple[str, str]:
    """Split ``table.meaning`` in two. A bare meaning has "" for its table."""
    table, _, meaning = str(name).strip().partition(".")
    return (table.lower(), meaning) if table.lower() in _MEANINGS else ("", str(name))


def _require_known(name: str, column: str | int) -> None:
    scope, meaning = _table_and_rest(name)
    tables = [scope] if scope else list(_MEANINGS)
    if not any(_has_meaning(table, meaning) for table in tables):
        known = "; ".join(f"{table}: {', '.join(meanings_for(table))}" for table in tables)
        raise InputError(f"--column knows no meaning {name!r}. It knows, for {known}.")
    if not str(column).strip():
        raise InputError(f"--column {name}= needs a column's name or number.")


def choices_for(format: TableFormat, table: str) -> list[ColumnChoice]:
    """The entries of ``columns`` that bear on this kind of table."""
    choices: dict[str, ColumnChoice] = {}
    for name, column in (format.columns or {}).items():
        scope, meaning = _table_and_rest(name)
        is_overruled = not scope and key(meaning) in choices
        if scope in ("", table) and _has_meaning(table, meaning) and not is_overruled:
            is_its_alone = sum(_has_meaning(each, meaning) for each in _MEANINGS) == 1
            names_table = bool(scope) or is_its_alone
            choices[key(meaning)] = ColumnChoice(meaning, str(column).strip(), names_table)
    return list(choices.values())


def selections_for(format: TableFormat, name: str, table: str) -> list[tuple[str, bool]]:
    """The entries of ``cells``, ``drop`` or ``where`` for this table, and whether each names it."""
    parted = map(_table_and_rest, getattr(format, name) or ())
    return [(text, bool(scope)) for scope, text in parted if scope in ("", table)]


def face_of_one(format: TableFormat) -> int | None:
    """What one of a quantity is, if the user says."""
    return {"face": 1, "100": 100, "1000": 1000}.get(str(format.quantity_unit))
