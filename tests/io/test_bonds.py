import datetime as dt
import re
from pathlib import Path

import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
HEADER = "id,price,coupon,maturity\n"


def read(path, date=None, **format):
    return rc.read_bonds(path, date=date, format=rc.TableFormat(**format))


@pytest.mark.parametrize(
    ("quote", "price"),
    [
        ("99-16", 99.5),
        ("99-16+", 99 + 16.5 / 32),
        ("99-162", 99 + 16.25 / 32),
        ("99'08 1/4", 99 + 8.25 / 32),
        ("99 1/2", 99.5),
    ],
)
def test_32nds(write, quote, price):
    assert read(write(f"{HEADER}a,{quote},4⅛,2\n")) == [rc.Bond("a", price, 4.125, 2)]


def quote_table(in_32nds):
    """Asks of 101-214, 97-082 and 104-30, with their yields on a coupon date."""
    rows = ["MATURITY\tCOUPON\tBID\tASKED\tCHG\tASKED YIELD"]
    for year, coupon, written, true in [
        (2026, 5, 101.214, 101 + 21.5 / 32),
        (2028, 3, 97.082, 97 + 8.25 / 32),
        (2034, 4.5, 104.3, 104 + 30 / 32),
    ]:
        periods, low, high = 2 * (year - 2024), 0, 0.1
        for _ in range(50):
            rate = (low + high) / 2
            value = (
                sum(coupon / 2 / (1 + rate / 2) ** n for n in range(1, periods + 1))
                + 100 / (1 + rate / 2) ** periods
            )
            low, high = (rate, high) if value > (true if in_32nds else written) else (low, rate)
        rows.append(f"5/15/{year}\t{coupon}\t90.0000\t{written:.4f}\tunch.\t{100 * rate:.3f}")
    return "\n".join(rows)


def test_a_yield_column_exposes_32nds_written_like_decimals(write):
    path = write(quote_table(in_32nds=True))
    with pytest.raises(rc.InputError, match="misread.*--price-format 32nds"):
        read(path, "2024-05-15")
    assert read(path, "2024-05-15", price_format="32nds")[0] == rc.Bond(
        "5% 2026-05-15", 101 + 21.5 / 32, 5, "2026-05-15"
    )

    path = write(quote_table(in_32nds=False))
    assert read(path, "2024-05-15")[0].price == 101.214
    with pytest.raises(rc.InputError, match="misread.*--price-format decimal.*--drop bonds.6"):
        read(path, "2024-05-15", price_format="32nds")
    assert read(path, "2024-05-15", price_format="32nds", drop="bonds.6")[0].price > 101.6


def test_a_broker_s_export(write):
    text = (
        "Cusip,Description,Coupon,Coupon Frequency,Maturity Date,Bid Price/Quantity (min),Ask Price/Quantity (min)\n"
        '="912797XX1",UNITED STATES TREAS BILLS ZERO CPN,,AT MATURITY,01/16/2025,99.95/100(10),99.9614/50000(1000),\n'
        '="91282CXX2",UNITED STATES TREAS NTS,4.250,SEMI-ANNUALLY,12/31/2026,99.5/5(1),"100.02/7,500(10)",\n'
        '="91282CXX3",UNITED STATES TREAS NTS,4.000,SEMI-ANNUALLY,06/30/2027,99.1/5(1),--,\n'
        '="91282CXX4",UNITED STATES TREAS NTS TIPS,0.125,SEMI-ANNUALLY,04/15/2027,95/5(1),96/5(1),\n'
        '\n"This information is provided as is, for your use only, and is not advice."\n'
        "Date downloaded 01/03/2025 9:15 AM ET\n"
    )
    with pytest.warns(
        rc.Notice, match="left out 2 of 4 securities: 1 inflation-linked.*1 with no offer"
    ):
        bonds = read(write(text))
    assert bonds == [
        rc.Bond("912797XX1", 99.9614, 0, "2025-01-16"),
        rc.Bond("91282CXX2", 100.02, 4.25, "2026-12-31"),
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "paid", "payments"),
    [
        ("Dirty Price", "100.9", 100.9, 3),
        ("Clean Price,Accrued Interest", "99,1.9", 100.9, 3),
        ("Clean Price,Accrued Interest", "99,-0.05", 98.95, 2),
        ("Clean Price,Dirty Price", "99,98.95", 98.95, 2),
        ("Dirty Price,Accrued", "98.95,-0.05", 98.95, 2),
        ("Clean Price,Dirty Price,Accrued", "99,N/A,N/A", 99 + 2 * 177 / 182, 3),
        ("Price,Ex-dividend Date", "99,2024-02-27", 99 - 2 * 5 / 182, 2),
        ("Price,Ex Div", "99,no", 99 + 2 * 177 / 182, 3),
    ],
)
def test_dirty_prices_and_accrued_interest_are_used(write, columns, cells, paid, payments):
    (bond,) = read(write(f"ISIN,Coupon,Redemption Date,{columns}\nGB1,4,2025-03-07,{cells}\n"))
    price, (times, _) = bond.settle(dt.date(2024, 3, 2))
    assert (price, times.size) == (pytest.approx(paid), payments)


def test_coupons_that_may_be_fractions(write):
    path = write(f"{HEADER}a,99,0.045,2\n")
    with pytest.raises(rc.InputError, match="--coupon-unit"):
        read(path)
    assert [read(path, coupon_unit=unit)[0].coupon for unit in ("fraction", "percent")] == [
        4.5,
        0.045,
    ]
    assert read(write(f"{HEADER}a,99,0.125%,2\n"))[0].coupon == 0.125


def test_a_price_of_zero_is_never_a_free_bond(write):
    assert [bond.id for bond in read(write(f"{HEADER}free,0,4,2\nTotal,99,4,2030-01-15\n"))] == [
        "Total"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}a,0,4,2\n", "no bond to buy: 1 with no offer"),
        (f"{HEADER}a,-5,4,2\n", "row 2.*negative"),
        (f"{HEADER}a,1e300,4,2\n", "row 2.*is no price"),
        (f"{HEADER}a,99,1e300,2\n", "row 2.*is no coupon"),
        (f"{HEADER}a,99-40,4,2\n", "row 2.*not a number"),
        (f"{HEADER}a,99,n/a,2\n", "row 2.*not a coupon"),
        (f"{HEADER}a,99,4,2030\n", "row 2.*calendar year"),
        (f"{HEADER}a,99,4,2\na,98,4,3\n", "rows 2, 3 share the id 'a'"),
        ("id,bid,coupon,maturity\na,99,4,2\n", "no price column.*--price-column"),
        ("id,price,maturity\na,99,2\n", "no coupon column"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(rc.InputError, match=message):
        read(write(text))


@pytest.mark.parametrize("day", ["2021-03-19", "2023-01-03", "2023-04-11"])
def test_fedinvest_files(data, day):
    path = data / "treasury" / f"securityprice-{day}.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()]
    usable = [
        row for row in rows if row[1].split()[-1] in ("BILL", "NOTE", "BOND") and float(row[5])
    ]
    bonds = read(path, day)
    assert [(bond.id, bond.price) for bond in bonds] == [(row[0], float(row[5])) for row in usable]
    assert [bond.coupon for bond in bonds] == pytest.approx([100 * float(row[2]) for row in usable])


TODAY = dt.date(2026, 1, 15)


@pytest.mark.parametrize(
    ("quote", "parts"),
    [("99*28¾", 28.75), ("99*28", 28), ("99-28 ⅝", 28.625), ("99*28+", 28.5), ("99:28.25", 28.25)],
)
def test_terminals_32nds(write, quote, parts):
    assert read(write(f"{HEADER}a,{quote},4,2\n"))[0].price == 99 + parts / 32


def test_the_manual_s_example(write):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    (text,) = re.findall(r"```csv\n(id,.*?)```", page, re.DOTALL)
    assert read(write(text)) == [rc.Bond("N2030", 98.46, 3.5, "2030-11-15")]


def test_terms_from_columns_and_flags(write):
    path = write(
        "id,price,coupon,maturity,Dated Date,Issue Date,First Cpn Dt,Day Count,Cpn Freq\n"
        "a,99,4,16/03/2031,05/01/2026,07/01/2026,16/09/2026,Actual/365 (Fixed),Q\n"
        "b,99,4,16/03/2031,,,,,\n"
    )
    dates = {"issue_date": "2026-01-05", "first_coupon": "2026-09-16"}
    assert read(path, TODAY, frequency=1, day_count="30E/360") == [
        rc.Bond("a", 99, 4, "2031-03-16", 4, day_count="ACT/365", **dates),
        rc.Bond("b", 99, 4, "2031-03-16", 1, day_count="30E/360"),
    ]
    with pytest.raises(rc.InputError, match="--frequency is"):
        read(path, frequency=5)
    with pytest.raises(rc.InputError, match="--day-count is 'x'"):
        read(path, day_count="x")


@pytest.mark.parametrize(("day", "cost"), [(29, 106.8022), (30, 102.8242)])
@pytest.mark.parametrize(
    "text",
    [
        "id,price,coupon,maturity,ex-dividend date\nG,103,8,2021-06-07,2013-05-29",
        "id,price,coupon,maturity,Current/Next Ex-dividend Date\nG,103,8,2021-06-07,29-May-2013",
        "Gilt Name,Redemption Date,Clean Price (£)\n8% Treasury Stock 2021,07-Jun-2021,103",
    ],
)
def test_a_gilt_is_cum_dividend_on_its_ex_dividend_date(write, text, day, cost):
    (gilt,) = read(write(text))
    assert round(gilt.settle(dt.date(2013, 5, day))[0], 4) == cost


def test_a_column_overrules_the_gilts_rule(write):
    path = write("epic,price,coupon,maturity,xd\nG,103,8,2021-06-07,no")
    assert read(path, "2013-05-30")[0].settle(dt.date(2013, 5, 30))[0] > 106


def test_coupons_in_gilts_names(write):
    names = ["4¼% Treasury Gilt", "0 1/8% Treasury Gilt", "1¼ % Treasury Gilt", "3.5% Stock"]
    rows = "".join(f"{name} 2030,2030-06-07,95\n" for name in names)
    bonds = read(write(f"Gilt Name,Redemption Date,Clean Price\n{rows}"))
    assert [bond.coupon for bond in bonds] == [4.25, 0.125, 1.25, 3.5]


@pytest.mark.parametrize(
    ("calendar", "price"), [("us", 100 - 3.8 * 182 / 360), ("uk", 100 / (1 + 0.038 * 182 / 365))]
)
def test_a_newspaper_s_bills_and_a_cheap_strip(write, calendar, price):
    bills = write("MATURITY,BID,ASKED,CHG\n7/16/2026,3.81,3.8,0.01\n")
    assert rc.read_bonds(bills, date=TODAY, calendar=calendar)[0].price == pytest.approx(price)
    with pytest.raises(rc.InputError, match="may be a bill's rate.*--date"):
        read(bills)
    assert read(write(f"{HEADER}strip,14.2,0,2065-11-15\n"), TODAY)[0].price == 14.2


@pytest.mark.parametrize(
    ("reason", "names"),
    [
        (
            "inflation-linked",
            "US Treasury TIP|TII 0 1/8|TSY INFL IX N/B|TREASURY (CPI) NOTE|Index-linked Gilt|UKTI 2"
            "|TSY 0 1/8% I/L 28|0.125% IL 2028|OAT€i|OATei|BTP Italia|DBRI 0.1|CDA REAL RETURN"
            "|inflationsindexierte Anleihe|Treasury Idx-Lkd|Inflation Protected",
        ),
        ("callable", "XYZ Callable 10/29@100|CALL/PUT|Make Whole Call"),
        ("floating-rate", "FRN|XYZ Float|VARIABLE"),
        ("with payments that can change", "STEP CPN|Sinkable|MBS Pass-Through"),
        (
            None,
            "CHICAGO IL GO|Non-Callable|Not callable|Tip Top Ltd|Influence Inc|OAT|Conventional",
        ),
    ],
)
def test_the_usual_words(write, reason, names):
    rows = [f"b{n},99,4,2,{name}" for n, name in enumerate(names.split("|"))]
    path = write("\n".join(["id,price,coupon,maturity,description", *rows]))
    if reason is None:
        assert len(read(path)) == len(rows)
    else:
        with pytest.raises(rc.InputError, match=f"no bond to buy: {len(rows)} {reason}"):
            read(path)


@pytest.mark.parametrize(
    ("column", "kept", "left_out"),
    [
        ("Call Protected", "Yes", "No"),
        ("Callable", "N", "Y"),
        ("NXT_CALL_DT", "#N/A N/A", "2027-01-15"),
        ("Inflation Factor", "1.00000", "1.2"),
        ("Accrued Principal", "--", "1291"),
        ("Coupon Frequency", "MONTHLY", "AT MATURITY"),
        ("Side", "Offer", "Bid"),
        ("Asset Class", "Cash", "Futures"),
        ("Type", "Conventional", "IL"),
    ],
)
def test_columns_that_mark_rows(write, column, kept, left_out):
    path = write(
        f"id,price,coupon,maturity,State,{column}\na,99,4,2,IL,{kept}\nb,99,4,2,,{left_out}"
    )
    assert [bond.id for bond in read(path)] == ["a"]


def test_a_german_list(write):
    text = "ISIN;Bezeichnung;Kupon;Fälligkeit;Kurs\nDE0000000001;Bund 20;2,5;15.08.2030;100,2\n"
    with pytest.warns(rc.Notice, match="pay once a year"):
        assert read(write(text), TODAY) == [rc.Bond("DE0000000001", 100.2, 2.5, "2030-08-15", 1)]


def test_an_issuer_s_name_is_made_an_id_by_the_terms(write):
    bonds = read(write("Ticker,Cpn,Maturity,Ask Px\nT,4,2030-01-15,99\nT,3,2031-01-15,95\n"))
    assert [bond.id for bond in bonds] == ["T 4% 2030-01-15", "T 3% 2031-01-15"]


def test_several_offers_of_one_bond_in_a_description(write):
    rows = "".join(f'"Note, 00000XA00",4,2030-01-15,{price}\n' for price in (99, 99.1))
    bonds = read(write(f"Description,Coupon,Maturity,Price\n{rows}"))
    assert [bond.id for bond in bonds] == ["00000XA00", "00000XA00 (2)"]


def test_a_bond_in_years_keeps_its_accrued_interest_of_zero(write):
    assert read(write("id,price,coupon,maturity,accrued\na,99,4,1.25,0\n"))[0].settle()[0] == 99


def test_accrued_interest_for_a_lot_needs_the_date(write):
    with pytest.raises(rc.InputError, match="row 2: accrued interest of 41.4.*--date"):
        read(write("id,price,coupon,maturity,accrued\na,99,4,2026-06-30,41.4\n"))
