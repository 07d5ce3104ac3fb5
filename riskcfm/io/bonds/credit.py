"""Who owes a bond: the columns of its issuer, sector and ratings, and tables of parents."""

import re
from contextlib import suppress

from riskcfm.errors import InputError
from riskcfm.io.bonds import names, phrases
from riskcfm.io.bonds.table import BondTable, Terms
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.bonds import LABELS
from riskcfm.market.issuers import has_a_legal_form, is_a_state, one_name_each
from riskcfm.market.ratings import RISKLESS, ratings_in, second_best
from riskcfm.wording import some_of

_ISSUER = (words("bonds.issuer"), words("bonds.company"))
_SECTOR = (words("bonds.sector"), words("bonds.industry"))
_AGENCY = f"(?:{words('bonds.agency', 'bonds.composite')})"
# A rating and its agencies, in either order; or the agencies alone.
_NOT_ALONE = "(?!index$|average$)"
_RATING = (
    rf"(?:{words('bonds.rating')})( {_AGENCY})*|{words('bonds.quality')}"
    rf"|({_AGENCY} )+(?:{words('bonds.rating-of-agency')})|{_NOT_ALONE}{_AGENCY}( {_AGENCY})*"
)
# In a bond's name, the issuer ends where the coupon or the maturity begins.
_TERMS = re.compile(r"\s+(\d+([.,]\d+| \d/\d+)? ?%|\d+[.,]\d|\d+ \d/\d|\d\d?/\d\d?/\d\d|CALL\b).*")
_CHILD, _PARENT = words("parents.issuer"), words("parents.parent")
_LAYOUT = Layout(
    "issuers' parents",
    "issuer and parent",
    named_columns(_CHILD, _PARENT, least=2),
    name="parents",
    has_values=False,
)


def credit(table: BondTable) -> list[Terms]:
    """Each row's issuer, sector and rating, as arguments for ``Bond``."""
    if table.is_fedinvest:
        treasury = {"issuer": "US Treasury", "sector": "Treasury", "rating": RISKLESS}
        return [treasury] * len(table.rows)
    sectors, (ratings, unread) = _texts(table, table.first(*_SECTOR)), _ratings(table)
    issuers = _issuers(table, is_of_companies=any(sectors) or any(ratings) or bool(unread))
    for place, column in unread.items():
        labels = filter(None, (issuers[place], sectors[place]))
        if not ratings[place] and all(map(is_a_state, labels)):
            raise column.error(
                place,
                "is no global rating, and the bond would pass for riskless. Write one like BBB+, "
                f"add a column `issuer`, or give {table.to_drop(column)}.",
            )
    rows = zip(issuers, sectors, ratings, strict=True)
    return [dict(zip(LABELS, row, strict=True)) for row in rows]


def _texts(table: BondTable, column: Column | None) -> list[str | None]:
    return [None if numbers.is_missing(cell) else str(cell) for cell in table.cells_in(column)]


def _issuers(table: BondTable, *, is_of_companies: bool) -> list[str | None]:
    """Each row's issuer: from its column, or else from the start of a company's bond's name."""
    written = _texts(table, table.first(*_ISSUER))
    if not any(written):
        column = table.first(names.NAMES[-1], names.DESCRIPTION, *names.NAMES[:-1])
        written = [name and _TERMS.sub("", name) for name in _texts(table, column)]
        companies = [name if has_a_legal_form(name or "") else None for name in written]
        if not is_of_companies and 3 * sum(map(bool, companies)) < len(written):
            written = companies
        table.used |= {column.index: "issuer"} if column and any(written) else {}
    spelt = one_name_each(filter(None, written))
    return [name and spelt[name] for name in written]


def _ratings(table: BondTable) -> tuple[list[str | None], dict[int, Column]]:
    """Each row's rating; and for the rows with a cell that cannot be read, its column."""
    unread: dict[int, Column] = {}
    columns = [table.column(index) for index in table.matching(_RATING)]
    votes: list[list[str]] = [[] for _ in table.rows]
    composites: list[list[str]] = [[] for _ in table.rows]
    for column in columns:
        is_composite = phrases.says(column.key, "bonds.composite")
        # One agency gives one long-term rating, so the B of its BB+/B is a short-term one.
        most = 1 if len(phrases.anywhere("bonds.agency").findall(column.key)) == 1 else None
        for place, given in enumerate(_ratings_in(column, table)):
            (composites if is_composite else votes)[place] += (given or [])[:most]
            if given is None and not is_a_state(column.cells[place]):
                unread[place] = column
    by_row = [own or composite for own, composite in zip(votes, composites, strict=True)]
    if split := sum(len(set(row)) > 1 for row in by_row):
        table.notify(f"{split:,} bond(s) have ratings that differ. The second best counts.")
    return list(map(second_best, by_row)), unread


def _ratings_in(column: Column, table: BondTable) -> list[list[str] | None]:
    """The ratings in each cell, or None if it cannot be read."""
    known: dict[str, list[str] | None] = dict.fromkeys(column.cells)
    for cell in known:
        with suppress(InputError):
            known[cell] = ratings_in(cell)
    if unread := [repr(cell) for cell, given in known.items() if given is None]:
        table.notify(f"in {column.name!r}, taken as no rating: {some_of(unread, 2)}.")
    return [known[cell] for cell in column.cells]


def read_parents(path: PathLike, *, format: TableFormat | None = None) -> dict[str, str]:
    """Read each issuer's parent, for ``Case(..., parents=...)``.

    Parameters
    ----------
    path : path
        Columns issuer and parent. An issuer is given by its name, or by the first six characters
        of its CUSIPs. One with no parent is passed over.
    format : TableFormat, optional
    """
    table = Table(path, _LAYOUT, format)
    issuers, parents = table.need("issuer", _CHILD), table.need("parent", _PARENT)
    parent_of: dict[str, str] = {}
    for place, (issuer, parent) in enumerate(zip(issuers.cells, parents.cells, strict=True)):
        if numbers.is_missing(parent):
            continue
        if numbers.is_missing(issuer):
            raise issuers.error(place, "is no issuer. Name one, or remove the row.")
        if parent_of.setdefault(str(issuer), str(parent)) != parent:
            raise parents.error(place, f"is a second parent of {issuer}. Keep one.")
    return parent_of
