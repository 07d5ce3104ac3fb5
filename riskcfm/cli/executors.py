"""The executor that ``--workers`` or ``--scheduler`` asks for."""

import logging
import pkgutil
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from riskcfm import __version__
from riskcfm.cli import flags
from riskcfm.errors import InputError, RiskcfmError, SolverError

# How long a Dask scheduler has to answer, and its first worker to join.
_PATIENCE_SECONDS = 10.0
_SAME_SOFTWARE = "The scheduler and every worker need the same Python, Dask and riskcfm as here."


def executor_for(given: flags.Workers) -> AbstractContextManager[Executor | None]:
    if given.workers is not None and given.workers < 1:
        raise InputError(f"--workers must be at least 1, not {given.workers}.")
    if given.scheduler is not None:
        return _cluster(given.scheduler)
    if given.workers is not None and given.workers > 1:
        return _processes(given.workers)
    return nullcontext()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In riskcfm\'s folder, run: pip install ".[dask]"'
        ) from None
    with ExitStack() as stack:
        # Dask logs a traceback for each failure that is told here in a sentence.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        try:
            get_address_host(address)  # A client with a malformed address is slow to close.
            client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
            stack.callback(client.close)
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            versions = client.run(pkgutil.resolve_name, "riskcfm:__version__").values()
        except Exception as error:  # Another version of Dask fails in ways that cannot be listed.
            raise InputError(
                f"No Dask cluster can be used at {address} ({error}). Check the address, such as "
                f"tcp://HOST:8786, and start a worker. {_SAME_SOFTWARE}"
            ) from None
        if others := set(versions) - {__version__}:  # Dask compares only its own libraries.
            raise InputError(f"A Dask worker has riskcfm {min(others)}. {_SAME_SOFTWARE}")
        try:
            yield client.get_executor(pure=False)
        except (RiskcfmError, MemoryError):
            raise
        except Exception as error:
            raise SolverError(
                f"The work on the Dask cluster failed ({error!r}). Check that the scheduler is "
                "running, and read the workers' logs."
            ) from None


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
        # The first task starts the workers. They ignore Ctrl-C, as this process does while it
        # starts them, so that only this process answers it.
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
