"""Funding that holds for every path of rates in a band: model (IV) of Dert and Rinnooy Kan."""

from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.case.case import Case, basis_of
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, with_shorthand
from riskcfm.case.requirements import require_certain_payments, require_one_basis
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.account import shared_out
from riskcfm.ledger.ledger import accounts_of, read_plan, variables_of
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.remedies import or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import WorstCase
from riskcfm.plan.plan import Plan
from riskcfm.risk.worst_case import worst_case_balance, worst_case_path
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.band import Band, ModelBand
from riskcfm.validation.validate import with_chance_of_shortfall
from riskcfm.wording import money

_TOO_LITTLE = (
    "The budget does not pay what is due today, or what the band bars borrowing for. "
    "Raise --budget."
)


def robust(
    case: Case,
    r_min: ArrayLike | None = None,
    r_max: ArrayLike | None = None,
    *,
    band: Band | None = None,
    cap: float | None = None,
    lot: float | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    budget: float | None = None,
) -> Plan:
    """The cheapest of today's bonds and cash that end without debt on every path in the band.

    Cash can always be held, and earns ``r_min``, so only your constraints can leave no plan.

    Parameters
    ----------
    case : Case
    r_min, r_max : float or (N,) array
        The lowest lending rate and highest borrowing rate, nominal and annual, for all or for each
        of the grid's periods from today. An infinite ``r_max`` bars borrowing.
    band : Band
        Instead of the two, bounds that change at times of their own.
    cap, lot, constraints, mandate
        As for ``match``.
    budget : float, optional
        Instead, end with the most on the band's worst path, for this much new money. Of a mix,
        the fixed account ends without debt, and the indexed one with the most.
    """
    require_certain_payments(case, "robust")
    require_one_basis(case)
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    checks.instance("band", band, Band | None, "a Band(times, r_min, r_max)")
    times = case.grid.times
    if band is None and r_min is not None and r_max is not None:
        band = Band(times[:-1], r_min, r_max)
    elif band is None or r_min is not None or r_max is not None:
        raise InputError("Give both r_min and r_max, or else a band.")
    plan = or_remedies(partial(_solved, case, band, budget), case, mandate)
    return with_chance_of_shortfall(finish(plan, budget))


def _solved(case: Case, band: Band, budget: float | None, mandate: Mandate) -> Plan:
    times = case.grid.times
    years, (annual_low, annual_high) = np.diff(times), band.between(times)
    if isinstance(band, ModelBand) and case.inflation is not None:
        levels = basis_of(case).expected.level(times)
        rises = (levels[1:] / levels[:-1]) ** (1 / years)
        annual_low, annual_high = (1 + annual_low) * rises - 1, (1 + annual_high) * rises - 1
    low, high = (((1 + annual) ** years - 1)[1:] for annual in (annual_low, annual_high))

    ledger = ledger_under(mandate, case, carry=annual_low[0])
    accounts, decisions = accounts_of(ledger), variables_of(ledger).decisions
    # The band is nominal, so each account's flows are put in the money of their own dates.
    units = [each.schedule.index.level(times[1:]) for each in accounts]
    flows = [
        cp.multiply(-account.owed(own), unit)
        for (account, own), unit in zip(shared_out(accounts, decisions), units, strict=True)
    ]
    *others, balance = (worst_case_balance(each, low, high) for each in flows)
    balance, solvent = balance / units[-1][-1], [each >= 0 for each in others]
    rules = Enforcer(mandate, ledger)
    if budget is None:
        problem = rules.problem(ledger.cost, [balance >= 0, *solvent])
        rules.solve(problem, lambda: _least_debt(balance + sum(others), rules.constraints))
    else:
        problem = rules.problem(
            -balance, [ledger.cost <= checks.number("budget", budget), *solvent]
        )
        rules.solve(problem, lambda: _TOO_LITTLE)
    lots = rules.in_lots(problem, budget=budget)

    plan = rules.with_mandate(read_plan(ledger), "robust", lots)
    paths = [worst_case_path(each, low, high) for each in flows]
    balances = [ledger.tidy(own / unit) for (_, own), unit in zip(paths, units, strict=True)]
    worst = np.where(np.r_[False, paths[-1][0] != low], annual_high, annual_low)
    path = ledger.grid.table(
        np.arange(years.size), r_min=annual_low, r_max=annual_high, worst_rate=worst
    )
    return replace(
        plan,
        cash_flows=plan.cash_flows.assign(balance=np.r_[plan.cash, sum(balances)]),
        risk=None,
        worst_case=WorstCase(float(balances[-1][-1]), path),
        indexed_cash=min(float(decisions.indexed_cash.value), plan.cash) if others else None,
    )


def _least_debt(balance: cp.Expression, constraints: list[cp.Constraint]) -> str:
    try:
        most = solve(cp.Problem(cp.Maximize(balance), constraints))
    except InfeasibleError:
        return "Every plan has to borrow on some date, which the band bars."
    return f"On the band's worst path, every plan ends at least {money(-most)} in debt."
