"""Independent pieces of work, run here or on an executor, with the same results either way."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from riskcfm.analysis.parcels import Parcel
from riskcfm.errors import InputError
from riskcfm.progress import require_progress
from riskcfm.solver.engines.dense.threads import one_blas_thread

T = TypeVar("T")
# Each holds a chunk of scenarios, and more would only wait for memory.
_MOST_THREADS = 8


def in_order(tasks: Sequence[Callable[[], T]], executor: Executor | None) -> Iterator[T]:
    """Yield the tasks' results. Those not yet begun are cancelled if the caller stops."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    futures = [executor.submit(Parcel(task)) for task in tasks]
    try:
        for future in futures:
            yield future.result().result()
    finally:
        for future in futures:
            future.cancel()


def on_all_cores(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """The same on threads, for tasks that run only riskcfm's own NumPy code."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (threads := min(cores or 1, len(tasks), _MOST_THREADS)) < 2:
        yield from in_order(tasks, None)
        return
    with one_blas_thread(), ThreadPoolExecutor(threads) as executor:
        yield from in_order(tasks, executor)


def require_helpers(executor: Any, progress: Any) -> None:
    """Refuse a wrong executor or progress before the work, rather than in the middle of it."""
    require_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For four processes, give ProcessPoolExecutor(4)."
        )
