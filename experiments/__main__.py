"""Rebuild ``figures/``: python -m experiments [NAME ...] [--papers] [--full]."""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from experiments import (
    any_problem,
    bender,
    bogentoft,
    bundles,
    coverage,
    default,
    dert,
    history,
    inflation,
    iyengar_ma,
    measures,
    overfitting,
    race,
    rolled,
    sampling,
    shang,
)
from experiments.output import FIGURES

# The longest come first, since they run side by side.
PAPERS = ("shang", "bogentoft", "iyengar_ma", "dert", "bender")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help="the experiments to run; all by default")
    parser.add_argument("--papers", action="store_true", help="run the five papers' alone")
    parser.add_argument("--full", action="store_true", help="go on to 100,000 scenarios")
    parser.add_argument("--out", type=Path, default=FIGURES, help="the folder to write to")
    given = parser.parse_args()
    experiments: dict[str, Callable[[Path], None]] = {
        "iyengar_ma": iyengar_ma.run,
        "shang": shang.run,
        "dert": dert.run,
        "bender": bender.run,
        "bogentoft": bogentoft.run,
        "overfitting": partial(overfitting.run, full=given.full),
        "measures": measures.run,
        "sampling": sampling.run,
        "coverage": coverage.run,
        "any_problem": any_problem.run,
        "rolled": rolled.run,
        "bundles": bundles.run,
        "history": history.run,
        "default": default.run,
        "inflation": inflation.run,
        "race": race.run,
    }
    for name in set(given.names) - set(experiments):
        parser.error(f"{name} is none of {', '.join(experiments)}")

    given.out.mkdir(parents=True, exist_ok=True)
    if given.papers:
        with ProcessPoolExecutor(2) as pool:
            list(pool.map(partial(_run, given.out), PAPERS, map(experiments.get, PAPERS)))
    for name in given.names or ([] if given.papers else experiments):
        _run(given.out, name, experiments[name])


def _run(folder: Path, name: str, experiment: Callable[[Path], None]) -> None:
    print(name, file=sys.stderr, flush=True)
    start = time.perf_counter()
    experiment(folder)
    print(f"  {name} is done in {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
