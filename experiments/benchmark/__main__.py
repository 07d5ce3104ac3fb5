"""Time riskcfm against hand-written CVXPY, and write the results to figures/speed.md."""

import argparse

from experiments.benchmark.aims import SECTIONS
from experiments.benchmark.page import record
from experiments.benchmark.timing import baseline


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"of {', '.join(SECTIONS)}; all but the last by default"
    )
    parser.add_argument("--large", action="store_true", help="run the last section too")
    given = parser.parse_args()
    names = dict.fromkeys([*(given.names or list(SECTIONS)[:-1]), *["largest"] * given.large])
    for name in set(names) - set(SECTIONS):
        parser.error(f"{name} is none of {', '.join(SECTIONS)}")

    missed = 0
    for name in names:
        baseline.cache_clear()  # A machine's speed drifts, so each section times B for itself.
        lines = []
        for line in SECTIONS[name]():
            lines.append(line)
            print(" | ".join(line.cells()), flush=True)
        missed += sum(line.met is not None and not line.met for line in lines)
        unit = baseline().seconds if baseline.cache_info().currsize else None
        if lines:
            record(name, list(SECTIONS), [line.cells() for line in lines], unit)
    if missed:
        raise SystemExit(f"{missed} target(s) missed.")


if __name__ == "__main__":
    main()
