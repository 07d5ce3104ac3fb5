import subprocess
import sys

import pytest

import riskcfm as rc
from riskcfm import capacity

MB = 10**6
V1_STAT = f"inactive_file 1\ntotal_inactive_file {20 * MB}\ntotal_active_file {10 * MB}\n"


@pytest.mark.parametrize(
    ("membership", "files", "left"),
    [
        ("0::/", {"memory.max": 90 * MB, "memory.current": 30 * MB}, 60),
        (
            "0::/a/b/c",
            {
                "a/memory.max": 100 * MB,
                "a/memory.current": 80 * MB,
                "a/memory.stat": f"anon 5\ninactive_file {15 * MB}\n",
                "a/b/memory.max": 70 * MB,
                "a/b/memory.current": 10 * MB,
                "a/b/c/memory.max": "max",
            },
            35,
        ),
        (
            "5:cpu,cpuacct:/x\n4:memory:/job\n0::/",
            {
                "memory/job/memory.limit_in_bytes": 100 * MB,
                "memory/job/memory.usage_in_bytes": 90 * MB,
                "memory/job/memory.stat": V1_STAT,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
            },
            40,
        ),
        ("4:memory:/docker/not-mounted", {"memory/memory.limit_in_bytes": 50 * MB}, 50),
    ],
    ids=["version 2", "nested, with cache", "version 1", "mounted as the root"],
)
def test_a_control_group_s_limit_less_its_use(tmp_path, monkeypatch, membership, files, left):
    for name, content in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(capacity, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(capacity, "_GROUPS", tmp_path)
    capacity.require_memory(left * MB, "This", "")
    with pytest.raises(rc.InputError, match="GB of memory"):
        capacity.require_memory(left * MB + 1, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_process_s_limit_less_its_use(kind):
    code = (
        f"import resource; resource.setrlimit(resource.{kind}, (3 * 10**8,) * 2)\n"
        "taken = bytearray(10**8)\n"
        "from riskcfm import capacity; print(capacity._available_bytes())"
    )
    assert 100 * MB < float(subprocess.check_output([sys.executable, "-c", code])) < 200 * MB
