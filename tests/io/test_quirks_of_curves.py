"""Curves, price indices and terms in the layouts of real downloads; and writing results."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import riskcfm as rc
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.io.curves.labels import label

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS, TODAY = Path(__file__).parent / "quirks", "2026-01-15"
TENORS = np.array([1, 2, 5, 10])


def curve(path, **format):
    return rc.read_curve(path, date=TODAY, format=rc.TableFormat(**format))


def ratio(bonds, terms, cpi, date=TODAY):
    (bond,) = rc.read_bonds(bonds, date=date, real=True, linked_terms=terms, cpi=cpi)
    return bond.index_ratio


def test_eight_months_left_is_no_lag(cli, monkeypatch):
    monkeypatch.chdir(QUIRKS / "eight_months_left")
    run = cli(
        f"match --json --real --bonds bonds.csv --liabilities liabilities.csv --date {TODAY}",
        "--inflation 0",
    )
    assert run.json["cost"] == pytest.approx(189_000)


@pytest.mark.parametrize(
    ("column", "old", "new"),
    [("INSTRUMENT_TYPE", "Index-linked 8 months", "Index-linked 3 months"), ("lag", "8M", "3M")],
)
def test_eight_months_of_lag_is(write, column, old, new):
    rows = f"A,99,1,2030-01-15,1.2,{old}\nB,99,1,2031-01-15,1.2,{new}\n"
    path = write(f"id,price,coupon,maturity,index ratio,{column}\n{rows}")
    assert [bond.id for bond in rc.read_bonds(path, date=TODAY, real=True)] == ["B"]


def test_an_issue_date_is_not_the_dated_date(data):
    folder, cpi = QUIRKS / "issue_date_terms", data / "inflation" / "cpi_u_monthly.csv"
    with pytest.warns(rc.Notice, match="issue dates.*2022-07-15"):
        assert ratio(folder / "bonds.csv", folder / "terms.csv", cpi, "2023-01-03") == 1.02562


def test_a_gilt_is_indexed_from_its_issue(write):
    bonds = write("id,name,price,coupon,maturity\nX,Index-linked Gilt,95,1,2036-03-22\n")
    terms = write("id,first issue date\nX,2024-06-01\n", "terms.csv")
    found = ratio(bonds, terms, QUIRKS / "rebased_index" / "cpi.csv", "2026-01-01")
    assert found == round(100.990 / 96.373, 5)


def test_a_rebased_index(write):
    bonds, terms, cpi = (QUIRKS / "rebased_index" / f"{n}.csv" for n in ("bonds", "terms", "cpi"))
    with pytest.raises(rc.InputError, match="0.91911.*rebased"):
        ratio(bonds, terms, cpi)
    with pytest.warns(rc.Notice, match="same base"):
        ratio(bonds, write("id,base index\nX,90\n"), cpi)
    stated = write("id,price,coupon,maturity,index ratio\nX,95,1.8,2036-07-25,1.25052\n")
    assert ratio(stated, terms, cpi) == 1.25052


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Ref CPI", "{day},{level}"),
        ("date,index", "{day},{level}"),
        ("cusip,index_date,ref_cpi,index_ratio", "X,{day},{level},1.01"),
        ("year,month,day,cpi", "{day.year},{day.month},{day.day},{level}"),
    ],
)
def test_a_daily_reference_index_agrees_with_the_monthly(write, header, row):
    monthly = read_cpi(QUIRKS / "rebased_index" / "cpi.csv", None)
    days = [dt.date(2025, 11, 1) + dt.timedelta(n) for n in range(90)]
    rows = [row.format(day=day, level=monthly.reference(day)) for day in days if day.weekday() < 5]
    with pytest.warns(rc.Notice, match="no lag is added"):
        daily = read_cpi(write("\n".join([header, *rows])), None)
    for day in days:
        assert daily.reference(day) == pytest.approx(monthly.reference(day), abs=2e-5)
    with pytest.raises(rc.InputError, match="no reference index for 2026-03-02"):
        daily.reference(dt.date(2026, 3, 2))


def test_benchmark_yields_among_averages():
    read = curve(QUIRKS / "series_codes" / "curve.csv")
    assert 1e6 * read.discount(10) == pytest.approx(664_145.40, abs=0.005)
    assert label("1 to 3 year") is label("5-10 year average") is None


@pytest.mark.parametrize(("sheet", "factor"), [("Yields", np.exp(-0.4)), ("Discount", 0.6703)])
def test_either_sheet_of_the_australian_workbook(sheet, factor):
    read = curve(QUIRKS / "discount_factors_beside" / "curve.xlsx", sheet=sheet)
    assert read.discount(10) == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize(
    "factors", [np.exp(-0.04 * TENORS), 1.04**-TENORS, 1.02 ** (-2.0 * TENORS)]
)
def test_discount_factors_show_the_compounding(write, tmp_path, factors):
    rows = [f"{t},4,{factor:.4f}\n" for t, factor in zip(TENORS, factors, strict=True)]
    book = openpyxl.Workbook()
    book.active.title = "Rates"
    for sheet, values in (
        (book.active, [4] * 4),
        (book.create_sheet("Discount factors"), factors.round(4)),
    ):
        sheet.append(["Date", *(f"{tenor}Y" for tenor in TENORS)])
        sheet.append([TODAY, *values])
    book.save(tmp_path / "curve.xlsx")
    for path in (write("".join(["term,zero rate,DF\n", *rows])), tmp_path / "curve.xlsx"):
        with pytest.warns(rc.Notice, match="discount factors show"):
            assert curve(path, sheet="Rates").discount(TENORS) == pytest.approx(factors)


def test_zero_rates_of_unsaid_compounding_bring_a_notice(write):
    with pytest.warns(rc.Notice, match="read as annual"):
        curve(write(f"Date,Zero yield 1Y,Zero yield 10Y\n{TODAY},4,4\n"))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("maturity,discount factor\n0,1\n1,1.002\n10,0.7\n", None),
        ("Tenor,Days,DF\n1Y,365,1.002\n10Y,3652,0.7\n", None),
        ("date,discount\n2027-01-15,1.002\n2036-01-15,0.7\n", None),
        ("maturity,zero coupon price\n1,100.2\n10,70\n", None),
        (f"date,tenor,discount_factor\n{TODAY},1Y,1.002\n{TODAY},10Y,0.7\n", None),
        (f"Date,DF_1Y,DF_10Y\n{TODAY},1.002,0.7\n", None),
        (f"Discount factors\nDate,1Y,10Y\n{TODAY},1.002,0.7\n", None),
        (f"Date,1Y,10Y\n{TODAY},1.002,0.7\n", "discount"),
        ("maturity,rate,discount factor\n1,1%,1.002\n10,1%,0.7\n", "discount"),
    ],
)
def test_discount_factors(write, text, kind):
    assert curve(write(text), curve_kind=kind).discount([1, 10]) == pytest.approx([1.002, 0.7])


@pytest.mark.parametrize("cell", ["0", "-0.9", "0.04", "oops"])
def test_what_is_no_discount_factor(write, cell):
    with pytest.raises(rc.InputError, match="row 2"):
        curve(write(f"maturity,discount factor\n1,{cell}\n2,0.9\n"))


def test_a_discount_rate_beside_yields(write):
    history = rc.read_history(write("Year,Discount,1Y,10Y\n1950,1.5,2,3\n1951,1.75,2,3\n"))
    assert history.rates.tolist() == [[0.02, 0.03]] * 2


def test_rates_under_a_title_about_discount_factors(write):
    path = write("Discount factors\nmaturity,rate\n1,0.04\n10,0.04\n")
    assert curve(path).discount(10) == pytest.approx(1.04**-10)


@pytest.mark.parametrize(
    "text",
    [
        "Duration,Rate\n1,4%\n10,5%\n",
        "Duration (years),Spot rate\n1,4%\n10,5%\n",
        f"Date,Duration,Yield\n{TODAY},1Y,4%\n{TODAY},10Y,5%\n",
        "Maturity,Duration,Rate\n1,0.9,4%\n10,8,5%\n",
        "Date,Duration,Rate\n2027-01-15,0.9,4%\n2036-01-15,8,5%\n",
    ],
)
def test_terms_under_duration(write, text):
    assert curve(write(text)).discount([1, 10]) == pytest.approx([1 / 1.04, 1.05**-10])


def test_annual_par_yields_price_their_bonds_at_par():
    yields = [0.02, 0.025, 0.033, 0.04]
    history = rc.History([TODAY], TENORS, [yields], "par-annual")
    for tenor, coupon, zero in zip(TENORS, yields, history.zero_rates()[0], strict=True):
        factors = history.curve(TODAY).discount(np.arange(1, tenor + 1))
        assert coupon * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-12)
        assert factors[-1] == pytest.approx(np.exp(-tenor * zero))


@pytest.mark.parametrize(
    "header",
    [
        "Date,BBSIS.D.I.ZAR.ZI.EUR.R01XX.R,BBSIS.D.I.ZAR.ZI.EUR.R10XX.R",
        "Par yields with annual coupons\nDate,1Y,10Y",
    ],
)
def test_who_quotes_annual_par_yields(write, header):
    assert curve(write(f"{header}\n{TODAY},3,3\n")).discount(10) == pytest.approx(1.03**-10)


def test_the_history_has_its_own_kind_and_unit(cli, write):
    def backtest(scale, flags):
        rows = [f"{year},{4 * scale},{5 * scale}\n" for year in range(1990, 2006)]
        path = write("".join(["Year,1Y,10Y\n", *rows]))
        run = cli("backtest --strategy match --years 2 --history", path, flags, "--full")
        assert run.code == 0, run.err
        return run.out

    own = "--curve-kind par --rate-unit percent --history-kind continuous --history-unit fraction"
    assert backtest(0.01, own) == backtest(1, "--curve-kind continuous") != backtest(1, "")


@pytest.mark.parametrize("flag", ["--history-kind zero", "--history-unit percent"])
def test_the_historys_flags_need_one(cli, flag):
    assert "without --history" in cli("hedge --example iyengar-ma", flag).err
