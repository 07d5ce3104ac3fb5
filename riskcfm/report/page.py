"""The self-contained HTML report."""

import base64
import math
import re
from collections.abc import Callable, Sequence
from importlib import resources

import jinja2
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskcfm import __version__
from riskcfm.report.plan_plots import BALANCE, BEFORE, CASH_FLOWS, LATER
from riskcfm.report.plots import as_image, panels_of
from riskcfm.report.style import plot_style
from riskcfm.report.summary import Result, Summary
from riskcfm.report.text import as_texts
from riskcfm.wording import printable

# In characters: a laptop's page or a sheet of A4, a cell's margins, and a column of wrapped words.
_PAGE_WIDTH, _PADDING, _WORDS_WIDTH = 98, 2, 16
_FIGURES = re.compile(r"[-+\d,.% ]*")


def as_html(result: Result, summary: Summary, notices: Sequence[str]) -> bytes:
    figures = {description: _drawn(draw) for description, draw in panels_of(result).items()}
    first = [name for name in (BEFORE, CASH_FLOWS, BALANCE, LATER) if name in figures] or figures
    opening = {name: figures[name] for name in first}
    template = (resources.files("riskcfm.report") / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, finalize=_printable_text).render(
        vars(summary),
        as_texts=as_texts,
        opening=opening,
        figures={name: image for name, image in figures.items() if name not in opening},
        fitted=_fitted,
        notices=notices,
        version=__version__,
    )
    return page.encode()


def _fitted(table: pd.DataFrame) -> list[tuple[pd.DataFrame, list[bool]]]:
    """The table in parts that fit the page, each with the first column; and which may wrap."""
    wraps, widths = [], []
    for place, name in enumerate(table.columns):
        cells = table.iloc[:, place].tolist()
        longest = max(map(len, cells))
        wraps.append(longest > _WORDS_WIDTH and not all(map(_FIGURES.fullmatch, cells)))
        # A heading is bold, and wraps between its words.
        heading = math.ceil(1.15 * max(map(len, name.split()), default=0))
        widths.append(_PADDING + max(_WORDS_WIDTH if wraps[-1] else longest, heading))
    parts = [[0]]
    for place in range(1, len(widths)):
        if parts[-1][1:] and sum(widths[n] for n in (*parts[-1], place)) > _PAGE_WIDTH:
            parts.append([0])
        parts[-1].append(place)
    return [(table.iloc[:, part], [wraps[n] for n in part]) for part in parts]


def _printable_text(value: object) -> object:
    return printable(value) if type(value) is str else value


def _drawn(draw: Callable[[Axes], None]) -> str:
    with plot_style():
        figure = Figure(figsize=(8, 3.7))
        draw(figure.subplots())
    return base64.b64encode(as_image(figure, "svg")).decode()
