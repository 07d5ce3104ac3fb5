"""A result shows itself by the same summary as the terminal and the page give."""

from importlib import import_module


class Shown:
    """The report is a later layer, so it is loaded only once a result is shown."""

    def __repr__(self) -> str:
        return import_module("riskcfm.report.summary").as_plain_text(self)

    def _repr_html_(self) -> str:
        return import_module("riskcfm.report.summary").as_html(self)
