"""What a column's name or a series' code says: its tenor, its curve and its kind of yield."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from riskcfm.io.tables.cells import key
from riskcfm.io.tables.numbers import plain
from riskcfm.io.words import words
from riskcfm.market.zero_rates import PAR_KINDS

# Beside the kinds that make a curve: forward rates, which are not read, and what is converted.
# "zero" leaves the compounding open, and ANNUAL does not.
FORWARD, HALF_YEARLY, ANNUAL, DISCOUNT = "forward", "half-yearly zero", "annual", "discount"


class Label(NamedTuple):
    tenor: float
    """In years."""
    curve: str
    """What the names of one curve's tenors have in common."""
    kind: str | None
    is_code: bool = False


def _years(years: str | None, months: str | None = None) -> float:
    return float((years or "0").replace(",", ".")) + float((months or "0").replace(",", ".")) / 12


# Each form of code, with @ for the part in the table of words; and its tenor and curve.
_Reading = Callable[[re.Match[str]], tuple[float, str]]
_FORMS: dict[str, tuple[str, _Reading]] = {
    "years": (r"\b(@)(\d\d?)\b", lambda m: (_years(m[2]), m[1])),
    "h15": (
        r"\b(?:@)(?:Y(\d\d)|M(\d\d))(_XII)?_N",
        lambda m: (_years(m[1], m[2]), "inflation-indexed" if m[3] else "nominal"),
    ),
    "fred": (r"^(@)(?:(\d\d?)MO?|(\d\d?)(?:YR)?)$", lambda m: (_years(m[3], m[2]), m[1])),
    "ecb": (
        r"(?<![\w.])((?:\w+\.)*(?:@))_(?=\d)(?:(\d\d?)Y)?(?:(\d\d?)M)?\b",
        lambda m: (_years(m[2], m[3]), m[1]),
    ),
    "bundesbank": (
        r"\.((?:@)\.[\w.]*?)\.R(?:(\d\d)XX|(\d\d)(\d)X)\.",
        lambda m: (_years(m[2] or f"{m[3]}.{m[4]}"), m[1]),
    ),
    # Short, medium and long gilts.
    "boe": (r"\bIU[DMQA]A?([SML])(@)\b", lambda m: ({"S": 5, "M": 10, "L": 20}[m[1]], m[2])),
    "hundredths": (r"^(@)(\d{3,4}(?=YR)|\d{1,4}(?=D))(?:YR|D)$", lambda m: (int(m[2]) / 100, m[1])),
    "dotted": (r"^(@)\.(\d\d?)YR\.", lambda m: (_years(m[2]), m[1])),
}


def _codes() -> Iterator[tuple[re.Pattern[str], _Reading, str]]:
    for form, (syntax, reading) in _FORMS.items():
        for kind in (*PAR_KINDS, ANNUAL, "continuous", DISCOUNT, FORWARD):
            with suppress(KeyError):  # Few forms have a list for every kind.
                pattern = syntax.replace("@", words(f"code.{form}.{kind}"))
                yield re.compile(pattern, re.I), reading, kind


_CODES = list(_codes())
_NUMBER, _END = r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)[ _-]?", r"(?![a-z])"
_MONTHS = rf"{_NUMBER}(?:m|mos?|mths?|months?|monate?|mois|[ヶか]月){_END}"
_TERM = re.compile(
    rf"{_NUMBER}(?:y|yrs?|years?|j|jahren?|jahr|ans?|年){_END}(?:[ _]?{_MONTHS})?|{_MONTHS}"
    rf"|{_NUMBER}(?:w|wks?|weeks?){_END}"
    rf"|(?<![a-z\d])(?:y(\d\d?)(?:_?m(\d\d?))?|m(\d{{1,3}}))(?![a-z\d])"
)
# An average over bonds of "1 to 3 years" has no one tenor.
_RANGE = re.compile(r"\d ?(y|yrs?|years?)?[ _]?to[ _]?\d+[ _-]?y|\b\d\d?-\d\d? ?y", re.I)
_FILLER = re.compile(rf"\b({words('curve.filler')})\b")
_NO_YIELD = re.compile(rf"[_ ]flags$|{words('curve.no_yield')}", re.I)


@lru_cache(maxsize=4096)
def label(text: str) -> Label | None:
    """None unless the text names a yield of one tenor."""
    text = plain(text)
    if len(text) > 400 or _NO_YIELD.search(text):
        return None
    for pattern, reading, kind in _CODES:
        if match := pattern.search(text.upper()):
            return Label(*reading(match), kind, is_code=True)
    terms = list(_TERM.finditer(text.lower()))
    if len(terms) != 1 or _RANGE.search(text):
        return None
    years, and_months, months, weeks, *prefixed = terms[0].groups()
    tenor = _years(years or prefixed[0], and_months or months or prefixed[1] or prefixed[2])
    rest = _TERM.sub(" ", text.lower())
    curve = " ".join(_FILLER.sub(" ", key(re.sub(r"[()\[\]]", " ", rest))).split())
    return Label(tenor + _years(weeks) * 7 / 365.25, curve, kind_in(rest))


def kind_in(text: str) -> str | None:
    """The kind of yield that a name or a title speaks of, if it speaks of just one."""
    spaced = re.sub(r"[\W_]+", " ", text.lower())

    def says(name: str, then: str = r"\b") -> bool:
        return bool(re.search(rf"\b({words(f'curve.says_{name}')}){then}", spaced))

    # "Zero rates and discount factors" speaks of two.
    if says("factor") and not re.search(r"\b(rate|yield)s?\b", spaced):
        return DISCOUNT
    if says("par", r"\b(?! an\b)"):  # "Par an" is French for "a year".
        if says("zero"):
            return None
        if says("half_yearly") or not (says("annual_coupons") or says("continuous_coupons")):
            return "par"
        return "par-annual" if says("annual_coupons") else "par-continuous"
    is_forward = says("forward", " ?(rate|curve|yield|short end|$)") or "instantaneous" in spaced
    if is_forward and not says("zero"):
        return FORWARD
    if says("continuous"):
        return "continuous"
    if not says("zero"):
        return None
    return HALF_YEARLY if says("half_yearly") else ANNUAL if says("annual") else "zero"
