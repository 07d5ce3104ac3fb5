"""A fund valued as it stands: both sides, their sensitivities, and the surplus at risk."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import capacity, checks
from riskcfm.analysis.valuation import Valuation, collars_in, falls_in_a_year, valuation_of
from riskcfm.case.carry import as_carry
from riskcfm.case.case import (
    Case,
    basis_of,
    book_of,
    due_in_money,
    on_curve,
    require_a_rate_of_inflation,
)
from riskcfm.case.requirements import require_one_basis
from riskcfm.checks import Array
from riskcfm.errors import Absent, Notice
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME, calendar_years
from riskcfm.market.curve import Curve
from riskcfm.market.fund import value_of_others
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.liabilities import FIXED
from riskcfm.market.ratings import grade
from riskcfm.market.sensitivities import (
    BASIS_POINT,
    checked_keys,
    key_rate_weights,
    surplus_after_shifts,
)
from riskcfm.market.yield_to_maturity import continuous_yields, internal_rate
from riskcfm.notebook import Shown
from riskcfm.plan.plan import TIE, Plan, portfolio_of, rolled_forward, valued_on
from riskcfm.risk.intervals import estimate_risk
from riskcfm.risk.measured import Estimate

KEY_RATES = (2, 5, 10, 20, 30)
_MATURITIES = (1, 3, 5, 10, 20, 30)


@dataclass(frozen=True, eq=False, repr=False)
class BalanceSheet(Shown):
    """All that a fund has against its liabilities, on one day.

    Attributes
    ----------
    case : Case
        With the fund that is valued, and the curve.
    market_value, present_value : float
        Of the bonds, cash and other assets; and of the liabilities, with any discount margin.
    pv01, duration : mappings
        For "assets" and "liabilities": what each loses if all continuous zero rates rise by a
        basis point, and the same as years.
    key_rates : DataFrame
        The PV01s by key rate: years, assets, liabilities, hedge_ratio.
    asset_yield, spread : float or None
        The bonds' annual effective yield together, and their continuous spread over the curve.
    positions : DataFrame
        Each bond: id, face, price, value, yield, spread, pv01, coupon, maturity.
    shares : DataFrame
        Of the bonds' value: by ("sector", "rating" or "maturity"), group, value, share.
    cash_flows : DataFrame
        By year: year, receipts, liabilities, and the lowest_balance of cash if nothing is traded.
    cash_runs_out : int or None
        The first year in which that is below 0.
    shocks : DataFrame
        The surplus just after each shift of the curve: shock, surplus.
    risk : Estimate or None
        With a rate model: of the fall in the surplus over a year, by rates and inflation.
    ie01 : mapping or None
        With the market's inflation: what each side gains if that rises by a basis point a year.
    options : mapping
        How it was made.
    riskless_value : float or None
        With a discount margin: the liabilities' value without it.
    new_money, before_trading : float or None
        Of a plan: what was paid in for its trades, and its fund's market value before them.
    """

    case: Case
    market_value: float
    present_value: float
    pv01: Mapping[str, float]
    duration: Mapping[str, float | None]
    key_rates: pd.DataFrame
    asset_yield: float | None
    spread: float | None
    positions: pd.DataFrame
    shares: pd.DataFrame
    cash_flows: pd.DataFrame
    cash_runs_out: int | None
    shocks: pd.DataFrame
    risk: Estimate | None
    ie01: Mapping[str, float] | None
    options: Mapping[str, Any] = field(default_factory=dict)
    riskless_value: float | None = None
    new_money: float | None = None
    before_trading: float | None = None

    @property
    def other_assets(self) -> float:
        """What is neither a bond nor cash, at its stated value. It has no measured sensitivity."""
        return value_of_others(self.case.fund)

    @property
    def surplus(self) -> float:
        """The market value less the present value."""
        return self.market_value - self.present_value

    @property
    def funded_ratio(self) -> float | None:
        """The market value over the present value."""
        return self.market_value / self.present_value if self.present_value > 0 else None

    @property
    def hedge_ratio(self) -> float | None:
        """The assets' PV01 over the liabilities'."""
        return _ratio(self.pv01["assets"], self.pv01["liabilities"])

    @property
    def inflation_hedge_ratio(self) -> float | None:
        """The assets' ``ie01`` over the liabilities'."""
        return None if self.ie01 is None else _ratio(self.ie01["assets"], self.ie01["liabilities"])


def balance_sheet(
    fund: Case | Plan,
    curve: Curve | None = None,
    *,
    key_rates: Sequence[float] = KEY_RATES,
    carry: float | None = None,
    spread: float | None = None,
    alpha: float = 0.9,
    scenarios: int = 10_000,
    seed: int = 0,
    discount_margin: float | None = None,
) -> BalanceSheet:
    """Value a fund as it stands. Nothing is optimised.

    Parameters
    ----------
    fund : Case or Plan
        A case with its ``fund``; or a plan, which is valued once today's trades are made.
    curve : Curve, optional
        Today's, if not the case's own or its model's.
    key_rates : sequence of float
        Maturities in years.
    carry : float, optional
        The annual effective rate that cash earns until it runs out: a plan's own, or else 0.
    spread : float, optional
        A bond with no bid is valued at this share below its offer: a plan's own, or else 0.
    alpha : float
        The level of the surplus's VaR and CVaR, which need the case to have a rate model.
    scenarios, seed : int
        How many scenarios those are measured on, and what draws them. 0 skips them.
    discount_margin : float, optional
        Shorthand for the case's.
    """
    checks.instance("fund", fund, Case | Plan, "a Case with a fund, or a Plan")
    case, spread = fund, None if spread is None else checks.share("spread", spread)
    if isinstance(fund, Plan):
        case = as_valued(fund, after_trades=True)
        spread = portfolio_of(fund).spread if spread is None else spread
        carry = as_carry(fund.carry).rate if carry is None else carry
    assert isinstance(case, Case)
    if discount_margin is not None:
        case = replace(case, discount_margin=discount_margin)
    case, keys = on_curve(case, curve), checked_keys(key_rates)
    require_a_rate_of_inflation(case, "A balance sheet")
    if isinstance(fund, Case):
        require_one_basis(case)
    options: dict[str, Any] = {"carry": checks.rate("carry", carry or 0.0), "spread": spread}
    valued, risk = valuation_of(case, spread), None
    if checks.count("scenarios", scenarios, 0) and not isinstance(case.model, Absent | None):
        capacity.require_memory(200 * scenarios, f"{scenarios:,} scenarios", "Ask for fewer.")
        risk = estimate_risk(falls_in_a_year(case, valued, scenarios, seed), alpha)
        options |= {"alpha": risk.alpha, "scenarios": scenarios, "seed": seed}

    assets, owed = valued.assets, valued.liabilities
    held, due = assets.values(valued.curve), owed.values(valued.curve)
    pv01 = {"assets": float(held @ assets.times), "liabilities": float(due @ owed.times)}
    worth = {"assets": valued.market_value, "liabilities": valued.present_value}
    unmoved = valued.cash + valued.other_assets + float(assets.residuals.sum())  # by any rate
    times, net = np.r_[0, assets.times, owed.times], np.r_[unmoved, held, -due]
    return BalanceSheet(
        case,
        valued.market_value,
        valued.present_value,
        {side: BASIS_POINT * each for side, each in pv01.items()},
        {side: _ratio(pv01[side], worth[side]) for side in pv01},
        _by_key_rate(valued, keys),
        *_yield_and_spread(valued),
        _positions(case, valued),
        _shares(case, valued),
        *_by_year(case, valued, options["carry"]),
        surplus_after_shifts(times, net, float(owed.times.max())),
        risk,
        _sensitivity_to_inflation(case, valued),
        options,
        case.present_value() if case.discount_margin else None,
        max(fund.cost, 0) if isinstance(fund, Plan) else None,
        fund.market_value or fund.held_value if isinstance(fund, Plan) else None,
    )


def as_valued(plan: Plan, *, after_trades: bool) -> Case:
    """The plan's case with the curve that values it, and its fund before or after it trades."""
    changes: dict[str, Any] = {"curve": valued_on(plan), "liability_model": None}
    if after_trades:
        changes |= {"fund": rolled_forward(plan, 0.0)[0], "held": None}
    if plan.terms is not None and plan.terms.source == "prices":  # The model priced nothing.
        changes["model"] = None
    with warnings.catch_warnings(action="ignore", category=Notice):  # The plan's case gave them.
        return replace(plan.case, **changes)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _sensitivity_to_inflation(case: Case, valued: Valuation) -> dict[str, float] | None:
    """What each side gains if inflation rises by a basis point while nominal rates stay put."""
    if basis_of(case).breakeven is None:
        return None
    assets, curve = valued.assets, valued.curve
    is_linked = [each != FIXED for each in collars_in(assets, book_of(case))]
    shifts = (IndexPaths.even(1, np.exp(sign * BASIS_POINT / 2)) for sign in (1, -1))
    shifted = (valued.liabilities._replace(amounts=due_in_money(case, s).amounts) for s in shifts)
    up, down = (each.worth(curve) for each in shifted)
    moment = float(assets.values(curve) @ (assets.times * is_linked))
    return {"assets": BASIS_POINT * moment, "liabilities": up - down}


def _by_key_rate(valued: Valuation, keys: Array) -> pd.DataFrame:
    assets, owed = (
        BASIS_POINT * key_rate_weights(each.times, keys) @ each.values(valued.curve)
        for each in (valued.assets, valued.liabilities)
    )
    ratios = assets / np.where(owed == 0, np.nan, owed)
    columns = {"years": keys, "assets": assets, "liabilities": owed, "hedge_ratio": ratios}
    return pd.DataFrame(columns)


def _yield_and_spread(valued: Valuation) -> tuple[float | None, float | None]:
    times, amounts = valued.assets[:2]
    value = valued.assets.worth(valued.curve)
    rate = internal_rate(value, Payments(times, amounts))
    spread = internal_rate(value, Payments(times, amounts * valued.curve.discount(times)))
    return None if rate is None else float(np.expm1(rate)), spread


def _positions(case: Case, valued: Valuation) -> pd.DataFrame:
    book, assets = book_of(case), valued.assets
    places = [place for place, each in enumerate(book.positions) if each.bond is not None]
    bonds = [each.bond for each in book.positions if each.bond is not None]
    faces, prices = book.faces[places], valued.prices[places]
    streams = [book.paid_in_money[place] for place in places]
    weighted = assets.values(valued.curve) * assets.times
    moments = np.bincount(assets.owners, weighted, valued.prices.size)
    table = pd.DataFrame(
        {
            "id": [bond.id for bond in bonds],
            "face": faces,
            "price": 100 * prices,
            "value": faces * prices,
            "yield": np.expm1(continuous_yields(prices, streams)),
            "spread": valued.spreads[places],
            "pv01": BASIS_POINT * moments[places],
            "coupon": [bond.coupon for bond in bonds],
            "maturity": [bond.maturity for bond in bonds],
        }
    )
    by_maturity = np.argsort([each.times[-1] for each in streams], kind="stable")
    return table.iloc[by_maturity].reset_index(drop=True)


def _shares(case: Case, valued: Valuation) -> pd.DataFrame:
    book = book_of(case)
    ends = [each.times[-1] for each in book.paid_to_the_holder]
    edges = (0, *_MATURITIES)
    spans = [f"{a} to {b} years" for a, b in zip(edges, _MATURITIES, strict=False)]
    spans.append(f"over {edges[-1]} years")
    owed_by = book.obligors[len(book.offered) :] if ends else []
    groups = {
        "sector": [each.sector or "(no sector)" for each in owed_by],
        "rating": [grade(each.rating or "NR") for each in owed_by],
        "maturity": [spans[n] for n in np.searchsorted(_MATURITIES, np.subtract(ends, SAME_TIME))],
    }
    values, rows = pd.Series(book.faces * valued.prices[: len(ends)]), []
    for by, names in groups.items() if ends else ():
        totals = values.groupby(names).sum().sort_values(ascending=False, kind="stable")
        order = [name for name in spans if name in totals] if by == "maturity" else totals.index
        rows += [(by, name, totals[name], totals[name] / values.sum()) for name in order]
    return pd.DataFrame(rows, columns=["by", "group", "value", "share"])


def _by_year(case: Case, valued: Valuation, carry: float) -> tuple[pd.DataFrame, int | None]:
    assets, owed = valued.assets, valued.liabilities
    times, which = np.unique(np.r_[assets.times, owed.times].round(6), return_inverse=True)
    received = np.bincount(which[: assets.times.size], assets.amounts, times.size)
    due = np.bincount(which[assets.times.size :], owed.amounts, times.size)
    growth = (1 + carry) ** times
    if basis_of(case).breakeven is None:  # Any indexed amounts are in today's money.
        growth /= basis_of(case).expected.level(times)
    balances = growth * (valued.cash + np.cumsum((received - due) / growth))
    years = calendar_years(times, case.date)
    table = pd.DataFrame(
        {"year": years, "receipts": received, "liabilities": due, "lowest_balance": balances}
    )
    sums = {"receipts": "sum", "liabilities": "sum", "lowest_balance": "min"}
    short = years[balances < -TIE * np.abs(due).sum()]
    return table.groupby("year", as_index=False).agg(sums), int(short[0]) if short.size else None
