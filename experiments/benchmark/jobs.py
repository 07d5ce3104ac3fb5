"""The benchmark's jobs. Each function prepares its inputs, and returns the part to be timed."""

import datetime as dt
import json
import subprocess
import sys
import time
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

import riskcfm as rc
from experiments.benchmark import baselines, losses, portfolios
from experiments.benchmark.everyday import MODELS
from experiments.benchmark.everyday.on_ledgers import MODELS as ON_LEDGERS
from experiments.benchmark.everyday.parts import by_hand
from experiments.benchmark.everyday.portfolios import with_age_weights
from experiments.measures import MEASURES
from riskcfm import Ledger, certify, hedge, robust, solve, validate

AGREEMENT = 1e-6
Job = Callable[[], Any]
_R_MIN, _R_MAX = 0.02, 0.08
CERTIFY_WITH_CARRY = (
    "riskcfm hedge --example iyengar-ma --model us-treasury --no-parameter-risk --carry"
)
_WITH_CASH: dict[str, Any] = {"carry": 0.0, "parameter_risk": False}
JANUARY, APRIL = dt.date(2023, 1, 3), dt.date(2023, 4, 11)


class Attempt(NamedTuple):
    solver: str
    seconds: float
    answer: float


def _hedging_data(count: int = 1000) -> baselines.HedgingData:
    case = rc.examples.iyengar_ma()
    return baselines.HedgingData.of(case, case.simulate(count))


def baseline_cost() -> Job:
    return partial(baselines.least_cost, _hedging_data(), 0.9)


def baseline_rows(count: int) -> Job:
    return partial(baselines.least_cost_by_rows, _hedging_data(count), 0.9)


def baseline_bpoe(budget: float) -> Job:
    return partial(baselines.least_bpoe, _hedging_data(), budget)


def _on_a_ledger(count: int, problem_of: Callable[[Ledger], cp.Problem], seed: int = 0) -> Job:
    case = rc.examples.iyengar_ma()
    scenarios = case.simulate(count, seed)
    return lambda: solve(problem_of(Ledger(case, scenarios)))


def least_cost(count: int, seed: int = 0) -> Job:
    def problem(ledger: Ledger) -> cp.Problem:
        return cp.Problem(cp.Minimize(ledger.cost), losses.usual(ledger))

    return _on_a_ledger(count, problem, seed)


def own_loss(name: str, seed: int = 0) -> Job:
    limits = losses.LIMITS[name][0]
    return _on_a_ledger(
        1000, lambda ledger: cp.Problem(cp.Minimize(ledger.cost), limits(ledger)), seed
    )


def _us_treasury(curve: rc.Curve) -> rc.FittedModel:
    return rc.FittedModel.us_treasury(curve, parameter_risk=False)


def _example_under(model: str) -> rc.Case:
    case = rc.examples.iyengar_ma()
    if model == "us-treasury":
        return replace(case, model=_us_treasury(case.require_model("A job").curve))
    return case


def with_cash(count: int, seed: int = 0) -> Job:
    case = _example_under("us-treasury")
    return partial(
        _cost, hedge, case, case.simulate(count, seed, importance=True), carry=0.0, fresh=0
    )


def least_bpoe(budget: float) -> Job:
    def problem(ledger: Ledger) -> cp.Problem:
        return cp.Problem(cp.Minimize(rc.bpoe(ledger.max_shortfall, 0)), [ledger.cost <= budget])

    return _on_a_ledger(1000, problem)


def coherent(name: str) -> Job:
    def problem(ledger: Ledger) -> cp.Problem:
        return cp.Problem(cp.Minimize(ledger.cost), [MEASURES[name](ledger.max_shortfall) <= 0])

    return _on_a_ledger(1000, problem)


def coherent_portfolio(name: str, scenarios: int, assets: int, solver: str | None) -> Job:
    """With a solver, plain CVXPY gives it the cones. The answer is None if that fails."""
    returns = portfolios.Market.drawn(scenarios, assets, 0).returns

    def least() -> float | None:
        weights = cp.Variable(assets, nonneg=True)
        problem = cp.Problem(
            cp.Minimize(MEASURES[name](-returns @ weights)), [cp.sum(weights) == 1]
        )
        if solver is None:
            return solve(problem)
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            problem.solve(solver)
        return float(problem.value) if problem.status == cp.OPTIMAL else None

    return least


def aged_weights(seed: int) -> tuple[Attempt, Attempt]:
    """riskcfm and plain Clarabel on 900 scenarios that weigh 0.96 to the power of their age."""

    def race() -> tuple[Attempt, Attempt]:
        ours, plain = (with_age_weights(each, 900, 0.96, seed) for each in (rc.cvar, by_hand))
        return (
            _timed("riskcfm", partial(solve, ours)),
            _timed("Clarabel", partial(plain.solve, cp.CLARABEL)),
        )

    return sorted((race() for _ in range(3)), key=lambda each: each[0].seconds)[1]


def chance_constraint() -> Job:
    """The least cost found in 20 seconds, if three scenarios of 100 may fall short."""
    case, excused = rc.examples.iyengar_ma(), cp.Variable(100, boolean=True)
    ledger = Ledger(case, case.simulate(100))
    rules = [ledger.max_shortfall <= 100 * excused, cp.sum(excused) <= 3]
    return lambda: solve(cp.Problem(cp.Minimize(ledger.cost), rules), time_limit=20)


def bpoe_with_few_bonds() -> Job:
    """Six bonds at most, of 50 or more each, for what a CVaR of 0 at level 0.8 costs with them."""

    def few(ledger: Ledger) -> list[cp.Constraint]:
        used = cp.Variable(11, boolean=True)
        return [ledger.holdings <= 1500 * used, ledger.holdings >= 50 * used, cp.sum(used) <= 6]

    plan = partial(hedge, rc.examples.iyengar_ma(), 200, constraints=few, fresh=0)
    budget = plan(alpha=0.8).cost
    return lambda: plan(minimize="bpoe", budget=budget).risk


def frontier(kind: Any, fresh: int = 0, seed: int = 0) -> Job:
    case = rc.examples.iyengar_ma()
    return partial(rc.frontier, case, kind, case.simulate(1000, seed), fresh=fresh)


def command(line: str, **files: Path) -> Job:
    """As a shell runs it: starting Python and the imports count. It gives the plan's cost."""
    words = [sys.executable, "-m", *line.split(), "--json"]
    words += [f"--{name.replace('_', '-')}={path}" for name, path in files.items()]
    return lambda: json.loads(subprocess.run(words, check=True, capture_output=True).stdout)["cost"]


def rolled(model: str, method: Callable[..., rc.Plan], options: dict[str, Any]) -> Job:
    return partial(_cost, method, _example_under(model), carry=rc.RolledBond(30), **options)


def whole_hedge(count: int) -> Job:
    return partial(hedge, rc.examples.iyengar_ma(), count)


def validation() -> Job:
    return partial(validate, hedge(rc.examples.iyengar_ma(), fresh=0), 1_000_000)


def certification() -> Job:
    return partial(certify, rc.examples.iyengar_ma())


def gap() -> Job:
    return partial(certify, rc.examples.iyengar_ma(), gap=True)


def confirmation(plan: rc.Plan) -> Job:
    return lambda: validate(plan, 1_000_000, seed=1).cvar


def _real_case(data: Path, today: dt.date, model: str, owed: str = "pension_82y") -> rc.Case:
    """A fund's payments, and a day's real Treasuries and curve."""
    treasury = data / "treasury"
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        due = rc.read_liabilities(data / "liabilities" / f"{owed}.csv")
        bonds = rc.read_bonds(treasury / f"securityprice-{today}.csv", date=today)
        curve = rc.read_curve(treasury / "daily-treasury-rates-2023.csv", date=today)
    rates = rc.HullWhite(curve) if model == "hull-white" else _us_treasury(curve)
    return rc.Case(due, bonds, today, model=rates, hedging={"carry": None, "buy_every": None})


def by_the_month(yearly: rc.Liabilities, today: dt.date, years: int) -> rc.Liabilities:
    month_ends = pd.date_range(today, periods=12 * years, freq="ME")
    return rc.Liabilities(month_ends, np.repeat(yearly.amounts[:years], 12) / 12)


def monthly_fund(
    data: Path, today: dt.date, model: str, options: dict[str, Any], years: int = 60
) -> Job:
    """The pension fund's first years, by the month."""
    case = _real_case(data, today, model)
    due = by_the_month(case.liabilities, today, years)
    return partial(_cost, hedge, replace(case, liabilities=due), 1000, **options)


def certified_fund(data: Path) -> Job:
    return partial(_cost, certify, _real_case(data, JANUARY, "us-treasury"), carry=0.0)


def capped_pension(data: Path) -> Job:
    """The command that certifies the fund's payments, three tenths fixed and the rest LPI(0,5)."""
    folder = TemporaryDirectory()
    due, path = pd.read_csv(data / "liabilities" / "pension_82y.csv"), Path(folder.name, "due.csv")
    parts = {"date": due["date"], "fixed": 0.3 * due["amount"], "LPI(0,5)": 0.7 * due["amount"]}
    pd.DataFrame(parts).to_csv(path, index=False)
    run = command(
        f"riskcfm hedge --date {JANUARY} --inflation 2.3% --model hull-white",
        liabilities=path,
        bonds=data / "treasury" / f"securityprice-{JANUARY}.csv",
        curve=data / "treasury" / "daily-treasury-rates-2023.csv",
        linked_terms=data / "inflation" / "tips_terms.csv",
        cpi=data / "inflation" / "cpi_u_monthly.csv",
    )
    weakref.finalize(run, folder.cleanup)
    return run


def held_fund(data: Path, model: Callable[..., rc.Plan], **options: Any) -> Job:
    """Eleven held Treasuries and cash, of which a tenth may be sold."""
    case = _real_case(data, APRIL, "us-treasury", "level_25y")
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        fund = rc.read_fund(data / "fund" / "held.csv", case, cash=250_000)
    mandate = rc.Mandate(sell=True, max_turnover=0.1)
    return partial(_cost, model, replace(case, fund=fund), carry=0.0, mandate=mandate, **options)


def _cost(model: Callable[..., rc.Plan], *arguments: Any, **options: Any) -> float:
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        return model(*arguments, **options).cost


def backtest(data: Path, model: str) -> Job:
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        history, run = rc.read_history(data / "history" / "us_par_month_end.csv"), rc.backtest
    return lambda: run(history, model, years=25, **_WITH_CASH).short


def revised_backtest(data: Path) -> Job:
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        history, run = rc.read_history(data / "history" / "us_par_month_end.csv"), rc.backtest
    return lambda: run(history, revise_every=12, spread=0.001, scenarios=500, **_WITH_CASH).short


def certified_pension(seed: int = 0) -> Job:
    rules = rc.PensionRules(caps={"developed_equity": 0.2, "emerging_equity": 0.2})
    certify, draw = rc.certify_pension, rc.synthetic_economy

    def objective() -> float:
        fresh = certify(lambda count, seed: draw(count, seed=seed), rules, seed=seed).fresh
        assert fresh is not None
        return fresh.objective

    return objective


def with_defaults(data: Path, scenarios: int | None, seed: int = 0) -> Job:
    """With no count of scenarios, the plan is certified."""
    folder, today = data / "credit", dt.date(2025, 12, 18)
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        lists = [folder / "LQD_holdings.csv", folder / "treasuries_synthetic.csv"]
        bonds, owed = (
            rc.read_bonds(lists, date=today),
            rc.read_liabilities(folder / "closed_fund_30y.csv"),
        )
        defaults = rc.read_defaults(folder / "cumulative_defaults.csv", spread_risk=False)
    case, hedge, certify = (
        rc.Case(owed, bonds, today, defaults=defaults, rating="BBB"),
        rc.hedge,
        rc.certify,
    )
    if scenarios is None:
        return lambda: certify(case, carry=0.0, seed=seed).cost
    return lambda: hedge(case, scenarios, carry=0.0, fresh=0, seed=seed).cost


def portfolio(method: Callable[[portfolios.Market], Any], *market: Any) -> Job:
    return partial(method, portfolios.Market.drawn(*market))


def differs(ours: float, theirs: float) -> bool:
    return abs(ours - theirs) > AGREEMENT * abs(theirs)


def everyday(number: int, count: int) -> tuple[Attempt, Attempt | None]:
    """riskcfm on an everyday model, and the faster of plain Clarabel and HiGHS that solves it.

    These are many and short, so they share a process.
    """
    make = MODELS[number].make

    def plain(solver: str, **options: Any) -> Attempt | None:
        problem = make(by_hand, count)
        try:
            attempt = _timed(solver, lambda: problem.solve(solver, **options))
        except cp.SolverError:
            return None
        return attempt if problem.status == cp.OPTIMAL else None

    with warnings.catch_warnings(action="ignore"):
        # The second need only be given as long as the first took.
        first, second = (cp.CLARABEL, cp.HIGHS)[:: -1 if MODELS[number] in ON_LEDGERS else 1]
        best = plain(first)
        other = plain(second, time_limit=60 if best is None else best.seconds)
        ours = _timed("riskcfm", partial(solve, make(rc.cvar, count)))
        faster = min(filter(None, [best, other]), key=lambda each: each.seconds, default=None)
        # Clarabel's usual tolerance can leave it off in the fifth digit, so HiGHS settles a doubt.
        if faster and differs(ours.answer, faster.answer) and (exact := plain(cp.HIGHS)):
            faster = faster._replace(answer=exact.answer)
    return ours, faster


def _timed(solver: str, job: Job) -> Attempt:
    start = time.perf_counter()
    answer = job()
    return Attempt(solver, time.perf_counter() - start, float(answer))


def _monthly_case(periods: int) -> rc.Case:
    """Up to ten synthetic bonds, spread over as many months as there are liabilities."""
    months = np.unique(np.linspace(2, periods, 10).astype(int) // 2 * 2)
    curve, bonds = rc.Curve.flat(0.05), []
    for month in months:
        paid, (times, amounts) = rc.Bond("", 100, 4, month / 12).settle()
        clean = 100 * float(curve.discount(times) @ amounts) - (paid - 100)
        bonds.append(rc.Bond(str(month), clean, 4, month / 12))
    return rc.Case(rc.Liabilities(np.arange(1, periods + 1) / 12, np.full(periods, 100)), bonds)


def band(periods: int) -> Job:
    case = _monthly_case(periods)
    return lambda: robust(case, _R_MIN, _R_MAX).cost


def enumerated_band(periods: int) -> Job:
    return partial(baselines.enumerated_band, _monthly_case(periods), _R_MIN, _R_MAX)


def pension(count: int, assets: int, seed: int = 0) -> Job:
    paths = rc.synthetic_economy(count, assets=assets, seed=seed)
    caps = {name: 0.2 for name in paths.assets if name.endswith("equity")}
    return partial(rc.pension, paths, rc.PensionRules(caps=caps))


def baseline_pension(policy: rc.Policy, assets: int) -> Job:
    paths = rc.synthetic_economy(2000, assets=assets)
    return partial(baselines.pension, paths, policy.rules, policy.apply(paths).bundles)


def match(count: int, months: int) -> Job:
    """Synthetic dated bonds, priced with noise about a flat 4%, against monthly liabilities."""
    today, rng = dt.date(2026, 1, 15), np.random.default_rng(0)
    days, coupons = rng.integers(30, 30 * months, count), rng.integers(0, 64, count) / 8
    discounts = 1.02 ** (-2 * days / 365.25)
    prices = (25 * coupons * (1 - discounts) + 100 * discounts) * rng.normal(1, 0.002, count)
    bonds = [
        rc.Bond(str(number), price, coupon, today + dt.timedelta(int(term)))
        for number, (price, coupon, term) in enumerate(zip(prices, coupons, days, strict=True))
    ]
    due = pd.date_range(today, periods=months, freq="ME")
    liabilities, solver = rc.Liabilities(due, np.full(months, 1e6)), rc.match
    return lambda: solver(rc.Case(liabilities, bonds, today)).cost
