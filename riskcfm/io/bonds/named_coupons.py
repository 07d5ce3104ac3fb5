"""The coupons in bonds' names, as a check on the column of coupons."""

import re

from riskcfm.io.bonds import names, phrases
from riskcfm.io.bonds.table import BondTable, Reasons
from riskcfm.io.tables import numbers

_RATE = r"(?:\d+[ -])?\d/\d+|\d+(?:[.,]\d+)?"
_IN_PERCENT = re.compile(rf"(?<![\d./])({_RATE}) ?%")
# As terminals write it: T 4 1/4 05/15/35.
_AFTER_A_TICKER = re.compile(rf"^[A-Z]+ ({_RATE}) \d\d/\d\d(?:/\d+)?\b")
# As statements write it: TREASURY NOTE 3.5 08/15/27.
_BEFORE_A_DATE = re.compile(
    rf"(?<= )((?<!\d )(?:{_RATE})) (?:DUE |MAT )?\d{{1,4}}[-/.](?:\d\d?|[A-Z]{{3}})[-/.]\d\d", re.I
)
# A higher percentage in a name is a price or a share.
_HIGHEST = 30
# Either figure may be rounded to one decimal.
_ROUNDING = 0.051


def coupon_in(text: str) -> float | None:
    """The coupon in a name such as 4¼% Treasury Gilt 2027, or 0 for a bill or a strip."""
    if match := _IN_PERCENT.search(numbers.plain(text)):
        return _number(match[1])
    if phrases.says(text, "cells.no-coupon"):
        return 0.0
    match = _BEFORE_A_DATE.search(numbers.plain(text))
    return _number(match[1]) if match and _number(match[1]) <= _HIGHEST else None


def by_the_year(table: BondTable, coupons: list[float]) -> list[tuple[float, int | None]]:
    """Each row's yearly coupon, with its frequency if the column gives coupons per period."""
    shown = [_periods(coupon, named) for coupon, named in zip(coupons, _named(table), strict=True)]
    counts = [each[1] for each in shown if each]
    # In a table of yearly rates, a stray multiple is a fault in its row.
    table.has_coupons_per_period = 4 * sum(count > 1 for count in counts) > len(counts)
    if not table.has_coupons_per_period:
        return [(coupon, None) for coupon in coupons]
    table.notify(
        "the names show that the coupons are per period, so the yearly rates are taken from them."
    )
    return [each or (coupon, None) for each, coupon in zip(shown, coupons, strict=True)]


def doubts(table: BondTable, coupons: list[float]) -> Reasons:
    """A reason for each row whose name does not bear out its yearly coupon."""
    reasons: Reasons = []
    for row, coupon, named in zip(table.rows, coupons, _named(table), strict=True):
        # A strip may be named after the bond that it came from.
        is_strip = not coupon and any(phrases.says(c, "cells.no-coupon") for c in row.cells)
        if named and not is_strip and all(abs(each - coupon) > _ROUNDING for each in named):
            reasons.append("with another coupon in the name")
            table.details[row.number] = f"its name says {named[0]:g}%, and its coupon {coupon:g}%"
        elif coupon and not named and table.has_coupons_per_period:
            reasons.append("with no yearly coupon in the name")
        else:
            reasons.append(None)
    return reasons


def _periods(coupon: float, named: list[float]) -> tuple[float, int] | None:
    if not (coupon and named):
        return None
    count = min((1, 2, 4, 12), key=lambda each: abs(each * coupon - named[0]))
    return (named[0], count) if abs(count * coupon - named[0]) <= 0.006 * count else None


def _named(table: BondTable) -> list[list[float]]:
    columns = table.matching("|".join([*names.NAMES, names.DESCRIPTION]))
    by_row = []
    for row in table.rows:
        texts = [numbers.plain(row.cell(index)) for index in columns]
        written = [w for t in texts for w in _IN_PERCENT.findall(t) or _AFTER_A_TICKER.findall(t)]
        by_row.append([rate for rate in map(_number, written) if rate <= _HIGHEST])
    return by_row


def _number(text: str) -> float:
    return float(numbers.digits(text.replace(",", ".").replace("-", " ")) or "nan")
