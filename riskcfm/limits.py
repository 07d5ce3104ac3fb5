"""The sizes past which a job is refused at once, well above real use."""

from pathlib import Path

import psutil

from riskcfm.errors import InputError

FILE_BYTES = 100 * 2**20
TABLE_ROWS = 500_000
BONDS = 50_000
GRID_DATES = 20_000
YEARS = 200
FRONTIER_POINTS = 1_000


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    available = _available_bytes()
    if needed_bytes > available:
        raise InputError(
            f"{job} would need about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available. {remedy}"
        )


def _available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    try:  # A container may be allowed less than its host has.
        return min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return available
