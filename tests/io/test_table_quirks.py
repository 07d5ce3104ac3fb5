"""Synthetic liabilities, curves and scenarios in real layouts, through the command line."""

from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc

QUIRKS = Path(__file__).parent / "quirks"
FILES = "--bonds bonds.csv --date 2026-01-15 --json --liabilities"


@pytest.mark.parametrize("file", ["month.csv", "year_and_month.csv"])
def test_liabilities_by_month(cli, monkeypatch, file):
    monkeypatch.chdir(QUIRKS / "months")
    run = cli("match", FILES, file)
    assert run.json["cost"] == pytest.approx(99_900, abs=0.005)
    assert "last day, such as 2026-07-31" in run.err
    assert cli("match", FILES, file, "--month-day 15").json["cost"] == pytest.approx(99_900)
    assert cli("match", FILES, file, "--month-day 14").json["cost"] > 99_901


def test_an_open_quote():
    with pytest.raises(rc.InputError, match="row 3: a quote opens"):
        rc.read_liabilities(QUIRKS / "open_quote" / "liabilities.csv")


@pytest.mark.parametrize(
    ("folder", "curve", "present_value"),
    [
        ("curve_in_fractions", "curve.csv", 452_890.42),
        ("curve_in_fractions", "curve.csv --rate-unit fraction", 452_890.42),
        ("spot_curve", "curve.csv", 431_710.52),
        ("published_curves", "eiopa.csv --curve-name Euro", 744_093.91),
        ("published_curves", "eiopa.csv --column curve.rate=Euro", 744_093.91),
        ("published_curves", "zero_spot.csv", 744_093.91),
        ("published_curves", "gsw.csv", 740_818.22),
        ("published_curves", "boe.csv", 740_818.22),
        ("published_curves", "boe.csv --curve-kind curve.zero", 744_093.91),
    ],
)
def test_curves(cli, monkeypatch, folder, curve, present_value):
    monkeypatch.chdir(QUIRKS / folder)
    run = cli("immunize", FILES, "liabilities.csv --curve", curve)
    assert run.json["present_value"] == pytest.approx(present_value, abs=0.005)


def test_scenarios_of_whole_curves(cli, monkeypatch):
    monkeypatch.chdir(QUIRKS / "curve_scenarios")
    with pytest.warns(rc.Notice):
        read = rc.read_scenarios("paths.csv")
    assert (len(read), read.times.tolist()) == (2, [0, 1, 2])
    assert read.curves[:, 0, 1:] == pytest.approx(np.full((2, 5), 2 * np.log(1.02)))

    # In the worse scenario, a year's bill bought at year 1 pays the million at 1.5%.
    flags = "--bonds bonds.csv --liabilities liabilities.csv --curve curve.csv --paths paths.csv"
    run = cli("hedge --json --menu 1 --curve-kind zero", flags)
    assert run.json["cost"] == pytest.approx(0.9608 * (100 + 1e6 / 1.015), rel=5e-4)
