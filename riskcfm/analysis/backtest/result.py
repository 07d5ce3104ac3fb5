"""What a backtest found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.notebook import Shown
from riskcfm.plan.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """A plan for each starting December, and what came of it.

    Attributes
    ----------
    starts : DataFrame
        In date order: ``date``; the ``cost``, which is the money at the start; the liabilities'
        ``present_value``; the ``riskless_cost`` of matching them, with cash at 0%; the largest
        ``shortfall`` on the curves that came, or 0; the ``surplus`` left at the end, or 0; the
        ``turnover``, which is all sales over the cost; the years until it ``locked_in``, or NaN;
        and the count of ``failed_revisions``.
    plans : sequence of Plan
        Each start's first. Its case holds the model as it was fitted then.
    options : mapping
        How the backtest was run.
    funded_ratios : DataFrame
        Each year and at each revision, before that day's payment: start, time, funded_ratio.
    trades : DataFrame
        The orders of each plan's own day: start, time, id, face, price, amount. A sale's face and
        amount are negative.
    """

    starts: pd.DataFrame
    plans: Sequence[Plan]
    options: Mapping[str, Any]
    funded_ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def short(self) -> int:
        """How many starts fell short."""
        return int((self.starts["shortfall"] > 0).sum())

    @property
    def premium(self) -> float:
        """The mean share by which the cost is above the liabilities' present value."""
        return float((self.starts["cost"] / self.starts["present_value"]).mean() - 1)

    @property
    def independent_trials(self) -> float:
        """The years that the starts cover between them, over the years that one covers."""
        horizon = self.plans[0].case.grid.times[-1]
        apart = np.diff([date.year for date in self.starts["date"]])
        return float(1 + np.minimum(apart / horizon, 1).sum())
