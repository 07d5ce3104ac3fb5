"""What a model decides, and what that risks."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.case import Case
from riskcfm.market.liabilities import Liabilities
from riskcfm.risk.bpoe import bpoe_value, poe_value
from riskcfm.risk.cvar import cvar_value, var_value
from riskcfm.wording import money

# A shortfall within this share of the largest liability of the threshold counts as meeting it.
TIE = 1e-6


@dataclass(frozen=True)
class Risk:
    """Measures of the largest shortfall: CVaR and VaR at ``alpha``, bPOE and POE at ``threshold``.

    A loss within ``tolerance`` of the threshold meets it, so a perfect match has a bPOE of 0.
    """

    alpha: float
    threshold: float
    tolerance: float
    scenarios: int
    cvar: float
    var: float
    bpoe: float
    poe: float

    @classmethod
    def of(
        cls, losses: Array, chances: Array | None, alpha: float, threshold: float, tolerance: float
    ) -> "Risk":
        poe = poe_value(losses, threshold + tolerance, chances)
        cvar, var = cvar_value(losses, alpha, chances), var_value(losses, alpha, chances)
        bpoe = max(bpoe_value(losses, threshold, chances), poe) if poe else 0.0
        return cls(alpha, threshold, tolerance, losses.size, cvar, var, bpoe, poe)


@dataclass(frozen=True, eq=False)
class Validation(Risk):
    """The same measures on scenarios that played no part in choosing the plan.

    Attributes
    ----------
    cvar_upper : float
        A one-sided upper bound on the true CVaR, at ``confidence``.
    intervals : mapping
        Two-sided intervals at ``confidence`` for "cvar", "var", "bpoe" and "poe".
    shortfall_dates : DataFrame
        For each date, the probability of a shortfall past the threshold, and the share of the
        scenarios that fall short whose worst date it is.
    distribution : DataFrame
        Quantiles of the largest shortfall.
    """

    seed: int
    confidence: float
    cvar_upper: float
    intervals: Mapping[str, tuple[float, float]]
    shortfall_dates: pd.DataFrame = field(repr=False)
    distribution: pd.DataFrame = field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__


@dataclass(frozen=True, eq=False)
class Plan:
    """What to buy, what it costs and what it risks.

    Attributes
    ----------
    cost : float
        Today's purchases and cash, and what is due today.
    cash : float
        Held from today.
    holdings : DataFrame
        Bought today: id, face, price (per 100, with accrued interest), cost, and the terms.
    purchases : DataFrame
        Bought later: time, id, face.
    cash_flows : DataFrame
        By date: liabilities, receipts, purchases and net flow, averaged over scenarios.
    risk : Risk or None
        On the scenarios solved.
    validation : Validation or None
        On fresh scenarios.
    shadow_prices : DataFrame or None
        The cost of one more unit due on each date, and the zero rate that it implies.
    options, details : mappings
        How the model was run, and the figures and tables that only it has.
    """

    model: str
    case: Case
    cost: float
    cash: float
    holdings: pd.DataFrame
    purchases: pd.DataFrame
    cash_flows: pd.DataFrame
    risk: Risk | None = None
    validation: Validation | None = None
    shadow_prices: pd.DataFrame | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def limit_holds(self) -> bool | None:
        """Whether fresh scenarios confirm the limit on CVaR, or refute it.

        None if they do neither, if there was no validation, or if the plan had no such limit.
        """
        fresh = self.validation
        if fresh is None or self.options.get("minimize", "cost") != "cost":
            return None
        if fresh.cvar_upper <= fresh.threshold + fresh.tolerance:
            return True
        return False if fresh.intervals["cvar"][0] > fresh.threshold + fresh.tolerance else None

    def held_at(self, when: float | dt.date | str) -> Liabilities | None:
        """What the bonds bought before ``when`` pay from then on: the ``held`` of an update.

        ``when`` is a date, or years from the plan's own today. The plan is taken as followed.
        """
        case, years = self.case, self.case.years_until(when)
        if years < 0:
            raise InputError("The update comes before the plan's own date. Give a later one.")
        grid = case.grid
        settled = {
            bond.id: paid for bond, (_, paid) in zip(case.bonds, case.settlements, strict=True)
        }
        menu = {bond.id: bond.payments for bond in case.menu}
        # Each purchase as the grid date of buying, and the times and amounts that it pays.
        bought = [
            (0, settled[id].times, face * settled[id].amounts)
            for id, face in zip(self.holdings["id"], self.holdings["face"], strict=True)
        ]
        now = int(grid.of_receipts(years))
        for time, id, face in self.purchases[["time", "id", "face"]].itertuples(index=False):
            if (date := int(grid.of_liabilities(time))) < now:
                bought.append((date, grid.later_by(menu[id].times)[date], face * menu[id].amounts))
        unsold_from = now - 1 if self.options.get("rebalance") else 0
        streams = [(times, amounts) for date, times, amounts in bought if date >= unsold_from]
        if case.held is not None:
            streams.append((case.held.times(case.date), np.array(case.held.amounts)))
        if not streams:
            return None
        times, amounts = map(np.concatenate, zip(*streams, strict=True))
        return case.remaining(Liabilities(grid.moments(times), amounts), years)

    def __repr__(self) -> str:
        lines = [f"Plan ({self.model}): cost {money(self.cost)}, cash {money(self.cash)}"]
        for where, risk in (("solved", self.risk), ("fresh", self.validation)):
            if risk is not None and risk.scenarios > 1:
                cvar = 0 if abs(risk.cvar) <= risk.tolerance else risk.cvar
                lines.append(
                    f"On {risk.scenarios:,} scenarios ({where}): CVaR at {risk.alpha:g} is "
                    f"{money(cvar)}, bPOE at {money(risk.threshold)} is {risk.bpoe:.2%}"
                )
        if self.limit_holds is False:
            lines.append("The limit does not hold on fresh scenarios: see riskcfm.certify.")
        if len(self.holdings):
            columns = self.holdings[["id", "face", "cost"]]
            lines.append(columns.to_string(index=False, max_rows=20, float_format=money))
        if len(self.purchases):
            lines.append(f"and {len(self.purchases)} later purchases")
        return "\n".join(lines)
