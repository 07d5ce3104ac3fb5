"""The synthetic files that `riskcfm example` writes, and the script that made them."""

import re
import tomllib
from pathlib import Path

import pytest

import riskcfm as rc
from experiments import samples

PACKAGE = Path(rc.__file__).parent
COMMITTED = {path.name: path.read_bytes() for path in samples.FOLDER.iterdir()}
DECIMAL = re.compile(r"-?\d+\.(\d+)")


def test_example_writes_the_committed_files_and_calls_them_synthetic(cli, tmp_path):
    assert "Wrote 21 synthetic sample files" in cli("example", tmp_path).out
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == COMMITTED
    assert not [name for name, data in COMMITTED.items() if b"\r" in data]


def test_the_script_gives_the_committed_tables_to_their_printed_digits():
    """Another machine may round a last digit the other way."""
    tables = samples.tables()
    assert COMMITTED.keys() - tables.keys() == {"commands.txt", "job.toml"}
    for name, lines in tables.items():
        made, committed = "\n".join(lines) + "\n", COMMITTED[name].decode()
        assert DECIMAL.sub("#", made) == DECIMAL.sub("#", committed), name
        for new, old in zip(DECIMAL.finditer(made), DECIMAL.finditer(committed), strict=True):
            last_digit = 10 ** -len(old[1])
            assert float(new[0]) == pytest.approx(float(old[0]), abs=1.5 * last_digit), name


def test_every_sample_is_package_data():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))
    patterns = project["tool"]["setuptools"]["package-data"]["riskcfm"]
    shipped = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    assert shipped >= set(samples.FOLDER.iterdir())
