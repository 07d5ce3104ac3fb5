"""The index ratios of inflation-linked bonds: from their rows, or from their terms and the CPI."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError, located, notify
from riskcfm.io.bonds import names, terms
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.bonds.kinds import INDEX_RATIO
from riskcfm.io.bonds.table import BondTable, Terms
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.words import words
from riskcfm.market.coupons import Coupons
from riskcfm.market.inflation import index_ratio
from riskcfm.wording import some_of

HOW_TO_GIVE = (
    "Add a column `index ratio`, or give --linked-terms FILE and --cpi FILE "
    "(linked_terms= and cpi= in Python)."
)
_BASE = rf"({words('linked-terms.base')})( \d+)?"
_DATED = (words("linked-terms.dated"), words("linked-terms.issued"))
_LAYOUT = Layout(
    "inflation-linked bonds' terms",
    "id, and base CPI or dated date",
    named_columns("|".join([*names.IDS, terms.MATURITY]), "|".join([_BASE, *_DATED]), least=2),
    name="linked-terms",
)
_EIGHT_MONTHS = re.compile(r"(?<![\d.,])\b(8|eight)\W?(m|mths?|months?)\b", re.I)
_ABOUT_LAG = re.compile(rf"\b({words('linked-terms.about_lag')})\b", re.I)
_OLD_GILT = re.compile(rf"\b({words('linked-terms.old_gilt')})\b", re.I)
# A word for a gilt, or a British ISIN.
_GILT = re.compile(rf"\b((?i:{words('linked-terms.gilt')})|GB00\w{{8}})\b")
# The last gilts with the old lag. They pay 2% or more, and were priced with their inflation.
_OLD_GILTS = {(2.5, "2024-07-17"), (4.125, "2030-07-22"), (2, "2035-01-26")}
_OLD_COUPON, _OLD_PRICE = 2, 190
_LEAST, _MOST = 0.5, 20
# Deflation has not taken a ratio this low. Rebasing the index does.
_LEAST_UNCHECKED = 0.95


class _Linkage(NamedTuple):
    base: float
    dated: dt.date | None
    has_old_lag: bool
    is_issue_date: bool
    """Whether ``dated`` is only the day of issue, which may come after the dated date."""
    is_gilt: bool


class Indexing:
    """What is known about index ratios on one day."""

    def __init__(
        self,
        today: dt.date | None,
        linked_terms: PathLike | None,
        cpi: PathLike | None,
        format: TableFormat | None,
    ) -> None:
        if linked_terms is not None and cpi is None:
            raise InputError("Give --cpi with --linked-terms: an index ratio needs both.")
        self._terms: dict[object, _Linkage] = {}
        if linked_terms is not None and cpi is not None:
            if today is None:
                raise InputError("An index ratio needs the settlement date. Give --date.")
            self._today, self._source = today, cpi
            self._terms, self._cpi = read_terms(linked_terms, format), read_cpi(cpi, format)

    def known_to_be_linked(self, table: BondTable) -> list[bool]:
        """The rows that the terms list. A ratio of 1 marks a row only if no row has another."""
        ratios = table.figures(table.find(INDEX_RATIO))
        all_one = (ratios == 1) & (np.nan_to_num(ratios, nan=1) == 1).all()
        listed = [self._find(aliases, {}) is not None for aliases in names.aliases(table)]
        return (all_one | listed).tolist()

    def have_old_lag(self, table: BondTable, described: list[Terms], prices: Array) -> Mask:
        """The gilts that are indexed with a lag of eight months, and so priced another way."""
        lags = table.figures(table.first(words("linked-terms.lag")))
        rows = zip(_say_old_lag(table), names.aliases(table), described, prices, lags, strict=True)
        marked = [
            lag == 8
            or said
            or (each["coupon"], str(each["maturity"])) in _OLD_GILTS
            or (each["coupon"] >= _OLD_COUPON and price > _OLD_PRICE)
            or bool((listed := self._find(aliases, each)) and listed.has_old_lag)
            for said, aliases, each, price, lag in rows
        ]
        return np.array(marked)

    def ratios(self, table: BondTable, described: list[Terms]) -> Array:
        """Each row's own ratio, or else the one that its terms give; NaN if there is neither."""
        stated, worked = _stated_ratios(table), np.full(len(table.rows), np.nan)
        from_issue, with_base = [], {}
        texts = table.texts()
        for position, aliases in enumerate(names.aliases(table)):
            if not (listed := self._find(aliases, described[position])):
                continue
            is_needed = np.isnan(stated[position]) and bool(described[position])
            if listed.dated and listed.is_issue_date and np.isnan(listed.base):
                # A gilt is indexed from its first issue; others from the coupon date before.
                if not (listed.is_gilt or _GILT.search(texts[position])):
                    listed = listed._replace(dated=_coupon_date(listed.dated, described[position]))
                if not is_needed:  # A guess tells nothing against the row's own ratio.
                    continue
                from_issue.append(f"{table.rows[position].number} ({listed.dated})")
            elif is_needed and listed.base > 0:
                with_base[position] = listed
            with located(self._source):
                worked[position] = self._ratio(listed)
        if from_issue:
            table.notify(
                "the terms give only issue dates, so indexing is taken to start "
                "on the coupon date before, or for a gilt on that day: row "
                f"{some_of(from_issue, 3)}. A column `dated date` or `base CPI` settles it."
            )
        self._check_bases(table, with_base, worked)
        # A ratio so low comes of a rebased index, and says nothing against the row's own.
        differs = (np.abs(stated / worked - 1) > 0.002) & (worked >= _LEAST_UNCHECKED)
        if stale := np.flatnonzero(differs).tolist():
            rows = [f"{table.rows[p].number} ({stated[p]:g}, not {worked[p]:g})" for p in stale]
            fault = f"its index ratios are not those of {self._today}, in row {some_of(rows, 3)}."
            if table.name != "held":
                raise table.error(
                    f"{fault} Give {table.to_drop(table.find(INDEX_RATIO))} to use the CPI's, or "
                    "leave out --linked-terms to use its own."
                )
            table.notify(f"{fault} A bond that is not quoted takes the smaller.")
            stated[stale] = np.minimum(stated, worked)[stale]
        return np.where(np.isnan(stated), worked, stated)

    def _check_bases(self, table: BondTable, listed: dict[int, _Linkage], ratios: Array) -> None:
        """Doubt bases that cannot be checked on a dated date, in case the index was rebased."""
        unchecked = [
            p for p, own in listed.items() if not (own.dated and self._cpi.covers(own.dated))
        ]
        if low := [position for position in unchecked if ratios[position] < _LEAST_UNCHECKED]:
            raise InputError(
                f"{table.source}, row {table.rows[low[0]].number}: its base of "
                f"{listed[low[0]].base:g} gives an index ratio of {ratios[low[0]]:g}, so the index "
                f"in {self._source} seems to have been rebased. Give both on one base, or add a "
                "column `index ratio`."
            )
        if unchecked and len(unchecked) == len(listed):
            notify(
                f"{self._source} is taken to be on the same base as the bonds' terms. If it was "
                "rebased, the index ratios are wrong. To have that checked, give the terms a "
                "`dated date`, and an index that goes back to it."
            )

    def _find(self, aliases: list[str], described: Terms) -> _Linkage | None:
        keys: list[object] = [*names.forms(*aliases)]
        if described:  # The terms' coupons may be fractions.
            keys += [(described["maturity"], round(described["coupon"] / u, 7)) for u in (1, 100)]
        return next((self._terms[key] for key in keys if key in self._terms), None)

    def _ratio(self, listed: _Linkage) -> float:
        base, dated = listed.base, listed.dated
        if dated and np.isnan(base):
            base = self._cpi.reference(dated)
        elif (
            dated and self._cpi.covers(dated) and abs(self._cpi.reference(dated) / base - 1) > 0.02
        ):
            raise InputError(
                f"its index for {dated} is {self._cpi.reference(dated):g}, but a bond of that date "
                f"has a base of {base:g}. Give the index that the bonds follow: CPI-U, not "
                "seasonally adjusted, for TIPS. If it was rebased, give both on one base."
            )
        return index_ratio(self._cpi.reference(self._today), base)


def _say_old_lag(table: BondTable) -> list[bool]:
    """Whether each row speaks of an eight-month lag, and not of a term or a size of 8M."""
    return [
        any(
            _OLD_GILT.search(cell)
            or (_EIGHT_MONTHS.search(cell) and _ABOUT_LAG.search(f"{name} {cell}"))
            for name, cell in zip(table.keys, row.cells, strict=False)
        )
        for row in table.rows
    ]


def _coupon_date(issued: dt.date, described: Terms) -> dt.date:
    """The last coupon date on or before the day of issue."""
    maturity = described.get("maturity")
    if not isinstance(maturity, dt.date) or maturity <= issued:
        return issued
    coupons = Coupons(maturity, int(described["frequency"] or 2), described["day_count"])
    return coupons.regular_dates(issued)[0]


def _stated_ratios(table: BondTable) -> Array:
    column = table.find(INDEX_RATIO)
    if column is None:
        return np.full(len(table.rows), np.nan)
    ratios = column.numbers(optional=True)
    ratios = np.where(ratios == 0, np.nan, ratios)
    if column.index in table.matching("accrued principal"):  # Of a bond of 1,000.
        ratios = ratios / 1000
    column.refuse((ratios < _LEAST) | (ratios > _MOST), "is no index ratio. Write it like 1.29101.")
    return ratios


def read_terms(path: PathLike, format: TableFormat | None) -> dict[object, _Linkage]:
    """Each bond's terms under every name that it has, and under its maturity and coupon."""
    table = BondTable(path, _LAYOUT, format)
    column, maturity = table.first(_BASE), terms.maturity_column(table)
    bases = table.numbers_in(column)
    if column:
        column.refuse(bases <= 0, "is no index. Correct it, or leave it blank.")
    is_issue_date = not table.matching(_DATED[0])
    rows = zip(
        names.aliases(table),
        _say_old_lag(table),
        table.texts(),
        bases.tolist(),
        table.days(table.first(*_DATED), past=True),
        table.days(maturity if maturity and maturity.is_dated() else None),
        table.figures(table.first(terms.COUPON, terms.RATE)).round(7).tolist(),
        strict=True,
    )
    by_key: dict[object, _Linkage] = {}
    for aliases, has_old_lag, text, base, dated, matures, coupon in rows:
        if base > 0 or (dated and not column):
            listed = _Linkage(base, dated, has_old_lag, is_issue_date, bool(_GILT.search(text)))
            for key in (*names.forms(*aliases), (matures, coupon)):
                # A reopening is listed again, with a later issue date.
                if key not in by_key or (dated or dt.date.max) < (by_key[key].dated or dt.date.max):
                    by_key[key] = listed
    return by_key
