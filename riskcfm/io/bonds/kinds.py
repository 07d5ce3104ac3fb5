"""What each row of a table is: a plain bond, an inflation-linked one, or something else."""

import re

import numpy as np

from riskcfm.checks import Mask
from riskcfm.io.bonds import terms
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers

LINKED, NOMINAL = "inflation-linked (TIPS)", "not inflation-linked"
INDEX_RATIO = (
    r"((current|daily) )?(index(ation)?|idx|inflation|cpi|tips) (ratio|factor|coefficient)"
    r"|accrued principal|index ?verhältniszahl|coefficient d indexation"
)
YES, NO = ("y", "yes", "true", "x", "xd", "1"), ("n", "no", "false", "0", "nc")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!non-)(?<!non )(?<!not )(?<!no )\b(?:{pattern})(?!\w)", re.I)


# Bonds whose payments are not fixed: the words for them in a row, and the names of columns that
# hold a yes, a date or a ratio for them alone.
_NOT_FIXED = {
    LINKED: (
        _words(
            r"tip(?![ -]?top)s?|tii|infl(t?n|ation\w*|at)?|(index|idx|indx?)\W?(linked|li?nkd?|lkd)"
            r"|indexed|linkers?|i/l|i-l|ilb|ukti|ukgi|dbri|oat ?[€e]?i|btp ?[€e]?i|btp italia"
            r"|bund ?/ ?[€e]i|real (return|rtn)|rrb|cpi|rpi|hicp|index[ée]e|indicizzat\w"
            # IL is also Illinois.
            r"|(?<=\| )il(?= \||$)|(?<=% )il|(tsy|treasury|gilt|ukt|stk)\b[^|]*\bil"
            r"|il\b[^|]*\b(tsy|treasury|gilt|stk)"
        ),
        rf"{INDEX_RATIO}|(is )?(tips|linker|il|index linked|inflation( \w+)?)( indicator| flag)?",
    ),
    "floating-rate": (
        _words(r"frns?|float(ing|er)?|fltg?|flt rt|variable|var (rate|rt)|vrdn|cct ?eu"),
        r"(is )?(frn|floating( rate)?|floater)( indicator| flag)?",
    ),
    "callable": (
        _words(r"callable|call ?/ ?(put|sink|ext)|make.?whole|called|continuously call\w*|kündbar"),
        r"((next|nxt|first|par|earliest) )?call (date|dt|price|px)|(next|nxt|first) call"
        r"|(is )?callable( indicator| flag)?|call|call (feature|option|type)",
    ),
    "with payments that can change": (
        _words(r"sinkable|step.?(up|down|cpn|coupon)|convertible|pass.?through|defaulted"),
        r"(is )?(sinkable|convertible|defaulted)",
    ),
}
_NO_BOND = re.compile(
    r"equit(y|ies)|(mutual )?funds?|etfs?|futures?|fx|forwards?|swaps?|options?|other derivatives",
    re.I,
)


def reasons_to_leave_out(table: BondTable, linked: list[bool] | None) -> list[str | None]:
    """Why each row is no bond with known payments, or None if it is one.

    In real terms, ``linked`` marks the rows that are known from elsewhere to be indexed.
    """
    texts = table.texts()
    marked = {reason: _marked(table, texts, *signs) for reason, signs in _NOT_FIXED.items()}
    protection = table.first("call protect(ed|ion)")
    if protection is not None:
        marked["callable"] |= np.array([cell.lower() in NO for cell in protection.cells])
    if frequency := table.first(terms.FREQUENCY):
        at_the_end = np.array(["maturity" in cell.lower() for cell in frequency.cells])
        if at_the_end.any():
            pays = table.figures(table.first(terms.COUPON, terms.RATE)) > 0
            marked["with all interest paid at maturity"] = at_the_end & pays
    if linked is not None:
        marked = {NOMINAL: ~(marked.pop(LINKED) | linked)} | marked
    marked = {"cash, funds or undated": _is_no_bond(table)} | marked
    return [
        next((reason for reason, rows in marked.items() if rows[position]), None)
        for position in range(len(table.rows))
    ]


def is_bid(table: BondTable) -> list[bool]:
    """Some brokers give a bond's bid a row of its own."""
    actions = table.matching("action")
    return [
        any(cell.lower() in ("bid", "bids", "bid side") for cell in row.cells)
        or any(row.cell(index).lower() == "sell" for index in actions)
        for row in table.rows
    ]


def _marked(table: BondTable, texts: list[str], words: re.Pattern[str], heading: str) -> Mask:
    headed = table.matching(heading)
    return np.array(
        [
            bool(words.search(text)) or any(_is_set(row.cell(index)) for index in headed)
            for row, text in zip(table.rows, texts, strict=True)
        ]
    )


def _is_set(cell: str) -> bool:
    """A yes, a date, or an index ratio other than 1."""
    is_no = cell.lower() in NO or re.match(r"no[nt]\W?(call|appl)|bullet", cell, re.I)
    return not (numbers.is_missing(cell) or is_no or re.fullmatch(r"[01][.,]0*", cell))


def _is_no_bond(table: BondTable) -> Mask:
    found = np.zeros(len(table.rows), bool)
    if maturity := terms.maturity_column(table):
        found |= [
            numbers.is_missing(cell) or bool(re.match("perp|undated|open", cell, re.I))
            for cell in maturity.cells
        ]
    for index in table.matching(r"asset (class|type)|(security|instrument|product) type"):
        cells = table.column(index).cells
        found |= [bool(_NO_BOND.fullmatch(cell)) for cell in cells]
    return found
