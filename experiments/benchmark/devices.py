"""What each of the solver's devices gains, on the jobs that it was built for.

Run it as  python -m experiments.benchmark.devices [DEVICE ...],  with RISKCFM_TEST_DATA set.

A device is switched off by giving one of its constants, or one of its functions, a value at which
it does nothing. The gain is the processor time without it over the time with it.
"""

import math
import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import riskcfm as rc
from experiments.benchmark import jobs, portfolios

# A job is given up once it has taken this many times as long. A short one is repeated.
_PATIENCE, _SECONDS = 3, 3
_MONTHLY = {"carry": 0.0, "fresh": 0}


def _data() -> Path:
    return Path(os.environ["RISKCFM_TEST_DATA"])


JOBS: dict[str, Callable[[], jobs.Job]] = {
    "1,000 scenarios": lambda: jobs.least_cost(1000),
    "50,000 scenarios": lambda: jobs.least_cost(50_000),
    "a frontier": lambda: jobs.frontier("cvar"),
    "summed shortfalls": lambda: jobs.own_loss("Summed positive shortfalls, at most 5"),
    "a rolled bond": lambda: jobs.rolled("us-treasury", rc.hedge, {"fresh": 0}),
    "cash, 20,000 scenarios": lambda: jobs.with_cash(20_000),
    "monthly, with cash": lambda: jobs.monthly_fund(
        _data(), jobs.JANUARY, "us-treasury", _MONTHLY, 45
    ),
    "monthly, no carry": lambda: jobs.monthly_fund(
        _data(), jobs.JANUARY, "hull-white", {"fresh": 0}
    ),
    "monthly, no carry, fitted": lambda: jobs.monthly_fund(
        _data(), jobs.APRIL, "us-treasury", {"fresh": 0}
    ),
    "monthly, with cash, Hull-White": lambda: jobs.monthly_fund(
        _data(), jobs.JANUARY, "hull-white", _MONTHLY
    ),
    "defaults": lambda: jobs.with_defaults(_data(), 5000),
    "10,000 by 100": lambda: jobs.portfolio(portfolios.least_cvar, 10_000, 100, 0.0),
    "10,000 by 1,000": lambda: jobs.portfolio(portfolios.least_cvar, 10_000, 1000, 0.0),
    "a pension fund of 12 assets": lambda: jobs.pension(1000, 12),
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
    "A little of everything": Device(
        ("50,000 scenarios", "cash, 20,000 scenarios"), {f"{_SET}.columns._A_LITTLE": 0}
    ),
    "Column generation": Device(
        ("50,000 scenarios", "a rolled bond"), {f"{_SET}.columns._FEWEST_IF_DEAR": math.inf}
    ),
    "Rolled liabilities": Device(
        ("cash, 20,000 scenarios",),
        {"ledger.tables.Overdraft.for_solver": lambda self, given: (self, given)},
    ),
    "Stretches of dates": Device(
        ("monthly, with cash", "a rolled bond"),
        {f"{_MODEL}._STRETCHES": 10**9, f"{_MODEL}._FEW_STRETCHES": 10**9},
    ),
    "Budgets for long rows": Device(
        ("cash, 20,000 scenarios",),
        {f"{_MODEL}._NEW_LONG_ROWS": 25, f"{_MODEL}._SLACK_LONG_ROWS": 100},
    ),
    "Budgets for close choices": Device(
        ("a rolled bond",), {"solver.program.Term.has_close_choices": False}
    ),
    "Budgets for rare events": Device(
        ("defaults",), {"solver.program.Term.has_rare_events": False}
    ),
    "Rows for each date": Device(
        ("monthly, no carry, fitted",), {f"{_MODEL}._SLACK_ROWS_A_BRANCH": 0}
    ),
    "A fresh start after many rows": Device(
        ("monthly, no carry, fitted",), {f"{_SET}.master._MOST_WARM_ROWS": math.inf}
    ),
    "Dense products": Device(("a rolled bond",), {f"{_SET}.master._DENSE_GAIN": -1}),
    "Differences": Device(("monthly, with cash, Hull-White",), {f"{_HIGHS}.differenced": _nothing}),
    "Shorter equations": Device(
        ("1,000 scenarios", "monthly, no carry"),
        {f"{_ENGINES}.differences._FEWEST_EQUATIONS": math.inf},
    ),
    "The Devex rule": Device(("50,000 scenarios",), {f"{_HIGHS}._DEVEX": {}}),
    "Gentle perturbation": Device(("monthly, with cash, Hull-White",), {f"{_HIGHS}._GENTLE": {}}),
    "No second scaling": Device(
        ("1,000 scenarios", "a frontier"), {f"{_HIGHS}._scaling": lambda *_, **__: 2}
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


def show_gains(device: str) -> None:
    for job in DEVICES[device].jobs:
        usual = _usual(job)
        without = _seconds(job, device, 15 + max(_PATIENCE * usual, 2 * _SECONDS))
        gain = f"over {_PATIENCE}" if without is None else f"{without / usual:.2f}"
        print(f"{device}, on {job}: {gain} times {usual:.2f} s", flush=True)


@cache
def _usual(job: str) -> float:
    return _seconds(job, None, None) or math.nan


def _seconds(job: str, device: str | None, most: float | None) -> float | None:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_seconds_here, (job, device)).get(most)
        except multiprocessing.TimeoutError:
            return None


def _seconds_here(name: str, device: str | None) -> float:
    job = JOBS[name]()
    seconds: list[float] = []
    with ExitStack() as stack:
        for target, value in (DEVICES[device].off if device else {}).items():
            stack.enter_context(patch(f"riskcfm.{target}", value))
        while sum(seconds) < _SECONDS:
            start = time.process_time()
            job()
            seconds.append(time.process_time() - start)
    return statistics.median(seconds)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(DEVICES):
        raise SystemExit(f"{unknown.pop()} is none of: {'; '.join(DEVICES)}")
    for name in sys.argv[1:] or DEVICES:
        show_gains(name)
