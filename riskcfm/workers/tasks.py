"""Independent pieces of work, run here or on an executor, with the same results either way.

Work goes to another process by cloudpickle, so that a user's lambda can go with it. Its CVXPY
variables get fresh ids on arrival, and its notices are brought back.
"""

import io
import os
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, TypeVar

import cloudpickle

from riskcfm.cvxpy_bridge import has_an_id, renumber
from riskcfm.errors import InputError, Notice, RiskcfmError
from riskcfm.progress import Progress, require_progress
from riskcfm.workers.cores import Shared

T = TypeVar("T")
_IMPORT = uuid.uuid4()  # With the process's number, which a fork changes, it names this process.
_TASK = threading.local()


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


class Parcel:
    """A task or its result, which any executor can send between processes.

    The standard library's pickle cannot send a lambda, a closure or a class from a notebook.
    """

    def __init__(self, content: Any, origin: tuple[uuid.UUID, int] | None = None) -> None:
        self._content, self._origin = content, origin or _here()

    def __call__(self) -> "Parcel":
        """Run the task. In another process, its warnings go back with its result or its error."""
        if self._origin == _here():
            return Parcel(([], self._content(), None))
        _TASK.warnings = []
        with _keeping_warnings():
            try:
                return Parcel((_TASK.warnings, self._content(), None))
            except RiskcfmError as error:
                return Parcel((_TASK.warnings, None, error))

    def result(self) -> Any:
        kept, result, error = self._content
        for message, category in kept:
            warnings.warn(message, category, stacklevel=4)
        if error is not None:
            raise error
        return result

    def __reduce__(self) -> tuple[Callable[..., "Parcel"], tuple[Any, ...]]:
        data = io.BytesIO()
        packer = _Packer(data)
        try:
            packer.dump(self._content)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The work cannot be sent to another process: {error}. Keep such objects out of "
                "your loss, constraints and rate model, or use threads."
            ) from None
        packer.dump(list(packer.numbered))  # as references to those just written
        return _opened, (data.getvalue(), self._origin)


def copied(content: Any) -> Any:
    """A copy that shares no CVXPY variable with the original, as another process would get."""
    return pickle.loads(pickle.dumps(Parcel(content)))._content


class _Packer(cloudpickle.Pickler):
    """Notes CVXPY's variables, parameters and constraints, which are told apart by a count."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.numbered: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        if has_an_id(thing):
            self.numbered.append(thing)
        return super().reducer_override(thing)


def _opened(data: bytes, origin: tuple[uuid.UUID, int]) -> Parcel:
    unpacker = pickle.Unpickler(io.BytesIO(data))
    content = unpacker.load()
    renumber(unpacker.load())
    return Parcel(content, origin)


def _here() -> tuple[uuid.UUID, int]:
    return _IMPORT, os.getpid()


@Shared
@contextmanager
def _keeping_warnings() -> Iterator[None]:
    """Python has one hook for warnings, and a worker may run several tasks on threads."""

    def keep(message: Warning | str, category: type[Warning], *where: Any, **_: Any) -> None:
        getattr(_TASK, "warnings", []).append((str(message), category))

    with warnings.catch_warnings(action="always", category=Notice):
        warnings.showwarning = keep
        yield
