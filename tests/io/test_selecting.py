"""Odd files: a block of a sheet, a column to drop, one of several series."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.integrate import quad

import riskcfm as rc
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.tables import workbook

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS = Path(__file__).parent / "quirks"
TWO = "x,time,amount,,time,amount\na,1,10,,1,70\nb,2,20,,2,80\nb,3,30,,3,90\n"


@pytest.mark.parametrize(
    ("format", "amounts"),
    [
        ({"cells": "E1:F3"}, (70, 80)),
        ({"cells": "liabilities.A:C"}, (10, 20, 30)),
        ({"cells": ["E1:F1", "E4:"]}, (90,)),
        ({"cells": ["bonds.1:2", "E:F"]}, (70, 80, 90)),
        ({"drop": [2, "liabilities.3"]}, (70, 80, 90)),
        ({"drop": [2, 3], "where": "x=B"}, (80, 90)),
    ],
)
def test_a_block_a_column_and_some_rows(write, tmp_path, format, amounts):
    book = openpyxl.Workbook()
    for line in TWO.splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "two.xlsx")
    for path in (write(TWO), tmp_path / "two.xlsx"):
        assert rc.read_liabilities(path, format=rc.TableFormat(**format)).amounts == amounts


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ({"cells": "A1"}, "no range"),
        ({"cells": "9:3"}, "no range"),
        ({"where": "x"}, "COLUMN=TEXT"),
        ({"where": "x=z"}, "keeps no row. It has 'a', 'b'"),
        ({"drop": "liabilities.cost"}, "is none of"),
        ({"drop": "amount"}, "could mean 3 'amount', 6 'amount'"),
        ({"cells": "3:4"}, "no header.*--cells"),
    ],
)
def test_a_selection_that_fails_says_why(write, format, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_liabilities(write(TWO), format=rc.TableFormat(**format))


def test_among_several_files_a_range_must_name_its_own(cli):
    assert "--cells bonds.1:3" in cli("match --liabilities a --bonds b --cells 1:3").err


def test_a_curve_below_other_tables():
    curve = rc.read_curve(QUIRKS / "curve_below_tables" / "curve.csv", date="2030-03-31")
    years = np.array([1, 10, 30])
    assert curve.discount(years) ** (-1 / years) - 1 == pytest.approx([0.047, 0.05, 0.052])


@pytest.mark.parametrize(
    ("name", "levels"),
    [("years_quarters_months/rpi.csv", [142, 143, 144]), ("several_series/cpi.tsv", [400, 401.5])],
)
def test_a_price_index_among_other_figures(cli, tmp_path, name, levels):
    found = cli("inspect --json", QUIRKS / name, "--out", tmp_path / "clean.csv").json
    assert (found["kind"], f"from {levels[0]} in 2030-01" in found["content"]) == ("cpi", True)
    for path in (QUIRKS / name, tmp_path / "clean.csv"):
        assert list(read_cpi(path, None).levels.values()) == levels


def test_series_that_nothing_tells_apart_need_a_choice(write):
    path = write("region,date,index\nNorth,2030-01,100\nSouth,2030-01,110\n")
    with pytest.raises(rc.InputError, match='--where "cpi.region=NAME"'):
        read_cpi(path, None)
    assert [*read_cpi(path, rc.TableFormat(where="cpi.region=South")).levels.values()] == [110]


def test_returns_with_no_wages(cli, write):
    path = QUIRKS / "returns_without_wages" / "returns.csv"
    with pytest.warns(rc.Notice, match="wages are taken to follow inflation"):
        past = rc.read_returns(path)
    assert past.assets == ("cash", "shares", "long_bond")
    assert (past.returns[0, 0], list(past.wage_growth)) == (0.03, list(past.inflation))
    run = cli("pension --scenarios 30 --years 2 --bundles 1 --json --drop Long --history", path)
    assert "the assets are cash, shares." in run.err
    assert run.json
    estate = write(path.read_text().replace("Shares (real)", "Real Estate"))
    assert rc.read_returns(estate).assets[-1] == "real_estate"


def test_inspect_parses_a_workbook_once(cli, tmp_path, monkeypatch):
    book, parsed, parse = openpyxl.Workbook(), [], workbook.tidy
    for row in [("time", "amount"), *((n / 12, 5) for n in range(1, 400))]:
        book.active.append(row)
    book.save(tmp_path / "due.xlsx")
    monkeypatch.setattr(workbook, "tidy", lambda *a: parsed.append(a[0]) or parse(*a))
    assert cli("inspect --json", tmp_path / "due.xlsx").json["kind"] == "liabilities"
    assert parsed == [str(tmp_path / "due.xlsx")]


def test_implied_inflation_is_no_yield(write):
    rows = "UK implied {} spot curve,,\nyears:,5,10\n2026-01-15,3.1,3.2\n"
    for read in (rc.read_curve, rc.read_history):
        with pytest.raises(rc.InputError, match="implied inflation"):
            read(write(rows.format("inflation")))
    with pytest.raises(rc.InputError, match="are real"):
        rc.read_curve(write(rows.format("real").replace(",5,", ",3,")))
    both = write("maturity,Nominal spot,Implied inflation spot\n1,4%,3%\n10,4%,3%\n")
    assert rc.read_curve(both).discount(1) == pytest.approx(1 / 1.04)


def test_the_ecb_s_par_yields_have_continuous_coupons(write):
    tenors, pars = [0.25, 1, 5, 10, 30], [0.021, 0.025, 0.033, 0.04, 0.038]
    codes = [f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.PY_{t}" for t in ("3M", "1Y", "5Y", "10Y", "30Y")]
    curve = rc.read_curve(write(f"Date,{','.join(codes)}\n2026-01-15,2.1,2.5,3.3,4,3.8\n"))
    for tenor, par in zip(tenors, pars, strict=True):
        annuity = quad(curve.discount, 0, tenor, points=[t for t in tenors if t < tenor] or None)[0]
        assert par * annuity + curve.discount(tenor) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("columns", "rows", "sizes"),
    [
        ("Ask Qty,Min Qty", ["500,100", "2500,250"], [(5e5, 1e5), (2.5e6, 2.5e5)]),
        ("Quantity Ask(min)", ["250000(1000)", "500(100)"], [(2.5e8, 1e6), (5e5, 1e5)]),
        ("Ask Size,Min", ["5000000,100", "250000,1000"], [(5e6, 100), (2.5e5, 1000)]),
    ],
)
def test_brokers_sizes_count_bonds(write, columns, rows, sizes):
    lines = [f"B{n},99,4,3,{row}" for n, row in enumerate(rows)]
    bonds = rc.read_bonds(write("\n".join([f"id,price,coupon,maturity,{columns}", *lines])))
    assert [(bond.size, bond.least) for bond in bonds] == sizes


def test_one_file_has_one_unit(write):
    rows = "id,side,price,coupon,maturity,size\nA,Ask,99,4,3,50\nA,Bid,98,4,3,200000\n"
    (bond,) = rc.read_bonds(write(rows.replace("size", "available")))
    assert (bond.size, bond.bid_size) == (5e4, 2e8)
