"""What a model decides, and what that risks."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.case import Case, basis_of, book_of, curve_of, due_in_money, rate_on_cash
from riskcfm.case.mandate import Mandate, rules_of
from riskcfm.errors import Absent, notify
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Fund, value_of_others
from riskcfm.market.holdings import in_other_money, paid_by, with_prices
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.market.liabilities import Liabilities, as_payments
from riskcfm.market.yield_to_maturity import internal_rate
from riskcfm.notebook import Shown
from riskcfm.plan import views
from riskcfm.plan.parts import Certificate, Immunization, Lots, RolledOrder, Terms, WorstCase
from riskcfm.plan.portfolio import Portfolio, exposures, spread_ratio
from riskcfm.plan.roll import roll, worst_growth, years_on
from riskcfm.risk.measured import Risk, Validation
from riskcfm.wording import money

# A shortfall within this share of the largest liability of the threshold counts as meeting it.
TIE = 1e-6
# The fields of a mandate that the riskless ladder keeps to.
SELLING = ("sell", "spread", "max_turnover")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """What to buy, what it costs and what it risks.

    Attributes
    ----------
    model : {"match", "immunize", "robust", "hedge", "custom"}
        What made it.
    case : Case
        What it funds, and from what.
    cost : float
        Today's purchases and cash, and what is due today. For a fund it is the new money needed:
        all that, less sales and the cash on hand. A negative cost is a surplus.
    cash : float
        Held from today, or put in the rolled bond.
    rolled : RolledOrder or None
        With a ``RolledBond``: today's order for it, which is not among the ``holdings``.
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
    terms : Terms or None
        For a plan made on scenarios: its carry, its rebalancing, and where they came from.
    certificate : Certificate or None
        From ``certify``: its confidence, its margin and what that costs.
    lots : Lots or None
        For a plan in whole lots: what they cost.
    present_value, held_value : float or None
        Of the liabilities and of the bonds already held, at their true dates on today's curve.
    riskless_cost : float or None
        The cost of the riskless ladder: ``match`` on the bonds that cannot default.
    stresses : DataFrame or None
        The largest shortfall in each stress: set, scenario, shortfall.
    balances : DataFrame or None
        By date, percentiles of the cash balance over the scenarios solved: p5, p25, p50, p75 and
        p95. Without carry it is each date's own surplus. If its growth differs by scenario,
        p5_today and so on are in today's money: each is divided by its own scenario's growth.
    unprotected : DataFrame or None
        In real terms, the cash carried across each gap between maturities: first_year, last_year,
        amount.
    mandate : Mandate or None
        The rules that it obeys. Of a user's constraints it keeps only the name.
    carry : float, "short", RolledBond, function or None
        What its cash earns, as for ``Ledger``. From ``robust``, the band's first ``r_min``.
    immunization : Immunization or None
        From ``immunize``: its conditions, its moments and its surplus after moves in rates.
    worst_case : WorstCase or None
        From ``robust``: the band, its worst path and the final balance there.
    sales : DataFrame or None
        Sold today: id, face, price (the bid per 100, with accrued interest), amount.
    positions : DataFrame or None
        A fund's bonds after today's trades: id, face, price, value, coupon, maturity.
    market_value : float or None
        All that a fund has before them. A bond counts at its bid, or else its offer, its
        holder's own price or its value on today's curve. None if one has none of these.
    scale : float or None
        From ``match`` with a budget: the multiple of the liabilities that it funds. The plan's
        case holds them so multiplied.
    limits : DataFrame or None
        Each of the mandate's limits: limit, share, largest_share, binds, groups (those at it), and
        the saving if it were one point higher. That is the fall in whatever was minimised.
    indexed_cash : float or None
        For liabilities that are part fixed and part indexed: the indexed part's share of ``cash``.
    tail_losses : DataFrame or None
        With defaults, on the scenarios solved: issuer, loss (what its default adds to the CVaR),
        and share (of all those losses).
    money_needed : DataFrame or None
        If losses are in today's money, on the scenarios solved: for each confidence, the money
        that is enough in that share of them, and cte, the mean that the others need.
    ladder_risk : Risk or None
        Only of a plan that was saved in format 4: the ladder's risk with that plan's carry.
    replications : DataFrame or None
        From ``hedge --replications``: each seed, with its plan's cost, cvar and bpoe.
    notes : mapping
        Whatever else is to be saved and shown among its ``options``, such as its input files.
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
    _: KW_ONLY
    terms: Terms | None = None
    certificate: Certificate | None = None
    lots: Lots | None = None
    present_value: float | None = None
    held_value: float | None = None
    riskless_cost: float | None = None
    stresses: pd.DataFrame | None = None
    balances: pd.DataFrame | None = None
    unprotected: pd.DataFrame | None = None
    mandate: Mandate | None = None
    carry: GivenCarry = None
    immunization: Immunization | None = None
    worst_case: WorstCase | None = None
    sales: pd.DataFrame | None = None
    positions: pd.DataFrame | None = None
    market_value: float | None = None
    scale: float | None = None
    rolled: RolledOrder | None = None
    limits: pd.DataFrame | None = None
    indexed_cash: float | None = None
    tail_losses: pd.DataFrame | None = None
    ladder_risk: Risk | None = None
    money_needed: pd.DataFrame | None = None
    replications: pd.DataFrame | None = None
    notes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.terms is not None:
            vars(self)["carry"] = self.terms.carry

    @property
    def options(self) -> dict[str, Any]:
        """How the model was run, as the JSON gives it."""
        options = {} if self.risk is None else {"carry": self.carry}
        for part, keys in views.OPTIONS.items():
            if part != "risk" or self.terms is not None:  # With no scenarios, it has no level.
                options |= views.shown(getattr(self, part), keys)
        return options | dict(self.notes)

    @property
    def details(self) -> dict[str, Any]:
        """The figures and tables that only some plans have, as the JSON gives them."""
        details = views.shown(self, views.OWN_DETAILS)
        details["certified"] = True if self.certificate else None
        for part, keys in views.DETAILS.items():
            details |= views.shown(getattr(self, part), keys)
        if self.replications is not None:
            costs = self.replications["cost"]
            details |= {"replicated_mean": costs.mean(), "replicated_deviation": costs.std()}
        return {key: value for key, value in details.items() if value is not None}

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
        if fresh.is_reliable and fresh.cvar_upper <= fresh.threshold + fresh.tolerance:
            return True
        return False if fresh.intervals["cvar"][0] > fresh.threshold + fresh.tolerance else None

    @property
    def ladder_is_cheaper(self) -> bool:
        """Whether the riskless ladder costs less, and is known to meet this plan's own terms."""
        return ladder_costs_less(self) and not ladder_caveats(self)

    @property
    def trades(self) -> pd.DataFrame:
        """Today's orders, sales first: id, face, price, amount. A sale's are negative."""
        bought = buy_list(self)[["id", "face", "price", "cost"]].rename(columns={"cost": "amount"})
        if self.rolled is not None:  # One order serves both purposes.
            sums = {"face": "sum", "price": "first", "amount": "sum"}
            bought = bought.groupby("id", as_index=False, sort=False).agg(sums)
        if self.sales is None:
            return bought
        sold = self.sales.assign(face=-self.sales["face"], amount=-self.sales["amount"])
        return pd.concat([sold, bought], ignore_index=True) if len(bought) else sold

    @property
    def funded_ratio(self) -> float | None:
        """A fund's market value over the liabilities' present value, if both are known."""
        if self.market_value is None or self.present_value is None or self.present_value <= 0:
            return None
        return self.market_value / self.present_value

    @property
    def internal_rate(self) -> float | None:
        """The plan's yield: the annual effective rate at which the liabilities are worth its money.

        That is its cost, and a fund's bonds and cash. It is None if it is not known.
        """
        case, flows = self.case, self.cash_flows
        held = self.market_value if case.fund is not None else self.held_value if case.held else 0
        if held is None or not _can_be_valued(case):
            return None
        due = due_in_money(case)
        if self.terms is not None and self.terms.has_own_liabilities:
            own = Payments(flows["time"].to_numpy(float), flows["liabilities"].to_numpy(float))
            due = due_in_money(case, due=own)
        rate = internal_rate(self.cost + held - value_of_others(case.fund), due)
        return None if rate is None else float(np.expm1(rate))

    @property
    def exposures(self) -> pd.DataFrame | None:
        """After trading, largest first: issuer, sector, rating, value, and share of bonds and cash.

        It has each one's ``spread_ratio`` too, if any is known. It is None unless the case has
        several issuers, or defaults.
        """
        return exposures(portfolio_of(self))

    @property
    def spread_ratio(self) -> float | None:
        """Its corporate issuers' spreads over the usual for their ratings and terms.

        It is their mean by value. It is None with no such bonds, or no riskless yields.
        """
        return spread_ratio(portfolio_of(self))

    def fund_at(self, when: float | dt.date | str) -> Fund:
        """The bonds and cash that the plan has on a later day, for that day's ``Case``.

        ``when`` is a date, or years from the plan's own today. The plan is taken as followed, and a
        ``Notice`` says what its cash is and what was assumed. Prices are taken to have risen as
        expected, and a real plan's amounts stay in the money of its own day. ``read_fund`` goes by
        the inflation that came.
        """
        years, index = years_on(self.case, when), basis_of(self.case).expected
        fund, assumed = rolled_forward(self, years, index)
        notify(assumed)
        if not self.case.real:
            return fund
        worth = 1 / index.level(years)
        positions = [in_other_money(each, worth) for each in fund.positions]
        return Fund(positions, worth * fund.cash, fund.other_assets)

    def held_at(self, when: float | dt.date | str) -> Liabilities | None:
        """What the bonds held or bought before ``when`` pay from then on, without the cash.

        ``when`` is a date, or years from the plan's own today. ``fund_at`` gives the whole fund.
        """
        case, years = self.case, years_on(self.case, when)
        times, amounts = paid_by(portfolio_of(self).positions(years), case.date)
        clock = book_of(case).clock
        return case.remaining(clock.stream(times, amounts), years) if times.size else None


def income(plan: Plan) -> tuple[float, str]:
    """What its liabilities pay in the twelve months from the first, and whether that is level."""
    times, amounts = as_payments(plan.case.liabilities, plan.case.date)
    # A payment day may drift by a few days from year to year.
    years = np.floor(times - times[amounts != 0].min() + 0.02).clip(0).astype(int)
    totals = np.bincount(years, amounts)
    is_level = totals.size > 1 and np.allclose(totals, totals[0], rtol=1e-6)
    return float(totals[0]), f"a year for {totals.size} years" if is_level else "in its first year"


def name_of_cash(plan: Plan) -> str:
    if plan.rolled is not None:
        return f"Rolled, in {plan.rolled.id}"
    is_invested = as_carry(plan.carry).is_invested and plan.cash
    return "Put in your strategy" if is_invested else "Held as cash"


def buy_list(plan: Plan) -> pd.DataFrame:
    """The holdings, and then any order for a rolled bond, each with its purpose."""
    if (order := plan.rolled) is None or not order.face:
        return plan.holdings
    bond = book_of(plan.case).quotes[order.id]
    row = {name: getattr(bond, name, None) for name in plan.holdings} | vars(order)
    rows = [*plan.holdings.to_dict("records"), row]
    table = pd.DataFrame(rows, columns=plan.holdings.columns)
    return table.assign(purpose=["hold"] * len(plan.holdings) + ["roll"])


def is_the_ladder(plan: Plan) -> bool:
    """Whether the riskless ladder took a hedge's place."""
    return plan.terms is not None and plan.terms.is_ladder


def ladder_costs_less(plan: Plan) -> bool:
    """Whether the riskless ladder costs less than the plan, by more than rounding."""
    size = max(abs(plan.cost), plan.market_value or 0)
    if plan.riskless_cost is None or is_the_ladder(plan):
        return False
    return plan.riskless_cost < plan.cost - TIE * size


def ladder_caveats(plan: Plan) -> list[str]:
    """Why the riskless ladder may not stand in for a hedge, as clauses."""
    risk, terms, caveats = plan.risk, plan.terms, []
    if risk is None or terms is None:
        return []
    allowed = risk.cvar if terms.minimize == "cvar" else risk.threshold
    if risk.loss is not None:
        caveats.append(f"it was not tried on your loss ({risk.loss})")
    elif allowed < -risk.tolerance:
        caveats.append(f"its CVaR is 0, against {money(allowed)}")
    if (rate := as_carry(terms.carry).rate or 0) < (idle := rate_on_cash(plan.case)):
        caveats.append(f"its cash earns {100 * idle:.3g}%, against {100 * rate:g}%")
    if basis_of(plan.case).is_uncertain:
        caveats.append("its coupons wait as cash, which is not protected from inflation")
    if rules_of(plan.mandate or Mandate()).keys() - {*SELLING, "time_limit"}:
        caveats.append("it need not obey this plan's mandate")
    return caveats


def valued_on(plan: Plan) -> Curve | None:
    """Today's curve. A plan that was made on a model's scenarios is valued on that model's."""
    case, basis = plan.case, basis_of(plan.case)
    if plan.terms is None or case.model is None or basis.breakeven is not None:
        return curve_of(case) if basis.can_be_valued else None
    return case.model.curve


def is_valued(plan: Plan) -> bool:
    """Whether it has a balance sheet. A user's own liabilities by scenario are not in its case."""
    has_its_own = plan.terms is not None and plan.terms.has_own_liabilities
    if plan.case.fund is not None and plan.market_value is None:
        return False
    return valued_on(plan) is not None and not has_its_own and _can_be_valued(plan.case)


def _can_be_valued(case: Case) -> bool:
    """A capped pension is valued on paths, which a saved model of the user's cannot draw."""
    has_no_paths = case.liabilities.collars is not None and isinstance(case.inflation, Absent)
    return basis_of(case).can_be_valued and not has_no_paths


def portfolio_of(plan: Plan) -> Portfolio:
    cash = 0.0 if plan.rolled else plan.cash, plan.indexed_cash or 0.0
    tables = plan.holdings, plan.sales, plan.purchases, plan.cash_flows
    terms = plan.terms or Terms()
    return Portfolio(plan.case, *cash, *tables, (plan.mandate or terms).spread, terms, plan.rolled)


def rolled_forward(plan: Plan, years: float, index: IndexPaths = NO_RISE) -> tuple[Fund, str]:
    """The fund ``years`` on, if prices followed this ``index``; and what was assumed."""
    case, carry = plan.case, as_carry(plan.carry)
    grow, rate = carry.expected_growth(case.model)
    if plan.worst_case is not None and plan.worst_case.band is not None:
        grow, rate = worst_growth(plan.worst_case.band)
    if plan.rolled is not None:  # Beside its order, cash waits for the next date.
        grow, rate = as_carry(0.0).expected_growth(None)
    # A model's rates are real. And an inflation of 0 says that a real plan's cash keeps pace.
    is_at_real_rates = carry.follows_rates and case.model is not None and plan.rolled is None
    if is_at_real_rates or (case.real and basis_of(case).expected.level(1) == 1):
        grow = with_prices(grow, index, 1)
        rate += ", and the rise in prices" * (index is not NO_RISE)
    rolled = roll(portfolio_of(plan), years, grow, index, max(-plan.cost, 0))
    parts = [f"{money(rolled.start)} at the start", f"{money(rolled.received)} received"]
    parts.append(f"{money(rolled.paid)} paid out")
    if abs(rolled.interest) > 1e-9 * (abs(rolled.start) + rolled.received):
        parts.append(f"{money(rolled.interest)} of interest {rate}")
    said = f"The plan now has {money(rolled.fund.cash)} in cash: {', '.join(parts)}."
    if count := (plan.purchases["time"] < years - SAME_TIME).sum():
        said += f" Its {count} later purchase(s) are taken at the mean prices that it expected."
    if plan.rolled is not None and case.grid.times[1] < years - SAME_TIME:
        said += f" Its rolled bond, {plan.rolled.id}, is taken as neither sold nor added to."
    return rolled.fund, said


def decision(plan: Plan, cost: float | None = None) -> tuple[str, float]:
    """What the plan's cost, or another for its case, means to its reader; and its size."""
    cost = plan.cost if cost is None else cost
    if plan.case.fund is None and plan.case.held is None:
        return "Cost", cost
    if abs(cost) <= 1e-3 * TIE * np.abs(plan.case.liabilities.amounts).sum():
        cost = 0.0
    return ("Surplus", -cost) if cost < 0 else ("New money needed", cost)
