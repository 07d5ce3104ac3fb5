"""Who owes a bond: one name for each company, however its bonds spell it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from riskcfm.market.bonds import Bond
from riskcfm.market.ratings import RISKLESS

_LEGAL_FORMS = (
    *("INC", "INCORPORATED", "CORP", "CORPORATION", "CO", "COMPANY", "COMPANIES", "LLC", "LLP"),
    *("LP", "PLC", "LTD", "LIMITED", "PTY", "PTE", "SA", "NV", "BV", "AG", "SE", "SPA", "SARL"),
    *("GMBH", "ASA", "DAC", "NA", "UA", "AND", "THE"),
)
# What tells one of a company's issues from another.
_OF_THE_ISSUE = re.compile(
    r"\(.*?(\)|$)|\b([EG]?MTN|144 ?A|REG ?S|(FXD?|FIX)[- ](TO[- ])?(FRN|FLT|FXD))\b|/THE\b| / .*",
    re.I,
)
# Exports cut a name at about this length, often in the middle of its legal form.
_CUT_AT = 30
_OF_A_STATE = re.compile(
    r"\b(treas\w*|tsy|governments?|govt|sovereigns?|gilts?|republic|kingdom|united states)\b", re.I
)
# With nothing but one of these ratings to go by, a bond may well be a state's.
_OF_SAFE_STATES = (None, "AAA", "AA+", "AA", "AA-")


class Obligor(NamedTuple):
    issuer: str
    """The bond's own id, if it names none."""
    sector: str | None
    rating: str | None
    is_named: bool
    is_corporate: bool
    """Whether anything shows that a company owes it."""

    @property
    def is_riskless(self) -> bool:
        return self.rating == RISKLESS


def without_the_issue(name: str) -> str:
    return " ".join(_OF_THE_ISSUE.sub(" ", name).split()) or name


@lru_cache(maxsize=50_000)
def issuer_key(name: str) -> str:
    """What a company's spellings share."""
    text = without_the_issue(name).upper().replace("&", " AND ")
    words = re.findall(r"\w+", re.sub(r"[.']", "", text))
    if len(name) >= _CUT_AT and len(words) > 1:
        words = words[: -1 if any(form.startswith(words[-1]) for form in _LEGAL_FORMS) else None]
    while len(words) > 1 and words[-1] in _LEGAL_FORMS:
        words.pop()
    return " ".join(words[1:] if words[:1] == ["THE"] and words[1:] else words) or name


def has_a_legal_form(name: str) -> bool:
    words = re.findall(r"\w+", without_the_issue(name).upper().replace(".", ""))
    return len(words) > 1 and words[-1] in _LEGAL_FORMS


def one_name_each(names: Iterable[str]) -> dict[str, str]:
    """For each spelling, the shortest of its company's."""
    spellings = defaultdict(set)
    for name in names:
        spellings[issuer_key(name)].add(name)
    shortest = {
        key: min(map(without_the_issue, found), key=lambda name: (len(name), name))
        for key, found in spellings.items()
    }
    return {name: shortest[key] for key, found in spellings.items() for name in found}


def obligors(bonds: Sequence[Bond | None], unrated: str | None) -> list[Obligor]:
    """``unrated`` is the rating of a bond with none. Payments of no known bond are riskless."""
    names = one_name_each(bond.issuer for bond in bonds if bond and bond.issuer)
    found = []
    for bond in bonds:
        if bond is None:
            found.append(Obligor("", None, RISKLESS, is_named=False, is_corporate=False))
            continue
        rating = bond.rating or unrated
        labels = [text for text in (bond.sector, bond.issuer) if text]
        is_a_state = any(_OF_A_STATE.search(t) and not has_a_legal_form(t) for t in labels)
        is_corporate = not is_a_state if labels else rating not in _OF_SAFE_STATES
        issuer, is_named = names.get(bond.issuer or "", bond.id), bond.issuer is not None
        found.append(
            Obligor(issuer, bond.sector, rating, is_named, is_corporate and rating != RISKLESS)
        )
    return found
