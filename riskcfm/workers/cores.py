"""Who uses the processor's cores: BLAS, or threads of our own.

NumPy and SciPy each bring a pool of threads that spin while they wait. A method that goes back
and forth between the two libraries is slower with both pools than with neither.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
# Each holds a chunk of scenarios, and more would only wait for memory.
_MOST_THREADS = 8

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


def on_all_cores(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Yield, in order, the results of tasks that run only riskcfm's own NumPy code."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (threads := min(cores or 1, len(tasks), _MOST_THREADS)) < 2:
        yield from (task() for task in tasks)
        return
    with one_blas_thread(), ThreadPoolExecutor(threads) as executor:
        yield from executor.map(lambda task: task(), tasks)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread in the whole process, until the last such block has ended."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_pools().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
