"""What riskcfm raises, and the warning it uses for things a user should know."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn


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
    """Start an InputError from this block with the file, or the file and row, that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def running_users_code(failure: str) -> Iterator[None]:
    """Any other error from this block becomes an InputError that starts with these words."""
    try:
        yield
    except (RiskcfmError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{failure}: {type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class AbsentFunction:
    """What a saved plan or policy keeps of a user's function."""

    name: str
    role: str
    remedy: str
    """The Python that puts it back."""

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, *arguments: object) -> NoReturn:
        raise InputError(
            f"This was made with your own {self.role}, {self.name}, whose code is not saved. "
            f"To follow it on other scenarios, put that back in Python: {self.remedy}."
        )


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)
