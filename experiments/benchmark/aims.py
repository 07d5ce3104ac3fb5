"""The benchmark's sections. Each runs its jobs, and says whether they meet their aims."""

import compileall
import importlib.util
import math
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import riskcfm
from experiments.benchmark import jobs, portfolios
from experiments.benchmark.default_jobs import fund_command, tutorial_command
from experiments.benchmark.everyday import MODELS
from experiments.benchmark.losses import LIMITS
from experiments.benchmark.timing import Line, Timing, baseline, compared, faster, measure, within
from experiments.measures import MEASURES
from riskcfm import RolledBond, certify, hedge, match


def headline() -> Iterator[Line]:
    """What users wait for. The page of results is made from it."""
    yield Line("B: the full LP, 1,000 scenarios", baseline())
    for count, times in ((1000, 3), (10_000, 15)):
        expert, ours = measure(jobs.baseline_rows, count), measure(jobs.least_cost, count)
        yield Line(f"R: row generation, {count:,} scenarios", expert)
        line = faster(f"The papers' case, {count:,} scenarios", ours, expert, times, 600)
        ratio = f"{line.ratio} as R"
        if count == 1000:
            ratio += f", and {faster(line.job, ours, baseline(), None).ratio} as B"
        yield line._replace(ratio=ratio, target=f"{times} times R, 600 MB")
    yield Line("The papers' case, 100,000 scenarios", measure(jobs.least_cost, 100_000))
    ours, dual = (
        measure(jobs.portfolio, method, 10_000, 100, 0.0)
        for method in (portfolios.least_cvar, portfolios.least_cvar_by_the_dual)
    )
    line = faster("A portfolio's least CVaR, 10,000 scenarios by 100 assets", ours, dual, 2, 600)
    yield line._replace(ratio=f"{line.ratio} as the dual LP on HiGHS")

    compileall.compile_dir(Path(riskcfm.__file__).parent, quiet=1)  # as installing it does
    yield _command("`hedge`, on the tutorial's files", measure(tutorial_command), 0.3, 1_258_712)
    if folder := os.environ.get("RISKCFM_TEST_DATA"):
        fund = partial(measure, fund_command, Path(folder))
        yield _command("`hedge`, 82 yearly payments, real Treasuries", fund(), 0.45, 63.6892e9)
        yield _command("`hedge`, 480 monthly payments", fund(40), 0.75, 58.2287e9)
        monthly = fund(40, "--buy-every 1")
        yield _command("The same with `--buy-every 1`", monthly, 4, 58.3794e9, 1000)
    else:
        print("Real data is skipped, and no page is written: set RISKCFM_TEST_DATA.")
    yield _command("`pension`", measure(jobs.command, "riskcfm pension"), 1.2, 0.187189)


def _command(job: str, timing: Timing, baselines: float, cost: float, megabytes: int = 600) -> Line:
    """Speed may not be bought with more than 0.05% of the ``cost`` that the command once had."""
    line, most = within(job, timing, baselines, megabytes), 1.0005 * cost
    target = f"{line.target}, a cost of {most:.6g} (it is {timing.answer:.6g})"
    return line._replace(target=target, met=line.met and timing.answer <= most)


def hedging() -> Iterator[Line]:
    in_cash = measure(jobs.command, f"{jobs.CERTIFY_WITH_CARRY} 0")
    yield within(f"The command, certified with cash at 0%: {in_cash.answer:.2f}", in_cash, 1.5)
    yield within("All of hedge, 1,000 scenarios", measure(jobs.whole_hedge, 1000), 0.1)
    budget, by_hand = baseline().answer, measure(jobs.baseline_bpoe, baseline().answer)
    yield Line("Least bPOE by hand, 1,000 scenarios", by_hand)
    yield faster("Least bPOE, 1,000 scenarios", measure(jobs.least_bpoe, budget), by_hand, 25)
    for kind, most in {"threshold": 0.5, "level": 0.5, "cvar": 0.1, "bpoe": 0.5}.items():
        yield within(f"Frontier of 17 points: {kind}", measure(jobs.frontier, kind), most)
    measured = measure(jobs.frontier, "cvar", 20_000)
    yield within("The frontier of least CVaR, with 20,000 fresh scenarios", measured, 0.3)


def rolled() -> Iterator[Line]:
    first = measure(jobs.command, f"{jobs.CERTIFY_WITH_CARRY} bond")
    yield _costing("The command, certified with a rolled bond", first, 1240)
    certified = measure(jobs.rolled, "hull-white", certify, {})
    yield _costing("Certified under Hull-White", certified, 1226)
    for model in ("hull-white", "us-treasury"):
        timing = measure(jobs.rolled, model, hedge, {"scenarios": 1000, "fresh": 0})
        yield within(f"A rolled bond, 1,000 scenarios, {model}", timing, 0.15)
    if not (folder := os.environ.get("RISKCFM_TEST_DATA")):
        return
    options = {"carry": RolledBond(30), "buy_every": 12}
    monthly = measure(jobs.monthly_fund, Path(folder), jobs.JANUARY, "hull-white", options)
    yield within("720 monthly payments, buying once a year, with validation", monthly, 2, 1000)
    capped = measure(jobs.capped_pension, Path(folder))
    yield within("82 years of a capped pension, certified by the command", capped, 3, 2000)


def _costing(job: str, timing: Timing, most: float) -> Line:
    line = within(f"{job}, at a cost of {timing.answer:.2f}", timing, 1, 1000)
    return line._replace(target=f"{line.target}, {most:g}", met=line.met and timing.answer <= most)


def losses() -> Iterator[Line]:
    usual = measure(jobs.least_cost, 1000)
    yield Line("The largest shortfall, 1,000 scenarios", usual)
    for name, (_, most) in LIMITS.items():
        timing = measure(jobs.own_loss, name)
        ratio = timing.seconds / usual.seconds
        line = Line(name, timing, f"{ratio:.1f} times as long")
        if most is not None:
            met = ratio <= most and timing.megabytes < 600
            line = line._replace(target=f"{most:g} times, 600 MB", met=met)
        yield line


def measures() -> Iterator[Line]:
    for name in list(MEASURES)[1:]:
        yield within(f"{name}, 1,000 scenarios", measure(jobs.coherent, name), 1)
    for name in list(MEASURES)[1:]:
        job = f"{name}, a portfolio of 10,000 by 100"
        ours, cones = (
            measure(jobs.coherent_portfolio, name, 10_000, 100, each) for each in (None, "CLARABEL")
        )
        yield Line(f"{job}, by its cones", cones, "Clarabel fails" * (cones.answer is None))
        yield (compared if cones.answer is None else faster)(job, ours, cones, 1, 600)
    timing = measure(jobs.chance_constraint)
    result, met = f"cost {timing.answer:.2f}", timing.answer <= 1268.96
    yield Line("A chance constraint, within 20 seconds", timing, result, "1268.96", met)
    timing = measure(jobs.bpoe_with_few_bonds)
    result, met = f"bPOE {timing.answer.bpoe:.4f}", not jobs.differs(timing.answer.bpoe, 0.2)
    yield Line("Least bPOE with six bonds at most", timing, result, "0.2", met)


def real() -> Iterator[Line]:
    if not (folder := os.environ.get("RISKCFM_TEST_DATA")):
        print("Real data is skipped: RISKCFM_TEST_DATA is not set.", file=sys.stderr)
        return
    for day, model in product((jobs.JANUARY, jobs.APRIL), ("hull-white", "us-treasury")):
        timing = measure(jobs.monthly_fund, Path(folder), day, model, {"carry": 0.0})
        yield within(f"720 monthly payments with carry, {day}, {model}", timing, 2, 1000)
    for how, options in (
        ("with carry, buying once a year", {"carry": 0.0, "buy_every": 12}),
        ("without carry", {}),
    ):
        timing = measure(
            jobs.monthly_fund, Path(folder), jobs.JANUARY, "hull-white", options | {"fresh": 0}
        )
        yield within(f"720 monthly payments {how}", timing, 0.5, 1000)
    timing = measure(jobs.monthly_fund, Path(folder), jobs.APRIL, "us-treasury", {"fresh": 0})
    yield within("720 monthly payments without carry, 2023-04-11, us-treasury", timing, 3, 1000)
    certified = measure(jobs.certified_fund, Path(folder))
    yield within("82 yearly payments, certified with carry under us-treasury", certified, 5, 2000)
    for model in ("hull-white", "fitted"):
        yield within(
            f"Backtest of 30 starts, {model}", measure(jobs.backtest, Path(folder), model), 10
        )


def fund() -> Iterator[Line]:
    if not (folder := os.environ.get("RISKCFM_TEST_DATA")):
        return
    for model, most in ((match, 0.1), (hedge, 0.25), (certify, 2)):
        timing = measure(jobs.held_fund, Path(folder), model)
        yield within(f"Held bonds, cash and sales: {model.__name__}", timing, most, 1000)


def revised() -> Iterator[Line]:
    if not (folder := os.environ.get("RISKCFM_TEST_DATA")):
        return
    timing = measure(jobs.revised_backtest, Path(folder))
    yield within("Backtest of 30 starts, revised yearly on 500 scenarios", timing, 3)


def default() -> Iterator[Line]:
    if not (folder := os.environ.get("RISKCFM_TEST_DATA")):
        return
    solved = measure(jobs.with_defaults, Path(folder), 5000)
    yield within("2,802 bonds that can default, 5,000 scenarios", solved, 0.3)
    certified = measure(jobs.with_defaults, Path(folder), None)
    yield within("The same, certified", certified, 6, 2000)


def portfolio() -> Iterator[Line]:
    for shape in ((10_000, 100), (100_000, 100), (10_000, 1000)):
        size = "{:,} by {:,}".format(*shape)
        least = measure(jobs.portfolio, portfolios.least_cvar, *shape, 0.0)
        # A little above the least CVaR, a limit binds, and the least bPOE is neither 0 nor 1.
        market = (*shape, 1.1 * least.answer)
        for name, ours, dual in (
            ("CVaR", least, portfolios.least_cvar_by_the_dual),
            (
                "bPOE",
                measure(jobs.portfolio, portfolios.least_bpoe, *market),
                portfolios.least_bpoe_by_the_dual,
            ),
        ):
            theirs = measure(jobs.portfolio, dual, *market)
            yield Line(f"Least {name} by the dual LP, {size}", theirs)
            yield faster(f"Least {name}, {size}", ours, theirs, 2, 600)
        ours, job = (
            measure(jobs.portfolio, portfolios.mean_variance, *market),
            f"Mean-variance, {size}",
        )
        if importlib.util.find_spec("cvqp") is None:
            yield Line(job, ours, "cvqp is not installed")
            continue
        theirs = measure(jobs.portfolio, portfolios.mean_variance_by_cvqp, *market)
        # cvqp's weights miss the constraints by its tolerance, so the objectives need not agree.
        loosely = partial(portfolios.mean_variance_as_loosely, weights=theirs.answer)
        least, reached = measure(jobs.portfolio, loosely, *market).answer
        if least > reached + jobs.AGREEMENT * abs(reached):
            raise SystemExit(f"{job}: cvqp reaches {reached}, below the optimum of {least}.")
        off = f"objective off by {abs(reached / ours.answer - 1):.3%}"
        yield Line(f"Mean-variance by cvqp, {size}", theirs, off)
        yield compared(job, ours, theirs, 1, 600)


def frontiers() -> Iterator[Line]:
    certified = measure(jobs.gap)
    least, cost = certified.answer.certificate.lower_bound, certified.answer.cost
    line = within(f"Certified with its gap: {least:.2f} to {cost:.2f}", certified, 5)
    yield line._replace(target="5 B, 0.2%", met=line.met and least >= 0.998 * cost)

    market, job = (5000, 100, 0.0), "A portfolio's frontier of 20 points"
    ours = measure(jobs.portfolio, portfolios.frontier, *market)
    if importlib.util.find_spec("skfolio") is None:
        yield Line(job, ours, "skfolio is not installed")
        return
    theirs = measure(jobs.portfolio, portfolios.frontier_by_skfolio, *market)
    means, risks = theirs.answer
    # Its means are only within its solver's tolerance of being attainable.
    least = portfolios.frontier(portfolios.Market.drawn(*market), means * (1 - 1e-8))[1]
    if not (off := np.abs(risks / least - 1).max()) < 1e-4:
        raise SystemExit(f"{job}: skfolio's CVaRs differ from ours by {off:.2%}.")
    yield Line(f"{job} by skfolio", theirs, f"CVaRs off by {off:.0e}")
    yield compared(job, ours, theirs, 10, 600)


def everyday() -> Iterator[Line]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(jobs.everyday, 0, 50).result()  # The first call loads the solvers.
        for number, model in enumerate(MODELS):
            for count in model.sizes:
                races = pool.map(jobs.everyday, [number] * 3, [count] * 3)
                ours, theirs = map(_middle, zip(*races, strict=True))
                assert ours is not None
                yield _beside_plain_cvxpy(f"{model.name}, {count:,}", ours, theirs)


def weights() -> Iterator[Line]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        races = list(pool.map(jobs.aged_weights, range(30)))
    if any(jobs.differs(ours.answer, theirs.answer) for ours, theirs in races):
        raise SystemExit("With weights that decay, an answer differs from plain Clarabel's.")
    ours, theirs = max(races, key=lambda race: race[0].seconds - 2 * race[1].seconds)
    yield _beside_plain_cvxpy("Weights of 0.96^age and a cone, the worst of 30 seeds", ours, theirs)


def _beside_plain_cvxpy(job: str, ours: jobs.Attempt, theirs: jobs.Attempt | None) -> Line:
    timing = Timing(ours.seconds, math.nan, None)
    if theirs is None:
        return Line(job, timing, "plain CVXPY fails")
    if jobs.differs(ours.answer, theirs.answer):
        raise SystemExit(f"{job}: {ours.answer} differs from {theirs.answer}.")
    most, result = 2 * theirs.seconds + 0.3, f"{theirs.solver} {theirs.seconds:.2f} s"
    return Line(job, timing, result, f"{most:.2f} s", ours.seconds <= most)


def _middle(attempts: Iterable[jobs.Attempt | None]) -> jobs.Attempt | None:
    by_time = sorted(filter(None, attempts), key=lambda each: each.seconds)
    return by_time[(len(by_time) - 1) // 2] if by_time else None


def scale() -> Iterator[Line]:
    yield within("Least cost, 100,000 scenarios", measure(jobs.least_cost, 100_000), 3, 2000)
    others = [measure(jobs.least_cost, 100_000, seed) for seed in range(1, 6)]
    yield within("The same, the slowest of five other seeds", max(others), 1, 2000)
    yield within("Validation, 1,000,000 scenarios", measure(jobs.validation), 3, 600)
    certified = measure(jobs.certification)
    line = within(f"Certified at a cost of {certified.answer.cost:.2f}", certified, 10)
    yield line._replace(target="10 B, 1288.5", met=line.met and certified.answer.cost <= 1288.5)
    confirmed = measure(jobs.confirmation, certified.answer)
    result = f"CVaR {confirmed.answer:.4f}"
    yield Line("The same plan on 1,000,000 others", confirmed, result, "0", confirmed.answer <= 0)


def band() -> Iterator[Line]:
    for periods in (8, 12, 16):
        by_hand = measure(jobs.enumerated_band, periods)
        yield Line(f"Band by enumeration, {periods} periods", by_hand)
        yield faster(f"Band, {periods} periods", measure(jobs.band, periods), by_hand, None)
    for periods in (90, 180, 360, 720):
        timing = measure(jobs.band, periods)
        yield Line(
            f"Band, {periods} periods", timing, f"{1e3 * timing.seconds / periods:.2f} ms a period"
        )


def pension() -> Iterator[Line]:
    for assets in (4, 12):
        ours = measure(jobs.pension, 2000, assets)
        by_hand = measure(jobs.baseline_pension, ours.answer, assets)
        yield Line(f"Pension by hand, 2,000 paths, {assets} assets", by_hand)
        ours = ours._replace(answer=ours.answer.solved.objective)
        yield faster(f"Pension, 2,000 paths, {assets} assets", ours, by_hand, 4, 2000)


def largest() -> Iterator[Line]:
    yield within("Least cost, 1,000,000 scenarios", measure(jobs.least_cost, 1_000_000), 10, 3000)
    yield within("All of hedge, 1,000,000 scenarios", measure(jobs.whole_hedge, 1_000_000), 3, 2000)
    timing = measure(jobs.pension, 5000, 12)
    yield Line("Pension, 5,000 paths, 12 assets", timing, "", "1000 MB", timing.megabytes < 1000)


def size() -> Iterator[Line]:
    for bonds, dates in ((1250, 300), (2500, 600), (5000, 1200)):
        yield Line(f"Matching, {bonds:,} bonds, {dates:,} dates", measure(jobs.match, bonds, dates))


# The last is run only when it is asked for.
SECTIONS: dict[str, Callable[[], Iterator[Line]]] = {
    "headline": headline,
    "hedging": hedging,
    "rolled": rolled,
    "losses": losses,
    "measures": measures,
    "scale": scale,
    "real": real,
    "fund": fund,
    "revised": revised,
    "default": default,
    "portfolio": portfolio,
    "frontiers": frontiers,
    "everyday": everyday,
    "weights": weights,
    "pension": pension,
    "band": band,
    "size": size,
    "largest": largest,
}
