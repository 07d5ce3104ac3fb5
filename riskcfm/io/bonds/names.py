"""What the bonds in a table are called, and the coupons that their names give."""

import re
from collections import Counter, defaultdict

from riskcfm.io.bonds import phrases
from riskcfm.io.bonds.table import BondTable, Reasons, Terms
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.market.issuers import passes_its_check
from riskcfm.wording import some_of

_CUSIP, _ISIN, _SEDOL = words("bonds.cusip"), words("bonds.isin"), words("bonds.sedol")
IDS = (words("bonds.id"), _CUSIP, _ISIN, _SEDOL, words("bonds.local-code"))
NAMES = (words("bonds.ticker"), words("bonds.security"), words("bonds.name"))
# A spreadsheet takes a code such as 999000E69 for a number.
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.I)
_CODE = re.compile(r"\b(?:[A-Z]{2}[0-9A-Z]{9}\d|\d{3}[0-9A-Z]{5}\d)\b")
DESCRIPTION = words("bonds.description")
_RATE = r"(?:\d+[ -])?\d/\d+|\d+(?:[.,]\d+)?"
_IN_PERCENT = re.compile(rf"(?<![\d./])({_RATE}) ?%")
# As terminals write it: T 4 1/4 05/15/35.
_AFTER_A_TICKER = re.compile(rf"^[A-Z]+ ({_RATE}) \d\d/\d\d(?:/\d+)?\b")
# As statements write it: TREASURY NOTE 3.5 08/15/27.
_BEFORE_A_DATE = re.compile(
    rf"(?<= )((?<!\d )(?:{_RATE})) (?:DUE |MAT )?\d{{1,4}}[-/.](?:\d\d?|[A-Z]{{3}})[-/.]\d\d", re.I
)
# A higher percentage in a name is a price or a share.
_HIGHEST_COUPON = 30
# Either figure may be rounded to one decimal.
_ROUNDING = 0.051


def ids(table: BondTable, terms: list[Terms], *, tell: bool = False) -> list[str]:
    """An id for each row: its own, a code in its description, or one made of its terms."""
    column = table.find(*IDS) or table.find(*NAMES)
    if column is None:
        codes = _codes_in_descriptions(table)
        return _numbered(codes if all(codes) else list(map(_made_up, terms)))
    names = _mended(table, column)
    if lost := [position for position, name in enumerate(names) if _ROUNDED.fullmatch(name)]:
        exact = [[each for each in row if _CODE.fullmatch(each)] for row in aliases(table)]
        others = _numbered([exact[p][0] if exact[p] else _made_up(terms[p]) for p in lost])
        for position, other in zip(lost, others, strict=True):
            names[position] = other
    pairs = zip(column.cells, names, strict=True)
    changed = [f"{old} is {new}" for old, new in pairs if old != new]
    if changed and tell:
        table.notify(f"ids that a spreadsheet damaged are replaced: {some_of(changed, 2)}.")
    if any(map(numbers.is_missing, names)):
        for position, others in enumerate(aliases(table)):
            if numbers.is_missing(names[position]) and others:
                names[position] = others[0]
            elif not names[position]:
                raise column.error(position, "is no id. Give every bond one.")
    if len(set(names)) < len(names) and table.find(*IDS) is None:  # They name issuers.
        names = [f"{name} {_made_up(each)}" for name, each in zip(names, terms, strict=True)]
    return _distinct(table, names)


def aliases(table: BondTable) -> list[list[str]]:
    """Every id and name of each row, the most exact first."""
    columns = [table.first(name) or table.find(name) for name in (*IDS, *NAMES)]
    mended = [_mended(table, column) for column in columns if column]
    rows = zip(*mended, _codes_in_descriptions(table), strict=True)
    return [[str(cell) for cell in row if not numbers.is_missing(cell)] for row in rows]


def forms(*names: str) -> list[str]:
    """Each code as it may be written elsewhere: an ISIN holds the CUSIP or the SEDOL."""
    spellings = []
    for name in names:
        code = name.upper()
        inner = re.fullmatch(r"(?:US|CA|GB00)(\w{7}|\w{9})\d", code) if len(code) == 12 else None
        spellings += [name, code, *(inner.groups() if inner else ())]
    return spellings


def is_a_code(name: str) -> bool:
    """Whether it is a CUSIP or an ISIN."""
    return bool(_CODE.fullmatch(name))


def _made_up(terms: Terms) -> str:
    return f"{terms['coupon']:g}% {terms['maturity']}"


def _mended(table: BondTable, column: Column) -> list[str]:
    """CUSIPs and SEDOLs as they were before a spreadsheet took them for numbers or dates."""
    cells = [str(cell) for cell in column.cells]
    length = 9 if re.fullmatch(_CUSIP, column.key) else 7 if re.fullmatch(_SEDOL, column.key) else 0
    if not length:
        return cells
    isins = table.first(_ISIN)
    for position, cell in enumerate(cells):
        if numbers.is_missing(cell) or re.fullmatch(rf"[0-9A-Z*@#]{{{length},}}", cell):
            continue
        inner = forms(isins.cells[position])[2:] if isins else []
        if inner and len(inner[0]) == length:
            cells[position] = inner[0]
        elif length == 9 and re.fullmatch("[0-9]{6,8}", cell) and passes_its_check(cell.zfill(9)):
            cells[position] = cell.zfill(9)
    return cells


def _codes_in_descriptions(table: BondTable) -> list[str]:
    matches = map(_CODE.search, table.cells_in(table.first(DESCRIPTION)))
    return [code[0] if code else "" for code in matches]


def _numbered(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def _distinct(table: BondTable, names: list[str]) -> list[str]:
    rows = defaultdict(list)
    for name, row in zip(names, table.rows, strict=True):
        rows[name].append(str(row.number))
    for name, numbered in rows.items():
        if len(numbered) > 1:
            raise table.error(
                f"rows {some_of(numbered)} share the id {name!r}. Keep one, or give each its own."
            )
    return names


def coupon_in(text: str) -> float | None:
    """The coupon in a name such as 4¼% Treasury Gilt 2027, or 0 for a bill or a strip."""
    if match := _IN_PERCENT.search(numbers.plain(text)):
        return _number(match[1])
    if phrases.says(text, "cells.no-coupon"):
        return 0.0
    match = _BEFORE_A_DATE.search(numbers.plain(text))
    return _number(match[1]) if match and _number(match[1]) <= _HIGHEST_COUPON else None


def yearly_coupons(table: BondTable, coupons: list[float]) -> list[tuple[float, int | None]]:
    """Each row's yearly coupon, with its frequency if the column gives coupons per period."""
    shown = [
        _periods(coupon, named)
        for coupon, named in zip(coupons, _named_coupons(table), strict=True)
    ]
    counts = [each[1] for each in shown if each]
    # In a table of yearly rates, a stray multiple is a fault in its row.
    table.has_coupons_per_period = 4 * sum(count > 1 for count in counts) > len(counts)
    if not table.has_coupons_per_period:
        return [(coupon, None) for coupon in coupons]
    table.notify(
        "the names show that the coupons are per period, so the yearly rates are taken from them."
    )
    return [each or (coupon, None) for each, coupon in zip(shown, coupons, strict=True)]


def misnamed(table: BondTable, coupons: list[float]) -> Reasons:
    """A reason for each row whose name does not bear out its yearly coupon."""
    reasons: Reasons = []
    for row, coupon, named in zip(table.rows, coupons, _named_coupons(table), strict=True):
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


def _named_coupons(table: BondTable) -> list[list[float]]:
    columns = table.matching("|".join([*NAMES, DESCRIPTION]))
    by_row = []
    for row in table.rows:
        texts = [numbers.plain(row.cell(index)) for index in columns]
        written = [w for t in texts for w in _IN_PERCENT.findall(t) or _AFTER_A_TICKER.findall(t)]
        by_row.append([rate for rate in map(_number, written) if rate <= _HIGHEST_COUPON])
    return by_row


def _number(text: str) -> float:
    return float(numbers.digits(text.replace(",", ".").replace("-", " ")) or "nan")
