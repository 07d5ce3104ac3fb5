"""The words that the readers know. They are data: ``words.csv`` holds them all."""

import csv
import re
from collections import defaultdict
from functools import cache
from importlib.resources import files

_PART = re.compile(r"\[(.*?)\]|\((.*?)\)|(\S+)")


def words(*names: str) -> str:
    """A regular expression for any phrase of these lists, such as "bonds.maturity"."""
    return "|".join(_pattern(phrase) for name in names for phrase in _lists()[name])


@cache
def _lists() -> dict[str, list[str]]:
    lists: dict[str, list[str]] = defaultdict(list)
    lines = files("riskcfm.io").joinpath("words.csv").read_text(encoding="utf-8").splitlines()
    for name, phrases in csv.reader(line for line in lines if line and line[0] != "#"):
        lists[name] += [phrase.strip() for phrase in phrases.split(";")]
    return dict(lists)


def _pattern(phrase: str) -> str:
    pattern, has_begun = "", False
    for optional, choice, word in _PART.findall(phrase):
        options = [re.escape(each.strip()) for each in (optional or choice or word).split("|")]
        part = "(?:" + "|".join(options).replace(r"\*", r"\w*").replace(r"\ ", " ") + ")"
        if optional:
            pattern += f"(?: {part})?" if has_begun else f"(?:{part} )?"
        else:
            pattern, has_begun = pattern + " " * has_begun + part, True
    return pattern
