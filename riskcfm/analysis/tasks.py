"""Independent pieces of work, run here or on an executor, with the same results either way."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import cloudpickle

from riskcfm.errors import InputError
from riskcfm.progress import require_progress

T = TypeVar("T")


def in_order(tasks: Sequence[Callable[[], T]], executor: Executor | None) -> Iterator[T]:
    """Yield the tasks' results. Those not yet begun are cancelled if the caller stops."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    futures = [executor.submit(_Parcel(task)) for task in tasks]
    try:
        for future in futures:
            yield future.result().content
    finally:
        for future in futures:
            future.cancel()


def require_helpers(executor: Any, progress: Any) -> None:
    """Refuse a wrong executor or progress before the work, rather than in the middle of it."""
    require_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For four processes, give ProcessPoolExecutor(4)."
        )


class _Parcel:
    """A task or its result, which any executor can send between processes.

    The standard library's pickle cannot send a lambda, a closure or a class from a notebook.
    """

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> "_Parcel":
        return _Parcel(self.content())

    def __reduce__(self) -> tuple[Callable[[bytes], "_Parcel"], tuple[bytes]]:
        try:
            return _opened, (cloudpickle.dumps(self.content),)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The work cannot be sent to another process: {error}. Keep such objects out of "
                "your loss, constraints and rate model, or use threads."
            ) from None


def _opened(data: bytes) -> _Parcel:
    return _Parcel(pickle.loads(data))
