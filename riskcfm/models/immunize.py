"""Matching the liabilities' value and its sensitivities: Dert's model (II), and Bender."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.case import Case, on_curve, real_curve_of, require_a_rate_of_inflation
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, with_shorthand
from riskcfm.case.requirements import require_certain_payments, require_one_basis
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, SolverError, notify
from riskcfm.ledger.ledger import accounts_of, read_plan, unchosen_cost, variables_of
from riskcfm.market.curve import Curve, checked_curve
from riskcfm.market.sensitivities import checked_keys, surplus_after_shifts
from riskcfm.models.conditions import (
    Condition,
    conditions_for,
    first_unmet,
    measures,
    of_each_account,
    within_reach,
)
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.remedies import Remedy, or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Immunization, Lots
from riskcfm.plan.plan import Plan
from riskcfm.validation.validate import with_chance_of_shortfall

# Whole lots can seldom meet an equation. They may miss by the first of these shares that is enough.
_LEEWAYS = (1e-4, 1e-3, 1e-2)
_TOO_LITTLE = "The budget leaves nothing after today's payments. Raise --budget."


def immunize(
    case: Case,
    rate: float | None = None,
    *,
    curve: Curve | None = None,
    moments: int | None = None,
    key_rates: Sequence[float] = (),
    convexity_margin: float = 1e-6,
    cap: float | None = None,
    lot: float | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    budget: float | None = None,
) -> Plan:
    """The cheapest of today's bonds whose value moves with the liabilities'.

    By default the net flows have a value of at least 0, no slope in the rate, and a positive
    second derivative. ``details["stress"]`` shows the surplus after shifts and twists. Whole lots
    may miss an equation by 0.01% of the liabilities' side, or with a notice by up to 1%.

    Parameters
    ----------
    case : Case
    rate : float
        One annual effective rate at which to discount.
    curve : Curve
        Instead of a rate: Fisher-Weil immunisation against parallel shifts of this curve. With
        neither, it is the case's.
    moments : int, optional
        Instead of the default conditions, match the value and DD1 to DDn exactly.
    key_rates : sequence of float
        Instead of the slope and convexity, match the duration at each of these maturities.
    convexity_margin : float
        The least share by which the bonds' second moment exceeds the liabilities'.
    cap, lot, constraints, mandate
        As for ``match``.
    budget : float, optional
        Instead, spend just this much new money, so that the funded ratio does not move with rates.
        Each condition in turn is met as nearly as it can be, and cash may be held at 0%.
    """
    require_certain_payments(case, "immunize")
    require_a_rate_of_inflation(case, "immunize")
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    curve = case.curve if rate is None and curve is None else curve
    if (rate is None) == (curve is None):
        raise InputError("Give either a rate (--rate) or a curve (--curve) to discount on.")
    curve = Curve.flat(checks.rate("rate", rate)) if curve is None else checked_curve(curve)
    case = on_curve(case, curve)
    require_one_basis(case)
    margin = checks.number("convexity_margin", convexity_margin, at_least=0)
    asked = Immunization(rate, moments, checked_keys(key_rates).tolist(), margin)
    solved = partial(_solved, case, curve, budget, asked=asked)
    plan = or_remedies(solved, case, mandate, _asking_less(asked))
    return with_chance_of_shortfall(finish(plan, budget))


def _asking_less(asked: Immunization) -> Iterator[Remedy]:
    def way(words: str, **changes: Any) -> Remedy:
        return {words: {"asked": replace(asked, **changes)}}

    if asked.key_rates:
        yield way("leave out --key-rates", key_rates=[])
    elif asked.moments is None and asked.convexity_margin:
        yield way("ask for no more convexity (--convexity-margin 0)", convexity_margin=0.0)
    fewer: Remedy = {}
    for count in range((asked.moments or (1 if asked.key_rates else 2)) - 1, 0, -1):
        fewer |= way(f"match fewer moments (--moments {count})", moments=count)
    yield fewer


def _solved(
    case: Case, curve: Curve, budget: float | None, mandate: Mandate, asked: Immunization
) -> Plan:
    ledger = ledger_under(mandate, case, every_payment=True, carry=None if budget is None else 0.0)
    dates, accounts = ledger.times[1:], accounts_of(ledger)
    decisions = variables_of(ledger).decisions
    # A mix has two accounts, each on its own curve. Their dates are laid end to end.
    real = real_curve_of(case) or curve
    curves = [real if case.real else curve, real][: len(accounts)]
    times = np.tile(dates, len(accounts))
    discounts = np.concatenate([each.discount(dates) for each in curves])
    owed = discounts * np.concatenate([each.due.mean[1:] for each in accounts])
    if owed.sum() <= 0:
        raise InputError("The liabilities after today have no positive value to immunise.")
    rules = Enforcer(mandate, ledger, searches=len(_LEEWAYS) if mandate.lot else 1)
    flows = [-accounts[0].owed(decisions), *(each.net_receipts(decisions) for each in accounts[1:])]
    values = cp.multiply(discounts, cp.hstack(flows))
    to_match = partial(conditions_for, asked, dates)
    if budget is None:
        funded, conditions = 1.0, of_each_account(to_match, owed, dates.size)
        problem = rules.problem(ledger.cost, [each.on(values) for each in conditions])
        rules.solve(problem, lambda: first_unmet(conditions, values, owed, rules))
        # The leeway of lots may not leave the value short, or undercut the exact plan.
        each_value = cp.sum(cp.reshape(values, (len(accounts), -1), order="C"), axis=1)
        firm = [each_value >= 0, ledger.cost >= problem.value]
    else:
        budget = checks.number("budget", budget)
        held = np.concatenate([each.held.held[1:] for each in accounts])
        funded = (budget - unchosen_cost(ledger) + discounts @ held) / owed.sum()
        if funded <= 0:
            raise InfeasibleError(_TOO_LITTLE)
        surplus, values = cp.sum(values), values + (1 - funded) * owed
        firm = [ledger.cost == budget]
        conditions = of_each_account(to_match, funded * owed, dates.size)[1:]
        conditions = within_reach(conditions, values, owed, [*firm, *rules.constraints])
        required = [*firm, *(each.on(values) for each in conditions)]
        problem = rules.problem(-surplus, required)
        most = -rules.solve(problem, lambda: "The budget cannot be spent. Change --budget.")
        # Of the plans that are worth as much, the least convex risks least in a twist.
        as_rich = surplus >= most - 1e-10 * owed.sum()
        rules.optimum(rules.problem((times / times[-1]) ** 2 @ values, [*required, as_rich]))

    def within(leeway: float) -> cp.Problem:
        nearly = [part for each in conditions for part in each.nearly_on(values, owed, leeway)]
        return rules.problem(problem.objective.expr, [*nearly, *firm])

    lots = _in_lots(rules, within, budget) if mandate.lot else rules.in_lots(problem, budget=budget)
    plan = rules.with_mandate(read_plan(ledger), "immunize", lots)
    table = plan.cash_flows
    linked = [table["indexed_receipts"][1:]] if accounts[1:] else []
    assets = discounts * np.concatenate([table["receipts"][1:] - sum(linked), *linked])
    assets[0] += discounts[0] * plan.cash
    shown = measures(dates, max(asked.moments or 0, 2), asked.key_rates)
    reported = of_each_account(lambda _: shown, owed, dates.size)
    horizon = ledger.times[np.flatnonzero(ledger.liabilities)[-1]]
    shocks = surplus_after_shifts(times, assets - owed, horizon)
    shocks["surplus"] = ledger.tidy(shocks["surplus"].to_numpy())
    sensitivities = _moment_table(reported, assets, owed, funded)
    immunization = replace(asked, sensitivities=sensitivities, shocks=shocks)
    table = table[table[["liabilities", "receipts", "net"]].any(axis=1)].reset_index(drop=True)
    return replace(plan, cash_flows=table, risk=None, immunization=immunization)


def _in_lots(
    rules: Enforcer, within: Callable[[float], cp.Problem], budget: float | None
) -> Lots | None:
    for leeway in _LEEWAYS:
        rules.optimum(problem := within(leeway))
        try:
            lots = rules.in_lots(problem, budget=budget)
        except (InfeasibleError, SolverError):
            if leeway == _LEEWAYS[-1]:
                raise
            continue
        if leeway > _LEEWAYS[0]:
            notify(
                f"In these lots, the bonds match the liabilities' moments only to within "
                f"{100 * leeway:g}%. A smaller --lot would come nearer."
            )
        break
    return lots


def _moment_table(
    conditions: list[Condition], assets: Array, owed: Array, funded: float
) -> pd.DataFrame:
    """Both sides are per unit of the value that is funded, so that equal numbers mean a match."""
    rows: list[tuple] = [("present value", assets.sum(), owed.sum())]
    sides = assets / funded, owed
    rows += [(c.name, *(c.weights @ side / c.value_of(owed) for side in sides)) for c in conditions]
    return pd.DataFrame(rows, columns=["measure", "assets", "liabilities"])
