"""The models as one would write them by hand in CVXPY, for the benchmark to time."""

import itertools
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import riskcfm as rc


@dataclass
class HedgingData:
    """The Iyengar-Ma case as arrays, per unit of face, on its half-yearly grid."""

    today: np.ndarray  # (bonds,)
    later: np.ndarray  # (periods, scenarios, bonds)
    receipts: sp.csr_array  # (periods, dates times bonds)
    liabilities: np.ndarray  # (dates,)

    @classmethod
    def of(cls, case: rc.Case, scenarios: rc.Scenarios) -> "HedgingData":
        assert isinstance(case.model, rc.HullWhite)
        assert scenarios.short_rates is not None
        times, bonds = scenarios.times, len(case.menu)
        flows = np.zeros((times.size - 1, bonds))
        for column, bond in enumerate(case.menu):
            flows[np.rint(2 * bond.payments.times).astype(int) - 1, column] = bond.payments.amounts
        later = [
            case.model.zero_price(time, time + times[1:], rates[:, None]) @ flows
            for time, rates in zip(times[1:], scenarios.short_rates.T[1:], strict=True)
        ]
        shifted = [np.pad(flows, [(date, 0), (0, 0)])[: len(flows)] for date in range(times.size)]
        due = np.rint(2 * np.array(case.liabilities.when)).astype(int)
        return cls(
            np.array([bond.price for bond in case.bonds]) / 100,
            np.array(later),
            sp.csr_array(np.hstack(shifted)),
            np.bincount(due, case.liabilities.amounts),
        )

    def rows(
        self, unit: cp.Expression | float, excess: cp.Expression
    ) -> tuple[cp.Expression, list]:
        """The cost, and constraints that no date's shortfall is above ``excess``."""
        bought = cp.Variable((self.liabilities.size, self.today.size), nonneg=True)
        received = cp.Variable(len(self.later))
        constraints = [received == self.receipts @ cp.vec(bought, order="C")]
        for period, prices in enumerate(self.later):
            due = self.liabilities[period + 1] * unit
            constraints.append(due + prices @ bought[period + 1] - received[period] <= excess)
        return self.liabilities[0] * unit + self.today @ bought[0], constraints


def least_cost(data: HedgingData, alpha: float) -> float:
    """LP (9) of Iyengar and Ma, with the receipts as variables of their own, on HiGHS."""
    count = data.later.shape[1]
    excess, var = cp.Variable(count, nonneg=True), cp.Variable()
    cost, constraints = data.rows(1, excess + var)
    limit = var + cp.sum(excess) / (count * (1 - alpha)) <= 0
    return _optimum(cp.Problem(cp.Minimize(cost), [limit, *constraints]), cp.HIGHS)


def least_cost_by_rows(data: HedgingData, alpha: float) -> float:
    """R: the same LP by row generation, as an expert would write it on SciPy's ``linprog``.

    The columns are the purchases, each date's receipts, each scenario's excess and the VaR. Every
    round adds each date's ten worst scenarios, and solves afresh.
    """
    periods, count, bonds = data.later.shape
    bought = (periods + 1) * bonds
    excess, width = bought + periods, bought + periods + count + 1
    cost = np.pad(data.today, (0, width - bonds))
    receipts = sp.hstack([data.receipts, -sp.eye_array(periods, periods + count + 1)])
    limit = np.r_[np.zeros(excess), np.full(count, 1 / (count * (1 - alpha))), 1]
    bounds = [(0, None)] * (width - 1) + [(None, None)]
    is_listed, gaps = np.zeros((periods, count), bool), data.later.sum(axis=2)
    while (gaps := np.where(is_listed, 0, gaps)).max() > 1e-7:
        worst = np.arange(periods)[:, None], np.argpartition(gaps, -10)[:, -10:]
        is_listed[worst] |= gaps[worst] > 1e-7
        date, scenario = np.nonzero(is_listed)
        purchases = bonds * (date[:, None] + 1) + np.arange(bonds)
        columns = np.c_[purchases, bought + date, excess + scenario, np.full(date.size, width - 1)]
        values = np.c_[data.later[date, scenario], -np.ones((date.size, 3))]
        entries = values.ravel(), columns.ravel(), (bonds + 3) * np.arange(date.size + 1)
        rows = sp.vstack([sp.csr_array(entries, (date.size, width)), sp.csr_array(limit[None])])
        room = np.r_[-data.liabilities[1:][date], 0]
        x = linprog(cost, rows, room, receipts, np.zeros(periods), bounds).x
        spent = np.einsum("psb,pb->ps", data.later, x[bonds:bought].reshape(periods, bonds))
        gaps = spent + (data.liabilities[1:] - x[bought:excess])[:, None] - x[excess:-1] - x[-1]
    return float(data.liabilities[0] + cost @ x)


def least_bpoe(data: HedgingData, budget: float) -> float:
    """LP (14) of Shang, Kuzmenko and Uryasev, written the same way."""
    count = data.later.shape[1]
    excess, factor = cp.Variable(count, nonneg=True), cp.Variable(nonneg=True)
    cost, constraints = data.rows(factor, excess - 1)
    problem = cp.Problem(
        cp.Minimize(cp.sum(excess) / count), [cost <= budget * factor, *constraints]
    )
    return _optimum(problem, cp.HIGHS)


def enumerated_band(case: rc.Case, r_min: float, r_max: float) -> float:
    """Model (IV) of Dert and Rinnooy Kan as printed, a row for each corner path, on HiGHS."""
    ledger, years = rc.Ledger(case, carry=r_min), np.diff(case.grid.times)[1:]
    growth = (1 + np.array(list(itertools.product((r_min, r_max), repeat=years.size)))) ** years
    to_the_end = np.cumprod(np.c_[np.ones(len(growth)), growth[:, ::-1]], axis=1)[:, ::-1]
    return _optimum(
        cp.Problem(cp.Minimize(ledger.cost), [to_the_end @ ledger.net_flows >= 0]), cp.HIGHS
    )


def pension(paths: rc.PensionPaths, rules: rc.PensionRules, bundles: np.ndarray) -> float:
    """The appendix of Bogentoft, Romeijn and Uryasev for given bundles, on Clarabel."""
    count, prices = len(paths), paths.prices
    wealth, cost, constraints = cp.Constant(paths.initial_assets), cp.Constant(0), []
    for year, bundle in enumerate(bundles.T):
        members = np.eye(bundle.max() + 1)[bundle].T
        means = members / members.sum(axis=1, keepdims=True)
        rate, var = cp.Variable(len(means)), cp.Variable(len(means))
        held = cp.Variable((len(means), len(paths.assets)), nonneg=True)[bundle]
        units, excess = cp.Variable(count), cp.Variable(count, nonneg=True)
        values, cash = cp.multiply(prices[:, year], held), cp.multiply(prices[:, year, 0], units)
        paid, total = cp.multiply(paths.wages[:, year], rate[bundle]), cp.sum(values, axis=1)
        constraints += [total + cash == wealth + paid - paths.benefits[:, year], means @ cash >= 0]
        for asset, cap in rules.caps.items():
            constraints.append(values[:, paths.assets.index(asset)] <= cap * total)
        if year:
            constraints += [rate >= rules.min_rate, rate <= rules.max_rate]
        cash = cp.multiply(prices[:, year + 1, 0], units)
        wealth = cp.sum(cp.multiply(prices[:, year + 1], held), axis=1) + cash
        gap = rules.funding_ratio * paths.liabilities[:, year + 1] - wealth
        constraints.append(excess >= gap - var[bundle])
        constraints.append(var + means @ excess / (1 - rules.alpha) <= rules.threshold)
        cost += cp.sum(paid) / count / (1 + rules.discount_rate) ** year
    short = cp.pos(rules.final_funding_ratio * paths.liabilities[:, -1] - wealth)
    charges = cp.sum(rules.loan_penalty * cp.pos(-cash) + rules.shortfall_penalty * short) / count
    cost += charges / (1 + rules.discount_rate) ** paths.years
    return _optimum(cp.Problem(cp.Minimize(cost), constraints), cp.CLARABEL)


def _optimum(problem: cp.Problem, solver: str) -> float:
    problem.solve(solver=solver)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"The baseline ended as {problem.status}.")
    return float(problem.value)
