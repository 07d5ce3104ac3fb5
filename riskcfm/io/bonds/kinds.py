"""What each row of a table is. A bond is plain only if nothing in its row says otherwise."""

import datetime as dt
import re
from collections.abc import Callable
from functools import cache

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.io.bonds import phrases, terms
from riskcfm.io.bonds.table import BondTable, Figures, Reasons, first_reasons, unless, where
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.words import words

LINKED, NOMINAL = "inflation-linked (TIPS)", "not inflation-linked"
NO_BOND, DERIVATIVE = "cash, funds or undated", "swaps or other derivatives"
FLOATING, AT_THE_END = "floating-rate", "with all interest paid at maturity"
OLD_LAG = "gilts with an eight-month lag"
CERTAIN = (LINKED, NOMINAL, NO_BOND, DERIVATIVE, FLOATING, AT_THE_END, OLD_LAG)
"""The reasons that ``keep_doubtful`` does not overrule."""
_CDS = re.compile(r"\bCDS\b")
INDEX_RATIO = words("bonds.index-ratio")
YIELDS_TO_MATURITY = ("bonds.ask-yield", "bonds.yield-to-maturity", "bonds.yield")
_GOVERNMENT = words("cells.government")
# IL is also Illinois, so it counts only alone, after a coupon, or beside a government.
_IL = re.compile(rf"^il$|% il\b|\b(?:{_GOVERNMENT})\b.*\bil\b|\bil\b.*\b(?:{_GOVERNMENT})\b")
_NOT_OF_KIND = words("bonds.not-of-kind", "bonds.issuer", "bonds.company", "bonds.industry")
_CLASSES = words("bonds.asset-class", "bonds.bare-type")
# A payment may be moved this far by closed days.
_SAME_DAY = dt.timedelta(7)
# Points of yield. A call at par in a bond's last months mostly costs less than the first. Where
# that is the usual gap, high coupons and short lives stretch it as far as the second.
_SMALL_GAP, _WIDEST_GAP = 0.05, 0.4


def reasons_to_leave_out(
    table: BondTable, linked: list[bool] | None, vouched: list[bool] | None = None
) -> Reasons:
    """Why each row is no bond with known payments, or None if it is one.

    In real terms, ``linked`` marks the rows that are known from elsewhere to be indexed.
    ``vouched`` marks those whose terms are known from elsewhere, so that a blank maturity or an
    unknown word is nothing against them.
    """
    is_known = np.array(vouched or [False] * len(table.rows), bool)
    is_no_bond = _are_just(table, _CLASSES, "cells.no-bond") | (_is_undated(table) & ~is_known)
    is_linked = say_linked(table)
    reasons = first_reasons(
        where(is_no_bond, NO_BOND),
        where(_marked(table, "derivative") | _is_a_default_swap(table), DERIVATIVE),
        where(is_linked, LINKED) if linked is None else where(~(is_linked | linked), NOMINAL),
        where(_marked(table, "floating"), FLOATING),
        where(_pays_at_the_end(table), AT_THE_END),
    )
    unprotected = _are_just(table, words("bonds.call-protected"), "cells.no")
    doubts = first_reasons(
        where(_marked(table, "callable") | unprotected, "callable"),
        where(_marked(table, "changing"), "with payments that can change"),
        unless(is_known, _unknown_types(table)),
        _second_dates(table),
    )
    if linked is None:  # Of a linked bond's yields, one may be real and the other nominal.
        doubts = first_reasons(doubts, _lower_yields(table))
    return first_reasons(reasons, table.doubted(unless(reasons, doubts)))


def say_linked(table: BondTable) -> Mask:
    return _marked(table, "linked") | _in_columns(table, INDEX_RATIO, _is_set)


def is_bid(table: BondTable) -> Mask:
    """Whether each row is a bid, to which some brokers give a row of its own."""
    sold = _are_just(table, words("bonds.action"), "cells.sell")
    bid = phrases.anywhere("cells.bid")
    return sold | [any(bid.fullmatch(cell.lower()) for cell in row.cells) for row in table.rows]


def _in_columns(table: BondTable, heading: str, test: Callable[[str], bool]) -> Mask:
    headed = table.matching(heading)
    return np.array([any(test(row.cell(index)) for index in headed) for row in table.rows], bool)


def _are_just(table: BondTable, heading: str, phrase: str) -> Mask:
    return _in_columns(table, heading, lambda cell: phrases.is_just(cell, phrase))


def _marked(table: BondTable, kind: str) -> Mask:
    """The rows with a word for this kind, or with a yes in a column that is named for it."""
    of_others = _of_others(table)
    says = cache(lambda cell, if_sure: _says(cell, kind, if_sure=if_sure))
    worded = [
        any(says(cell, index in of_others) for index, cell in enumerate(row.cells))
        for row in table.rows
    ]
    return _in_columns(table, words(f"bonds.is-{kind}"), _is_set) | np.array(worded, bool)


def _of_others(table: BondTable) -> set[int]:
    """The columns that name firms and places."""
    return {index for index, key in enumerate(table.keys) if re.fullmatch(_NOT_OF_KIND, key)}


def _says(cell: str, kind: str, *, if_sure: bool = False) -> bool:
    if cell.lower() == cell.upper() and cell.isascii():  # It has no letters.
        return False
    text = phrases.anywhere("kinds.harmless").sub("", phrases.plain(cell))
    if phrases.anywhere(f"kinds.{kind}-sure").search(text):
        return True
    if if_sure:
        return False
    is_il = kind == "linked" and _IL.search(text)
    return bool(is_il or phrases.anywhere(f"kinds.{kind}").search(text))


def _is_set(cell: str) -> bool:
    """Whether the cell holds a yes, a date, or an index ratio other than 1."""
    is_no = phrases.is_just(cell, "cells.no") or phrases.begins(cell, "cells.no-call")
    return not (numbers.is_missing(cell) or is_no or re.fullmatch(r"[01][.,]0*", cell))


def _unknown_types(table: BondTable) -> Reasons:
    """Each row's first type of bond, coupon or redemption that is not known to be plain."""
    lists = ["bonds.type"] if table.name == "held" else ["bonds.type", "bonds.bare-type"]
    columns, is_plain = table.matching(words(*lists)), cache(_is_plain)
    odd = (next((c for c in map(r.cell, columns) if not is_plain(c)), None) for r in table.rows)
    return [cell and f"of type {quoted(cell, 24)}" for cell in odd]


def _is_plain(cell: str) -> bool:
    # Whether a linked bond is wanted is settled before this.
    if numbers.is_missing(cell) or _says(cell, "linked"):
        return True
    rest = re.sub(rf"\b(?:{words('kinds.plain')})\b", "", phrases.plain(cell))
    return not any(word[0].isalpha() for word in rest.split())


def _pays_at_the_end(table: BondTable) -> Mask:
    at_the_end = _in_columns(table, terms.FREQUENCY, lambda cell: "maturity" in cell.lower())
    if not at_the_end.any():
        return at_the_end
    return at_the_end & (table.figures(table.first(terms.COUPON, terms.RATE)) > 0)


def _is_a_default_swap(table: BondTable) -> list[bool]:
    """The rows that say CDS in capitals. CDs are certificates of deposit."""
    others = _of_others(table)
    return [
        any(_CDS.search(cell) for index, cell in enumerate(row.cells) if index not in others)
        and not any(phrases.says(cell, "cells.deposit") for cell in row.cells)
        for row in table.rows
    ]


def _is_undated(table: BondTable) -> Mask:
    maturity = terms.maturity_column(table)
    cells = maturity.cells if maturity else ["known"] * len(table.rows)
    is_undated = [numbers.is_missing(c) or phrases.begins(c, "cells.undated") for c in cells]
    return np.array(is_undated, bool)


def _second_dates(table: BondTable) -> Reasons:
    """A reason for each row with a call, put or workout date before its maturity."""
    reasons: Reasons = [None] * len(table.rows)
    maturity = terms.maturity_column(table)
    for index in table.matching(words("bonds.second-date")) if maturity else ():
        column = table.column(index)
        for position, cell in enumerate(column.cells):
            if maturity and _is_earlier(cell, maturity.cells[position], table.date_order):
                reasons[position] = f"with an earlier date under {quoted(column.name, 24)}"
                table.details[table.rows[position].number] = f"{column.name} is {cell}"
    return reasons


def _is_earlier(cell: str, maturity: str, order: str | None) -> bool:
    days, ends = _readings(cell), _readings(maturity)
    if not days:
        return phrases.begins(cell, "cells.to-a-call")
    orders = days.keys() & ends.keys()
    orders = orders & {order} or orders
    return not orders or any(days[each] < ends[each] - _SAME_DAY for each in orders)


def _readings(cell: str) -> dict[str, dt.date]:
    written = terms.DATE_IN_TEXT.search(cell)
    return dates.of_cell(cell) or (dates.readings(written[0]) if written else {})


def _lower_yields(table: BondTable) -> Reasons:
    """A reason for each row whose yield to worst is too far below its yield to maturity."""
    reasons: Reasons = [None] * len(table.rows)

    def points(*lists: str) -> Array:
        return in_points(table, table.first(*map(words, lists))).values

    worst = np.fmin(points("bonds.yield-to-worst"), points("bonds.yield-to-call"))
    if np.isnan(worst).all():
        return reasons
    full = points(*YIELDS_TO_MATURITY)
    # The one column may be the other, compounded yearly instead of half-yearly.
    gaps, compounding = full - worst, worst**2 / 400
    if 2 * np.sum(np.abs(gaps - compounding) < 0.011) > np.sum(~np.isnan(gaps)):
        gaps = gaps - compounding
    gaps = np.nan_to_num(gaps).round(6)
    if not (gaps > 0).any():
        return reasons
    allowed = _WIDEST_GAP if np.median(gaps[gaps > 0]) <= _SMALL_GAP else _SMALL_GAP
    if ((gaps > _SMALL_GAP) & (gaps <= allowed)).any():
        table.notify(
            f"a yield to worst up to {allowed:g} points below the yield is put "
            "down to a call at par near maturity, and its bond is kept."
        )
    for position in np.flatnonzero(gaps > allowed).tolist():
        reasons[position] = "with a lower yield to worst"
        detail = f"it yields {worst[position]:g}% to worst, and {full[position]:g}% to maturity"
        table.details[table.rows[position].number] = detail
    return reasons


def in_points(table: BondTable, column: Column | None) -> Figures:
    """A column of yields in percent. A yield of exactly 0 is a filler."""
    values, errors = Figures.rounded(table.figures(column))
    is_bare = column and table.format.rate_unit != "percent" and not column.in_percent.any()
    are_fractions = is_bare and np.nan_to_num(np.abs(values)).max() < 0.2
    return Figures(np.where(values == 0, np.nan, values), errors).times(100 if are_fractions else 1)
