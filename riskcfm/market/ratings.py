"""Credit ratings, on the scale of S&P and Fitch. Moody's are put on it."""

import re
from collections.abc import Iterable

from riskcfm.errors import InputError, located

RISKLESS = "riskless"
_NOTCHED = [grade + notch for grade in ("AA", "A", "BBB", "BB", "B", "CCC") for notch in "+ -"]
SCALE = [RISKLESS, "AAA", *map(str.strip, _NOTCHED), "CC", "C", "D"]
"""From the best to the worst."""

_MOODYS = {"AAA": "AAA", "AA": "AA", "A": "A", "BAA": "BBB", "BA": "BB", "B": "B", "CAA": "CCC"}
_SPELLINGS = {rating.upper(): rating for rating in SCALE}
_SPELLINGS |= {
    theirs + number: ours + notch
    for theirs, ours in _MOODYS.items()
    for number, notch in (("", ""), ("1", "+"), ("2", ""), ("3", "-"))
    if ours + notch in SCALE
}
_SPELLINGS |= {"CA": "CC", "SD": "D", "RD": "D", "DD": "D", "DDD": "D"}
_UNRATED = {"", "NR", "WR", "WD", "NA", "NULL", "NONE", "UNRATED", "-", "--", "---"}
# Outlooks, watches, and the marks of a rating that is provisional, unsolicited or structured.
_WORDS = (
    r"MOODY'?S|FITCH|DBRS|OUTLOOK|(CREDIT ?)?WATCH|ON|STA(BLE)?|POS(ITIVE)?|NEG(ATIVE)?"
    r"|DEV(ELOPING)?|EVOLVING|RUR|R?W[NPE]|CW[NP]|PRELIM(INARY)?"
)
_REMARK = re.compile(
    r"\(.*?\)|/?\s*\*[+-]?|\bN[./][AR]\b\.?|^#N/A.*|\bNOT RATED\b|\bWITHDRAWN\b|\bS&P\b"
    rf"|\b({_WORDS})\b"
)
# Any other word in brackets is a country, within which even a weak issuer may be AAA.
_NATIONAL = re.compile(
    rf"\((?!({_WORDS}|SF|EXP\w*|PROV\w*|UNSOL\w*|PI|HYB|CR|LT|NR|WR|STB|HIGH|MID\w*|LOW|DEFAULT)\))"
    r"[A-Z]{2,}\)|\bNATIONAL\b"
)
# DBRS writes its notches as BBB (high), or BBBH.
_NOTCH_IN_WORDS = re.compile(r"\b(AA?|B{1,3}|CCC) ?\(?(?:(H)(?:IGH)?|L(?:OW)?)\b\)?")
# Short-term ratings. Those that look like long-term ones are known by following the outlook.
_SHORT_TERM = re.compile(
    r"\b(A-[123]|P-?[123]|F-?[123]|R-[123]|NP)\b\+?|(?<=/)\s*(STABLE|POSITIVE|NEGATIVE|DEVELOPING"
    r"|(CREDIT ?)?WATCH \w+)\s*/\s*[BCD]\s*$"
)
_ONE = re.compile(r"(.*?)(?:U|E|SF|PI)?")


def ratings_in(text: str) -> list[str]:
    """Every long-term rating in a text such as "Baa1/BBB+ (neg)". An unrated bond has none."""
    plain = text.upper().replace("\u2212", "-").replace("\u2013", "-")
    if _NATIONAL.search(plain):
        raise InputError(f"{text!r} is on a national scale. Give the global rating, like BBB+.")
    plain = _NOTCH_IN_WORDS.sub(lambda match: match[1] + ("+" if match[2] else "-"), plain)
    plain = _REMARK.sub(" ", _SHORT_TERM.sub(" ", plain))
    ratings = []
    for word in re.split(r"[\s/,;|:]+", re.sub(r"(?<=[ABC]) ([+-])(?![\w-])", r"\1", plain)):
        if word in _UNRATED:
            continue
        bare = _ONE.fullmatch(word)
        if bare is None or bare[1] not in _SPELLINGS:
            raise InputError(f"{text!r} is no rating. Write it like BBB+, Baa1, NR or {RISKLESS}.")
        ratings.append(_SPELLINGS[bare[1]])
    return ratings


def second_best(ratings: Iterable[str]) -> str | None:
    """The rule of banks and insurers: the worse of two, and the middle of three."""
    best_two = sorted(ratings, key=SCALE.index)[:2]
    return best_two[-1] if best_two else None


def checked_rating(name: str, text: object) -> str | None:
    if text is None:
        return None
    if not isinstance(text, str):
        raise InputError(f"{name} must be text such as BBB+, not {text!r}.")
    if text in SCALE:
        return text
    with located(name):
        return second_best(ratings_in(text))


def grade(rating: str) -> str:
    """The rating without its notch."""
    return rating.rstrip("+-")
