"""What a model decides, and what that risks."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from riskcfm import notebook
from riskcfm.errors import InputError
from riskcfm.ledger.record import Record
from riskcfm.market.liabilities import Liabilities
from riskcfm.wording import money

# A shortfall within this share of the largest liability of the threshold counts as meeting it.
TIE = 1e-6
_REFUTED = "The limit does not hold on fresh scenarios: see riskcfm.certify."


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Record):
    """What to buy, what it costs and what it risks.

    Attributes
    ----------
    model : {"match", "immunize", "robust", "hedge", "custom"}
        What made it.
    case : Case
        What it funds, and from what.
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
        How the model was run, and the figures and tables that only it has. They show the fields
        below too, and any of those that is left None is read from them.
    terms : Terms or None
        For a plan made on scenarios: its carry, its rebalancing, and where they came from.
    certificate : Certificate or None
        From ``certify``: its confidence, its margin and what that costs.
    lots : Lots or None
        For a plan in whole lots: what they cost.
    present_value, held_value : float or None
        The liabilities, and the bonds already held, discounted on today's curve.
    riskless_cost : float or None
        The cost of the riskless ladder: ``match`` with cash at 0%.
    stresses : DataFrame or None
        The largest shortfall in each stress: set, scenario, shortfall.
    balances : DataFrame or None
        By date, percentiles of the cash balance over the scenarios solved: p5, p25, p50, p75 and
        p95. Without carry it is each date's own surplus.
    unprotected : DataFrame or None
        In real terms, the cash carried across each gap between maturities: first_year, last_year,
        amount.
    mandate : Mandate or None
        The rules that it obeys. Of a user's constraints it keeps only the name.
    carry : float, "short" or None
        What its cash earns, as for ``Ledger``. From ``robust``, the band's first ``r_min``.
    immunization : Immunization or None
        From ``immunize``: its conditions, its moments and its surplus after moves in rates.
    worst_case : WorstCase or None
        From ``robust``: the band, its worst path and the final balance there.
    """

    @property
    def limit_holds(self) -> bool | None:
        """Whether fresh scenarios confirm the limit on CVaR, or refute it.

        None if they do neither, if the plan had no such limit, or if its loss was not validated.
        """
        fresh = self.validation
        if fresh is None or (self.terms is not None and self.terms.minimize != "cost"):
            return None
        if self.risk is not None and fresh.loss != self.risk.loss:
            return None
        if fresh.cvar_upper <= fresh.threshold + fresh.tolerance:
            return True
        return False if fresh.intervals["cvar"][0] > fresh.threshold + fresh.tolerance else None

    @property
    def ladder_is_cheaper(self) -> bool:
        """Whether the riskless ladder costs less than this plan, by more than rounding."""
        ladder = self.riskless_cost
        return ladder is not None and ladder < self.cost - TIE * abs(self.cost)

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
        unsold_from = now - 1 if self.terms is not None and self.terms.rebalance else 0
        streams = [(times, amounts) for date, times, amounts in bought if date >= unsold_from]
        if case.held is not None:
            streams.append((case.held.times(case.date), np.array(case.held.amounts)))
        if not streams:
            return None
        times, amounts = map(np.concatenate, zip(*streams, strict=True))
        return case.remaining(Liabilities(grid.moments(times), amounts), years)

    def __repr__(self) -> str:
        lines = [f"{self._title}: cost {money(self.cost)}, cash {money(self.cash)}"]
        lines += [f"{name}: {text}" for name, text in self._facts().items()]
        if self.limit_holds is False:
            lines.append(_REFUTED)
        if len(self.holdings):
            columns = self.holdings[["id", "face", "cost"]]
            lines.append(columns.to_string(index=False, max_rows=20, float_format=money))
        if len(self.purchases):
            lines.append(f"and {len(self.purchases)} later purchases")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = {"Cost": money(self.cost), "Held as cash": money(self.cash)} | self._facts()
        tables = {"Buy today": self.holdings, "Buy later": self.purchases}
        note = _REFUTED if self.limit_holds is False else ""
        return notebook.as_html(self._title, facts, tables, note)

    @property
    def _title(self) -> str:
        return f"Plan ({self.model})" + " in real terms" * self.case.real

    def _facts(self) -> dict[str, str]:
        facts = {}
        if self.present_value is not None:
            facts["Liabilities' present value"] = money(self.present_value)
        if self.held_value is not None:
            facts["Value of bonds already held"] = money(self.held_value)
        if self.riskless_cost is not None:
            cheaper = ", which is cheaper" if self.ladder_is_cheaper else ""
            facts["Riskless ladder"] = money(self.riskless_cost) + cheaper
        for where, risk in (("solved", self.risk), ("fresh", self.validation)):
            if risk is not None and risk.scenarios > 1:
                cvar = 0 if abs(risk.cvar) <= risk.tolerance else risk.cvar
                of = "" if risk.loss is None else f" of your loss ({risk.loss})"
                facts[f"On {risk.scenarios:,} scenarios ({where})"] = (
                    f"CVaR{of} at {risk.alpha:g} is {money(cvar)}, "
                    f"bPOE at {money(risk.threshold)} is {risk.bpoe:.2%}"
                )
        return facts
