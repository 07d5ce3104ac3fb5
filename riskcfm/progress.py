"""How long jobs tell their caller where they are. The library itself never prints."""

from collections.abc import Callable

from riskcfm.errors import InputError

Progress = Callable[[str, int, int], None]
"""Told what is being done, how many steps are finished, and how many there are."""


def silent(task: str, done: int, total: int) -> None:
    """The progress of a caller who does not want to be told."""


def require_progress(progress: object) -> None:
    if not callable(progress):
        raise InputError(
            f"progress must be a function of (task, done, total), not {type(progress).__name__}."
        )
