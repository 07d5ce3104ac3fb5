"""The sizes past which a job is refused at once, well above real use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from riskcfm.errors import InputError

FILE_BYTES = 100 * 2**20
TABLE_ROWS = 500_000
BONDS = 50_000
GRID_DATES = 20_000
YEARS = 200
FRONTIER_POINTS = 1_000

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# A control group's limit, its use, and the prefix of its own and its children's statistics.
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("memory.max", "memory.current", "")


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    available = _available_bytes()
    if needed_bytes > available:
        raise InputError(
            f"{job} would need about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available. {remedy}"
        )


def _available_bytes() -> float:
    """The least that the machine, this process's own limits and its containers leave."""
    machine = psutil.virtual_memory().available
    return max(min([machine, *_left_in_process(), *_left_in_groups()]), 0)


def _left_in_process() -> Iterator[float]:
    """Under ``ulimit -v`` and ``ulimit -d``, on the systems that enforce them."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken


def _left_in_groups() -> Iterator[float]:
    """In this process's control group, and in each that holds it."""
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        memberships = ["0::/", "1:memory:/"]
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        group = PurePosixPath(path.lstrip("/"))
        # A container may see only its own group, mounted as the root, which is the last parent.
        for each in (group, *group.parents):
            names = _VERSION_1 if controllers else _VERSION_2
            yield _left_in_group(_GROUPS / controllers / each, *names)


def _left_in_group(folder: Path, limit: str, usage: str, prefix: str) -> float:
    left = math.inf
    with suppress(OSError, ValueError):  # No limit is no file, or the word "max".
        left = int((folder / limit).read_text())
        left -= int((folder / usage).read_text())
        # Cached files count as used, but give way to a program that needs the room.
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        left += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return left
