"""Raising indexed liabilities that are still in the money of a saved plan's day."""

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskcfm.errors import InputError, notify
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.inflation import raised_along
from riskcfm.market.liabilities import Liabilities, as_payments

# Amounts that agree within this share are the same, but for the rounding of index ratios.
_ALIKE = 1e-4


@dataclass(frozen=True)
class SinceAPlan:
    """How prices have moved since a saved plan was made.

    Its linked bonds have risen with them, so liabilities that had not would show a false surplus.
    """

    source: str
    owed: Liabilities
    """What the plan still owes, in the money of its own day, and with its base date."""
    years: float
    path: IndexPaths

    def in_todays_money(self, given: Liabilities, today: dt.date | None) -> Liabilities:
        """The given amounts, raised if they are the plan's own. If that is unclear, it refuses."""
        now = raised_along(self.owed, self.path, self.years)
        factors = (_indexed_by_date(now, today) / _indexed_by_date(given, today)).dropna()
        factor, rise = factors[factors > 0].median(), self.path.level(self.years)
        if given.base_date is not None or abs(factor - 1) <= _ALIKE or now.raised_by == 1:
            return given
        is_its_own = np.isclose(factor, [rise, now.raised_by], _ALIKE).any()
        if is_its_own and given.collars is None:
            notify(f"{self.source}: prices since raise the indexed amounts by {factor - 1:.2%}.")
            raised = raised_along(given, IndexPaths.even(1, factor), 1)
            return replace(raised, base_date=now.base_date, raised_by=now.raised_by)
        # A cap takes some of the rise, and a revision may move the amounts a little either way.
        least, most = sorted([math.log(rise) / 2, 1.5 * math.log(now.raised_by)])
        is_unmoved = _indexed_by_date(self.owed, today).equals(_indexed_by_date(given, today))
        if not is_unmoved and not least < math.log(factor) < most:
            notify(
                f"The indexed amounts are not {self.source}'s, and are taken as in today's money."
            )
            return given
        remedy = "Raise them to today's money."
        if now.base_date and today:
            remedy = (
                f"Give them with the day whose money they are in, as in --base-date "
                f"{now.base_date} --cpi FILE. If they are in today's, give --base-date {today}."
            )
        raise InputError(
            f"{self.source}: prices have moved by {now.raised_by - 1:+.2%} since the day of its "
            f"amounts, but the indexed liabilities seem not to have. {remedy}"
        )


def remember(read: object, since: SinceAPlan | None) -> None:
    """Attach ``since`` to a fund or to held payments, where a case that is given them finds it."""
    vars(read)["_since"] = since


def with_amounts_raised(owed: Liabilities, today: dt.date | None, *read: object) -> Liabilities:
    for since in filter(None, (getattr(each, "_since", None) for each in read)):
        owed = since.in_todays_money(owed, today)
    return owed


def _indexed_by_date(stream: Liabilities, today: dt.date | None) -> pd.Series:
    times, amounts = as_payments(stream, today, indexed=True)
    return pd.Series(amounts).groupby(times.round(2)).sum()
