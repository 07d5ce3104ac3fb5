"""What a plan in real terms leaves open to inflation: cash carried between maturities."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.market.clock import SAME_TIME, days_at
from riskcfm.market.holdings import paid_by
from riskcfm.plan.plan import TIE, Plan
from riskcfm.plan.portfolio import linked
from riskcfm.wording import money, some_of


def with_unprotected_cash(plan: Plan) -> Plan:
    """Name a real plan's gaps in a notice, and in its ``unprotected``."""
    if plan.case._kind is False or (gaps := _gaps(plan)).empty:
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


def _gaps(plan: Plan) -> pd.DataFrame:
    """Each run of dates over a year from the last maturity, and the most cash that it draws on."""
    case, flows = plan.case, plan.cash_flows
    net = flows["net"] if case.real else flows["indexed_receipts"] - flows["indexed_liabilities"]
    times, net = flows["time"].to_numpy(), net.to_numpy() - _kept_over_a_year(plan)
    ends = [case.years_until(each.bond.maturity) for each in linked(plan) if each.bond]
    maturities = np.sort([0, *ends])
    last = np.searchsorted(maturities, times + SAME_TIME) - 1
    in_a_gap, rows = times - maturities[last] > 1 - SAME_TIME, []
    for gap in np.unique(last[in_a_gap]):
        drawn = np.where(in_a_gap & (last == gap), -net, 0)
        if (needed := float(drawn.cumsum().max())) > TIE * flows["liabilities"].abs().max():
            years = _years(times[drawn > 0], case.date)
            rows.append((int(years[0]), int(years[-1]), needed))
    return pd.DataFrame(rows, columns=["first_year", "last_year", "amount"])


def _kept_over_a_year(plan: Plan) -> Array:
    """By date, the receipts that came a year or more earlier, and waited for it as cash."""
    case, times = plan.case, plan.cash_flows["time"].to_numpy()
    paid = paid_by(linked(plan), case.date)
    dates = np.searchsorted(times, paid.times - SAME_TIME)
    waited = np.r_[times, 0][dates] - paid.times > 1 - SAME_TIME
    return np.bincount(dates, paid.amounts * waited, times.size + 1)[:-1]


def _years(times: Array, today: dt.date | None) -> Array:
    """The calendar years of these times or, with no date, the years counted from 1."""
    if today is None:
        return np.ceil(times - SAME_TIME).astype(int)
    return days_at(today, times).astype("M8[Y]").astype(int) + 1970
