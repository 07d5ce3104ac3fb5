"""A table's bids and sizes, and the bonds that it quotes but does not offer."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError
from riskcfm.io.bonds import names, prices, terms
from riskcfm.io.bonds.linked import Indexing
from riskcfm.io.bonds.table import BondTable, Terms
from riskcfm.io.format import face_of_one
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.table import in_silence
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond

_LEAST, _SIZE, _BID_SIZE = words("bonds.least"), words("bonds.size"), words("bonds.bid-size")
# As in 500(10), alone in its cell or after a price and a slash.
_SIZE_AND_LEAST = re.compile(r"(?:^|.*/)\s*([\d,]+|--)\s*(?:\(\s*([\d,]+)\s*\))?$")
_IN_FACE = re.compile(words("bonds.in-face"), re.I)
# A bid that is further below the price than this share of it is something else, such as a yield.
_WIDEST_SPREAD = 0.5
# No bond is dealt in less face than the first. A list in face has sizes above the second.
_LEAST_FACE, _MOST_BONDS = 100, 100_000


def with_bids_and_sizes(table: BondTable, bonds: list[Bond], bid_rows: list[Bond]) -> list[Bond]:
    """The bonds with their bids and sizes. ``bid_rows`` come from rows that hold only a bid."""
    columns = {"bid": _bids(table, list(map(vars, bonds)))} | _sizes(table, tell=True)
    by_id, completed = {bond.id: bond for bond in bid_rows}, []
    for place, bond in enumerate(bonds):
        given = {name: each[place] for name, each in columns.items() if each[place] > 0}
        if (row := by_id.get(bond.id)) is not None and row.bid is not None:
            given |= {"bid": row.bid, "bid_size": row.bid_size, "bid_least": row.bid_least}
        if not (1 - _WIDEST_SPREAD) * bond.price < given.get("bid", 0) <= bond.price:
            given.pop("bid", None)
        completed.append(replace(bond, **given) if given else bond)
    return completed


def set_aside(
    table: BondTable, rows: Mask, indexing: Indexing | None, *, are_bids: bool
) -> list[Bond]:
    """The bonds of rows that offer nothing. A fault in them must not stop the rest being read."""
    if not rows.any():
        return []
    with in_silence():
        part, described = table.only_rows(rows.tolist()), _terms_of(table, rows)
        if indexing:
            for each, ratio in zip(described, indexing.ratios(part, described), strict=True):
                each["index_ratio"] = ratio
        bids, sizes = _bids(part, described, are_bids), _sizes(part, tell=False)
        bids[bids > prices.DEAREST] = np.nan  # No offer is there to check it against.
        if are_bids:
            sizes = {"bid_size": sizes["size"], "bid_least": sizes["least"]}
        ids, bonds = names.ids(part, described), {}
        for place, each in enumerate(described):
            given = {k: v[place] for k, v in ({"bid": bids} | sizes).items() if v[place] > 0}
            with suppress(InputError):
                bonds[place] = Bond(ids[place], given.get("bid", 100), **each, **given)
        is_read = [place in bonds for place in range(len(ids))]
        return terms.with_ex_dividend(part.only_rows(is_read), list(bonds.values()))
    return []


def _terms_of(table: BondTable, rows: Mask) -> list[Terms]:
    """These rows' terms, read with the whole table if it is sound, since that shows the units."""
    with suppress(InputError):
        return list(compress(terms.terms(table), rows))
    return terms.terms(table.only_rows(rows.tolist()))


def _bids(table: BondTable, described: list[Terms], are_bids: bool = False) -> Array:
    with in_silence():
        column = prices.columns(table)[0] if are_bids else prices.bid_column(table)
        if column is not None:
            quoted = prices.leniently(column)
            return prices.with_bills_priced(table, quoted, described)
    return np.full(len(table.rows), np.nan)


def _sizes(table: BondTable, *, tell: bool) -> dict[str, Array]:
    """Each side's size and least piece, in face."""
    sizes, _, _ = _written_sizes(table)
    if not any((each > 0).any() for each in sizes.values()):
        return sizes
    unit = face_of_one(table.format) or _unit(table, tell=tell)
    return {name: unit * each for name, each in sizes.items()}


def _unit(table: BondTable, *, tell: bool) -> int:
    """The face that a size of 1 stands for. It is judged from all the rows of the file."""
    sizes, headings, is_joined = _written_sizes(table)
    with in_silence():
        sizes, headings, is_joined = _written_sizes(table.with_all_rows())
    if {"size", "least"} <= set(headings):  # riskcfm's own names, for face.
        return 1
    figures = np.concatenate(list(sizes.values()))
    figures = figures[figures > 0]
    is_small = figures.min() < _LEAST_FACE or (figures.min() < 1000 and figures.max() < _MOST_BONDS)
    is_small &= not any(map(_IN_FACE.search, headings))
    unit = 1000 if is_joined or is_small else 1
    if tell and not (is_joined and figures.min() < _LEAST_FACE):  # Then both signs agree.
        meaning = "face amounts" if unit == 1 else "bonds of 1,000 face"
        table.notify(f"sizes and least pieces are read as {meaning}. If not, give --quantity-unit.")
    return unit


def _written_sizes(table: BondTable) -> tuple[dict[str, Array], list[str], bool]:
    """The figures, their columns' names, and whether they are joined as brokers join them."""
    clean, dirty = prices.columns(table)
    sides = {
        "": (clean or dirty, table.first(_SIZE)),
        "bid_": (prices.bid_column(table), table.first(_BID_SIZE)),
    }
    sizes, used, is_joined = {}, [], False
    for side, (price, own) in sides.items():
        pairs = _pairs(table, price and table.column(price.index), prices.has_a_size)
        if not np.isnan(pairs).all():
            used.append(price)
            is_joined = True
        elif own is not None and (price is None or own.index != price.index):
            pairs = _pairs(table, own, lambda cell: "(" in cell)
            alone = own.mapped(lambda cell: "" if "(" in cell else cell)
            pairs[0] = np.fmax(pairs[0], table.figures(alone, is_needed=True))
            used.append(own)
            is_joined |= not (np.isnan(pairs[1]).all() or _IN_FACE.search(own.name))
        sizes[f"{side}size"], sizes[f"{side}least"] = pairs
    if (least := table.first(_LEAST)) is not None:
        sizes["least"] = np.fmax(sizes["least"], table.figures(least, is_needed=True))
        used.append(least)
    if (least := table.first(words("bonds.bid-least"))) is not None:
        sizes["bid_least"] = np.fmax(sizes["bid_least"], table.figures(least))
    return sizes, [column.name for column in used if column is not None], is_joined


def _pairs(table: BondTable, column: Column | None, has_a_size: Callable[[str], bool]) -> Array:
    """The sizes and the least pieces in a column, shaped (2, rows)."""
    pairs = np.full((2, len(table.rows)), np.nan)
    for place, cell in enumerate(table.cells_in(column)):
        if has_a_size(cell) and (match := _SIZE_AND_LEAST.match(cell)):
            digits = [re.sub(r"\D", "", each or "") for each in match.groups()]
            pairs[:, place] = [float(each or "nan") for each in digits]
    return pairs
