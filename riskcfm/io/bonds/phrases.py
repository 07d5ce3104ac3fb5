"""Finding the readers' words in cells."""

import re
from functools import cache, lru_cache

from riskcfm.io.words import words

_INITIAL = re.compile(r"\b([^\W\d_])\.")
_WORD = re.compile(r"(?:[^\W_]|€)+|%")


@lru_cache(maxsize=4096)
def plain(cell: str) -> str:
    """A cell as ``words.csv`` would write it: in lower case, and without punctuation."""
    return " ".join(_WORD.findall(_INITIAL.sub(r"\1", cell.lower())))


@cache
def anywhere(*lists: str) -> re.Pattern[str]:
    """Finds a phrase of these lists in plain text, unless it is denied, as in non-callable."""
    return re.compile(rf"(?<!\bnon )(?<!\bnot )(?<!\bno )(?<!\w)(?:{words(*lists)})(?!\w)")


def says(cell: str, *lists: str) -> bool:
    return bool(anywhere(*lists).search(plain(cell)))


def begins(cell: str, *lists: str) -> bool:
    return bool(anywhere(*lists).match(plain(cell)))


def is_just(cell: str, *lists: str) -> bool:
    return bool(anywhere(*lists).fullmatch(cell.lower()))
