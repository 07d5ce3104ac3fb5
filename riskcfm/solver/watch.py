"""The clock of one solve: its deadline, and what it tells of its progress."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from riskcfm.progress import Progress, require_progress

_QUIET_SECONDS = 2
# A solve is over when its error is down to this many digits.
_DIGITS = 9


class Watch:
    """Progress is told in percent, as the share of ``_DIGITS`` digits that are right so far."""

    def __init__(self, seconds: float, progress: Progress, *, verbose: bool = False) -> None:
        require_progress(progress)
        self.verbose = verbose
        self._started, self._progress = time.monotonic(), progress
        self.deadline = self._started + seconds
        self._round, self._percent, self._has_told = 1, 0, False

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @contextmanager
    def sharing(self, share: float) -> Iterator[None]:
        """Allow only a share of the time that is left."""
        deadline, self.deadline = self.deadline, time.monotonic() + share * self.seconds_left
        try:
            yield
        finally:
            self.deadline = deadline

    def say(self, line: str) -> None:
        if self.verbose:
            print(f"{time.monotonic() - self._started:7.2f} s  {line}", flush=True)

    def within_round(self, error: float) -> None:
        self._tell(_share(error))

    def after_round(self, error: float, stride: int) -> None:
        """Report the relative error left by a round on every ``stride``-th scenario."""
        self._tell(_share(error) / stride)
        self._round += 1

    def finish(self) -> None:
        if self._has_told:
            self._progress(f"Solved in {self._round - 1} round(s), percent", 100, 100)

    def _tell(self, share: float) -> None:
        self._percent = max(self._percent, min(int(100 * share), 99))
        if time.monotonic() - self._started > _QUIET_SECONDS:
            self._has_told = True
            self._progress(f"Solving, round {self._round}, percent", self._percent, 100)


def _share(error: float) -> float:
    return -math.log10(max(error, 10.0**-_DIGITS)) / _DIGITS
