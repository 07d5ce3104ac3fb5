import datetime as dt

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
    with pytest.warns(rc.Notice, match="misread.*--price-format decimal"):
        read(path, "2024-05-15", price_format="32nds")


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
