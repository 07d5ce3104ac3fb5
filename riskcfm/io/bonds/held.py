"""Files of bonds already held: a saved plan, a plain table, or an account's or fund's export."""

import datetime as dt
from collections.abc import Container
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, book_of, follows_prices, require_one_kind
from riskcfm.checks import LAST_YEAR, Array
from riskcfm.errors import InputError, located, notify
from riskcfm.io.bonds import amounts, kinds, named_coupons, names, phrases, terms
from riskcfm.io.bonds.checking.conventions import with_a_long_first_coupon
from riskcfm.io.bonds.credit import credit
from riskcfm.io.bonds.held_plans import inflation_since, is_a_plan, plan_and_day, rolled
from riskcfm.io.bonds.linked import HOW_TO_GIVE, Indexing
from riskcfm.io.bonds.table import BondTable, kept
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat, face_of_one
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond
from riskcfm.market.fund import Fund, Position
from riskcfm.market.holdings import scaled
from riskcfm.market.liabilities import Liabilities

_FACES = (
    amounts.FACE,
    amounts.QUANTITY,
    words("bonds.amount", "bonds.position"),
    words("bonds.notional"),
)
_LAYOUT = Layout(
    "holdings",
    "id and face",
    named_columns(
        "|".join([*names.IDS, *names.NAMES, names.DESCRIPTION, terms.MATURITY]),
        "|".join(_FACES),
        least=2,
    ),
    name="held",
)
_UNKNOWN = "not among the bonds on offer, and with no coupon and maturity"


def read_held(
    path: PathLike,
    case: Case,
    *,
    elapsed: float | None = None,
    format: TableFormat | None = None,
    linked_terms: PathLike | None = None,
    cpi: PathLike | None = None,
) -> Liabilities | None:
    """What bonds already held will pay, for ``dataclasses.replace(case, held=...)``.

    It has no cash, and its bonds cannot be sold: ``read_fund`` gives the whole fund.

    Parameters
    ----------
    path : path
        A saved plan, which is taken as followed. Or a table of each bond's id and face, and its
        coupon and maturity unless the case quotes it.
    case : Case
    elapsed : float, optional
        The years since a saved plan was made, if it or the case has no date.
    format : TableFormat, optional
    linked_terms, cpi : path, optional
        As for ``read_bonds``: in a real case, they give the index ratios of bonds not on offer.
    """
    require_one_kind(case, "read_held, unlike read_fund,")
    if is_a_plan(path):
        plan, when = plan_and_day(path, case, elapsed)
        with located(path):
            held = plan.held_at(when)
            held = held and scaled(held, inflation_since(plan.case, case))
    else:
        _refuse_elapsed(path, elapsed)
        positions = _of_table(path, case, format, linked_terms, cpi, has_cash=False)
        held = replace(case, held=None, fund=Fund(positions)).held
        held = held and Liabilities(held.when, held.amounts)
    if held is None:
        notify(f"{path}: none of its bonds has a payment still to come.")
    return held


def read_fund(
    path: PathLike,
    case: Case,
    *,
    cash: float | None = None,
    elapsed: float | None = None,
    format: TableFormat | None = None,
    linked_terms: PathLike | None = None,
    cpi: PathLike | None = None,
) -> Fund:
    """The bonds and cash that a fund has on the case's day, for ``replace(case, fund=...)``.

    Parameters
    ----------
    path : path
        A saved plan, which is rolled forward as by ``Plan.fund_at``. Or a table of each bond's id
        and face, and its coupon and maturity unless the case quotes it.
    case : Case
    cash : float, optional
        On hand. It overrules what a plan would have. For a table it is 0 unless given.
    elapsed, format, linked_terms, cpi
        As for ``read_held``.
    """
    if is_a_plan(path):
        fund = rolled(path, case, elapsed, has_cash=cash is not None)
    else:
        _refuse_elapsed(path, elapsed)
        fund = Fund(_of_table(path, case, format, linked_terms, cpi, has_cash=cash is not None))
    fund = Fund(fund.positions, fund.cash if cash is None else cash)
    if not fund.positions:
        notify(f"{path}: none of its bonds has a payment still to come.")
    return fund


def _refuse_elapsed(path: PathLike, elapsed: float | None) -> None:
    if elapsed:
        raise InputError(
            f"{path} is a table of what is held today, and elapsed (--elapsed) moves only a saved "
            "plan. Leave it out, and give the holdings as they now are."
        )


def _of_table(
    path: PathLike,
    case: Case,
    format: TableFormat | None,
    linked_terms: PathLike | None,
    cpi: PathLike | None,
    *,
    has_cash: bool,
) -> list[Position]:
    indexing = Indexing(case.date, linked_terms, cpi, format) if follows_prices(case) else None
    table = BondTable(path, _LAYOUT, format)
    faces = table.need("face", *_FACES)
    if not _is_an_export(table):
        faces.numbers()  # Every row is meant to count, so none may lack its face.
    cash = _cash_rows(table, book_of(case).quotes)
    bonds = _bonds(table, case, indexing) if table.rows else []
    table.say_what_is_left_out("holdings")
    if cash is not None:
        remedy = "--cash is used instead." if has_cash else f"To count it, give --cash {cash:.2f}."
        table.notify(f"its cash rows total {cash:,.2f}. {remedy}")
    if not bonds:
        return []
    held = zip(bonds, _faces(table, bonds).tolist(), strict=True)
    table.say_what_is_unused()
    return [Position(bond.id, face, bond) for bond, face in held if not bond.has_matured(case.date)]


def read_holdings_alone(path: PathLike, format: TableFormat | None) -> pd.DataFrame:
    """Each row's id, its face, and what it says of its terms, with no quotes to look them up in."""
    table = BondTable(path, _LAYOUT, format)
    table.need("face", *_FACES)
    _cash_rows(table, ())
    reasons = kinds.reasons_to_leave_out(table, None) if table.rows else []
    table.leave_out([None if reason == kinds.LINKED else reason for reason in reasons])
    if not table.rows:
        raise InputError(f"{table.source} holds no bond: {table.account()}.")
    described = _described(table, [None] * len(table.rows))
    ids = [aliases[0] if aliases else "" for aliases in names.aliases(table)]
    unknown = {"coupon": 0, "maturity": dt.date(LAST_YEAR, 1, 1)}
    faces = _faces(
        table, [Bond(id, 100, **own or unknown) for id, own in zip(ids, described, strict=True)]
    )
    ratios = table.figures(table.first(kinds.INDEX_RATIO))
    rows = pd.DataFrame(described).assign(index_ratio=ratios).dropna(axis=1, how="all")
    return pd.concat([pd.DataFrame({"id": ids, "face": faces}), rows], axis=1)


def _cash_rows(table: BondTable, quoted: Container[str]) -> float | None:
    """Leave out the rows of cash, and total them. An account's type says nothing of a row."""
    headings = [*names.IDS, *names.NAMES, names.DESCRIPTION, words("bonds.asset-class")]
    columns = table.matching("|".join(headings))
    maturity = terms.maturity_column(table)
    is_cash = np.array(
        [
            any(_is_cash(row.cell(index)) for index in columns)
            and not any(row.cell(index) in quoted for index in columns)
            and not terms.DATE_IN_TEXT.search(" ".join(row.cell(index) for index in columns))
            and (maturity is None or numbers.is_missing(row.cell(maturity.index)))
            for row in table.rows
        ],
        dtype=bool,
    )
    if not is_cash.any():
        return None
    rows = table.only_rows(is_cash.tolist())
    values, faces = (rows.figures(rows.first(*each)) for each in ([amounts.VALUE], _FACES))
    table.leave_out(["of cash" if each else None for each in is_cash])
    return float(np.nansum(np.where(np.isnan(values), faces, values)))


def _is_cash(cell: str) -> bool:
    return phrases.says(cell, "cells.cash") and not phrases.says(cell, "cells.not-cash")


def _is_an_export(table: BondTable) -> bool:
    """An account or a fund holds other things beside bonds."""
    return bool(table.first(amounts.QUANTITY, amounts.VALUE, names.DESCRIPTION))


def _bonds(table: BondTable, case: Case, indexing: Indexing | None) -> list[Bond]:
    """Each row's bond: the one quoted, or one of the row's own terms. Other rows are left out."""
    offered = {form: bond for id, bond in book_of(case).quotes.items() for form in names.forms(id)}
    offered |= book_of(case).quotes
    quoted = [
        next((offered[f] for f in names.forms(*aliases) if f in offered), None)
        for aliases in names.aliases(table)
    ]
    linked = indexing.known_to_be_linked(table) if indexing else None
    reasons = kinds.reasons_to_leave_out(table, linked)
    is_nominal = [case.liabilities.mixed and reason == kinds.NOMINAL for reason in reasons]
    if any(is_nominal):
        others = kinds.reasons_to_leave_out(table, None)
        reasons = [
            b if is_it else a for a, b, is_it in zip(reasons, others, is_nominal, strict=True)
        ]
    reasons = [None if bond else reason for bond, reason in zip(quoted, reasons, strict=True)]
    table.leave_out(reasons)
    quoted, is_nominal = kept(quoted, reasons), kept(is_nominal, reasons)
    if not table.rows:
        return []

    described = _described(table, quoted)
    is_linked = [indexing is not None and not each for each in is_nominal]
    if indexing and any(is_linked):
        linked_terms = list(compress(described, is_linked))
        ratios = indexing.ratios(table.only_rows(is_linked), linked_terms).tolist()
        for own, ratio in zip(linked_terms, ratios, strict=True):
            if own and not np.isnan(ratio):
                own["index_ratio"] = ratio
    bonds, reasons = [], []
    rows = zip(table.rows, names.aliases(table), quoted, described, credit(table), strict=True)
    for place, (row, aliases, bond, own, labels) in enumerate(rows):
        name = aliases[0] if aliases else f"in row {row.number}"
        with located(f"{table.source}, row {row.number}"):
            if own and not (bond and own["maturity"] == bond.maturity):
                bond = _own_bond(name, own, case, is_linked=is_linked[place])
            elif bond is None and not _is_an_export(table):
                raise InputError(
                    f"{name!r} is not among the bonds on offer. Add its coupon and maturity."
                )
        if bond:
            bonds.append(replace(bond, **{k: getattr(bond, k) or v for k, v in labels.items()}))
        reasons.append(None if bond else _UNKNOWN)
    table.leave_out(reasons)
    return bonds


def _described(table: BondTable, quoted: list[Bond | None]) -> list[dict[str, Any]]:
    """Each row's terms, from its columns or from a name such as NOTE 4.000% 07/15/2026."""
    maturity = terms.maturity_column(table)
    if maturity is not None:
        given = [not numbers.is_missing(cell) for cell in maturity.cells]
        found = iter(terms.terms(table.only_rows(given)) if any(given) else ())
        return [next(found) if is_given else {} for is_given in given]
    described: list[dict[str, Any]] = []
    for text, bond, labels in zip(table.texts(), quoted, credit(table), strict=True):
        coupon, written = named_coupons.coupon_in(text), terms.DATE_IN_TEXT.findall(text)
        readings = dates.readings(written[0]) if len(written) == 1 else {}
        days = {day for order, day in readings.items() if table.date_order in (None, order)}
        is_known = bond is None and coupon is not None and len(days) == 1
        described.append(
            {"coupon": coupon, "maturity": days.pop(), **terms.usual_terms(table), **labels}
            if is_known
            else {}
        )
    return described


def _own_bond(name: str, described: dict[str, Any], case: Case, *, is_linked: bool) -> Bond:
    """Its price is of no account."""
    bond = Bond(name, 100, **described)
    if is_linked and bond.index_ratio is None and not bond.has_matured(case.date):
        raise InputError(f"{name!r} is not on offer, and has no index ratio. {HOW_TO_GIVE}")
    if case.date is None:
        return bond
    return with_a_long_first_coupon(bond, case.date) or bond


def _faces(table: BondTable, bonds: list[Bond]) -> Array:
    column = table.need("face", *_FACES)
    faces = column.numbers()
    merged = [(row.number, column.index) in table.merged for row in column.rows]
    column.refuse(merged, "is merged with another row's face. Give each its own.")
    column.refuse(faces < 0, "is negative. Put what is owed with the liabilities.")
    if column.index not in table.matching(words("bonds.quantity", "bonds.position")):
        return faces
    if face_of_one(table.format) is not None:
        return face_of_one(table.format) * faces
    # Some brokers count bonds of 1,000, which a holding's value shows.
    worth = faces * [bond.price / 100 * (bond.index_ratio or 1) for bond in bonds]
    values = table.figures(table.first(amounts.VALUE))
    known, unit = (values > 0) & (worth > 0), 1
    if known.any():
        ratio = np.median(values[known] / worth[known])
        unit = min(amounts.UNITS, key=lambda each: abs(np.log(ratio / each)))
    elif _may_count_bonds(faces, bonds):
        raise table.error(
            f"{column.name!r} is at most {faces.max():g}, so it may count bonds "
            "and not face. Give --quantity-unit 1000, 100 or face."
        )
    meaning = "the face held" if unit == 1 else f"bonds of {unit:,} face, as the values show"
    remedy = "" if known.any() else " If it counts bonds, give --quantity-unit."
    table.notify(f"{column.name!r} is read as {meaning}.{remedy}")
    return unit * faces


def _may_count_bonds(quantities: Array, bonds: list[Bond]) -> bool:
    """Small whole numbers, not all in the hundreds by which real bonds are sold."""
    is_small = quantities.max() < 10_000 and not (quantities % 1).any()
    return bool(is_small and (quantities % 100).any() and isinstance(bonds[0].maturity, dt.date))
