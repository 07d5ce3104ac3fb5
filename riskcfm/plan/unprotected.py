"""What a plan in real terms leaves open to inflation: cash carried between maturities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.carry import as_carry
from riskcfm.case.case import follows_prices
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.market.bonds import Payments, is_linked
from riskcfm.market.clock import SAME_TIME, calendar_years
from riskcfm.market.holdings import paid_by
from riskcfm.plan.plan import TIE, Plan, draws_inflation, portfolio_of
from riskcfm.wording import money, some_of


def with_unprotected_cash(plan: Plan) -> Plan:
    """Name a real plan's gaps in a notice, and in its ``unprotected``."""
    # An immunised fund sells bonds to pay, a rolled bond is linked, and a drawn risk is counted.
    is_no_risk = (
        plan.immunization is not None or as_carry(plan.carry).is_invested or draws_inflation(plan)
    )
    if not follows_prices(plan.case) or is_no_risk or (gaps := unprotected_cash(plan)).empty:
        return plan
    prefix = "" if plan.case.date else "year "
    named = [
        f"{money(amount)} for {prefix}{first}" + (f" to {last}" if last > first else "")
        for first, last, amount in gaps.itertuples(index=False)
    ]
    notify(
        "Cash that is carried across a gap between maturities is not protected from inflation: "
        f"{some_of(named, 8)}, in today's money. It must earn inflation as well as the real rate "
        "assumed for it."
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
    net = net.to_numpy() - _kept_over_a_year(paid_by(linked, case.date), times)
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


def _kept_over_a_year(paid: Payments, times: Array) -> Array:
    """By date, the receipts that came a year or more earlier, and waited for it as cash."""
    dates = np.searchsorted(times, paid.times - SAME_TIME)
    waited = np.r_[times, 0][dates] - paid.times > 1 - SAME_TIME
    return np.bincount(dates, paid.amounts * waited, times.size + 1)[:-1]
