"""A Dask cluster as an executor that never waits in silence, and fails with a message."""

import logging
import pkgutil
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from riskcfm import __version__
from riskcfm.errors import InputError, RiskcfmError, SolverError, notify

# How long a scheduler has to answer, and a worker to join or to come back.
_PATIENCE_SECONDS = 10.0
_SAME_SOFTWARE = "Install the same Python, Dask and riskcfm here, on the scheduler and on workers."


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In riskcfm\'s folder, run: pip install ".[dask]"'
        ) from None
    with _without_logs(), warnings.catch_warnings():
        warnings.simplefilter("ignore", VersionMismatchWarning)
        try:
            client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Check the address, such as "
                "tcp://HOST:8786."
            ) from None
        except Exception as error:  # Another version of Dask fails in ways that cannot be listed.
            raise InputError(_not_understood(address, error)) from None
        try:
            _require_ready(client, address)
            yield _Cluster(client)
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each failure that is told here in a sentence."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _not_understood(address: str, error: Exception) -> str:
    return f"The Dask cluster at {address} cannot be used ({error!r}). {_SAME_SOFTWARE}"


def _require_ready(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        _require_same_dask(client.get_versions())
        _require_same_riskcfm("scheduler", lambda *call: [client.run_on_scheduler(*call)])
        _require_same_riskcfm("worker", lambda *call: client.run(*call).values())
    except TimeoutError:
        raise InputError(f"The Dask scheduler at {address} has no workers. Start one.") from None
    except RiskcfmError:
        raise
    except Exception as error:
        raise InputError(_not_understood(address, error)) from None


def _require_same_dask(versions: dict[str, Any]) -> None:
    """Python and Dask must agree to send work at all. Other libraries may only round otherwise."""
    here = versions["client"]["packages"]
    others = [("scheduler", versions["scheduler"])]
    others += [("worker", each) for each in versions["workers"].values()]
    for role, there in others:
        for name in ("python", "dask", "distributed", "numpy", "pandas"):
            ours, theirs = (str(each.get(name)) for each in (here, there["packages"]))
            if ours.split(".")[:2] != theirs.split(".")[:2]:
                found = f"The Dask {role} has {name} {theirs}, and this machine has {ours}."
                if name not in ("numpy", "pandas"):
                    raise InputError(f"{found} {_SAME_SOFTWARE}")
                notify(f"{found} Results may differ in their last digits.")


def _require_same_riskcfm(role: str, run: Any) -> None:
    try:
        # A function of the standard library can be sent to a process that lacks riskcfm.
        versions = set(run(pkgutil.resolve_name, "riskcfm:__version__"))
    except (ImportError, AttributeError):
        raise InputError(
            f"The Dask {role} cannot import riskcfm. Install it on the scheduler and on every "
            "worker, and start them again."
        ) from None
    if others := versions - {__version__}:
        raise InputError(
            f"The Dask {role} has riskcfm {min(others)}, and this is {__version__}. "
            + _SAME_SOFTWARE
        )


class _Cluster(Executor):
    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, task: Any, /, *arguments: Any, **options: Any) -> Any:
        with _explained(self._client):
            return _Watched(self._client.submit(task, *arguments, pure=False, **options))


class _Watched:
    """A Dask future, which on its own would wait for ever for a worker to take it."""

    def __init__(self, future: Any) -> None:
        self._future = future

    def cancel(self) -> None:
        self._future.release()

    def result(self) -> Any:
        client, last_seen = self._future.client, time.monotonic()
        with _explained(client):
            while True:
                with suppress(TimeoutError):
                    return self._future.result(timeout=_PATIENCE_SECONDS / 10)
                if client.sync(client.scheduler.ncores, callback_timeout=6 * _PATIENCE_SECONDS):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _PATIENCE_SECONDS:
                    raise SolverError(
                        f"The Dask cluster lost its last worker, and none came in "
                        f"{_PATIENCE_SECONDS:g} seconds. Start one, and run this again."
                    )


@contextmanager
def _explained(client: Any) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except (RiskcfmError, MemoryError):
        raise
    except KilledWorker:
        raise SolverError("A Dask worker died. Check its memory, and its log.") from None
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise SolverError(
                "The Dask scheduler closed, or stopped answering. Start it, and run this again."
            ) from None
        raise SolverError(f"The Dask cluster failed ({error!r}). {_SAME_SOFTWARE}") from None
