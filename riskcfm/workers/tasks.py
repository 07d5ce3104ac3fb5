"""Independent pieces of work, run here or on an executor, with the same results either way."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import accumulate
from typing import Any, TypeVar

from riskcfm.errors import InputError
from riskcfm.progress import Progress, require_progress
from riskcfm.workers.parcels import Parcel

T = TypeVar("T")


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


def all_of(
    tasks: Sequence[Callable[[], T]], executor: Executor | None, progress: Progress, name: str
) -> list[T]:
    """The tasks' results, with ``progress`` told of each under this name."""
    return counted(in_order(tasks, executor), [1] * len(tasks), progress, name)


def counted(results: Iterable[T], sizes: list[int], progress: Progress, name: str) -> list[T]:
    """List the results, telling ``progress`` as each arrives. ``sizes`` are their steps."""
    finished = []
    for result, done in zip(results, accumulate(sizes), strict=True):
        finished.append(result)
        progress(name, done, sum(sizes))
    return finished


def chunk_sizes(count: int, most: int) -> list[int]:
    return [min(most, count - start) for start in range(0, count, most)]


def require_helpers(executor: Any, progress: Any) -> None:
    """Refuse a wrong executor or progress before the work, rather than in the middle of it."""
    require_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For four processes, give ProcessPoolExecutor(4)."
        )
