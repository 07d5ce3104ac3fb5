"""What riskcfm raises, and the warning it uses for things a user should know."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn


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


@contextmanager
def located(where: object) -> Iterator[None]:
    """Start an error from this block with what it is about, such as a file and a row."""
    try:
        yield
    except RiskcfmError as error:
        raise type(error)(f"{where}: {error}") from None


@contextmanager
def running_users_code(failure: str) -> Iterator[None]:
    """Any other error from this block becomes an InputError that starts with these words."""
    try:
        yield
    except (RiskcfmError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{failure}: {type(error).__name__}: {error}") from error


class Absent(str):
    """The name of a user's function or model, which is all that a result keeps of its code.

    Using it again is an error that says how to put it back. Of a model, today's curve is kept too.
    """

    curve: Any
    explanation: str

    @classmethod
    def of(cls, name: str, role: str, place: str, curve: Any = None) -> "Absent":
        """``place`` is where it was, such as "plan.case.model"."""
        *owners, field = place.split(".")
        remedy = f"dataclasses.replace({'.'.join(owners)}, {field}=...)"
        if owners[1:]:
            remedy = f"dataclasses.replace({owners[0]}, {owners[1]}={remedy})"
        explanation = (
            f"This was made with your own {role}, {name}, whose code is not saved. To use that "
            f"again, put it back in Python: {remedy}."
        )
        absent = cls(name)
        vars(absent).update(__name__=name, curve=curve, explanation=explanation)
        return absent

    def __call__(self, *arguments: object) -> NoReturn:
        raise InputError(self.explanation)

    simulate = discount = seen_from = __call__


def name_of(code: Any) -> str:
    """The name of a user's function or model."""
    code = getattr(code, "func", code)  # of a partial
    return getattr(code, "__name__", type(code).__name__).strip("<>")


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)
