"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from riskcfm.io.tables.sheets import Exact

_CURRENCY = re.compile(
    r"(?:US|[ACS]|HK|NZ)?[$£€¥₹]|\b(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY)|(?<=\d)(?:USD|EUR|GBP)"
)
_CODES = {"$": "USD", "US$": "USD", "£": "GBP", "€": "EUR", "¥": "JPY"}
_DIGITS = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = r"\d{1,3}(?:G\d\d)*(?:G\d{3})+"
_VALID = {
    decimal: re.compile(
        rf"[+-]?(?:\d*|(?!0){_GROUPED.replace('G', group)})(?:{mark}\d*)?(?:[eE][+-]?\d+)?"
    )
    for decimal, mark, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_FRACTION = re.compile(r"(?:(\d+) )?(\d+)/([248]|16|32|64)")
# A footnote's mark, or a letter of another encoding that was read as Windows-1252.
_SUPERSCRIPT = re.compile("[¹²³⁰⁴-⁹]")
_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "na", "n.a.", "none", "null"}


def is_missing(text: str) -> bool:
    """A blank, or a filler such as ``--`` or ``#N/A Field Not Applicable``."""
    return text.lower() in _MISSING or text.upper().startswith("#N/A")


def plain(text: str) -> str:
    """Full-width digits, no-break spaces, vulgar fractions and dashes, in ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)([¼-¾⅐-⅞])", r" \1", text))
    return text.translate({0x2212: "-", 0x2013: "-", 0x2044: "/", 0x2019: "'"})


def digits(text: str) -> str | None:
    """A number without its currency, percent sign and spacing; None if it is no number."""
    if _DIGITS.fullmatch(text):
        return text
    if _SUPERSCRIPT.search(text):
        return None
    bare = _CURRENCY.sub("", plain(text)).replace("%", "").strip()
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1].strip()
    elif bare.endswith("-"):
        bare = "-" + bare[:-1].strip()
    if fraction := _FRACTION.fullmatch(bare):
        return Exact(int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3]))
    bare = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))|(?<=^-) +", "", bare)
    if not _DIGITS.fullmatch(bare):
        return None
    return Exact(bare) if isinstance(text, Exact) else bare


def readings(number: str) -> dict[str, float]:
    """The value under each decimal mark that can read these digits."""
    if isinstance(number, Exact) or not ("," in number or "." in number):
        values = dict.fromkeys(_VALID, float(number))
    else:
        texts = {"point": number.replace(",", "")}
        texts["comma"] = number.replace(".", "").replace(",", ".")
        values = {mark: float(texts[mark]) for mark in _VALID if _VALID[mark].fullmatch(number)}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    options = (readings(number) for number in map(digits, cells) if number)
    return {mark for option in options if len(option) == 1 for mark in option}


def currencies(cells: Iterable[str]) -> set[str]:
    return {_CODES.get(sign, sign) for cell in cells for sign in _CURRENCY.findall(cell)}
