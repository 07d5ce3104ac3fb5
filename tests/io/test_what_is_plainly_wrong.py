"""A file that contradicts its use is refused, and the remedy works. No notice is swallowed."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY = "2026-01-15"
TREASURY = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n01/15/2026,3,3,3,3,3,3,3,3\n"


def curve(path, real=False, **format):
    return rc.read_curve(path, date=TODAY, real=real, format=rc.TableFormat(**format))


def owed(path, **format):
    return rc.read_liabilities(path, format=rc.TableFormat(**format))


@pytest.fixture
def sheet(cli, write):
    due = write("date,amount\n2027-01-15,104\n", "due.csv")
    return lambda *flags: cli(
        "balance-sheet --json --cash 100 --date", TODAY, "--liabilities", due, *flags
    )


@pytest.mark.parametrize(
    "text",
    [
        "date,maturity,zero rate\n2020-08-04,1,4%\n2020-08-04,30,4%\n",
        "Zero rates\nDate,1Y,30Y\n2020-08-03,4%,4%\n2020-08-04,4%,4%\n",
        "Zero rates as of 4 August 2020\nmaturity,rate\n1,4%\n30,4%\n",
        "Valuation date:,2020-08-04\nmaturity,rate\n1,4%\n30,4%\n",
        "Main menu,Euro\n,EUR_04_08_2020_SWP\n1,4%\n30,4%\n",
    ],
)
def test_a_curve_of_another_year(sheet, write, text):
    path = write(text)
    with pytest.raises(rc.InputError, match="no curve for 2026-01-15"):
        curve(path)
    assert "--curve-date 2020-08-04" in sheet("--curve", path).err
    run = sheet("--curve-date 2020-08-04 --curve", path)
    assert run.json["funded_ratio"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "text", ["As of 2026-01-12\nmaturity,rate\n1,4%\n", "Spot\nDate,1Y,2Y\n2026-01-12,4%,4%\n"]
)
def test_a_curve_of_a_few_days_before(write, text):
    with pytest.warns(rc.Notice, match="is of 2026-01-12"):
        assert curve(write(text)).discount(1) == pytest.approx(1 / 1.04)


def test_inspect_offers_its_own_flag_for_the_day(cli, write):
    path = write("As of 2020-08-04\nterm,rate\n1,4%\n")
    assert "give --date 2020-08-04" in " ".join(cli("inspect --date", TODAY, path).err.split())
    assert cli("inspect --json --date 2020-08-04", path).json["kind"] == "curve"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("maturity,real yield\n1,1%\n10,1%\n", "c.csv"),
        ("Real yield curve\nDate,Spot 1Y,Spot 10Y\n2026-01-15,1%,1%\n", "c.csv"),
        ("Date,DFII5,DFII10\n2026-01-15,1,1\n", "c.csv"),
        ("Date,5 YR,7 YR,10 YR\n01/15/2026,1,1,1\n", "c.csv"),
        ("Date,5 Yr,10 Yr\n2026-01-15,1,1\n", "us_real.csv"),
    ],
)
def test_a_real_curve_is_no_nominal_one(write, text, name):
    with pytest.raises(rc.InputError, match="are real.*--real"):
        curve(write(text, name))
    assert curve(write(text, name), real=True).discount(10) == pytest.approx(0.905, abs=1e-3)


def test_a_nominal_curve_is_no_real_one(write):
    with pytest.raises(rc.InputError, match="are nominal.*--inflation"):
        curve(write("Nominal spot curve\nmaturity,rate\n1,4%\n"), real=True)


def test_a_heading_over_other_columns_makes_no_curve_real(write):
    text = ",Bonds,Bonds,Inflation indexed\nDate,2 year,5 year,2035 issue\n2026-01-15,3,3,1\n"
    assert curve(write(text)).discount(5) == pytest.approx(1.015**-10)


@pytest.mark.parametrize(
    "text", [TREASURY, "maturity,par yield\n10,3%\n", "maturity,forward rate\n10,3%\n"]
)
def test_a_kind_that_the_file_contradicts(write, text):
    with pytest.raises(rc.InputError, match="says that it holds.*--curve-kind curve.zero"):
        curve(write(text), curve_kind="zero")
    assert curve(write(text), curve_kind="curve.zero").discount(10) == pytest.approx(1.03**-10)


def test_a_kind_for_another_file(write):
    read = curve(write(TREASURY), curve_kind="paths.zero")
    assert read.discount(10) == pytest.approx(1.015**-20, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "kind", "factor"),
    [
        ("zero rate", "continuous", np.exp(-0.3)),
        ("par yield", "par-annual", 1.03**-10),
        ("par yield with annual coupons", "par", 1.03**-10),
    ],
)
def test_the_more_exact_of_two_kinds_holds(write, name, kind, factor):
    path = write(f"{name}\nmaturity,rate\n1,3%\n10,3%\n")
    assert curve(path, curve_kind=kind).discount(10) == pytest.approx(factor)


@pytest.mark.parametrize("text", ["Main menu,Yen\n1,1%\n", "maturity,rate\n1,1%\n"])
def test_a_curve_that_the_file_lacks(write, text):
    with pytest.raises(rc.InputError, match="Euro is none of.*--curve-name TABLE.Euro"):
        curve(write(text), curve_name="Euro")
    assert curve(write(text), curve_name="history.Euro").discount(1) == pytest.approx(1 / 1.01)
    assert curve(write(f"Euro area\n{text}"), curve_name="Euro")


def test_a_sheet_that_the_workbook_lacks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.title = "2025"
    for row in [("time", "amount"), (1, 5)]:
        book.active.append(row)
    book.save(path)
    with pytest.raises(rc.InputError, match="no sheet 2026.*2025.*--sheet TABLE.2026"):
        owed(path, sheet="2026")
    for name in ("2025", "bonds.2026", "liabilities.2025"):
        assert owed(path, sheet=name).amounts == (5,)


def test_a_column_that_no_other_file_could_have(write):
    with pytest.raises(rc.InputError, match="amount=Net is none of"):
        owed(write("time,amount\n1,5\n"), columns={"amount": "Net"})


def test_a_fiscal_year_is_no_calendar_year(write):
    path = write("fiscal year,month,amount\n2027,Dec,5\n2027,Jan,6\n")
    with pytest.raises(rc.InputError, match="no calendar year.*--column liabilities.year=1"):
        owed(path)
    assert owed(path, columns={"liabilities.year": 1}).when[1] == dt.date(2027, 1, 31)


def test_scenarios_with_several_rows_and_no_times(write):
    path = write("scenario,0,1\n1,3%,4%\n1,3%,5%\n")
    with pytest.raises(rc.InputError, match="several rows.*--drop .paths.scenario"):
        rc.read_scenarios(path)
    assert len(rc.read_scenarios(path, format=rc.TableFormat(drop="paths.scenario"))) == 2


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("time,amount ($000)", 1e3),
        ("time,amount £'000s", 1e3),
        ("time,amount (EUR k)", 1e3),
        ('time,"amount ($1,000)"', 1e3),
        ("time,amount_gbp_m", 1e6),
        ("time,Cash flows (£m)", 1e6),
        ("time,amount\n,$m", 1e6),
        (",€m\ntime,amount", 1e6),
        ("Payments from 2026 in billions\n\ntime,amount", 1e9),
        ("time,Cashflows at 31 March 2020 [£bn]", 1e9),
        ("A scheme of £5m with 3 million members and 12,000 pensioners\ntime,amount", 1),
        ("Dates are dd/mm/yyyy\ntime,amount (USD)", 1),
        ("time,amount,members (000)", 1),
    ],
)
def test_a_stated_unit(write, top, unit):
    path = write(f"{top}\n1,2\n")
    assert owed(path).amounts == owed(path, amount_unit="own").amounts == (2,)
    assert owed(path, amount_unit="whole").amounts == (2 * unit,)


def test_a_unit_is_said_and_two_are_not_added(write):
    with pytest.warns(rc.Notice, match="in thousands.*--amount-unit whole"):
        owed(write("time,amount ($000)\n1,2\n"))
    path = write("time,fixed (£000),indexed (£m)\n1,2,3\n")
    with pytest.raises(rc.InputError, match="thousands and millions.*--amount-unit whole"):
        owed(path)
    assert owed(path, amount_unit="whole").amounts == (2e3, 3e6)


@pytest.fixture
def stale_index(write):
    """Flags for linked bonds, with an index that lacks November 2025."""
    months = [f"{2024 + n // 12}-{n % 12 + 1:02},{100 + n}\n" for n in range(22)]
    cpi = write("".join(["date,index\n", *months]), "cpi.csv")
    terms = write("id,base cpi\nT1,100\nT2,100\n", "terms.csv")
    rows = "T1,98,97.9,1,2027-01-15,TIPS\nT2,0,99,1,2028-01-15,TIPS\n"
    bonds = write(f"id,price,bid,coupon,maturity,type\n{rows}", "tips.csv")
    return "--real --date", TODAY, "--bonds", bonds, "--linked-terms", terms, "--cpi", cpi


def test_a_stale_index_is_told_beside_a_bond_with_no_offer(cli, write, stale_index):
    run = cli("match --liabilities", write("date,amount\n2027-01-31,100\n"), *stale_index)
    assert (run.code, run.err.count("2025-11 is missing")) == (0, 1)


def test_inspect_tells_of_the_quotes_too(cli, write, stale_index):
    found = cli("inspect --json", write("id,face\nT1,100\n"), *stale_index).json
    assert any("2025-11 is missing" in each for each in found["conventions"])


def test_inspect_tells_of_columns_with_no_tenor(cli):
    path = Path(__file__).parent / "quirks" / "as_published" / "two_row_header.csv"
    found = cli("inspect --json", path).json
    assert any("name no tenor" in each for each in found["conventions"])


def test_inspect_keeps_its_notices_when_it_fails(cli, write):
    path = write("time,amount,é\n1,oops\n", encoding="cp1252")
    assert "--encoding" in cli("inspect --kind liabilities", path).err
