"""Independent pieces of work, run here or on an executor, with the same results either way."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeVar

T = TypeVar("T")


def in_order(tasks: Sequence[Callable[[], T]], executor: Executor | None) -> Iterator[T]:
    """Yield the tasks' results. Those not yet begun are cancelled if the caller stops."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    futures = [executor.submit(task) for task in tasks]
    try:
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()
