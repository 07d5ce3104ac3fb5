"""Time riskcfm against hand-written code. The first section also writes figures/speed.md."""

import argparse
import os

from experiments.benchmark.aims import SECTIONS
from experiments.benchmark.page import machine, write_page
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
    print(f"On {machine()}.")
    for name in names:
        baseline.cache_clear()  # A machine's speed drifts, so each section times B for itself.
        lines = []
        print(f"\n{name}\nJob | Seconds | Peak MB | Result | Aim")
        for line in SECTIONS[name]():
            lines.append(line)
            print(" | ".join(line.cells()), flush=True)
        missed += sum(line.met is not None and not line.met for line in lines)
        if baseline.cache_info().currsize:
            print(f"B was {baseline().seconds:.1f} seconds.")
        # Without the real files, the page would lose some of its rows.
        if name == "headline" and os.environ.get("RISKCFM_TEST_DATA"):
            write_page(lines)
    if missed:
        raise SystemExit(f"{missed} target(s) missed.")


if __name__ == "__main__":
    main()
