"""Files of bond quotes: plain tables, FedInvest's prices, newspapers' tables, brokers' exports."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, located
from riskcfm.io.bonds import amounts, dealing, kinds, names, prices, terms
from riskcfm.io.bonds.checking.check import checked, leave_out_the_implausible
from riskcfm.io.bonds.linked import HOW_TO_GIVE, Indexing
from riskcfm.io.bonds.prices import Quotes
from riskcfm.io.bonds.table import BondTable, Reasons, Terms, first_reasons, is_fedinvest, where
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import is_value
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import in_silence
from riskcfm.market.bonds import Bond, Offered
from riskcfm.market.calendars import require_calendar
from riskcfm.wording import some_of

_FEDINVEST = ["CUSIP", "Type", "Rate", "Maturity", "Call date", "Buy", "Sell", "End of day"]


def _is_fedinvest_row(cells: list[str]) -> bool:
    """Whether the cells are laid out as in FedInvest's prices, which have no header."""
    is_cusip = re.fullmatch(r"912\w{6}|9\.1\d*E\+\d+", cells[0], re.I)
    if len(cells) < 8 or not (is_cusip or is_fedinvest(cells[1:2])):
        return False
    return not is_value(cells[1]) and is_value(cells[3]) and not numbers.digits(cells[4])


_NAMED = named_columns(
    f"{terms.MATURITY}|{terms.TERM}",
    f"{terms.COUPON}|{terms.RATE}",
    "|".join([*prices.PRICES, prices.DIRTY]),
    least=2,
)
_LAYOUT = Layout(
    "bonds",
    "id, price, coupon and maturity",
    # Days may head the columns of prices.
    lambda cells: _NAMED([cell for cell in cells if not dates.readings(cell)]),
    lambda cells: list(_FEDINVEST) if _is_fedinvest_row(cells) else None,
    name="bonds",
)


def read_bonds(
    path: PathLike | Sequence[PathLike],
    *,
    date: dt.date | str | None = None,
    format: TableFormat | None = None,
    calendar: str = "us",
    real: bool | Literal["both"] = False,
    linked_terms: PathLike | None = None,
    cpi: PathLike | None = None,
) -> list[Bond]:
    """Read the fixed-coupon bonds on offer. The rest are left out, with a ``Notice``.

    A ``Case`` that is given the list also knows the bonds that are quoted with no offer.

    Parameters
    ----------
    path : path, or list of paths
        A table with each bond's price, coupon and maturity. Several are read into one list.
    date : date or str, optional
        The settlement date. With it, the table's accrued interest, dirty prices, yields and totals
        are worked out again to check how it was read, and implausible yields are left out.
    format : TableFormat, optional
    calendar : {"us", "uk", "target", "none"}
        The market. In "uk", bonds go ex-dividend as gilts do. There and in "target", a bill's rate
        is a simple yield; elsewhere it is a discount rate.
    real : bool or "both"
        Read the inflation-linked bonds instead, for a case in real terms; or both kinds.
    linked_terms, cpi : path, optional
        Tables of those bonds' base CPI and of the monthly index, which give the index ratios that
        the quotes lack.
    """
    today = None if date is None else checks.day("date", date)
    require_calendar(calendar)
    if not real and (linked_terms or cpi):
        raise InputError("linked_terms and cpi are for inflation-linked bonds. Add real=True.")
    indexing = Indexing(today, linked_terms, cpi, format) if real else None
    paths: Any = path if isinstance(path, list | tuple) and path else [path]
    tables = [BondTable(each, _LAYOUT, format, calendar, today) for each in paths]
    read = _of_both_kinds if real == "both" else _offered
    lists = [(table, read(table, indexing)) for table in tables]
    currency = terms.the_currency([_plain_rows(table) for table in tables])
    leave_out_the_implausible(lists, today)
    if not any(table.rows for table in tables):
        _require_a_bond(tables[0])
    foreign = {terms.ANY_OTHER_CURRENCY: currency} if currency else {}
    for table, offered in lists:
        offered.left_out = _not_plain(table) | foreign
        table.say_what_is_left_out()
        table.say_what_is_unused()
    return _together([(table.source, offered) for table, offered in lists])


def _kinds_left_out(table: BondTable) -> dict[int, str]:
    return {
        int(number): reason
        for reason, rows in table.left_out.items()
        if reason in table.doubts or reason in kinds.CERTAIN
        for number in rows
    }


def _plain_rows(table: BondTable) -> BondTable:
    """The rows of the plain bonds: those on offer, and those that are only quoted."""
    reasons = _kinds_left_out(table)
    return table.with_all_rows().only_rows([row.number not in reasons for row in table.all_rows])


def _not_plain(table: BondTable) -> dict[str, str]:
    """Why each bond was left out for its kind, under its ids, for the reader of holdings."""
    reasons = _kinds_left_out(table)
    part = table.with_all_rows().only_rows([row.number in reasons for row in table.all_rows])
    by_name: dict[str, str] = {}
    with in_silence():
        for row, aliases in zip(part.rows, names.aliases(part), strict=True):
            # Its other names may be its issuer's, which plain bonds share.
            codes = [name for name in aliases[1:] if names.is_a_code(name)]
            by_name |= dict.fromkeys(aliases[:1] + codes, reasons[row.number])
    return by_name


def _of_both_kinds(table: BondTable, indexing: Indexing | None) -> Offered:
    """Each kind is read by itself, since their prices and yields follow different conventions."""
    assert indexing is not None
    reasons = kinds.reasons_to_leave_out(table, indexing.known_to_be_linked(table))
    is_nominal = [reason == kinds.NOMINAL for reason in reasons]
    parts = table.only_rows(is_nominal), table.only_rows([not each for each in is_nominal])
    lists = []
    for part, own in zip(parts, (None, indexing), strict=True):
        try:
            lists += [(table.source, _offered(part, own))] if part.rows else []
        except InputError:
            if part.rows:  # Otherwise this kind has no bond to buy, and the other may.
                raise
    table.rows = [row for part in parts for row in part.rows]
    _require_a_bond(table)
    return _together(lists)


def _together(lists: list[tuple[str, Offered]]) -> Offered:
    sources: dict[str, str] = {}
    for source, bonds in lists:
        if twice := [bond.id for bond in bonds if bond.id in sources]:
            raise InputError(
                f"{source} and {sources[twice[0]]} both offer {some_of(twice)}. Keep one quote of "
                "each bond, or give each its own id."
            )
        sources |= {bond.id: source for bond in bonds}
    offered = Offered(bond for _, bonds in lists for bond in bonds)
    others = {bond.id: bond for _, bonds in lists for bond in bonds.not_offered}
    offered.not_offered = [bond for id, bond in others.items() if id not in sources]
    left_out = {id: why for _, bonds in lists for id, why in (bonds.left_out or {}).items()}
    quoted = others.keys() | sources.keys()
    offered.left_out = {id: why for id, why in left_out.items() if id not in quoted}
    return offered


def _offered(table: BondTable, indexing: Indexing | None) -> Offered:
    prices.choose_by_date(table, table.today)
    linked = indexing.known_to_be_linked(table) if indexing else None
    _leave_out(table, kinds.reasons_to_leave_out(table, linked))
    is_bid = kinds.is_bid(table)
    bid_rows = dealing.set_aside(table, is_bid, indexing, are_bids=True)
    _leave_out(table, where(is_bid, "marked as bids"))
    quotes = Quotes.of(table)
    unpriced = np.isnan(quotes.either)
    unoffered = dealing.set_aside(table, unpriced, indexing, are_bids=False)
    _leave_out(table, where(unpriced, "with no offer"))
    quotes = quotes.at(~unpriced)
    described = terms.terms(table, bills=bool((quotes.either < prices.BILL_RATE).all()))
    misnamed = names.misnamed(table, [each["coupon"] for each in described])
    doubts = table.doubted(first_reasons(misnamed, _per_small_face(table, quotes)))
    _leave_out(table, doubts, described)
    quotes = quotes.at(np.array([not doubt for doubt in doubts]))
    if indexing:
        old = indexing.have_old_lag(table, described, quotes.either)
        _leave_out(table, where(old, kinds.OLD_LAG), described)
        quotes = quotes.at(~old)
        for each, ratio in zip(described, _ratios(table, described, quotes, indexing), strict=True):
            each["index_ratio"] = ratio

    clean = prices.with_bills_priced(table, quotes.clean, described)
    prices.require_per_100(table, quotes.either[np.isnan(clean) | (clean == quotes.clean)])
    clean = np.where(np.isnan(clean), quotes.dirty - amounts.stated_accrued(table), clean)
    quotes = quotes._replace(clean=clean)
    bonds = []
    rows = zip(table.rows, names.ids(table, described, tell=True), *quotes, described, strict=True)
    for row, name, price, full, rest in rows:
        with located(f"{table.source}, row {row.number}"):
            if np.isnan(price):
                bonds.append(Bond(name, full, accrued=0, **rest))
            else:
                bonds.append(Bond(name, price, **rest))
    bonds = checked(table, terms.with_ex_dividend(table, bonds), quotes)
    _require_a_bond(table)
    offered = Offered(dealing.with_bids_and_sizes(table, bonds, bid_rows))
    offered.not_offered = [*unoffered, *bid_rows]
    return offered


def _leave_out(table: BondTable, reasons: Reasons, *beside: list[Any]) -> None:
    table.leave_out(reasons, *beside)
    _require_a_bond(table)


def _require_a_bond(table: BondTable) -> None:
    if table.rows:
        return
    remedy = ""
    if kinds.LINKED in table.left_out:
        remedy = " For liabilities in today's money, give --real."
    elif kinds.NOMINAL in table.left_out:
        remedy = " Indexed amounts need inflation-linked bonds. If these are, they need index "
        remedy += f"ratios. {HOW_TO_GIVE}"
    raise InputError(
        f"{table.source} has no bond to buy: {table.account()}.{table.how_to_keep()}{remedy}"
    )


def _ratios(table: BondTable, described: list[Terms], quotes: Quotes, indexing: Indexing) -> Array:
    clean, dirty = quotes
    if np.isnan(clean).any():
        raise InputError(
            f"{table.source}, row {table.rows[np.isnan(clean).argmax()].number}: an "
            "inflation-linked bond needs its clean price, since a dirty one may or may not be "
            "indexed. Add a column `clean price`."
        )
    ratios = indexing.ratios(table, described)
    # Gilts are listed with a real clean price, and indexed accrued interest and dirty price.
    implied = ((dirty - amounts.stated_accrued(table)) / clean).round(5)
    if np.isnan(ratios).all() and (np.abs(implied - 1) > 0.01).any():
        table.notify("each index ratio is worked out from the dirty and clean prices.")
        ratios = implied
    ids = names.ids(table, described)
    if missing := [ids[position] for position in np.flatnonzero(np.isnan(ratios))]:
        raise table.error(f"no index ratio for {some_of(missing)}. {HOW_TO_GIVE}")
    return ratios


def _per_small_face(table: BondTable, quotes: Quotes) -> Reasons:
    """Mark the bonds that are dealt like shares, at about their face of 25 or so."""
    faces = table.figures(table.first(amounts.FACE))
    is_so = np.isin(faces, (10, 20, 25)) & (np.abs(quotes.either - faces) < 0.3 * faces)
    return where(is_so, "priced per a face other than 100")
