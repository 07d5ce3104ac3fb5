"""The last step of every plan: it is audited and valued, and its notices are given."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.book import order_sizes
from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, basis_of, book_of
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.market.bonds import Payments, is_linked
from riskcfm.market.clock import SAME_TIME, calendar_years
from riskcfm.market.curve import Curve
from riskcfm.market.fund import NO_ID, value_of_others
from riskcfm.market.holdings import paid_by
from riskcfm.plan.audit import audit
from riskcfm.plan.plan import TIE, Plan, portfolio_of, valued_on
from riskcfm.plan.portfolio import Portfolio
from riskcfm.wording import money, some_of

# A plan is warned of its issuers if they pay this multiple of the usual spread.
_HIGH_SPREAD = 1.25


def finish(plan: Plan, budget: float | None = None) -> Plan:
    """Audit and value a plan, and give its notices. A hedge's ``budget`` is among its terms."""
    case, book, curve = plan.case, book_of(plan.case), valued_on(plan)
    audit(plan, curve, budget if plan.terms is None else plan.terms.budget)
    if curve is not None:
        # Liabilities that differ by scenario were valued where those scenarios were known.
        owed = case.present_value(curve) if plan.present_value is None else plan.present_value
        held = float(book.faces @ [paid.value_on(curve) for paid in book.paid_in_money])
        plan = replace(plan, present_value=owed, held_value=held if case.held else None)
    if case.fund is not None:
        portfolio, beside_bonds = portfolio_of(plan), case.fund.cash + value_of_others(case.fund)
        value = beside_bonds + book.faces @ book.prices(curve, portfolio.spread)
        known = None if np.isnan(value) else float(value)
        plan = replace(plan, market_value=known, positions=_positions(portfolio, curve))
    _name_the_unfillable(plan.trades, case)
    _speak_of_issuers(plan)
    return _with_unprotected_cash(plan)


def _speak_of_issuers(plan: Plan) -> None:
    case = plan.case
    if merged := sorted({each.names for each in book_of(case).obligors if each.names}):
        told = some_of([" = ".join(names) for names in merged], 3)
        notify(f"By their CUSIPs or their parents, these count as one issuer: {told}.")
    is_counted = case.defaults is not None and case.defaults.spread_risk
    if not is_counted and (ratio := plan.spread_ratio or 0) >= _HIGH_SPREAD:
        remedy = "--spread-risk" if case.defaults else "A hedge without --ignore-default"
        notify(
            f"The plan's corporate issuers pay {ratio:.1f} times the usual spread for their "
            f"rating, so the market trusts them less than their ratings do. {remedy} counts that."
        )


def _positions(portfolio: Portfolio, curve: Curve | None) -> pd.DataFrame:
    case, rows = portfolio.case, list[tuple]()
    book = book_of(case).holding(portfolio.positions())
    for each, price in zip(book.positions, book.prices(curve, portfolio.spread), strict=True):
        if each.bond is None:
            rows.append((NO_ID, np.nan, np.nan, price * each.face, np.nan, None))
        else:
            terms = each.bond.coupon, each.bond.maturity
            rows.append((each.id, each.face, 100 * price, price * each.face, *terms))
    rows.sort(key=lambda row: np.inf if row[-1] is None else case.years_until(row[-1]))
    return pd.DataFrame(rows, columns=["id", "face", "price", "value", "coupon", "maturity"])


def _name_the_unfillable(trades: pd.DataFrame, case: Case) -> None:
    """A notice of today's orders that are below their quote's least piece, or above its size."""
    book, small, large = book_of(case), [], []
    held = {q.id: face for q, face in zip(book.held_quotes, book.faces, strict=True) if q}
    for id, face in zip(trades["id"], trades["face"], strict=True):
        least, size = order_sizes(book.quotes[id], is_a_sale=face < 0)
        if abs(face) < min(least, held[id] if face < 0 else least) * (1 - 1e-9):
            small.append(f"{id} ({abs(face):,.0f} against {least:,.0f})")
        elif abs(face) > size * (1 + 1e-9):
            large.append(f"{id} ({abs(face):,.0f} against {size:,.0f})")
    kinds = (("below the least piece", small), ("above the size quoted", large))
    if said := [f"{len(ids)} {how}: {some_of(ids, 20)}" for how, ids in kinds if ids]:
        notify(
            f"A dealer could not fill all {len(trades)} orders. {'; and '.join(said)}. "
            "--dealer-sizes obeys both."
        )


def _with_unprotected_cash(plan: Plan) -> Plan:
    """Name a real plan's gaps in a notice, and in its ``unprotected``."""
    # An immunised fund sells bonds to pay, a rolled bond is linked, and a drawn risk is counted.
    basis = basis_of(plan.case)
    is_counted = plan.terms is not None and (basis.is_uncertain or basis.is_mixed)
    is_no_risk = plan.immunization is not None or as_carry(plan.carry).is_invested or is_counted
    if not basis.follows_prices or is_no_risk or (gaps := unprotected_cash(plan)).empty:
        return plan
    prefix = "" if plan.case.date else "year "
    named = [
        f"{money(amount)} for {prefix}{first}" + (f" to {last}" if last > first else "")
        for first, last, amount in gaps.itertuples(index=False)
    ]
    notify(
        "Cash that is carried across a gap between maturities is not protected from inflation: "
        f"{some_of(named, 8)}, in today's money. The plan allows for inflation of "
        f"{basis.expected.level(10) ** 0.1 - 1:.2%} a year, and falls short if there is more."
    )
    return replace(plan, unprotected=gaps)


def unprotected_cash(plan: Plan) -> pd.DataFrame:
    """Each run of dates over a year from the last maturity, and the most cash that it draws on."""
    case, flows = plan.case, plan.cash_flows
    net = flows["net"] if case.real else flows["indexed_receipts"] - flows["indexed_liabilities"]
    if not as_carry(plan.carry).is_kept:  # A date that is short draws on no cash.
        net = net.clip(lower=0)
    times = flows["time"].to_numpy()
    linked = [each for each in portfolio_of(plan).positions() if is_linked(each.bond)]
    net = net.to_numpy() - _kept_over_a_year(paid_by(linked, case.date), times, case)
    ends = [case.years_until(each.bond.maturity) for each in linked if each.bond]
    maturities = np.sort([0, *ends])
    last = np.searchsorted(maturities, times + SAME_TIME) - 1
    in_a_gap, rows = times - maturities[last] > 1 - SAME_TIME, []
    for gap in np.unique(last[in_a_gap]):
        drawn = np.where(in_a_gap & (last == gap), -net, 0)
        if (needed := float(drawn.cumsum().max())) > TIE * flows["liabilities"].abs().max():
            years = calendar_years(times[drawn > 0], case.date)
            rows.append((int(years[0]), int(years[-1]), needed))
    return pd.DataFrame(rows, columns=["first_year", "last_year", "amount"])


def _kept_over_a_year(paid: Payments, times: Array, case: Case) -> Array:
    """By date, the receipts that came a year or more earlier, and waited for it as cash."""
    dates = np.searchsorted(times, paid.times - SAME_TIME)
    waited = np.r_[times, 0][dates] - paid.times > 1 - SAME_TIME
    level = basis_of(case).expected.level
    in_money = np.bincount(dates, paid.amounts * waited * level(paid.times), times.size + 1)
    return in_money[:-1] / level(times)
