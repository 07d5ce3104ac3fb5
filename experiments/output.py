"""Where the experiments write, and how."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import riskcfm as rc

FIGURES = Path(__file__).resolve().parent.parent / "figures"


def markdown(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def median_and_range(values: ArrayLike, form: str) -> str:
    low, middle, high = np.quantile(np.asarray(values, dtype=float), [0, 0.5, 1])
    return f"{middle:z{form}} ({low:z{form}} to {high:z{form}})"


def write_page(folder: Path, name: str, *blocks: str) -> None:
    origin = f"Written by `python -m experiments {name}`."
    text = "\n\n".join([blocks[0], origin, *blocks[1:]]) + "\n"
    (folder / f"{name}.md").write_text(text, encoding="utf-8")


@contextmanager
def figure(path: Path, rows: int = 1, columns: int = 1, **shared: Any) -> Iterator[Any]:
    """Axes in riskcfm's style, saved when the block ends."""
    with rc.plot_style():
        drawn = Figure(figsize=(7.5 if columns == 1 else 10, 0.6 + 3.4 * rows))
        yield drawn.subplots(rows, columns, **shared)
        drawn.savefig(path, metadata={"Software": None})


def progress(task: str, done: int, total: int) -> None:
    if done == total or done % 10 == 0:
        print(f"  {task}: {done:,} of {total:,}", file=sys.stderr, flush=True)
