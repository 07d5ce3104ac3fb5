"""Liabilities by month, and columns whose meaning the user gives."""

import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
EXPECTED = rc.Liabilities(["2026-09-30", "2026-12-31"], [5, 6])


def read(path, **format):
    return rc.read_liabilities(path, format=rc.TableFormat(**format))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Month", "2026-09", "2026-12"),
        ("Date", "Sep-26", "Dec-26"),
        ("Payment month", "Sept 2026", "December 2026"),
        ("Period", "9/2026", "12/2026"),
        ("Period", "202609", "202612"),
        ("time", "2026M09", "2026M12"),
        ("Quarter", "2026Q3", "Q4 2026"),
        ("Year,Month", "2026,9", "2026,12"),
        ("Month,Year", "Sep,2026", "DECEMBER,2026"),
        ("Year,Month", "2026,2026-09", "2026,2026-12"),
        ("Year,Quarter", "2026,Q3", "2026,4"),
        ("Year,Month,Day", "2026,9,30", "2026,12,31"),
        ("Date,Year,Month", "2026-09-30,1,1", "2026-12-31,1,4"),
    ],
)
def test_months(write, header, first, second):
    assert read(write(f"{header},amount\n{first},5\n{second},6\n")) == EXPECTED


def test_the_day_of_the_month(write):
    path = write("month,amount\n2028-02,5\n")
    assert [str(read(path, month_day=day).when[0]) for day in (1, 30)] == [
        "2028-02-01",
        "2028-02-29",
    ]
    with pytest.raises(rc.InputError, match="--month-day"):
        read(path, month_day=32)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,amount\n2026-07,5\n2026-13,5\n", "row 3.*not a month"),
        ("month,amount\n2026-07,5\n2026-08-15,5\n", "row 2"),
        ("month,amount\n26-Jul,5\n", "row 2"),
        ("year,month,amount\n2026,13,5\n", "row 2.*no month"),
        ("year,month,amount\n2026,1,5\n,2,5\n", "row 3"),
        ("year,month,amount\n1,6,5\n", "not a calendar year.*--column time=2"),
        ("period,amount\n1,5\n", "--column time=1"),
    ],
)
def test_faults_in_months(write, text, message):
    with pytest.raises(rc.InputError, match=message):
        read(write(text))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("2026-09-30,5\n2026-12-31,6\n", {"date": 1, "amount": 2}),
        ("Fund A\nx;5;30.09.2026\ny;6;31.12.2026\n", {"liabilities.date": 3, "amount": "2"}),
        ("Fund A, 2026\nFällig,Rente\n2026-09-30,5\n2026-12-31,6\n", {"date": "fällig", "amount": "Ren"}),
        ("Fällig,Rente\n2026-09-30,5\n2026-12-31,6\n", {"date": 1, "amount": 2}),
        ("Jahr,Monat,Rente\n2026,9,5\n2026,12,6\n", {"year": "Jahr", "month": "Monat"}),
        ("date,paid,amount,net\n2020-01-01,2026-09-30,1,5\n2020-01-01,2026-12-31,1,6\n", {"date": "paid", "amount": "net"}),
        ("date,amount\n2026-09-30,5\n2026-12-31,6\n", {"price": 1, "curve.date": 2, "date": "Stichtag"}),
    ],
)  # fmt: skip
def test_mapped_columns(write, text, columns):
    assert read(write(text), columns=columns) == EXPECTED


def test_any_table_may_be_mapped(write):
    def format(**columns):
        return rc.TableFormat(columns=columns)

    path = write("10,0.03,0.05\n")
    assert rc.read_curve(path, format=format(maturity=1, rate=3)).discount(10) == pytest.approx(
        1.05**-10
    )
    assert rc.read_band(path, format=format(time=1, r_min=2, r_max=3)).r_max.tolist() == [0.05]
    assert read(path, columns={"month": 1, "amount": 2}).when == pytest.approx((10 / 12,))
    path = write("Tag,kurz,lang\n2026-01-15,2,3\n")
    history = rc.read_history(
        path, format=format(date="Tag", **{"6M": "kurz", "history.10Y": "lang"})
    )
    assert (history.tenors.tolist(), history.rates.tolist()) == ([0.5, 10], [[0.02, 0.03]])
    path = write("a,0,0.02,0.03\na,6,0.02,0.03\n")
    paths = rc.read_scenarios(path, format=format(scenario=1, month=2, **{"1Y": 3, "5Y": 4}))
    assert (paths.times.tolist(), paths.tenors.tolist()) == ([0, 0.5], [1, 5])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--column liabilities.date=1 --column liabilities.amount=2"),
        ("--column amout=2", "no meaning 'amout'"),
        ("--column date", "MEANING=COLUMN"),
        ("--column date=1 --column date=2", "date twice"),
        ("--column date=1 --column amount=2 --column liabilities.year=9", "year=9 is none of"),
        ("--column date=1 --column amount=2 --column year=2", "both amount and year"),
    ],
)
def test_faults_in_the_flag(cli, write, flags, message):
    run = cli(
        "match --bonds", write("A,95,0,1\n", "b.csv"), "--liabilities", write("1,100\n"), flags
    )
    assert run.code != 0
    assert message in " ".join(run.err.split())


def test_two_files_with_no_header(cli, write):
    columns = ["time=1", "amount=2", "id=1", "price=2", "coupon=3", "maturity=4"]
    files = ["--bonds", write("A,95,0,1\n", "b.csv"), "--liabilities", write("1,100\n")]
    assert cli("match --json", *files, *(f"--column {each}" for each in columns)).json[
        "cost"
    ] == pytest.approx(95)


def test_the_shorthands_become_entries_of_columns():
    short = rc.TableFormat(amount_column=3, price_column="Ask", columns={"date": 1})
    in_full = {"date": 1, "liabilities.amount": 3, "bonds.price": "Ask"}
    assert short == rc.TableFormat(columns=in_full)


@pytest.mark.parametrize(("column", "paid"), [("Bid", 100), ("Ask", 101), ("Dirty", 101.5)])
def test_a_chosen_price_is_paid_with_its_accrued_interest_once(write, column, paid):
    path = write("id,Bid,Ask,Dirty price,coupon,maturity\na,99,100,101.5,4,1.25\n")
    (bond,) = rc.read_bonds(path, format=rc.TableFormat(price_column=column))
    assert bond.settle()[0] == pytest.approx(paid)
    assert bond.bid == 99
