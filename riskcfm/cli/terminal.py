"""Progress and notices, which go to stderr so that stdout holds the result alone."""

import sys
import time

from rich.console import Console

from riskcfm.wording import printable

_SECONDS_BETWEEN_LINES = 2


def tell(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Progress:
    """Shows a spinner on a terminal. In a log, it writes a line every few seconds instead."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._status = self._console.status("Working")
        self._last = time.monotonic()

    def __enter__(self) -> "Progress":
        if self._console.is_terminal:
            self._status.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._status.stop()

    def __call__(self, task: str, done: int, total: int) -> None:
        line = f"{task}: {done:,} of {total:,}"
        if task.endswith(", percent"):
            line = f"{task.removesuffix(', percent')}: {done}%"
        self._status.update(line)
        is_due = done < total and time.monotonic() - self._last > _SECONDS_BETWEEN_LINES
        if is_due and not self._console.is_terminal:
            tell(line)
            self._last = time.monotonic()
