"""What riskcfm raises, and the warning it uses for things a user should know."""

import warnings


class RiskcfmError(Exception):
    """The base of every error that riskcfm raises on purpose."""


class InputError(RiskcfmError, ValueError):
    """A file or an argument is wrong. The message names it, and the remedy."""


class InfeasibleError(RiskcfmError):
    """No plan meets the requirements."""


class SolverError(RiskcfmError):
    """No solver reached an optimum that could be verified."""


class Notice(UserWarning):
    """Input was left out or read in a particular way, or a result needs a caveat."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def some_of(names: list[str], most: int = 5) -> str:
    """List the first few names for a message, and count the rest."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def money(amount: float) -> str:
    """Write an amount with the digits that matter at its size, and never as -0."""
    if abs(amount) >= 1000:
        return f"{amount:,.2f}"
    return f"{amount + 0.0:.6g}"
