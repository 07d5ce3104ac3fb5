"""What a column's name or a series' code says: its tenor, its curve and its kind of yield."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from riskcfm.io.tables.cells import key
from riskcfm.io.tables.numbers import plain

# Beside the kinds that make a curve: forward rates, which are not read, and zero rates
# compounded twice a year, which are converted.
FORWARD, HALF_YEARLY = "forward", "half-yearly zero"


class Label(NamedTuple):
    tenor: float
    """In years."""
    curve: str
    """What the names of one curve's tenors have in common."""
    kind: str | None
    is_code: bool = False


def _years(years: str | None, months: str | None = None) -> float:
    return float((years or "0").replace(",", ".")) + float((months or "0").replace(",", ".")) / 12


_KIND_OF_CODE = {
    "Y": "continuous",
    "SR": "continuous",
    "ZC": "continuous",
    "ZST": "zero",
    "PY": "par",
    "ZAR": "par",
}
# Each publisher's pattern, and how a match gives the tenor, the curve and the kind.
_CODES: dict[str, Callable[[re.Match[str]], tuple[float, str, str | None]]] = {
    # The Federal Reserve's fitted curves: SVENY10
    r"\b((?:SVEN|TIPS)(Y|PY|\d?F))(\d\d?)\b": lambda m: (
        _years(m[3]),
        m[1],
        _KIND_OF_CODE.get(m[2], FORWARD),
    ),
    # Its release H.15: RIFLGFCY10_N.B
    r"\bRIFLGFC(?:Y(\d\d)|M(\d\d))(_XII)?_N": lambda m: (
        _years(m[1], m[2]),
        "inflation-indexed" if m[3] else "nominal",
        "par",
    ),
    # The same on FRED: DGS10, DGS3MO
    r"^([DW]?(?:GS|FII))(?:(\d\d?)MO?|(\d\d?)(?:YR)?)$": lambda m: (
        _years(m[3], m[2]),
        m[1],
        "par",
    ),
    r"^THREEFY(\d\d?)$": lambda m: (_years(m[1]), "THREEFY", "continuous"),
    # The ECB: YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_10Y6M
    r"(?<![\w.])((?:\w+\.)*(SR|PY|IF))_(?=\d)(?:(\d\d?)Y)?(?:(\d\d?)M)?\b": lambda m: (
        _years(m[3], m[4]),
        m[1],
        _KIND_OF_CODE.get(m[2], FORWARD),
    ),
    # The Bundesbank: BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R10XX.R.A.A._Z._Z.A
    r"\.((ZST|ZAR)\.[\w.]*?)\.R(?:(\d\d)XX|(\d\d)(\d)X)\.": lambda m: (
        _years(m[3] or f"{m[4]}.{m[5]}"),
        m[1],
        _KIND_OF_CODE[m[2]],
    ),
    # The Bank of England's database, of short, medium and long gilts: IUDMNZC
    r"\bIU[DMQA]A?([SML])([NR](ZC|PY))\b": lambda m: (
        {"S": 5, "M": 10, "L": 20}[m[1]],
        m[2],
        _KIND_OF_CODE[m[3]],
    ),
    # The Bank of Canada, in hundredths of a year: ZC025YR
    r"^ZC(\d{3,4})YR$": lambda m: (int(m[1]) / 100, "ZC", "continuous"),
}
_NUMBER, _END = r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)[ _-]?", r"(?![a-z])"
_MONTHS = rf"{_NUMBER}(?:m|mos?|mths?|months?|monate?|mois|[ヶか]月){_END}"
_TERM = re.compile(
    rf"{_NUMBER}(?:y|yrs?|years?|j|jahren?|jahr|ans?|年){_END}(?:[ _]?{_MONTHS})?|{_MONTHS}"
    rf"|{_NUMBER}(?:w|wks?|weeks?){_END}"
    rf"|(?<![a-z\d])(?:y(\d\d?)(?:_?m(\d\d?))?|m(\d{{1,3}}))(?![a-z\d])"
)
# Words that differ along one curve, as in "3 month bill" and "10 year note".
_FILLER = re.compile(r"\b(t|bills?|notes?|bonds?|yields?|rates?|pct|percent)\b")
_NO_YIELD = re.compile(r"[_ ]flags$|spread|change|chg|breakeven|discount factor|volatility", re.I)


@lru_cache(maxsize=4096)
def label(text: str) -> Label | None:
    """None unless the text names a yield of one tenor."""
    text = plain(text)
    if len(text) > 400 or _NO_YIELD.search(text):
        return None
    for pattern, reading in _CODES.items():
        if found := re.search(pattern, text.upper()):
            return Label(*reading(found), is_code=True)
    terms = list(_TERM.finditer(text.lower()))
    if len(terms) != 1:
        return None
    years, and_months, months, weeks, *prefixed = terms[0].groups()
    tenor = _years(years or prefixed[0], and_months or months or prefixed[1] or prefixed[2])
    rest = _TERM.sub(" ", text.lower())
    curve = " ".join(_FILLER.sub(" ", key(re.sub(r"[()\[\]]", " ", rest))).split())
    return Label(tenor + _years(weeks) * 7 / 365.25, curve, kind_in(rest))


def kind_in(text: str) -> str | None:
    """The kind of yield that a name or a title speaks of, if it speaks of just one."""
    words = re.sub(r"[\W_]+", " ", text.lower())
    is_zero = re.search(r"\b(spot|zeros?|zc)\b", words)
    is_continuous = re.search(r"\bcontinuous|\bcont comp", words)
    if re.search(r"\bpar\b(?! an\b)|constant maturity|\bcmt\b", words):
        return None if is_zero else "par"
    if not is_zero and re.search(
        r"\b(forward|fwd)s? ?(rate|curve|yield|short end|$)|instantaneous", words
    ):
        return FORWARD
    if is_continuous:
        return "continuous"
    if is_zero:
        return HALF_YEARLY if re.search(r"semi ?annual|half ?yearly", words) else "zero"
    return None
