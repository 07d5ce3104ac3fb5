"""The jobs that a user gets by giving no options. Each takes a seed, and returns what is timed."""

import datetime as dt
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import riskcfm as rc
from experiments.benchmark.jobs import APRIL, Job, by_the_month

_SAMPLE_DATE = dt.date(2026, 1, 15)


def _sample_case(*, with_defaults: bool = False) -> rc.Case:
    """From the files that ``riskcfm example`` writes."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(
            [sys.executable, "-m", "riskcfm", "example", name], check=True, capture_output=True
        )
        owed, lists, defaults = "long_liabilities.csv", [folder / "bonds.csv"], None
        if with_defaults:
            owed, defaults = "liabilities.csv", rc.read_defaults(folder / "defaults.csv")
            lists.append(folder / "corporate_bonds.csv")
        return rc.Case(
            rc.read_liabilities(folder / owed),
            rc.read_bonds(lists, date=_SAMPLE_DATE),
            _SAMPLE_DATE,
            curve=rc.read_curve(folder / "curve.csv"),
            defaults=defaults,
        )


def sample_hedge(seed: int, *, with_defaults: bool = False) -> Job:
    return partial(rc.hedge, _sample_case(with_defaults=with_defaults), seed=seed)


def sample_frontier(seed: int) -> Job:
    return partial(rc.frontier, _sample_case(), "cvar", seed=seed)


def fund_hedge(data: Path, seed: int, *, monthly_years: int | None = None) -> Job:
    """A pension fund's 82 yearly payments, or its first years by the month, on real Treasuries."""
    case = rc.Case(
        rc.read_liabilities(data / "liabilities" / "pension_82y.csv"),
        rc.read_bonds(data / "treasury" / f"securityprice-{APRIL}.csv", date=APRIL),
        APRIL,
        curve=rc.read_curve(data / "treasury" / "daily-treasury-rates-2023.csv", date=APRIL),
    )
    if monthly_years is not None:
        case = replace(case, liabilities=by_the_month(case.liabilities, APRIL, monthly_years))
    return partial(rc.hedge, case, seed=seed)
