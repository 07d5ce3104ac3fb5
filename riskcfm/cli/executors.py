"""The executor that ``--workers`` or ``--scheduler`` asks for."""

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from riskcfm.cli import flags
from riskcfm.cli.cluster import cluster
from riskcfm.errors import InputError, SolverError


@contextmanager
def executor_for(given: flags.Workers) -> Iterator[Executor | None]:
    if given.workers < 1:
        raise InputError(f"--workers must be at least 1, not {given.workers}.")
    if given.scheduler is not None:
        flags.refuse("with --scheduler", workers=given.workers > 1)
        with cluster(given.scheduler) as executor:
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
