"""Who uses the processor's cores: BLAS, or threads of our own.

NumPy and SciPy each bring a pool of threads that spin while they wait. A method that goes back
and forth between the two libraries is slower with both pools than with neither.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
# Each holds a chunk of scenarios, and more would only wait for memory.
_MOST_THREADS = 8


def on_all_cores(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Yield, in order, the results of tasks that run only riskcfm's own NumPy code."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    is_nested = threading.current_thread().name.startswith(__name__)
    if (threads := min(cores or 1, len(tasks), _MOST_THREADS)) < 2 or is_nested:
        yield from (task() for task in tasks)
        return
    with one_blas_thread(), ThreadPoolExecutor(threads, __name__) as executor:
        yield from executor.map(lambda task: task(), tasks)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


class Shared:
    """A setting of the whole process, kept from the first block's start to the last one's end."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._holders = setting, 0
        self._lock, self._stack = threading.Lock(), ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._stack.enter_context(self._setting())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._stack.close()


one_blas_thread = Shared(lambda: _pools().limit(limits=1, user_api="blas"))
