"""The page of results for users. The aims, and every other section, go to the terminal only."""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from experiments.benchmark.timing import Line
from experiments.output import FIGURES, markdown

_PAGE = """# Speed

Written by `python -m experiments.benchmark headline`, on {machine}.

{table}

*B* is the full least-cost LP for the papers' case with 1,000 scenarios, written by hand in CVXPY.
*R* is the same problem by row generation, as an expert would write it on SciPy. The full LP is not
run on more scenarios. A command is timed whole, with Python's start, and certifies its result. Its
ratio is its time as a multiple of B's. [The manual](../docs/speed.md) gives the rest of the method.
"""


def write_page(lines: Sequence[Line]) -> None:
    table = markdown(["Job", "Seconds", "Peak MB", "Ratio"], [line.cells()[:4] for line in lines])
    text = _PAGE.format(machine=machine(), table=table)
    (FIGURES / "speed.md").write_text(text, encoding="utf-8")


def machine() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    versions = ", ".join(f"{each} {version(each)}" for each in ("cvxpy", "highspy", "clarabel"))
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    return f"{os.cpu_count()} cores of {processor}, with Python {python}, {versions}"
