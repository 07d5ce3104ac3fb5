"""Who owes a bond: one issuer for each company, by its names, its CUSIPs and its parent."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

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
# These say the same at the end of a name, though elsewhere they may be a part of it.
_AT_THE_END = re.compile(
    r"([\s,]+(SER(IES)?\.? [\w-]+|NOTES?|NTS?|BONDS?|BDS?|DEB(S|ENTURES?)?|MTNS|BE|SR|SNR|SENIOR|JR"
    r"|SUB(ORDINATED)?|(UN)?SEC(URED|D)?|GTD|GLBL|MED(IUM)?[- ]TERM|(1ST|FIRST) (MTG|MORTGAGE)"
    r"|CPN|FIXED|DUE|CALL(ABLE)?|MAKE WHOLE|M/W)\.?)+$",
    re.I,
)
# A CUSIP, alone or in an ISIN. Its first six characters are the issuer's, and a bond's next two
# hold a letter. Those from 99000 on are free for anyone's own use, and 000000 is nobody's.
_CUSIP = re.compile(r"(?:US|CA)?((?!99\d{3}|0{6})[0-9A-Z]\d\d[0-9A-Z]{3})(?!\d\d)[0-9A-Z]{2}\d\d?")
# Exports cut a name at about this length, often in the middle of its legal form.
_CUT_AT = 30
# The US Treasury's CUSIPs, and Canada's and Germany's own codes.
_ID_OF_A_STATE = re.compile(r"(US)?912\w{6,7}|(CA)?135087\w{3,4}|DE000(1|BU)\w{5,6}")
_GOVERNMENT = re.compile(
    r"\b(treas(ury|uries)?|tsy|ust|gov(ernments?|t)?|gilts?|bund(es(rep|anl|obl|schatz)\w*)?"
    r"|staatsanleihen?)\b"
)
# A government's name has some of these words, and no others but those that may stand beside them.
_OF_A_STATE = re.compile(
    rf"{_GOVERNMENT.pattern}|\b(usa?|united (states|kingdom)|uk|germany|deutschland|france|french"
    r"|japan|canada|australia|netherlands|switzerland|swiss|sweden|norway|denmark|austria|finland"
    r"|new zealand)\b"
)
_BESIDE_A_STATE = re.compile(
    r"\b(of|the|and|america|hm|great britain|northern ireland|federal|republic|kingdom|state"
    r"|commonwealth|confederation|dep(artmen)?t|sovereigns?|(bill|note|bond|strip|nt|bd)s?|n b"
    r"|securities|stock|debt|conv(entional)?|nominal|fixed|income|zero|coupon|principal|interest"
    r"|infl\w*|index(ed)?|linked|protected|tips|green|cash|other)\b"
)
# Any state may be called so, and only a rating tells a safe one.
_SOVEREIGN = re.compile(r"sovereigns?( bonds?| debt)?|(republic|kingdom|government) of .*", re.I)
# With nothing but one of these ratings to go by, a bond may well be a state's.
_OF_SAFE_STATES = (None, "AAA", "AA+", "AA", "AA-")


class Obligor(NamedTuple):
    issuer: str
    """The bond's own id, if it names none."""
    sector: str | None
    rating: str | None
    is_named: bool
    can_default: bool
    """Whether it can default even with no default rates: a company, or a state that is not safe."""
    names: tuple[str, ...] = ()
    """Every name of this issuer, if different ones were merged."""

    @property
    def is_riskless(self) -> bool:
        return self.rating == RISKLESS


def without_the_issue(name: str) -> str:
    return _AT_THE_END.sub("", " ".join(_OF_THE_ISSUE.sub(" ", name).split())) or name


@lru_cache(maxsize=50_000)
def issuer_key(name: str) -> str:
    """A company's name in a form that is the same for all of its spellings."""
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
    """Map each name to the shortest spelling of the same company."""
    spellings = defaultdict(set)
    for name in names:
        spellings[issuer_key(name)].add(name)
    shortest = {
        key: min(map(without_the_issue, spelt), key=lambda name: (len(name), name))
        for key, spelt in spellings.items()
    }
    return {name: shortest[key] for key, spelt in spellings.items() for name in spelt}


def obligors(
    bonds: Sequence[Bond | None], unrated: str | None, parents: Mapping[str, str]
) -> list[Obligor]:
    """Who owes each bond. One with no rating gets ``unrated``, and None is riskless."""
    known = [bond for bond in bonds if bond]
    prefixes = _cusip_prefixes(known)
    companies, by_bond = iter(_companies(known, prefixes, parents)), []
    for bond in bonds:
        if bond is None:
            by_bond.append(Obligor("", None, RISKLESS, is_named=False, can_default=False))
            continue
        rating, (issuer, names) = bond.rating or unrated, next(companies)
        name = bond.issuer or (issuer if names else None)
        can_default = _can_default(bond, name, rating, has_a_cusip=bond.id in prefixes)
        merged = names if len(names) > 1 else ()
        by_bond.append(Obligor(issuer, bond.sector, rating, bool(names), can_default, merged))
    return by_bond


def _can_default(bond: Bond, name: str | None, rating: str | None, *, has_a_cusip: bool) -> bool:
    """The rating decides first, then the id, then the sector, and the name last."""
    if rating == RISKLESS or bond.rating not in _OF_SAFE_STATES:
        return rating != RISKLESS
    if _ID_OF_A_STATE.fullmatch(bond.id.upper()):
        return False
    is_of_another_sector = bool(_other_words(bond.sector))
    if is_a_state(name) and not is_of_another_sector:
        return False
    if rating not in _OF_SAFE_STATES or is_of_another_sector or has_a_legal_form(name or ""):
        return True
    if _GOVERNMENT.search(_letters(bond.sector)):
        return False
    if rating and any(_SOVEREIGN.fullmatch(text or "") for text in (bond.sector, name)):
        return False
    return bool(name or bond.sector or has_a_cusip)


def is_a_state(text: str | None) -> bool:
    """Whether all of a name or a sector is that of a government whose bonds are a benchmark."""
    return bool(_OF_A_STATE.search(_letters(text))) and not _other_words(text)


def _other_words(text: str | None) -> list[str]:
    return _BESIDE_A_STATE.sub("", _OF_A_STATE.sub("", _letters(text))).split()


def _letters(text: str | None) -> str:
    return " ".join(re.findall("[a-z]+", (text or "").lower().replace(".", "")))


def passes_its_check(code: str) -> bool:
    """Whether a CUSIP's or an ISIN's last digit is the one that its other characters give."""
    values = [int(character, 36) for character in code]
    if len(code) == 12:
        values = list(map(int, "".join(map(str, values))))
    weighted = (value * (1 + place % 2) for place, value in enumerate(reversed(values)))
    return sum(sum(divmod(each, 10)) for each in weighted) % 10 == 0


def _cusip_prefixes(bonds: list[Bond]) -> dict[str, str]:
    """By id, the issuer's part of each CUSIP. One in ten of a house's ids passes by chance."""
    checks: dict[str, dict[str, bool]] = defaultdict(dict)
    for id in (bond.id for bond in bonds if len(bond.id) in (9, 12)):
        if code := _CUSIP.fullmatch(id.upper()):
            checks[code[1]][id] = passes_its_check(id)
    sound = [prefix for prefix, own in checks.items() if 2 * sum(own.values()) > len(own)]
    return {id: prefix for prefix in sound for id in checks[prefix]}


def goes_by(obligor: Obligor) -> set[str]:
    """The keys of all the names by which a limit may call this issuer."""
    return set(map(issuer_key, obligor.names or [obligor.issuer]))


def _companies(
    bonds: list[Bond], prefixes: Mapping[str, str], parents: Mapping[str, str]
) -> list[tuple[str, tuple[str, ...]]]:
    """Each bond's issuer, and the distinct names that it has."""
    spelt = one_name_each([*(bond.issuer for bond in bonds if bond.issuer), *parents.values()])
    names = {issuer_key(name): name for name in spelt.values()}
    marks = [_marks(bond, prefixes.get(bond.id)) for bond in bonds]
    groups = DisjointSet(mark for own in marks for mark in own)
    for first, *others in marks:
        for other in others:
            groups.merge(first, other)
    for child, parent in parents.items():
        own = [("name", issuer_key(parent)), ("name", issuer_key(child)), ("CUSIP", child.upper())]
        for mark in own:
            groups.add(mark)
            groups.merge(own[0], mark)

    # A parent gives its name, and otherwise the one that most bonds have.
    counts = Counter(name for own in marks for kind, name in own if kind == "name")
    tops = set(map(issuer_key, parents.values())) - set(map(issuer_key, parents))
    known: dict[tuple[str, str], tuple[str, tuple[str, ...]]] = {}
    for group in groups.subsets():
        keys = [key for kind, key in group if kind == "name" and key in names]
        keys.sort(key=lambda key: (key not in tops, -counts[key], len(key), key))
        ids = [id for kind, id in group if kind == "bond"]
        nameless = ids[0] if len(ids) == 1 else " ".join(min(group))
        listed = tuple(names[key] for key in keys)
        known |= dict.fromkeys(group, (listed[0] if listed else nameless, listed))
    return [known[own[0]] for own in marks]


def _marks(bond: Bond, prefix: str | None) -> list[tuple[str, str]]:
    """A bond's issuer's name and CUSIP prefix. Bonds that share either share an issuer."""
    marks = [("name", issuer_key(bond.issuer)) if bond.issuer else ("bond", bond.id)]
    if prefix and bond.rating != RISKLESS:
        marks.append(("CUSIP", prefix))
    return marks
