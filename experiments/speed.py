"""Time riskcfm against hand-written CVXPY: python -m experiments.speed [SECTION ...].

Each job runs alone in a new process, so that its peak memory is its own. Imports and the drawing
of scenarios are outside the clock, except where drawing is the job.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any, NamedTuple

from experiments import speed_jobs as jobs
from experiments.output import markdown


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


def measure(prepare: Callable[..., jobs.Job], *arguments: Any) -> Timing:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, *arguments).result()


def _measure_here(prepare: Callable[..., jobs.Job], *arguments: Any) -> Timing:
    job = prepare(*arguments)
    seconds: list[float] = []
    # A short job is noisy, so it counts by the median of three runs, each from nothing.
    while len(seconds) < 3 and sum(seconds[:1]) < 2:
        start = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Timing(
        statistics.median(seconds), peak / (2**20 if sys.platform == "darwin" else 2**10), answer
    )


@cache
def baseline() -> Timing:
    return measure(jobs.baseline_cost)


def faster(job: str, ours: Timing, theirs: Timing, times: float | None, megabytes: int = 0) -> Line:
    if abs(ours.answer - theirs.answer) > 1e-6 * abs(theirs.answer):
        raise SystemExit(f"{job}: {ours.answer} differs from the baseline's {theirs.answer}.")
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


def hedging() -> Iterator[Line]:
    yield Line("B: least cost by hand, 1,000 scenarios", baseline())
    yield faster("Least cost, 1,000 scenarios", measure(jobs.least_cost, 1000), baseline(), 25, 400)
    budget, by_hand = baseline().answer, measure(jobs.baseline_bpoe, baseline().answer)
    yield Line("Least bPOE by hand, 1,000 scenarios", by_hand)
    yield faster("Least bPOE, 1,000 scenarios", measure(jobs.least_bpoe, budget), by_hand, 25)
    for kind in ("threshold", "level", "cvar", "bpoe"):
        yield within(f"Frontier of 17 points: {kind}", measure(jobs.frontier, kind), 0.5)


def scale() -> Iterator[Line]:
    yield within("Least cost, 10,000 scenarios", measure(jobs.least_cost, 10_000), 0.25)
    yield within("Least cost, 100,000 scenarios", measure(jobs.least_cost, 100_000), 3, 2000)
    yield within("Validation, 1,000,000 scenarios", measure(jobs.validation), 3, 600)
    certified = measure(jobs.certification)
    line = within(f"Certified at a cost of {certified.answer.cost:.2f}", certified, 10)
    yield line._replace(target="10 B, 1288.5", met=line.met and certified.answer.cost <= 1288.5)
    confirmed = measure(jobs.confirmation, certified.answer)
    found = f"CVaR {confirmed.answer:.4f}"
    yield Line("The same plan on 1,000,000 others", confirmed, found, "0", confirmed.answer <= 0)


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
    ours = measure(jobs.pension, 2000, 4)
    by_hand = measure(jobs.baseline_pension, ours.answer)
    yield Line("Pension by hand, 2,000 paths, bundles given", by_hand)
    ours = ours._replace(answer=ours.answer.solved.objective)
    yield faster("Pension, 2,000 paths, bundling included", ours, by_hand, 2)
    yield _large_pension(5000, 4)
    yield _large_pension(2000, 12)


def largest() -> Iterator[Line]:
    yield _large_pension(5000, 12)


def _large_pension(paths: int, assets: int) -> Line:
    timing = measure(jobs.pension, paths, assets)
    job = f"Pension, {paths:,} paths, {assets} assets"
    return Line(job, timing, "", "2000 MB", timing.megabytes < 2000)


def size() -> Iterator[Line]:
    for bonds, dates in ((1250, 300), (2500, 600), (5000, 1200)):
        yield Line(f"Matching, {bonds:,} bonds, {dates:,} dates", measure(jobs.match, bonds, dates))


def main() -> None:
    sections = {each.__name__: each for each in (hedging, scale, band, pension, size, largest)}
    parser = argparse.ArgumentParser(prog="python -m experiments.speed", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"of {', '.join(sections)}; all but the last by default"
    )
    names = parser.parse_args().names or list(sections)[:-1]
    for name in set(names) - set(sections):
        parser.error(f"{name} is none of {', '.join(sections)}")

    print(markdown(["Job", "Seconds", "Peak MB", "Result", "Target", "Met"], []))
    missed = 0
    for line in (line for name in names for line in sections[name]()):
        met = "" if line.met is None else "yes" if line.met else "NO"
        missed += met == "NO"
        measured = f"{line.timing.seconds:.2f} | {line.timing.megabytes:,.0f}"
        print(f"| {line.job} | {measured} | {line.ratio} | {line.target} | {met} |", flush=True)
    if missed:
        raise SystemExit(f"{missed} target(s) missed.")


if __name__ == "__main__":
    main()
