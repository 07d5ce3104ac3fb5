"""The site's settings, on a site of one page."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

SETTINGS = Path(__file__).parents[1] / "docs" / "site"
MODULE = '''
from functools import cached_property

class Sample:
    field: int = 0
    """A field: its meaning."""

    @property
    def plain(self):
        """A property: its meaning."""

    @cached_property
    def cached(self):
        """A cached property: its meaning."""

    @property
    def other(self):
        """No colon here."""
'''


def test_what_stands_before_a_colon_is_not_taken_for_a_type(tmp_path, monkeypatch):
    pytest.importorskip("sphinx")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "site_sample.py").write_text(MODULE)
    (tmp_path / "README.md").write_text(
        "# A\n```{eval-rst}\n.. autoclass:: site_sample.Sample\n```"
    )
    build = [sys.executable, "-m", "sphinx", "-q", "-c", SETTINGS, tmp_path, tmp_path / "site"]
    subprocess.run(build, check=True)
    paragraphs = re.findall("<p>(.*?)</p>", (tmp_path / "site" / "README.html").read_text("utf-8"))
    for docstring in re.findall('"""(.*)"""', MODULE):
        assert docstring in paragraphs
