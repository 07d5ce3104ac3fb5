"""A plan read off accounts: what is traded, the cash on each date, and what that risks."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, book_of, due_in_money
from riskcfm.checks import Array
from riskcfm.ledger.account import DUST, Account, Tally, shared_out
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.loss import UserLoss
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.variables import StandIn
from riskcfm.plan.parts import RolledOrder, Terms
from riskcfm.plan.plan import TIE, Plan, valued_on
from riskcfm.risk.cvar import cvar_value, var_value
from riskcfm.risk.measured import Risk

FAN = (5, 25, 50, 75, 95)
"""The percentiles of the balance that a plan keeps."""
# Percentiles for a chart need no more scenarios than this, and sorting more takes seconds.
_MOST_FOR_A_FAN = 20_000
_LEVELS = np.array([0.5, 0.7, 0.9, 0.95, 0.98, 0.99, 0.995])
# A level is left out if fewer scenarios than this lie beyond it.
_FEWEST_BEYOND = 5


def plan_of(
    accounts: list[Account],
    decisions: Decisions,
    bids: Array,
    terms: Terms | None = None,
    alpha: float = 0.9,
    threshold: float = 0.0,
    loss: UserLoss | None = None,
    stand_in: StandIn | None = None,
) -> Plan:
    """A plan that has yet to be finished. One that was made on scenarios has ``terms``."""
    account, schedule, is_a_mix = accounts[0], accounts[0].schedule, len(accounts) > 1
    case, grid = schedule.case, schedule.grid
    if is_a_mix:
        decisions = _with_least_indexed_cash(accounts, decisions)
    shares = shared_out(accounts, decisions)
    tallies = [each.tally(own) for each, own in shares]
    each = [_mean_cash_flows(*share, tally) for share, tally in zip(shares, tallies, strict=True)]
    flows = {name: np.sum([columns[name] for columns in each], axis=0) for name in each[0]}
    flows["purchases"][0] = schedule.prices @ decisions.holdings - bids @ decisions.sales
    flows["net"][0] -= flows["purchases"][0]
    if is_a_mix:
        flows |= {f"indexed_{name}": each[1][name] for name in ("liabilities", "receipts")}
    size = np.abs(flows["liabilities"]).max()

    def dated(first: int, columns: dict[str, Array]) -> pd.DataFrame:
        tidy = {name: np.where(abs(v) > DUST * size, v, 0.0) for name, v in columns.items()}
        return grid.table(np.arange(first, grid.times.size), **tidy)

    losses, tolerance, name = np.max([each.largest for each in tallies], axis=0), TIE * size, None
    if loss is not None:
        losses, tolerance, name = loss.values_at(decisions), loss.tolerance_at(decisions), loss.name
    risk = Risk.of(losses, account.chances, alpha, threshold, tolerance, name)
    plan = Plan(
        model="custom",
        case=case,
        cost=float(decisions.cash - flows["net"][0] - (case.fund.cash if case.fund else 0)),
        cash=decisions.cash,
        holdings=_holdings_table(schedule, decisions.holdings),
        purchases=_purchases_table(schedule, decisions.later),
        cash_flows=dated(0, flows),
        risk=risk,
        terms=terms,
        balances=None if terms is None else dated(1, _balance_percentiles(account, decisions)),
        carry=account.carry.given,
        sales=_sales_table(case, decisions.sales, bids),
        indexed_cash=decisions.indexed_cash if is_a_mix else None,
    )
    if stand_in is not None and decisions.cash:
        plan = _with_rolled_order(plan, stand_in, decisions, bids)
    if account.growth.in_todays_money and loss is None and terms is not None:
        plan = replace(plan, risk=replace(risk, in_todays_money=True))
        plan = replace(plan, money_needed=money_needed(plan, losses, account.chances))
    if account.defaults is not None:
        lost = account.tail_losses(decisions, tallies[0].worst_dates, losses, alpha)
        plan = replace(plan, tail_losses=tail_table(case, lost))
    if terms is not None and terms.scenario_liabilities and (curve := valued_on(plan)):
        owed = due_in_money(case, due=account.due.expected)
        plan = replace(plan, present_value=owed.value_on(curve))
    return plan


def _with_rolled_order(plan: Plan, bond: StandIn, decisions: Decisions, bids: Array) -> Plan:
    """The plan with its cash as an order. What the fund holds of that bond is not traded."""
    moved = float(bond.moved(decisions))
    face, saved = decisions.cash / bond.price - moved, (bond.price - bond.is_held @ bids) * moved
    flows = plan.cash_flows.copy()
    flows.loc[0, "purchases"] -= saved
    flows.loc[0, "net"] += saved
    sales = _sales_table(plan.case, decisions.sales - moved * bond.is_held, bids)
    id = plan.case.bonds[bond.place].id
    order = RolledOrder(id, face, 100 * bond.price, face * bond.price, moved)
    return replace(plan, cost=float(plan.cost - saved), cash_flows=flows, sales=sales, rolled=order)


def _holdings_table(schedule: Schedule, faces: Array) -> pd.DataFrame:
    prices, bought = schedule.prices, np.flatnonzero(faces)
    bonds = [schedule.case.bonds[index] for index in bought.tolist()]
    table = pd.DataFrame(
        {
            "id": [bond.id for bond in bonds],
            "face": faces[bought],
            "price": 100 * prices[bought],
            "cost": (prices * faces)[bought],
            "coupon": [bond.coupon for bond in bonds],
            "maturity": [bond.maturity for bond in bonds],
            "frequency": [bond.frequency for bond in bonds],
        }
    )
    if schedule.basis.follows_prices:
        table.insert(2, "index_ratio", [bond.index_ratio or np.nan for bond in bonds])
    return table


def _sales_table(case: Case, faces: Array, bids: Array) -> pd.DataFrame | None:
    if not (sold := np.flatnonzero(faces)).size:
        return None
    ids = [book_of(case).positions[place].id for place in sold.tolist()]
    columns = {"face": faces[sold], "price": 100 * bids[sold], "amount": (bids * faces)[sold]}
    return pd.DataFrame({"id": ids, **columns})


def _purchases_table(schedule: Schedule, faces: Array) -> pd.DataFrame:
    bought, menu = np.flatnonzero(faces), schedule.case.menu
    dates, bonds = np.divmod(bought, max(len(menu), 1))
    ids = [menu[bond].id for bond in bonds]
    return schedule.grid.table(1 + dates, id=ids, face=faces.ravel()[bought])


def _mean_cash_flows(account: Account, decisions: Decisions, tally: Tally) -> dict[str, Array]:
    """Each date's mean cash flows. Today's trades are not yet among them."""
    due, traded = account.due.mean, np.r_[0, tally.paid_out["purchases"]]
    received = account.net_receipts(decisions) + due[1:] - tally.paid_out["receipts"]
    receipts = np.r_[account.held.held[0], received]
    columns = {"liabilities": due, "receipts": receipts, "purchases": traded}
    columns["net"] = receipts - due - traded
    if account.carry.is_kept:
        columns["balance"] = np.r_[decisions.cash, -tally.shortfall]
    return columns


def _with_least_indexed_cash(accounts: list[Account], decisions: Decisions) -> Decisions:
    """The indexed account gets no more cash than it needs to be no worse than the fixed one."""
    decisions = decisions._replace(indexed_cash=min(decisions.indexed_cash, decisions.cash))
    worst = max(each.shortfalls(own).max() for each, own in shared_out(accounts, decisions))
    indexed = accounts[1]
    each_unit = indexed.growth.roll(indexed.growth.of_todays_cash)
    missing = indexed.shortfalls(decisions._replace(cash=0.0))[:, 0] - worst
    needed = (missing[each_unit > 0] / each_unit[each_unit > 0]).max()
    needed *= needed > DUST * np.abs(indexed.due.mean).max()
    return decisions._replace(indexed_cash=float(np.clip(needed, 0, decisions.cash)))


def _balance_percentiles(account: Account, decisions: Decisions) -> dict[str, Array]:
    """A column for each percentile of the balance, over the dates after today."""
    chances = account.chances
    some = slice(None, None, -(-chances.size // _MOST_FOR_A_FAN))
    if not chances[some].any():
        some = slice(None)
    balances = -account.growth.on_their_dates(account.shortfalls(decisions, some), some)
    fans, factors = {"": balances}, account.growth.factors
    if factors is not None and factors.shape[1] > 1:
        fans["_today"] = balances / factors[:, some]
    percentiles = partial(np.percentile, q=FAN, method="inverted_cdf")
    columns: dict[str, Array] = {}
    for unit, each in fans.items():
        if np.ptp(chances):
            rows = percentiles(each, axis=1, weights=chances[some])
        else:  # Sorting is five times as fast as NumPy's selection of several ranks.
            rows = np.sort(each).T[percentiles(np.arange(each.shape[1]))]
        columns |= {f"p{percent}{unit}": row for percent, row in zip(FAN, rows, strict=True)}
    return columns


def money_needed(plan: Plan, losses: Array, chances: Array | None = None) -> pd.DataFrame | None:
    """How much money is enough at each level of confidence, when losses are in today's money.

    A scenario needs the plan's cost and its own loss, but cannot roll less than nothing.
    """
    if plan.risk is None or not plan.risk.in_todays_money:
        return None
    needs = plan.cost + np.maximum(losses, -plan.cash)
    levels = _LEVELS[(1 - _LEVELS) * losses.size >= _FEWEST_BEYOND - 1e-6]
    if not levels.size:
        return None
    measures = {
        "enough": var_value(needs, levels, chances),
        "cte": cvar_value(needs, levels, chances),
    }
    return pd.DataFrame({"confidence": levels, **measures})


def tail_table(case: Case, losses: Array) -> pd.DataFrame:
    """The tail losses by issuer, from the ``losses`` that each bond's default adds to the CVaR."""
    by_issuer = pd.Series(losses).groupby([each.issuer for each in book_of(case).obligors]).sum()
    by_issuer = by_issuer[by_issuer > 0].sort_values(ascending=False, kind="stable")
    columns = {"loss": by_issuer.to_numpy(), "share": by_issuer.to_numpy() / (by_issuer.sum() or 1)}
    return pd.DataFrame({"issuer": by_issuer.index, **columns})
