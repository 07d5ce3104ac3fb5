"""The one look of every figure."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter

Panels = dict[str, Callable[[Axes], None]]
"""What draws each of a result's panels, under its description."""

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]

MONEY = "liabilities' currency"

_STYLE: dict = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 4),
    "font.size": 10,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 130,
    "svg.hashsalt": "riskcfm",
    # A bond's id may hold dollar signs, which must not be read as mathematics.
    "text.parse_math": False,
}


def plot_style() -> AbstractContextManager[None]:
    """A context in which Matplotlib draws as riskcfm does, for figures to set beside its own."""
    return mpl.rc_context(_STYLE)


def in_words(axis: Axis, largest: float) -> None:
    """Write large amounts as 2.5 M or 40 bn, rather than with an exponent in a corner."""
    if largest >= 1e6:
        formatter = EngFormatter(sep=" ")
        axis.set_major_formatter(lambda v, _: formatter(v).replace("G", "bn").replace("T", "tn"))


def as_money(axis: Axis, name: str, largest: float) -> None:
    axis.set_label_text(f"{name} ({MONEY})")
    in_words(axis, largest)


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.06), ncols=len(COLOURS), borderpad=0)
