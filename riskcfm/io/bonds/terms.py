"""The columns that say what a bond pays, in tables of quotes and of holdings alike."""

import datetime as dt
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.bonds import names, phrases
from riskcfm.io.bonds.credit import credit
from riskcfm.io.bonds.table import BondTable, Terms
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.market.bonds import FREQUENCIES, Bond, coupons_of, is_ex_dividend
from riskcfm.market.calendars import (
    DAY_COUNTS,
    checked_day_count,
    day_count_named,
    gilt_ex_dividend_date,
)
from riskcfm.market.issuers import passes_its_check
from riskcfm.wording import some_of

MATURITY, TERM = words("bonds.maturity"), words("bonds.term")
COUPON, RATE = words("bonds.coupon"), words("bonds.rate")
FREQUENCY = words("bonds.frequency")
DATE_IN_TEXT = re.compile(r"\b\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{2,4}\b")
_DAY_COUNT = words("bonds.day-count")
# Interest runs from the dated date. The issue date is only the next best thing.
_ISSUE = (words("bonds.dated-date"), words("bonds.first-issue-date"), words("bonds.issue-date"))
_FIRST_COUPON = words("bonds.first-coupon-date")
# No coupon is quoted this high as a fraction, and hardly any whole table is this low in percent.
_COULD_BE_A_FRACTION = 0.2
_ABSURD = 10_000
# The markets in which bonds mostly pay once a year, by their ISINs and by their currencies.
_ANNUAL_ISIN = re.compile(
    "AT|BE|BG|CH|CY|CZ|DE|DK|EE|ES|EU|FI|FR|GR|HR|HU|IE|IS|LT|LU|LV|NL|NO|PL|PT|RO|SE|SI|SK|XS"
)
_ANNUAL_CURRENCIES = ("EUR", "CHF", "CZK", "DKK", "HUF", "NOK", "PLN", "SEK")
_ITALIAN = re.compile(r"\b(BTPS?|Ital(y|ia)n?)\b", re.I)
ANY_OTHER_CURRENCY = "(any other currency)"
"""Among the quotes' ``left_out``, this gives their currency to the reader of holdings."""
_CURRENCY_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "GBX": "GBP"}
_EX_DIVIDEND = words("bonds.ex-dividend")
_IN_WORDS = ("cells.yes", "cells.no", "cells.gilt")


def maturity_column(table: BondTable) -> Column | None:
    """The column of maturities. If there are both dates and years, the dates are taken."""
    indices = table.matching(MATURITY)
    dated = [index for index in indices if len(indices) > 1 and table.column(index).is_dated()]
    return table.column(dated[0]) if len(dated) == 1 else table.find(MATURITY, TERM)


def terms(table: BondTable, *, bills: bool = False) -> list[Terms]:
    """Each row's terms. A table of ``bills`` needs no column of coupons."""
    maturity = maturity_column(table) or table.need("maturity", MATURITY)
    yearly = names.yearly_coupons(table, _coupons(table, bills).tolist())
    coupons = [coupon for coupon, _ in yearly]
    usual = usual_terms(table)
    frequencies = _frequencies(table, coupons, [each["frequency"] for each in usual])
    if not (table.format.frequency or table.find(FREQUENCY)):
        frequencies = [shown or own for (_, shown), own in zip(yearly, frequencies, strict=True)]
    columns: dict[str, Any] = {"coupon": coupons, "frequency": frequencies}
    if maturity.is_dated():
        columns["maturity"] = maturity.dates(usual_order=table.date_order)
        columns["day_count"] = _day_counts(table, coupons, usual[0]["day_count"])
        columns["issue_date"] = _issue_dates(table)
        columns["first_coupon"] = table.days(table.find(_FIRST_COUPON), past=True)
    else:
        columns["maturity"] = maturity.years().tolist()
    rows = zip(credit(table), *columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) | labels for labels, *row in rows]


def usual_terms(table: BondTable) -> list[Terms]:
    """Each row's frequency and day count, if it gives none."""
    given = table.format.frequency
    if given not in (None, *FREQUENCIES):
        listed = ", ".join(map(str, FREQUENCIES))
        raise InputError(f"--frequency is the coupons a year, one of {listed}, not {given}.")
    day_count = checked_day_count("--day-count", table.format.day_count or "ACT/ACT")
    return [
        {"frequency": given or (1 if is_annual else 2), "day_count": day_count}
        for is_annual in _of_annual_markets(table)
    ]


def _of_annual_markets(table: BondTable) -> list[bool]:
    marked = []
    rows = zip(names.aliases(table), currencies(table), table.texts(), strict=True)
    for aliases, currency, text in rows:
        codes = [name.upper() for name in aliases if names.is_a_code(name.upper())]
        isins = [c for c in codes if len(c) == 12 and (c[2].isdigit() or passes_its_check(c))]
        if isins:
            marked.append(bool(_ANNUAL_ISIN.match(isins[0])) and currency != "USD")
        else:
            is_european = currency in _ANNUAL_CURRENCIES if currency else table.calendar == "target"
            marked.append(is_european and not _ITALIAN.search(text))
    return marked


def tells_frequency(table: BondTable) -> bool:
    return bool(table.format.frequency or table.has_coupons_per_period or table.find(FREQUENCY))


def _coupons(table: BondTable, bills: bool) -> Array:
    column = table.find(COUPON, RATE)
    if column is None:
        named = [0.0 if bills else names.coupon_in(text) for text in table.texts()]
        if None not in named:
            return np.array(named)
        column = table.need("coupon", COUPON)
    coupons = column.mapped(lambda c: "0" if c.lower() == "zero" else c).numbers(optional=True)
    column.refuse(np.abs(coupons) > _ABSURD, "is no coupon. Give it in percent a year.")
    unexplained = []
    for position in np.flatnonzero(np.isnan(coupons)).tolist():
        row = column.rows[position]
        if not any(phrases.says(cell, "cells.no-coupon") for cell in row.cells):
            if column.cells[position].strip("-"):
                raise column.error(position, "is not a coupon. Write 0 for a zero.")
            unexplained.append(str(row.number))
    if unexplained:
        notify(f"{column.source}: a blank coupon is read as 0, in row {some_of(unexplained)}.")

    coupons, bare = np.nan_to_num(coupons), ~column.in_percent
    unit = table.format.coupon_unit
    if unit is None and 0 < coupons[bare].max(initial=0) <= _COULD_BE_A_FRACTION:
        if not table.is_fedinvest:
            raise column.error(
                int(np.argmax(np.where(bare, coupons, 0))),
                "is the largest coupon, so coupons may be fractions rather than percentages. "
                "Give --coupon-unit fraction or --coupon-unit percent.",
            )
        unit = "fraction"
    return np.where(bare & (unit == "fraction"), (100 * coupons).round(12), coupons)


def _frequencies(table: BondTable, coupons: list[float], usual: list[int]) -> list[float]:
    def as_number(cell: str) -> str:
        counts = (str(n) for n in (0, 2, 4, 12, 1) if phrases.begins(cell, f"cells.frequency-{n}"))
        return next(counts, cell)

    column = table.find(FREQUENCY)
    values = table.numbers_in(column and column.mapped(as_number))
    is_open = np.isnan(values) | ((values == 0) & np.equal(coupons, 0))
    annual = np.count_nonzero(is_open & np.equal(usual, 1) & np.not_equal(coupons, 0))
    if annual and not (table.format.frequency or table.has_coupons_per_period):
        table.notify(
            f"{annual:,} bond(s) are taken to pay once a year, as most in their market do, unless "
            "their figures show otherwise. --frequency or a column `frequency` settles it."
        )
    return np.where(is_open, usual, values).tolist()


def _day_counts(table: BondTable, coupons: list[float], usual: str) -> list[str]:
    column = table.find(_DAY_COUNT)
    if column is None:
        return [usual] * len(coupons)
    named = {cell: day_count_named(cell) for cell in set(column.cells)}
    for position, cell in enumerate(column.cells):
        if coupons[position] and not (named[cell] or numbers.is_missing(cell)):
            raise column.error(position, f"is no day count. Give one of {', '.join(DAY_COUNTS)}.")
    return [named[cell] or usual for cell in column.cells]


def _issue_dates(table: BondTable) -> list[dt.date | None]:
    candidates = [table.first(pattern) for pattern in _ISSUE]
    table.used |= {column.index: "issue date" for column in candidates if column}
    columns = [table.days(column, past=True) for column in candidates]
    return [next(filter(None, days), None) for days in zip(*columns, strict=True)]


def currencies(table: BondTable) -> list[str | None]:
    cells = [cell.upper() for cell in table.cells_in(_currency_column(table))]
    return [None if numbers.is_missing(cell) else _CURRENCY_CODES.get(cell, cell) for cell in cells]


def the_currency(tables: Sequence[BondTable], quoted: str | None = None) -> str | None:
    """The one currency of these tables, and of the quotes that were read before them."""
    for table in tables:
        used, column = sorted(set(filter(None, currencies(table)))), _currency_column(table)
        if column and len(used) > 1:
            flag = shlex.quote(f"{column.name}={quoted if quoted in used else used[-1]}")
            raise table.error(
                f"its bonds are in {some_of(used)}, and no rate of exchange is modelled. Keep "
                f"those in the liabilities' currency, as with --where {flag}."
            )
        if used and quoted and used != [quoted]:
            raise table.error(
                f"its bonds are in {used[0]}, but others are quoted in {quoted}. Leave out the "
                "file that is not in the liabilities' currency. If this column is only that of a "
                f"report, give {table.to_drop(column)}."
            )
        quoted = used[0] if used else quoted
    return quoted


def _currency_column(table: BondTable) -> Column | None:
    return table.first(words("bonds.market-currency"), words("bonds.currency"))


def gilts(table: BondTable, calendar: str) -> list[bool]:
    """The rows that are called gilts; or all, if the table or the calendar is London's."""
    is_london = calendar == "uk" or bool(table.matching(words("bonds.of-london")))
    return [is_london or phrases.says(text, "cells.gilt") for text in table.texts()]


def with_ex_dividend(table: BondTable, bonds: list[Bond]) -> list[Bond]:
    """Mark the bonds as the ex-dividend column says. Where it is blank, gilts go by rule."""
    column = table.find(_EX_DIVIDEND)
    dated = column and column.mapped(lambda cell: "" if phrases.is_just(cell, *_IN_WORDS) else cell)
    cells, days = table.cells_in(column), table.days(dated)
    return list(map(_with_its_ex_dividend, bonds, cells, days, gilts(table, table.calendar)))


def _with_its_ex_dividend(bond: Bond, cell: str, day: dt.date | None, is_gilt: bool) -> Bond:
    is_dated = isinstance(bond.maturity, dt.date)
    if phrases.is_just(cell, "cells.yes"):
        return replace(bond, ex_dividend=True)
    if day and is_dated and (is_gilt or is_by_the_gilts_rule(bond, day)):
        # A gilt that settles on its ex-dividend date still comes with the coupon.
        return replace(bond, ex_dividend=day + dt.timedelta(1))
    if day:
        return replace(bond, ex_dividend=day)
    is_gilt |= phrases.is_just(cell, "cells.gilt")
    if is_gilt and is_dated and bond.coupon and not phrases.is_just(cell, "cells.no"):
        return replace(bond, ex_dividend="gilt")
    return bond


def is_by_the_gilts_rule(bond: Bond, day: dt.date) -> bool:
    if bond.has_matured(day):
        return False
    return day == gilt_ex_dividend_date(coupons_of(bond).period(day)[1])


def name_those_ex_dividend_by_rule(table: BondTable, bonds: list[Bond], today: dt.date) -> None:
    by_rule = [b for b in bonds if b.ex_dividend == "gilt" and not b.has_matured(today)]
    if named := [bond.id for bond in by_rule if is_ex_dividend(bond, today)]:
        table.notify(
            f"by the gilts' rule, the next coupon of {some_of(named, 2)} is within seven business "
            "days, and goes to the seller. A column `ex-dividend` of yes and no overrules this."
        )
