"""The rows of a table of holdings: what each is, by all the evidence, and what it pays."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from riskcfm.errors import InputError, located
from riskcfm.io.bonds import amounts, kinds, names, phrases, terms
from riskcfm.io.bonds.checking.conventions import with_a_long_first_coupon
from riskcfm.io.bonds.credit import credit
from riskcfm.io.bonds.linked import HOW_TO_GIVE, Indexing
from riskcfm.io.bonds.table import BondTable, Reasons, Terms, first_reasons, unless
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.sheets import Row
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond, is_linked
from riskcfm.market.issuers import has_a_legal_form
from riskcfm.wording import some_of

_AMOUNT, _NOTIONAL = words("bonds.amount", "bonds.position"), words("bonds.notional")
FACES = (amounts.FACE, amounts.QUANTITY, _AMOUNT, _NOTIONAL)
CASH, LOTS = "of cash", "lots of a position that has its own row"
_UNKNOWN = "not among the bonds on offer, and with no coupon and maturity"
_EITHER_ORDER = "with a date that needs --date-order"


class Market(NamedTuple):
    """What holdings are read against."""

    quotes: Mapping[str, Bond] | None
    """None if they are not known yet, so that a row with only an id is kept."""
    left_out: Mapping[str, str]
    today: dt.date | None
    real: bool | Literal["both"]
    indexing: Indexing | None
    calendar: str = "us"


@dataclass
class Holding:
    """A row that is taken. It lacks a bond only until the quotes are known; NaN is unknown."""

    row: Row
    name: str
    quote: Bond | None
    bond: Bond | None = None
    terms: Terms | None = None
    """The bond's terms as the row itself gives them."""
    is_linked: bool = False
    face: float = np.nan
    price: float = np.nan
    """The table's own: clean, and per 100 face before any index ratio."""
    value: float = np.nan
    face_times_price: float = np.nan
    """At the table's own price, or else the quote."""
    fault: str | None = None
    """How the value contradicts the face and the price, if it does."""


def holdings_in(table: BondTable, market: Market) -> list[Holding]:
    """A holding for each row that is a bond. The table records why the others are left out."""
    quotes = _by_alias(table, market.quotes or {})
    held = list(map(Holding, table.rows, name_of_each(table), quotes))
    if not is_an_export(table):
        table.need("face", *FACES).numbers()  # Every row is meant to count.
    steps = _cash_rows, _rows_with_no_face, _lots_of_positions, _rows_not_plain, _rows_with_no_bond
    for step in steps:
        if held:
            table.leave_out(step(table, held, market), held)
    return held


def is_an_export(table: BondTable) -> bool:
    """Whether the table is an account's or a fund's export, which may list more than bonds."""
    return bool(table.first(amounts.QUANTITY, amounts.VALUE, names.DESCRIPTION))


def name_of_each(table: BondTable) -> list[str]:
    described = table.cells_in(table.first(names.DESCRIPTION))
    return [
        next((name for name in (*aliases, text) if name.strip("0")), f"in row {row.number}")
        for aliases, text, row in zip(names.aliases(table), described, table.rows, strict=True)
    ]


def _by_alias(table: BondTable, known: Mapping[str, Any]) -> list[Any]:
    """What is known of each row under any form of any of its names, or None."""
    by_form = {form: each for id, each in known.items() for form in names.forms(id)} | dict(known)
    return [
        next((by_form[form] for form in names.forms(*aliases) if form in by_form), None)
        for aliases in names.aliases(table)
    ]


def _cash_rows(table: BondTable, held: list[Holding], market: Market) -> Reasons:
    """Mark the rows that are cash. A column for the account's type is ignored."""
    headings = [*names.IDS, *names.NAMES, names.DESCRIPTION, words("bonds.asset-class")]
    columns, maturity = table.matching("|".join(headings)), terms.maturity_column(table)

    def is_cash(row: Row) -> bool:
        cells = [row.cell(index) for index in columns]
        worded = [cell for cell in cells if phrases.says(cell, "cells.cash")]
        return (
            any(not phrases.says(cell, "cells.not-cash") for cell in worded)
            and not terms.DATE_IN_TEXT.search(" ".join(cells))
            and (maturity is None or numbers.is_missing(row.cell(maturity.index)))
        )

    return [CASH if each.quote is None and is_cash(each.row) else None for each in held]


def _rows_with_no_face(table: BondTable, held: list[Holding], market: Market) -> Reasons:
    """Mark rows such as pending activity. A bond with no face is kept, and refused later."""
    cells = table.need("face", *FACES).cells
    return [
        None if each.quote or numbers.digits(cell) or _has_a_date(each.row) else "with no face"
        for each, cell in zip(held, cells, strict=True)
    ]


def _has_a_date(row: Row) -> bool:
    return any(terms.DATE_IN_TEXT.search(cell) or dates.readings(cell) for cell in row.cells)


def _lots_of_positions(table: BondTable, held: list[Holding], market: Market) -> Reasons:
    """Mark the lots that an export lists below their position, so that none counts twice."""
    reasons: Reasons = [None] * len(held)
    faces, by_name = table.figures(table.need("face", *FACES)), defaultdict(list)
    for place, each in enumerate(held):
        by_name[each.name].append(place)
    for places in (each for each in by_name.values() if len(each) > 1):
        cells = {place: held[place].row.cells for place in places}
        lots = [p for p in places if any(phrases.is_just(c, "cells.lot") for c in cells[p])]
        first, *rest = places
        is_their_sum = np.isclose(faces[first], faces[rest].sum())
        if not lots and is_their_sum and _sums_up(held[first].row, [held[p].row for p in rest]):
            lots = rest
        for place in lots if len(lots) < len(places) else ():
            reasons[place] = LOTS
    return reasons


def _sums_up(row: Row, others: list[Row]) -> bool:
    """Whether ``row`` sums up the others: they all have a date of purchase, and it has none."""
    return any(
        (numbers.is_missing(row.cell(index)) or phrases.is_just(row.cell(index), "cells.several"))
        and all(dates.readings(other.cell(index)) for other in others)
        for index in range(len(others[0].cells))
    )


def _rows_not_plain(table: BondTable, held: list[Holding], market: Market) -> Reasons:
    """Mark the bonds that are not plain, according to their own row or to the quotes."""
    theirs = unless([each.quote for each in held], _by_alias(table, market.left_out))
    is_so = kinds.say_linked(table) | [is_linked(each.quote) for each in held]
    if market.indexing is not None:
        is_so |= market.indexing.known_to_be_linked(table)
    is_named = terms.maturity_column(table) is not None
    vouched = [
        bool(each.quote or (is_named and _in_name(text, table)[0]))
        or (market.quotes is None and is_named and not is_an_export(table))
        for each, text in zip(held, table.texts(), strict=True)
    ]
    known_linked = is_so.tolist() if market.real is True else None
    own = kinds.reasons_to_leave_out(table, known_linked, vouched)
    if market.real == "both" and kinds.LINKED in own:
        as_linked = kinds.reasons_to_leave_out(table, [True] * len(held), vouched)
        own = [b if a == kinds.LINKED else a for a, b in zip(own, as_linked, strict=True)]
    doubts = table.doubted([None if why in kinds.CERTAIN else why for why in theirs])
    reasons = []
    for each, mine, quoted, doubt, linked in zip(held, own, theirs, doubts, is_so, strict=True):
        each.is_linked = bool(linked)
        if each.quote and linked and not is_linked(each.quote):
            mine = kinds.LINKED
        if market.quotes is None and mine == kinds.NOMINAL and not _has_a_date(each.row):
            mine = None  # Only the quotes can tell.
        reasons.append(mine or (quoted if quoted in kinds.CERTAIN else doubt))
        if reasons[-1] and not mine:
            table.details[each.row.number] = "so say the quotes"
    offered = [each.name for each, why in zip(held, reasons, strict=True) if each.quote and why]
    if offered:
        table.notify(
            f"the quotes have {some_of(offered)} as plain, but the rows here say otherwise. "
            "Correct the one that is wrong."
        )
    return reasons


def _rows_with_no_bond(table: BondTable, held: list[Holding], market: Market) -> Reasons:
    """Give each holding a bond, from the quotes or its own row, and mark those with none."""
    described, reasons = _described(table, held, market.today)
    is_linked = [each.is_linked for each in held]
    if market.indexing and any(is_linked):
        linked = list(compress(described, is_linked))
        ratios = market.indexing.ratios(table.only_rows(is_linked), linked).tolist()
        for own, ratio in zip(linked, ratios, strict=True):
            if own and not np.isnan(ratio):
                own["index_ratio"] = ratio
    ids = zip(table.cells_in(table.first(*names.IDS)), names.aliases(table), strict=True)
    has_id = [not numbers.is_missing(id) or any(map(names.is_a_code, own)) for id, own in ids]
    for place, (each, own, labels) in enumerate(zip(held, described, credit(table), strict=True)):
        with located(f"{table.source}, row {each.row.number}"):
            if own and each.is_linked and each.quote is None and not has_id[place]:
                each.quote = _linked_quote(own, market)
            bond, each.terms = each.quote, own | labels
            if own and not (bond and own["maturity"] == bond.maturity):
                each.quote, bond = None, _own_bond(each, own, market)
            elif bond is None and market.quotes is not None and not is_an_export(table):
                raise InputError(
                    f"{each.name!r} is not among the bonds on offer. Add its coupon and maturity."
                )
        if bond is None:
            reasons[place] = reasons[place] or (None if market.quotes is None else _UNKNOWN)
            continue
        each.bond = replace(bond, **{k: getattr(bond, k) or v for k, v in labels.items()})
        can_tell = market.today or not isinstance(bond.maturity, dt.date)
        if can_tell and bond.has_matured(market.today):
            reasons[place] = "matured"
    return reasons


def _linked_quote(own: Terms, market: Market) -> Bond | None:
    """The one linked quote with these terms. Nominal bonds of many issuers may share theirs."""
    alike = [
        bond
        for bond in (market.quotes or {}).values()
        if is_linked(bond) and (bond.coupon, bond.maturity) == (own["coupon"], own["maturity"])
    ]
    return alike[0] if len(alike) == 1 and not has_a_legal_form(own["issuer"] or "") else None


def _described(
    table: BondTable, held: list[Holding], today: dt.date | None
) -> tuple[list[Terms], Reasons]:
    """Each row's terms, from its columns or its name; and any reason that its name gives."""
    cells = table.cells_in(terms.maturity_column(table))
    given = [not numbers.is_missing(cell) for cell in cells]
    in_columns = iter(terms.terms(table.only_rows(given)) if any(given) else ())
    described, reasons, doubts = [], [], []
    rows = zip(held, table.texts(), given, terms.usual_terms(table), credit(table), strict=True)
    for each, text, is_given, usual, labels in rows:
        days, coupon = (None, None) if is_given or each.quote else _in_name(text, table)
        own = next(in_columns) if is_given else {}
        if days and coupon is not None:
            own = {"coupon": coupon, "maturity": days[-1], **usual, **labels}
        described.append(own)
        is_ambiguous = days == [] and coupon is not None
        reasons.append(_EITHER_ORDER if is_ambiguous else None)
        may_end = today and own and days and any(today < day < days[-1] for day in days)
        doubts.append("with an earlier date in its name" if may_end else None)
    return described, first_reasons(reasons, table.doubted(doubts))


def _in_name(text: str, table: BondTable) -> tuple[list[dt.date] | None, float | None]:
    """The dates, in order, and the coupon in a name such as NOTE 4.000% 07/15/2026.

    The dates are None if it has none, and empty if they may be day or month first.
    """
    written = terms.DATE_IN_TEXT.findall(text)
    days, coupon = [], names.coupon_in(text)
    # Beside the maturity, 11/15/98 is the day of issue.
    for readings in filter(None, (dates.readings(each, past=len(written) > 1) for each in written)):
        read = {day for order, day in readings.items() if table.date_order in (None, order)}
        if len(read) != 1:
            return [], coupon
        days.append(read.pop())
    return sorted(days) or None, coupon


def _own_bond(holding: Holding, described: Terms, market: Market) -> Bond:
    """The bond that a row's own terms describe. Its price of 100 is never used."""
    bond, today = Bond(holding.name, 100, **described), market.today
    needs_a_ratio = holding.is_linked and market.quotes is not None
    if needs_a_ratio and bond.index_ratio is None and not bond.has_matured(today):
        raise InputError(f"{holding.name!r} is not on offer, and has no index ratio. {HOW_TO_GIVE}")
    return bond if today is None else with_a_long_first_coupon(bond, today) or bond
