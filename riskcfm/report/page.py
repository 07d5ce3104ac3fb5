"""The self-contained HTML report."""

import base64
from collections.abc import Sequence
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from riskcfm import __version__
from riskcfm.report.plan_plots import BALANCE, BEFORE, CASH_FLOWS, LATER
from riskcfm.report.plots import as_image, panels_of
from riskcfm.report.style import plot_style
from riskcfm.report.summary import Result, Summary
from riskcfm.report.text import as_text
from riskcfm.wording import printable

# A longer table is folded away at the foot of the page.
_SHOWN_ROWS = 100


def as_html(result: Result, summary: Summary, notices: Sequence[str]) -> bytes:
    filled = {name: as_text(table) for name, table in summary.tables.items() if len(table)}
    shown = {name: table for name, table in filled.items() if len(table) <= _SHOWN_ROWS}
    folded = {name: table for name, table in filled.items() if name not in shown}
    folded |= {name: as_text(table) for name, table in summary.long_tables.items() if len(table)}
    figures = _figures(result)
    first = [name for name in (BEFORE, CASH_FLOWS, BALANCE, LATER) if name in figures] or figures
    opening = {name: figures[name] for name in first}
    template = (resources.files("riskcfm.report") / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, finalize=_printable_text).render(
        vars(summary) | {"tables": shown, "long_tables": folded},
        opening=opening,
        figures={name: image for name, image in figures.items() if name not in opening},
        notices=notices,
        version=__version__,
    )
    return page.encode()


def _printable_text(value: object) -> object:
    return printable(value) if type(value) is str else value


def _figures(result: Result) -> dict[str, str]:
    images = {}
    for description, draw in panels_of(result).items():
        with plot_style():
            figure = Figure(figsize=(8, 3.7))
            draw(figure.subplots())
        images[description] = base64.b64encode(as_image(figure, "svg")).decode()
    return images
