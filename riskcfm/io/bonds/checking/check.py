"""Letting quotes check themselves: each row by its own figures, and then against the others."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskcfm.errors import InputError
from riskcfm.io.bonds import amounts, terms
from riskcfm.io.bonds.checking import yields
from riskcfm.io.bonds.checking.accrued import check_accrued
from riskcfm.io.bonds.checking.conventions import with_a_long_first_coupon
from riskcfm.io.bonds.prices import Quotes
from riskcfm.io.bonds.table import SEE_INSPECT, BondTable, Figures, Reasons, first_reasons, where
from riskcfm.market.bonds import Bond, coupons_of, is_ex_dividend, is_linked
from riskcfm.market.clock import STALE_AFTER
from riskcfm.market.issuers import obligors
from riskcfm.market.yield_to_maturity import BondFlows, Outlier, implausible
from riskcfm.wording import some_of


def checked(table: BondTable, bonds: list[Bond], quotes: Quotes) -> list[Bond]:
    """The bonds as the table's figures show them to be, less those that no reading fits."""
    today, is_dated = table.today, isinstance(bonds[0].maturity, dt.date)
    problems: Reasons = [None] * len(bonds)
    priced_on = None
    if is_dated and today:
        bonds, problems, priced_on = check_accrued(table, bonds, quotes, today)
    else:
        bonds = _with_accrued_as_stated(table, bonds, quotes)
    if is_dated and today is None:
        yields.YieldCheck(table, bonds, None).try_32nds()
        return bonds

    day, has_accrued = priced_on or today, priced_on is not None
    check = yields.YieldCheck(table, bonds, day)
    check.try_32nds()
    if not (has_accrued or terms.tells_frequency(table)):
        check.try_another_frequency()
    if not has_accrued:
        check.try_dirty_prices()
    if not has_accrued or day != today:  # Accrued interest is the same a year on.
        check.try_other_dates()
    bonds, wrong_sums = check.bonds, amounts.check_sums(table, check.bonds, quotes, day)
    _leave_out_the_unsound(table, bonds, first_reasons(problems, wrong_sums, check.problems()))

    if bonds and is_dated and today and check.day:
        bonds = _with_first_coupons(table, bonds, check.day)
        if check.day != today:
            bonds = _accrued_to_today(table, bonds, check.day, today)
        terms.name_those_ex_dividend_by_rule(table, bonds, today)
    return bonds


def _with_accrued_as_stated(table: BondTable, bonds: list[Bond], quotes: Quotes) -> list[Bond]:
    """Take the accrued interest as written. With no dates, only its size can be checked."""
    source = amounts.accrued_sources(table, bonds, quotes)[0]
    if source.is_a_guess:
        source = amounts.AccruedSource(Figures.rounded(amounts.stated_accrued(table)))
    stated = []
    for row, bond, accrued in zip(table.rows, bonds, source.figures.values.tolist(), strict=True):
        if abs(accrued) > min(2 * bond.coupon + 0.01, bond.price):
            raise InputError(
                f"{table.source}, row {row.number}: accrued interest of {accrued:g} is too much "
                "for 100 face. Correct it, or give dated maturities and --date (date= in Python), "
                "so that its unit can be found."
            )
        stated.append(bond if np.isnan(accrued) else source.applied(bond, accrued))
    return stated


def _leave_out_the_unsound(table: BondTable, bonds: list[Bond], problems: Reasons) -> None:
    named = []
    for bond, row, problem in zip(bonds, table.rows, problems, strict=True):
        if problem:
            named.append(f"{bond.id} (row {row.number}) has {problem}")
            table.details[row.number] = problem
    if named:
        table.notify(
            f"no reading fits {len(named):,} bond(s): {named[0]}. Check --date. {SEE_INSPECT}"
        )
    table.leave_out(where(problems, "whose figures disagree"), bonds)


def _accrued_to_today(
    table: BondTable, bonds: list[Bond], priced_on: dt.date, today: dt.date
) -> list[Bond]:
    """The same clean prices, with interest accrued until today."""
    mismatch = f"its figures are for settlement on {priced_on}, not {today}."
    if abs(today - priced_on) > STALE_AFTER and not table.format.keep_doubtful:
        raise table.error(
            f"{mismatch} Give --date {priced_on}, or --keep-doubtful to use these prices today."
        )
    table.notify(
        f"{mismatch} The clean prices are used, with interest accrued to {today}. "
        f"Did you mean --date {priced_on}?"
    )
    moved = []
    for bond, is_gilt in zip(bonds, terms.gilts(table, "none"), strict=True):
        if not bond.has_matured(priced_on) and is_ex_dividend(bond, priced_on):
            bond = replace(bond, ex_dividend=min(priced_on, today))
        if is_gilt:
            bond = replace(bond, ex_dividend="gilt")
        if bond.accrued:  # 0 marks a dirty price.
            bond = replace(bond, accrued=None)
        moved.append(bond)
    return moved


def _with_first_coupons(table: BondTable, bonds: list[Bond], today: dt.date) -> list[Bond]:
    """A first coupon that may be short or long is taken as long, unless its yield says short."""
    settled, named, quoted = list(bonds), [], yields.quoted(table)
    for position, bond in enumerate(bonds):
        long = with_a_long_first_coupon(bond, today)
        if long is None or (bond.accrued or 0) < 0:
            continue
        rate, error = quoted.values[position], quoted.errors[position]
        flows = BondFlows.of(long, today)
        is_ruled_out = abs(flows.misfit(rate)) > 10 * error * flows.sensitivity(rate)
        if not (is_ruled_out and yields.fits_closely(bond, quoted, position, today)):
            settled[position] = long
            skipped = coupons_of(bond).period(today)[1]
            when = f"on {long.first_coupon}, not {skipped}"
            named.append(f"{bond.id} ({when})")
            table.details[table.rows[position].number] = f"its first coupon is counted {when}"
    if named:
        table.notify(
            "a first coupon may be short or long, so it is counted on the later "
            f"date for {some_of(named, 1)}. A column `first coupon date` settles it."
        )
    return settled


def leave_out_the_implausible(
    lists: Sequence[tuple[BondTable, list[Bond]]], today: dt.date | None
) -> None:
    """Name the outliers, and leave out the doubtful: a plan buys whatever was misread as cheap."""
    outliers = _outliers([bond for _, bonds in lists for bond in bonds], today)
    for table, bonds in lists:
        doubts: Reasons = [None] * len(bonds)
        named = []
        for place, bond in enumerate(bonds):
            if outlier := outliers.get(bond.id):
                beside = "" if outlier.usual is None else f" beside {_percent(outlier.usual)}"
                named.append(f"{bond.id} yields {_percent(outlier.rate)}{beside}")
                table.details[table.rows[place].number] = named[-1]
                doubts[place] = "with an implausible yield" if outlier.is_doubtful else None
        if named:
            table.notify(f"some yields stand out: {some_of(named, 2)}. Check those rows.")
        table.leave_out(table.doubted(doubts), bonds)


def _outliers(bonds: list[Bond], today: dt.date | None) -> dict[str, Outlier]:
    """The outliers by id. Real yields are compared only with real, and riskless with riskless."""
    kinds: dict[bool, dict[str, BondFlows]] = defaultdict(dict)
    can_default = {}
    for bond, obligor in zip(bonds, obligors(bonds, None, {}), strict=True):
        if (today or not isinstance(bond.maturity, dt.date)) and not bond.has_matured(today):
            kinds[is_linked(bond)][bond.id] = BondFlows.of(bond, today)
            can_default[bond.id] = obligor.can_default
    outliers: dict[str, Outlier] = {}
    for is_real, flows in kinds.items():
        risky = implausible(flows, is_real=is_real, can_default=True)
        outliers |= {id: each for id, each in risky.items() if can_default[id]}
        safe = {id: each for id, each in flows.items() if not can_default[id]}
        outliers |= implausible(safe, is_real=is_real, can_default=False)
    return outliers


def _percent(rate: float) -> str:
    return f"{rate:.2%}" if rate < 5 else "over 500%"
