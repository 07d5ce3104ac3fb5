"""What a plan in real terms leaves open to inflation: cash kept for years when no bond matures."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.ledger.plan import TIE, Plan
from riskcfm.market.clock import SAME_TIME, days_at
from riskcfm.wording import money, some_of


def with_unprotected_cash(plan: Plan) -> Plan:
    """Name a real plan's gaps in a notice, and in ``details["unprotected"]``."""
    if plan.case.bonds[0].index_ratio is None or (gaps := _gaps(plan)).empty:
        return plan
    prefix = "" if plan.case.date else "year "
    named = [
        f"{money(amount)} for {prefix}{first}" + (f" to {last}" if last > first else "")
        for first, last, amount in gaps.itertuples(index=False)
    ]
    notify(
        "Cash that is kept for years in which none of the plan's bonds matures is not protected "
        f"from inflation: {some_of(named, 8)}, in today's money. It must earn inflation as well "
        "as the real rate assumed for it."
    )
    return replace(plan, details={**plan.details, "unprotected": gaps})


def _gaps(plan: Plan) -> pd.DataFrame:
    """Each run of years with no maturity, and the most by which its outgoings pass its receipts."""
    case, flows = plan.case, plan.cash_flows[plan.cash_flows["time"] > 0]
    maturities = np.array([case.years_until(when) for when in plan.holdings["maturity"]])
    years, covered = _years(flows["time"].to_numpy(), case.date), _years(maturities, case.date)
    # Years in one gap have the same number of maturities before them.
    gap = np.searchsorted(np.sort(covered), years)
    inside, rows = ~np.isin(years, covered), []
    for each in np.unique(gap[inside]):
        net = np.where(inside & (gap == each), flows["net"], 0)
        needed, short = float(np.max(-np.cumsum(net))), years[net < 0]
        if needed > TIE * flows["liabilities"].abs().max():
            rows.append((int(short[0]), int(short[-1]), needed))
    return pd.DataFrame(rows, columns=["first_year", "last_year", "amount"])


def _years(times: Array, today: dt.date | None) -> Array:
    """The calendar years of these times or, with no date, the years counted from 1."""
    if today is None:
        return np.ceil(times - SAME_TIME).astype(int)
    return days_at(today, times).astype("M8[Y]").astype(int) + 1970
