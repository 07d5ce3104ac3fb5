"""Rebuild ``figures/``: python -m experiments [NAME ...] [--full]."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from experiments import (
    bender,
    bogentoft,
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
    rolled_history,
    sampling,
    shang,
)
from experiments.output import FIGURES


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help="the experiments to run; all by default")
    parser.add_argument("--full", action="store_true", help="go on to 100,000 scenarios")
    parser.add_argument("--out", type=Path, default=FIGURES, help="the folder to write to")
    given = parser.parse_args()
    experiments: dict[str, Callable[[Path], None]] = {
        "iyengar_ma": iyengar_ma.run,
        "shang": shang.run,
        "dert": dert.run,
        "bender": bender.run,
        "bogentoft": bogentoft.run,
        "overfitting": lambda folder: overfitting.run(folder, full=given.full),
        "measures": measures.run,
        "sampling": sampling.run,
        "coverage": coverage.run,
        "rolled": rolled.run,
        "history": history.run,
        "rolled_history": rolled_history.run,
        "default": default.run,
        "inflation": inflation.run,
        "race": race.run,
    }
    for name in set(given.names) - set(experiments):
        parser.error(f"{name} is none of {', '.join(experiments)}")

    given.out.mkdir(parents=True, exist_ok=True)
    names = given.names or list(experiments)
    for number, name in enumerate(names, start=1):
        print(f"[{number}/{len(names)}] {name}", file=sys.stderr, flush=True)
        start = time.perf_counter()
        experiments[name](given.out)
        print(f"  done in {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
