"""Timing a job, and setting its time beside a baseline's.

Each job runs alone in a new process, so that its peak memory is its own. Imports and the drawing of
scenarios are outside the clock, except where drawing is the job.
"""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any, NamedTuple

from experiments.benchmark import jobs

_SECONDS_A_JOB, _MOST_RUNS = 4, 60


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    answer: Any


class Line(NamedTuple):
    job: str
    timing: Timing
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def cells(self) -> list[str]:
        seconds, megabytes = f"{self.timing.seconds:.2f}", f"{self.timing.megabytes:,.0f}"
        aim = self.target + ("" if self.met is None or self.met else ": **missed**")
        return [self.job, seconds, megabytes.replace("nan", ""), self.ratio, aim]


def measure(prepare: Callable[..., jobs.Job], *arguments: Any) -> Timing:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, *arguments).result()


def _measure_here(prepare: Callable[..., jobs.Job], *arguments: Any) -> Timing:
    job = prepare(*arguments)
    seconds: list[float] = []
    # A shared machine slows for seconds at a time, so a short job is repeated from nothing until
    # it has outlasted such a spell, and counts by the median.
    while sum(seconds) < _SECONDS_A_JOB and len(seconds) < _MOST_RUNS:
        start = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - start)
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(each).ru_maxrss for each in whose)
    return Timing(
        statistics.median(seconds), peak / (2**20 if sys.platform == "darwin" else 2**10), answer
    )


@cache
def baseline() -> Timing:
    return measure(jobs.baseline_cost)


def faster(job: str, ours: Timing, theirs: Timing, times: float | None, megabytes: int = 0) -> Line:
    if jobs.differs(ours.answer, theirs.answer):
        raise SystemExit(f"{job}: {ours.answer} differs from the baseline's {theirs.answer}.")
    return compared(job, ours, theirs, times, megabytes)


def compared(job: str, ours: Timing, theirs: Timing, times: float | None, megabytes: int) -> Line:
    ratio = theirs.seconds / ours.seconds
    if times is None:
        return Line(job, ours, f"{ratio:.1f} times as fast")
    met = ratio >= times and ours.megabytes < (megabytes or float("inf"))
    target = f"{times:g} times" + f", {megabytes} MB" * bool(megabytes)
    return Line(job, ours, f"{ratio:.1f} times as fast", target, met)


def within(job: str, ours: Timing, baselines: float, megabytes: int = 0) -> Line:
    ratio = ours.seconds / baseline().seconds
    met = ratio <= baselines and ours.megabytes < (megabytes or float("inf"))
    return Line(
        job, ours, f"{ratio:.2f} B", f"{baselines:g} B" + f", {megabytes} MB" * bool(megabytes), met
    )
