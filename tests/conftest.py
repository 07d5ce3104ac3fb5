import gc
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import riskcfm as rc
from riskcfm.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# The processes that run the tests fill the cores already, so BLAS's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()  # Otherwise every full collection walks through all the modules and tests.


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which are not the project's to distribute."""
    if not os.environ.get("RISKCFM_TEST_DATA"):
        pytest.skip("RISKCFM_TEST_DATA is not set")
    return Path(os.environ["RISKCFM_TEST_DATA"])


@pytest.fixture(scope="session")
def example():
    return rc.examples.iyengar_ma()


@pytest.fixture(scope="session")
def small_case():
    """Makes a random case on the papers' terms, whose bonds end before its liabilities do."""

    def make(seed=0, unit=1.0, years=6):
        rng = np.random.default_rng(seed)
        curve = rc.Curve.flat(rng.uniform(0.02, 0.06))
        menu = [rc.MenuBond(f"{t}y", rng.integers(0, 6), t, frequency=1) for t in (1, 2, 3)]
        bonds = [
            rc.Bond(
                b.id,
                100 * curve.discount(b.payments.times) @ b.payments.amounts,
                b.coupon,
                b.tenor,
                1,
            )
            for b in menu
        ]
        due = rc.Liabilities(range(years + 1), unit * rng.uniform(50, 150, years + 1))
        model, papers = rc.HullWhite(curve, 0.2, 0.02), {"carry": None, "buy_every": None}
        return rc.Case(due, bonds, model=model, menu=menu, hedging=papers)

    return make


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 4), self.err
        record = json.loads(self.out)
        assert self.code == 0 or record["validation"]["limit_holds"] is False
        return record


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process. A string is split at spaces; a path is not."""

    def run(*parts):
        words = [w for part in parts for w in (part.split() if isinstance(part, str) else [part])]
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def forgetful():
    """Make a plan forget which scenarios it was solved on, so that it can be followed on them."""
    return lambda plan: replace(plan, terms=replace(plan.terms, seed=None, marks=()))
