"""Lists, amounts and users' text, as messages write them."""

import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Control characters, which could move a cursor or break a file, as visible escapes."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def some_of(names: list[str], most: int = 5) -> str:
    """List the first few names for a message, and count the rest."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def money(amount: float) -> str:
    """Write an amount with the digits that matter at its size, and never as -0."""
    if abs(amount) >= 1000:
        return f"{amount:,.2f}"
    return f"{amount + 0.0:.6g}"


class Number(str):
    """A figure as text. It keeps its value for a workbook, with the format to show that in."""

    value: float
    cell_format: str

    def __new__(cls, text: str, value: float = 0, cell_format: str = "General") -> "Number":
        made = super().__new__(cls, text)
        made.value, made.cell_format = float(value), cell_format
        return made


def percentage(share: float) -> str:
    """With as many digits as it needs, up to six."""
    return Number(f"{100 * share:.6g}%", share, "0.0###%")
