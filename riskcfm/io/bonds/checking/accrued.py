"""The check of a table's accrued interest, which shows how its bonds pay and when it was priced."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from riskcfm.checks import FIRST_YEAR, LAST_YEAR
from riskcfm.io.bonds import amounts, terms
from riskcfm.io.bonds.checking import yields
from riskcfm.io.bonds.checking.conventions import (
    CONVENTIONS,
    STATED,
    Convention,
    QuotedAccrued,
    latest_paying,
    with_a_long_first_coupon,
)
from riskcfm.io.bonds.prices import Quotes
from riskcfm.io.bonds.table import BondTable, Reasons, sample
from riskcfm.market.bonds import Bond, coupons_of, full_price
from riskcfm.wording import some_of

_DAY = dt.timedelta(1)
_A_YEAR = {1: "one coupon", 2: "two coupons", 3: "three coupons", 4: "four coupons"}
# A convention that this share of the rows need may be that of any row that it fits.
_COMMON = 0.1
_WAYS = (STATED, *CONVENTIONS)


def check_accrued(
    table: BondTable, bonds: list[Bond], quotes: Quotes, today: dt.date
) -> tuple[list[Bond], Reasons, dt.date | None]:
    """Take the reading of each row that gives its accrued interest, and say what changed.

    Return the bonds so read, what is wrong with each that no reading fits, and the settlement
    date that the figures are for. That is None if the table has no such figures.
    """
    problems: Reasons = [None] * len(bonds)
    source, day = _best_source(amounts.accrued_sources(table, bonds, quotes), bonds, today)
    if source is None:
        zeros = compress(bonds, amounts.stated_accrued(table) == 0)
        live = [bond for bond in zeros if not bond.has_matured(today)]
        if any(full_price(bond, today) != bond.price for bond in live):
            table.notify(
                "the accrued interest is 0 throughout, so it is worked out "
                "instead. If the prices include it, name their column `dirty price`."
            )
        return bonds, problems, None
    if source.note:
        table.notify(source.note)

    accruals = _accruals(source, bonds, day)
    conventions = _conventions(table, accruals, day)
    usual = Counter(conventions.values()).most_common(1)[0][0] if conventions else STATED
    checked, changed = list(bonds), defaultdict(list)
    for position, accrual in accruals.items():
        stated, accrued, _ = accrual
        if position in conventions:
            bond: Bond | None = conventions[position].of(stated)
        else:
            bond = _on_its_own(accrual._replace(bond=usual.of(stated)), day)
        if bond is None:
            expected = stated.coupon * coupons_of(stated).accrued(day, accrued < 0)
            problems[position] = f"accrued interest of {accrued:.6g}, not {expected:.6g}"
            continue
        for change in _changes(stated, bond):
            changed[change].append(bond.id)
        # An odd coupon's dates give the figure without rounding, and 0 would mark a dirty price.
        is_paid = source.is_quoted and accrued != 0 and bond.issue_date == stated.issue_date
        checked[position] = source._replace(is_quoted=is_paid).applied(bond, accrued)
    for position in np.flatnonzero(np.abs(source.figures.values) > source.figures.errors).tolist():
        if source.is_quoted and not bonds[position].coupon:
            problems[position] = "accrued interest, but no coupon"
    for change, names in changed.items():
        table.notify(f"the accrued interest of {some_of(names, 2)} shows {change}")
    return checked, problems, day


def _accruals(
    source: amounts.AccruedSource, bonds: list[Bond], day: dt.date
) -> dict[int, QuotedAccrued]:
    values, errors = (each.tolist() for each in source.figures)
    return {
        position: QuotedAccrued(bond, values[position], errors[position])
        for position, bond in enumerate(bonds)
        if bond.coupon and not np.isnan(values[position]) and not bond.has_matured(day)
    }


def _best_source(
    sources: list[amounts.AccruedSource], bonds: list[Bond], today: dt.date
) -> tuple[amounts.AccruedSource | None, dt.date]:
    """The figures and the date on which one convention fits most rows."""
    tried = [(each, sample([*_accruals(each, bonds, today).values()])) for each in sources]
    tried = [(source, accruals) for source, accruals in tried if _are_of_a_likely_size(accruals)]
    for source, accruals in tried:
        fitted = _most_fitted(accruals, today)
        if fitted < 0.9 * len(accruals):
            fitted = max(fitted, _most_fitted([each.reopened() for each in accruals], today))
            counts = {day: _most_fitted(accruals, day) for day in _likely_dates(accruals, today)}
            day = max(counts, key=counts.__getitem__, default=today)
            if counts.get(day, 0) > max(fitted, len(accruals) / 2, 1):
                return source, day
        if fitted > len(accruals) / 2:
            return source, today
    # No reading suits most rows, so each must be explained on its own.
    stated = [(source, accruals) for source, accruals in tried if not source.is_a_guess]
    if stated:
        return max(stated, key=lambda each: _most_fitted(each[1], today))[0], today
    return next((source for source in sources if not source.is_a_guess), None), today


def _are_of_a_likely_size(accruals: Sequence[QuotedAccrued]) -> bool:
    return 2 * sum(abs(each.accrued) < 2 * each.bond.coupon for each in accruals) > len(accruals)


def _most_fitted(accruals: Sequence[QuotedAccrued], day: dt.date) -> int:
    if all(accrual.fits(day) for accrual in accruals):
        return len(accruals)
    return max(sum(each.fits(day, way) for each in accruals) for way in _WAYS)


def _likely_dates(accruals: Sequence[QuotedAccrued], today: dt.date) -> list[dt.date]:
    """The days on which several rows would have accrued what they have, the nearest first."""
    votes: Counter[dt.date] = Counter()
    since = max(today - 730 * _DAY, dt.date(FIRST_YEAR, 1, 1))
    for accrual in accruals:
        starts = coupons_of(accrual.bond).regular_dates(since)
        days = (start + accrual.days_accrued() for start in starts if start.year <= today.year + 1)
        votes.update({day + shift * _DAY for day in days for shift in (-2, -1, 0, 1, 2)})
    most = max(2, 0.6 * max(votes.values(), default=0))
    likely = [day for day in votes if votes[day] >= most and FIRST_YEAR < day.year < LAST_YEAR]
    return sorted(likely, key=lambda day: (abs(day - today), day))[:20]


def _conventions(
    table: BondTable, accruals: dict[int, QuotedAccrued], day: dt.date
) -> dict[int, Convention]:
    """Explain as many rows as can be by one convention, then the rest by another, and so on."""
    is_told, quoted = terms.tells_frequency(table), yields.quoted(table)

    def best_for(rows: Sequence[int]) -> Convention:
        if all(accruals[row].fits(day) for row in rows):
            return STATED
        fitted = {way: [row for row in rows if accruals[row].fits(day, way)] for way in _WAYS}

        def merit(each: Convention) -> tuple[bool, int, int]:
            read = {row: each.of(accruals[row].bond) for row in fitted[each]}
            keeps = sum(read[row].frequency == accruals[row].bond.frequency for row in read)
            confirmed = sum(yields.fits_closely(b, quoted, row, day) for row, b in read.items())
            return each == STATED, keeps if is_told else 0, confirmed

        most = max(map(len, fitted.values()))
        return max((each for each in fitted if len(fitted[each]) == most), key=merit)

    chosen: dict[int, Convention] = {}
    while left := [row for row in accruals if row not in chosen]:
        best = best_for(sample(left))
        rows = [row for row in left if accruals[row].fits(day, best)]
        if len(rows) < (1 if best == STATED else 2):
            break
        if len(rows) >= _COMMON * len(accruals) and not is_told:
            # A row that fits two common conventions takes the one that pays later.
            for row, so_far in chosen.items():
                own = accruals[row].bond.frequency
                is_later = (best.frequency or own) < (so_far.frequency or own)
                if is_later and accruals[row].fits(day, best):
                    rows.append(row)
        chosen |= dict.fromkeys(rows, best)
    return chosen


def _on_its_own(accrual: QuotedAccrued, day: dt.date) -> Bond | None:
    """Of the readings that fit a row that is unlike the others, the one that pays latest."""
    bond = accrual.bond
    if accrual.fits(day):
        return bond
    if accrual.reopened().fits(day):
        return accrual.reopened().bond
    readings = [each.of(bond) for each in CONVENTIONS if accrual.fits(day, each)]
    odd = accrual.odd_first_period(day)
    if odd is None:
        return latest_paying(readings, day) if readings else None
    if odd.issue_date == bond.issue_date:
        return odd
    long = with_a_long_first_coupon(odd, day) or odd
    latest = latest_paying([*readings, long], day)
    return odd if latest is long else latest


def _changes(stated: Bond, fitted: Bond) -> list[str]:
    changes = []
    if (stated.frequency, stated.day_count) != (fitted.frequency, fitted.day_count):
        coupons = _A_YEAR.get(fitted.frequency, f"{fitted.frequency} coupons")
        changes.append(
            f"{coupons} a year, by {fitted.day_count}, so that is taken. If it is wrong, give "
            "--frequency and --day-count, or columns for them."
        )
    if stated.issue_date != fitted.issue_date:
        changes.append(
            f"an odd first coupon, which accrues from {fitted.issue_date}."
            if fitted.issue_date
            else "a regular coupon, so the issue date is ignored."
        )
    return changes
