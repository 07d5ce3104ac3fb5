"""The jobs that a user gets by giving no options, as calls for a seed and as whole commands."""

import datetime as dt
import subprocess
import sys
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import riskcfm as rc
from experiments.benchmark.jobs import APRIL, Job, by_the_month, command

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


def fund_hedge(data: Path, seed: int, *, monthly_years: int | None = None, **options: Any) -> Job:
    """A pension fund's 82 yearly payments, or its first years by the month, on real Treasuries."""
    case = rc.Case(
        rc.read_liabilities(data / "liabilities" / "pension_82y.csv"),
        rc.read_bonds(data / "treasury" / f"securityprice-{APRIL}.csv", date=APRIL),
        APRIL,
        curve=rc.read_curve(data / "treasury" / "daily-treasury-rates-2023.csv", date=APRIL),
    )
    if monthly_years is not None:
        case = replace(case, liabilities=by_the_month(case.liabilities, APRIL, monthly_years))
    return partial(rc.hedge, case, seed=seed, **options)


def tutorial_command() -> Job:
    samples = Path(rc.__file__).parent / "cli" / "sample_files"
    return command(
        f"riskcfm hedge --date {_SAMPLE_DATE}",
        liabilities=samples / "long_liabilities.csv",
        bonds=samples / "securityprice.csv",
        curve=samples / "curve.csv",
    )


def fund_command(data: Path, monthly_years: int | None = None, flags: str = "") -> Job:
    """The command for ``fund_hedge``."""
    folder, owed = TemporaryDirectory(), data / "liabilities" / "pension_82y.csv"
    if monthly_years is not None:
        due = by_the_month(rc.read_liabilities(owed), APRIL, monthly_years)
        owed = Path(folder.name, "monthly.csv")
        pd.DataFrame({"date": due.when, "amount": due.amounts}).to_csv(owed, index=False)
    run = command(
        f"riskcfm hedge --date {APRIL} {flags}",
        liabilities=owed,
        bonds=data / "treasury" / f"securityprice-{APRIL}.csv",
        curve=data / "treasury" / "daily-treasury-rates-2023.csv",
    )
    weakref.finalize(run, folder.cleanup)
    return run
