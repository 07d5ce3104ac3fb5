"""Files of bonds already held: a saved plan, a plain table, or an account's or fund's export."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from riskcfm.analysis.what_happened import followed
from riskcfm.case.base_date import SinceAPlan, remember
from riskcfm.case.case import Case, basis_of, book_of, inflation_between
from riskcfm.errors import InputError, located, notify
from riskcfm.io.bonds import amounts, names, terms
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.bonds.held_rows import FACES, Holding, Market, holdings_in, name_of_each
from riskcfm.io.bonds.held_values import beside_the_bonds, value_each
from riskcfm.io.bonds.linked import Indexing
from riskcfm.io.bonds.table import SEE_INSPECT, BondTable
from riskcfm.io.files import PathLike, read_bytes
from riskcfm.io.format import TableFormat
from riskcfm.io.saved import load_plan
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import is_remark
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.market.clock import as_date, days_at
from riskcfm.market.fund import Fund, Position
from riskcfm.market.history import History
from riskcfm.market.holdings import undated
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.market.inflation import path_between
from riskcfm.market.liabilities import Liabilities, scaled
from riskcfm.plan.plan import Plan
from riskcfm.plan.roll import years_on
from riskcfm.wording import money, some_of

_NAMED = "|".join([*names.IDS, *names.NAMES, names.DESCRIPTION, terms.MATURITY])
_SCORE = named_columns(_NAMED, "|".join(FACES), least=2)
_LAYOUT = Layout("holdings", "id and face", _SCORE, name="held")
_OF_BOTH_KINDS = "read_held cannot say which payments are indexed. Use read_fund."


class Reconciled(NamedTuple):
    """A table of holdings, sorted into bonds, cash and other assets."""

    holdings: list[Holding]
    cash: float
    others: dict[str, float]
    """The stated value of each row that is left out and is not cash, by its name."""
    account: str
    """What the file totals, what is taken, and what is left out and why."""


def read_held(
    path: PathLike,
    case: Case,
    *,
    elapsed: float | None = None,
    format: TableFormat | None = None,
    linked_terms: PathLike | None = None,
    cpi: PathLike | None = None,
) -> Liabilities | None:
    """What bonds already held will pay, for ``dataclasses.replace(case, held=...)``.

    It has no cash, and its bonds cannot be sold: ``read_fund`` gives the whole fund.

    Parameters
    ----------
    path : path
        A saved plan, which is taken as followed. Or a table of each bond's id and face, and its
        coupon and maturity unless the case quotes it.
    case : Case
    elapsed : float, optional
        The years since a saved plan was made, if it or the case has no date.
    format : TableFormat, optional
    linked_terms, cpi : path, optional
        As for ``read_bonds``: they give the index ratios of bonds not on offer. ``cpi`` also gives
        the path of prices since a saved plan.
    """
    if basis_of(case).is_mixed:
        raise InputError(_OF_BOTH_KINDS)
    if is_a_plan(path):
        plan, years, index, since = _plan_since(path, case, elapsed, cpi, format)
        if plan.case.real != case.real:
            raise InputError(_OF_BOTH_KINDS)
        if held := plan.held_at(years):
            held = scaled(held, index.level(years))
            remember(held, since)
    else:
        fund = _of_table(path, case, elapsed, format, linked_terms, cpi, case.real)
        held = replace(case, held=None, fund=fund).held
        held = held and Liabilities(held.when, held.amounts)
    if held is None:
        notify(f"{path}: none of its bonds has a payment still to come.")
    return held


def read_fund(
    path: PathLike,
    case: Case,
    *,
    cash: float | None = None,
    curves: History | Iterable[History] = (),
    elapsed: float | None = None,
    format: TableFormat | None = None,
    linked_terms: PathLike | None = None,
    cpi: PathLike | None = None,
) -> Fund:
    """What a fund has on the case's day, for ``replace(case, fund=...)``.

    Parameters
    ----------
    path : path
        A table of each bond's id and face, and its coupon and maturity unless the case quotes it.
        Or a saved plan, which is taken as followed up to the case's day. A case that is given this
        fund then raises any indexed amounts that are still in the plan's money.
    case : Case
    cash : float, optional
        On hand. It overrules what a plan would have, or a table's rows of cash.
    curves : History, or several
        Those of the days on which a saved plan has traded since. They are real if it is indexed.
    elapsed, format, linked_terms, cpi
        As for ``read_held``.
    """
    since = None
    if is_a_plan(path):
        plan, years, index, since = _plan_since(path, case, elapsed, cpi, format)
        fund = _rolled(path, plan, years, index, curves)
        if case.date is None and plan.case.date is not None:
            fund = undated(fund, as_date(days_at(plan.case.date, years)))
    else:
        real: Any = "both" if basis_of(case).is_mixed or basis_of(case).breakeven else case.real
        fund = _of_table(path, case, elapsed, format, linked_terms, cpi, real)
    if cash is not None:
        if fund.cash:
            notify(f"{path}: the cash that was given is used, and not its {money(fund.cash)}.")
        fund = replace(fund, cash=cash)
    remember(fund, since)
    if not fund.positions:
        notify(f"{path}: none of its bonds has a payment still to come.")
    return fund


def _of_table(
    path: PathLike,
    case: Case,
    elapsed: float | None,
    format: TableFormat | None,
    linked_terms: PathLike | None,
    cpi: PathLike | None,
    real: bool | Literal["both"],
) -> Fund:
    if elapsed:
        raise InputError(
            f"{path} is a table of what is held today, and elapsed (--elapsed) moves only a saved "
            "plan. Leave it out, and give the holdings as they now are."
        )
    indexing = Indexing(case.date, linked_terms, cpi, format) if case.inflation else None
    quotes, left_out = book_of(case).quotes, case.left_out or {}
    market = Market(quotes, left_out, case.date, real, indexing, case.calendar)
    held, cash, others, _ = reconcile(path, market, format)
    positions = [
        Position(own.bond.id, own.face, own.bond, price=None if np.isnan(own.price) else own.price)
        for own in held
        if own.bond
    ]
    return Fund(positions, cash, others)


def reconcile(path: PathLike, market: Market, format: TableFormat | None) -> Reconciled:
    table, unit, scale = BondTable(path, _LAYOUT, format, market.calendar, market.today), 1, 1.0
    if holdings := holdings_in(table, market):
        terms.the_currency([table], market.left_out.get(terms.ANY_OTHER_CURRENCY))
        unit, scale = value_each(table, holdings)
        # If no quote confirms a bond's terms, a value that disagrees puts them in doubt.
        faults = [each.fault if each.bond and not each.quote else None for each in holdings]
        table.leave_out(table.doubted(faults), holdings)
    account = _account(table, np.sum([each.face for each in holdings]))
    table.notify(f"{account}{table.how_to_keep()}" + f" {SEE_INSPECT}" * bool(table.left_out))
    cash, others = beside_the_bonds(table, unit, scale)
    if cash:
        table.notify(f"its cash rows total {cash:,.2f}, which is on hand unless --cash is given.")
    if others:
        total = f"{len(others):,} row(s) that are left out, worth {sum(others.values()):,.2f},"
        table.notify(f"{total} count on a balance sheet, but no plan relies on them.")
    table.say_what_is_unused()
    return Reconciled(holdings, cash, others, account)


def _account(table: BondTable, face: float) -> str:
    has_values = table.first(amounts.VALUE) is not None

    def worth(rows: list[str]) -> str:
        total = _total(table, rows, *([amounts.VALUE] if has_values else FACES))
        return f"{'worth' if has_values else 'written as'} {total:,.2f}"

    whole = table.with_all_rows()
    every, taken = ([str(row.number) for row in each.rows] for each in (whole, table))
    said = f"its {len(every):,} row(s) are {worth(every)}{_own_total(table)}. Taken: {len(taken):,}"
    said += f", with a face of {face:,.2f}" + f", {worth(taken)}" * has_values
    called = dict(zip(every, name_of_each(whole), strict=True))
    parts = [
        f"{len(rows):,} {reason} (row {some_of(rows, 3)}): "
        f"{some_of([called[row] for row in rows], 3)}, {worth(rows)}"
        for reason, rows in table.left_out.items()
    ]
    return f"{said}. Left out: {'; '.join(parts) or 'none'}."


def _own_total(table: BondTable) -> str:
    """What the file's one row of totals says, if it has one."""
    column = table.first(amounts.VALUE, *FACES)
    totals = [row.cell(column.index) for row in table.skipped if is_remark(row)] if column else []
    written = [cell for cell in totals if numbers.digits(cell)]
    return f", and its own total says {written[0]}" if len(written) == 1 else ""


def _total(table: BondTable, rows: list[str], *patterns: str) -> float:
    """The sum over these rows, taking each from the first matching column with a figure."""
    wanted, whole = set(rows), table.with_all_rows()
    figures = np.full(table.total, np.nan)
    for pattern in patterns:
        figures = np.where(np.isnan(figures), whole.figures(whole.first(pattern)), figures)
    return float(np.nansum(figures[[str(row.number) in wanted for row in whole.rows]]))


def is_a_plan(path: PathLike) -> bool:
    return read_bytes(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def _rolled(
    path: PathLike, plan: Plan, years: float, index: IndexPaths, curves: History | Iterable[History]
) -> Fund:
    with located(path):
        fund, said = followed(
            plan, years, index, [curves] if isinstance(curves, History) else curves
        )
    faces = [each.face for each in fund.positions if each.bond]
    said = f"all its {len(faces):,} bond(s) are taken, with a face of {sum(faces):,.2f}. {said}"
    said += " No issuer is taken to have defaulted." * (plan.case.defaults is not None)
    said += " Its other assets keep their old values." * bool(fund.other_assets and years)
    notify(f"{path}: {said}")
    return fund


def _plan_since(
    path: PathLike,
    case: Case,
    elapsed: float | None,
    cpi: PathLike | None,
    format: TableFormat | None,
) -> tuple[Plan, float, IndexPaths, SinceAPlan | None]:
    """A saved plan, the years since, the path of its bonds' rise, and that of what it owes."""
    plan = load_plan(path)
    if not isinstance(plan, Plan):
        raise InputError(f"{path} is not a plan of bonds. Give the plan.json of a bond model.")
    then, now = basis_of(plan.case), basis_of(case)
    if not (now.is_mixed or now.breakeven):  # Otherwise, a fund may hold bonds of either kind.
        if then.is_mixed:
            raise InputError(
                f"{path} has both fixed and indexed payments. Mark the liabilities that are "
                "indexed, and give --inflation RATE or --real-curve FILE."
            )
        if then.is_real != now.is_real:
            kind, remedy = ("real", "Give") if then.is_real else ("nominal", "Leave out")
            raise InputError(f"{path} is in {kind} terms, unlike this case. {remedy} --real.")
    both_dated = plan.case.date is not None and case.date is not None
    if both_dated and elapsed is not None:
        raise InputError(f"{path} is dated {plan.case.date}, so leave out --elapsed.")
    if not both_dated and elapsed is None:
        notify(f"{path} is taken as made today. --elapsed YEARS says otherwise.")
    when: Any = case.date if both_dated else elapsed or 0.0
    with located(path):
        years = years_on(plan.case, when)
    if not then.follows_prices:
        return plan, years, NO_RISE, None
    rise, start = inflation_between(plan.case, case), plan.case.date
    of_bonds = of_prices = IndexPaths.even(years, rise or 1.0)
    if cpi is not None and start and case.date:
        with located(cpi):
            of_prices = path_between(read_cpi(cpi, format), start, case.date)
        # A path is even within each year, so for one year the bonds' own rise says it all.
        of_bonds = of_prices if rise is None or years > 1 else of_bonds
    elif rise is None and years:
        raise InputError(
            f"{path}: none of its linked bonds is quoted now, so the inflation since is unknown. "
            "Give --cpi FILE, or the holdings as a table with their index ratios."
        )
    if (left := plan.case.remaining(plan.case.liabilities, years)) is None:
        return plan, years, of_bonds, None
    # Months differ in length, so dates are timed afresh, as those of the new case are.
    times = left.times(start and as_date(days_at(start, years)))
    left = replace(left, when=tuple(times), base_date=left.base_date or start)
    return plan, years, of_bonds, SinceAPlan(str(path), left, years, of_prices)
