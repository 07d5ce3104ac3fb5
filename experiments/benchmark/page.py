"""The benchmark's page. A run replaces only the sections that it measured."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from experiments.output import FIGURES, markdown

PAGE = FIGURES / "speed.md"
_OPENING = """# The benchmark's results

Written by `python -m experiments.benchmark`, whose sections these are. *B* is the time of the
least-cost LP for 1,000 scenarios, written by hand in CVXPY.
[The manual](../docs/speed.md) gives the method.

"""


def record(name: str, order: list[str], rows: list[list[str]], unit: float | None) -> None:
    """``unit`` is B in seconds, if the section used it."""
    old = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    sections = dict(re.findall(r"^## (\w+)\n\n(.*?)\n*(?=^## |\Z)", old, re.MULTILINE | re.DOTALL))
    said = f"On {_machine()}." + ("" if unit is None else f" B was {unit:.1f} seconds.")
    sections[name] = f"{said}\n\n{markdown(['Job', 'Seconds', 'Peak MB', 'Result', 'Aim'], rows)}"
    parts = [f"## {each}\n\n{sections[each]}\n" for each in order if each in sections]
    PAGE.write_text(_OPENING + "\n".join(parts), encoding="utf-8")


def _machine() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    versions = ", ".join(f"{each} {version(each)}" for each in ("cvxpy", "highspy", "clarabel"))
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    return f"{os.cpu_count()} cores of {processor}, with Python {python}, {versions}"
