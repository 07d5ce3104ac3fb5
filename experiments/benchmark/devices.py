"""What each of the solver's devices gains, on its own jobs or on the default ones.

Run it as  python -m experiments.benchmark.devices [--defaults] [DEVICE ...],  with
RISKCFM_TEST_DATA set.

A device is switched off by giving one of its constants, or one of its functions, a value at which
it does nothing. The gain is the processor time in ``solve`` without it, over that time with it.
"""

import argparse
import math
import multiprocessing
import os
import pkgutil
import statistics
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import riskcfm as rc
from experiments.benchmark import default_jobs, jobs, portfolios

# A job is given up once it has taken this many times as long. A short one is repeated.
_PATIENCE, _SECONDS = 3, 1
_SEEDS = 0, 1, 2
_SOLVE = "riskcfm.solver.solve._solve"
_INPUT = pkgutil.resolve_name("riskcfm.risk.reading.Reader.input")


def _data() -> Path:
    return Path(os.environ["RISKCFM_TEST_DATA"])


def _monthly(model: str, carry: float | None, years: int, seed: int) -> jobs.Job:
    options = {"carry": carry, "fresh": 0, "seed": seed}
    today = jobs.APRIL if carry is None else jobs.JANUARY
    return jobs.monthly_fund(_data(), today, model, options, years)


def _fund_hedge(seed: int, **options: Any) -> jobs.Job:
    return default_jobs.fund_hedge(_data(), seed, **options)


def _portfolio(assets: int, seed: int) -> jobs.Job:
    return jobs.portfolio(portfolios.least_cvar, 10_000, assets, 0.0, seed)


# Each job is prepared from a seed.
DEFAULT_JOBS: dict[str, Callable[[int], jobs.Job]] = {
    "the sample files": default_jobs.sample_hedge,
    "82 yearly payments": _fund_hedge,
    "480 monthly payments": partial(_fund_hedge, monthly_years=40),
    "corporate bonds": partial(default_jobs.sample_hedge, with_defaults=True),
    "a certified pension": jobs.certified_pension,
    "the sample's frontier": default_jobs.sample_frontier,
    "1,000 scenarios": partial(jobs.least_cost, 1000),
    "10,000 by 100": partial(_portfolio, 100),
}
JOBS: dict[str, Callable[[int], jobs.Job]] = DEFAULT_JOBS | {
    "50,000 scenarios": partial(jobs.least_cost, 50_000),
    "100,000 scenarios": partial(jobs.least_cost, 100_000),
    "a frontier": partial(jobs.frontier, "cvar", 0),
    "summed shortfalls": partial(jobs.own_loss, "Summed positive shortfalls, at most 5"),
    "a rolled bond": lambda seed: jobs.rolled(
        "us-treasury", rc.hedge, {"scenarios": 1000, "fresh": 0, "seed": seed}
    ),
    "monthly purchases": partial(_fund_hedge, monthly_years=20, buy_every=1),
    "cash, 20,000 scenarios": partial(jobs.with_cash, 20_000),
    "held bonds and cash": lambda seed: jobs.held_fund(_data(), rc.hedge, seed=seed),
    "monthly, with cash": partial(_monthly, "us-treasury", 0.0, 45),
    "monthly, no carry": partial(_monthly, "us-treasury", None, 60),
    "defaults": lambda seed: jobs.with_defaults(_data(), 5000, seed),
    "10,000 by 1,000": partial(_portfolio, 1000),
    "a pension fund of 12 assets": partial(jobs.pension, 1000, 12),
}


class Device(NamedTuple):
    jobs: tuple[str, ...]
    off: dict[str, Any]
    """Names within ``riskcfm``, and the values that switch it off."""


def _nothing(*arguments: Any, **options: Any) -> None:
    return None


_SET, _ENGINES = "solver.working_set", "solver.engines"
_MODEL, _HIGHS, _DENSE = f"{_SET}.term_model", f"{_ENGINES}.highs", f"{_ENGINES}.dense.interior"
DEVICES = {
    "A first guess": Device(
        ("1,000 scenarios", "summed shortfalls"), {f"{_MODEL}.TermModel.guess": _nothing}
    ),
    "The average scenario": Device(
        ("1,000 scenarios",), {f"{_SET}.block.Block._average": _nothing}
    ),
    "The poorest scenarios": Device(
        ("monthly, with cash",), {f"{_MODEL}.TermModel._find_poorest": _nothing}
    ),
    "Growing samples": Device(("50,000 scenarios",), {f"{_SET}.master._LONG_TAIL": math.inf}),
    "Shells": Device(("50,000 scenarios",), {f"{_SET}.shells._IDLE_FOR_EACH_ASSUMING": 0}),
    "A level for each date": Device(
        ("100,000 scenarios",), {f"{_MODEL}.tail_levels": lambda values, *_: np.zeros(len(values))}
    ),
    "A little of everything": Device(
        ("50,000 scenarios", "cash, 20,000 scenarios"), {f"{_SET}.columns._A_LITTLE": 0}
    ),
    "Column generation": Device(
        ("82 yearly payments", "a rolled bond"), {f"{_SET}.columns._FEWEST_IF_DEAR": math.inf}
    ),
    "Rolled liabilities": Device(
        ("monthly, with cash", "cash, 20,000 scenarios"),
        {"ledger.tables.Overdraft.for_solver": lambda self, given: (self, given)},
    ),
    "Stretches of dates": Device(
        ("82 yearly payments", "480 monthly payments"),
        {f"{_MODEL}._STRETCHES": 10**9, f"{_MODEL}._FEW_STRETCHES": 10**9},
    ),
    "Budgets for long rows": Device(
        ("held bonds and cash", "cash, 20,000 scenarios"),
        {f"{_MODEL}._NEW_LONG_ROWS": 25, f"{_MODEL}._SLACK_LONG_ROWS": 100},
    ),
    "Budgets for close choices": Device(
        ("a rolled bond",), {"solver.program.Term.has_close_choices": False}
    ),
    "Budgets for rare events": Device(
        ("defaults",), {"solver.program.Term.has_rare_events": False}
    ),
    "Rows for each date": Device(("monthly, no carry",), {f"{_MODEL}._SLACK_ROWS_A_BRANCH": 0}),
    "A fresh start after many rows": Device(
        ("monthly, no carry",), {f"{_SET}.master._MOST_WARM_ROWS": math.inf}
    ),
    "Reins": Device(
        ("monthly purchases", "480 monthly payments"), {f"{_SET}.columns._LEAST_REACH": 1e30}
    ),
    "Fewer means": Device(("480 monthly payments",), {f"{_SET}.block._MOST_LONG_MEANS": 10**9}),
    "Receipts written out": Device(
        ("monthly purchases", "480 monthly payments"),
        {"risk.reading.Reader.input": lambda self, vector, inline=False: _INPUT(self, vector)},
    ),
    "Shorter equations": Device(
        ("1,000 scenarios", "monthly, no carry"),
        {f"{_ENGINES}.differences._FEWEST_EQUATIONS": math.inf},
    ),
    "The Devex rule": Device(("50,000 scenarios",), {f"{_HIGHS}._DEVEX": {}}),
    "No second scaling": Device(
        ("1,000 scenarios", "82 yearly payments"), {f"{_HIGHS}._scaling": lambda *_, **__: 2}
    ),
    "Open limits": Device(
        ("a frontier",), {"solver.compiling.open_limits._is_open": lambda _: False}
    ),
    "The dense engine": Device(
        ("10,000 by 100",), {f"{_ENGINES}.choice._SMALLEST_DENSE_TABLES": math.inf}
    ),
    "Screening": Device(("10,000 by 100",), {f"{_DENSE}._STEPS_A_SCREENING": math.inf}),
    "Single precision": Device(("10,000 by 1,000",), {f"{_DENSE}._SINGLE_PRECISION_GAP": math.inf}),
    "Gondzio's correctors": Device(
        ("a pension fund of 12 assets",), {f"{_DENSE}._MOST_CORRECTORS": 0}
    ),
}


class Seconds(NamedTuple):
    solving: float
    whole: float


def show_gain(device: str, job: str) -> None:
    gains = []
    for seed in _SEEDS:
        usual = _usual(job, seed)
        without = _seconds(job, seed, device, 15 + _PATIENCE * max(usual.whole, _SECONDS))
        gains.append(math.inf if without is None else without.solving / usual.solving)
    mean = statistics.geometric_mean(gains)
    each = ", ".join(f"{gain:.2f}" if gain < math.inf else "given up" for gain in gains)
    said = f"{mean:.2f}" if mean < math.inf else f"over {_PATIENCE}"
    print(f"{device}, on {job}: {said} (by seed: {each})", flush=True)


@cache
def _usual(job: str, seed: int) -> Seconds:
    seconds = _seconds(job, seed, None, None)
    assert seconds is not None
    return seconds


def _seconds(job: str, seed: int, device: str | None, most: float | None) -> Seconds | None:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_seconds_here, (job, seed, device)).get(most)
        except multiprocessing.TimeoutError:
            return None


def _seconds_here(name: str, seed: int, device: str | None) -> Seconds:
    warnings.simplefilter("ignore", rc.Notice)
    job, solve = JOBS[name](seed), pkgutil.resolve_name(_SOLVE)
    solves: list[float] = []
    runs: list[Seconds] = []

    def timed_solve(*arguments: Any) -> None:
        start = time.process_time()
        try:
            solve(*arguments)
        finally:
            solves.append(time.process_time() - start)

    with ExitStack() as stack:
        stack.enter_context(patch(_SOLVE, timed_solve))
        for target, value in (DEVICES[device].off if device else {}).items():
            stack.enter_context(patch(f"riskcfm.{target}", value))
        while sum(run.whole for run in runs) < _SECONDS:
            solves.clear()
            start = time.process_time()
            job()
            runs.append(Seconds(sum(solves), time.process_time() - start))
    return min(runs)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark.devices")
    parser.add_argument("devices", nargs="*", help="the devices to measure; all by default")
    parser.add_argument("--defaults", action="store_true", help="measure on the default jobs")
    given = parser.parse_args()
    for name in set(given.devices) - set(DEVICES):
        parser.error(f"{name} is none of: {'; '.join(DEVICES)}")
    for device in given.devices or DEVICES:
        for job in DEFAULT_JOBS if given.defaults else DEVICES[device].jobs:
            show_gain(device, job)


if __name__ == "__main__":
    main()
