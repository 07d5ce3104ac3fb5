"""The executor that ``--workers`` or ``--scheduler`` asks for."""

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from riskcfm.cli import flags
from riskcfm.errors import InputError, SolverError

_SECONDS_TO_CONNECT = 10


@contextmanager
def executor_for(given: flags.Workers) -> Iterator[Executor | None]:
    if given.workers < 1:
        raise InputError(f"--workers must be at least 1, not {given.workers}.")
    if given.scheduler is not None:
        flags.refuse("with --scheduler", workers=given.workers > 1)
        with _dask(given.scheduler) as executor:
            yield executor
    elif given.workers > 1:
        with _processes(given.workers) as executor:
            yield executor
    else:
        yield None


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Unlike the standard library's pool, this one can stop its workers in the middle of a task.
    from loky import ProcessPoolExecutor

    class Pool(ProcessPoolExecutor):
        def submit(self, *task: Any, **options: Any) -> Future:
            future = super().submit(*task, **options)
            # Stopping the pool ends every task, and trips over any that was cancelled first.
            future.cancel = lambda: False
            return future

    pool = Pool(workers)
    try:
        # The first task starts the workers. They inherit deafness to Ctrl-C, so that only this
        # process answers it.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)
        yield pool
    except BrokenExecutor:
        raise SolverError("A worker died, perhaps out of memory. Use fewer --workers.") from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In riskcfm\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one."
            ) from None
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise SolverError("A Dask worker died. Check its memory, and its riskcfm.") from None
