"""Bids, sizes, cash rows, and bonds that are quoted with no offer."""

from dataclasses import replace
from pathlib import Path

import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS, TODAY = Path(__file__).parent / "quirks", "2026-01-15"


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("ask,bid", "99-16,99-08", (99.25, None, None)),
        ("ask,bid", "99.5,99.6", (None, None, None)),
        ("ask,bid", "99.5,n/a", (None, None, None)),
        ("ask,bid size,bid", "99.5,200000,99.4", (99.4, None, None)),
        ("price", "99.96/50000(1000)", (None, 5e7, 1e6)),
        ("price,Ask Size,Min Piece", "99.5,2500000,10000", (None, 2.5e6, 1e4)),
        ("price,Min,Max", "99.5,5,300", (None, 3e5, 5e3)),
        ("price,Minimum denomination", "99.5,1", (None, None, 1)),
        ("Price Ask,Quantity Ask(min)", "99.5,250(10)", (None, 2.5e5, 1e4)),
    ],
)
def test_a_bid_a_size_and_a_least_piece(write, columns, cells, expected):
    path = write(f"id,coupon,maturity,{columns}\nA,4,2030-01-15,{cells}\n")
    (bond,) = rc.read_bonds(path, date=TODAY)
    assert (bond.bid, bond.size, bond.least) == expected


def test_the_unit_of_a_size_is_told_and_can_be_given(write):
    path = write("id,coupon,maturity,price\nA,4,2030-01-15,99.96/50000(1000)\n")
    with pytest.warns(rc.Notice, match="bonds of 1,000 face.*--quantity-unit"):
        rc.read_bonds(path)
    assert rc.read_bonds(path, format=rc.TableFormat(quantity_unit="face"))[0].least == 1000


def test_brokers_layouts():
    joined = rc.read_bonds(QUIRKS / "joined_headers" / "bonds.csv", date=TODAY)[0]
    assert (joined.bid, joined.size, joined.bid_least) == (99.8, 500_000, 10_000)
    by_rows = rc.read_bonds(QUIRKS / "bid_rows" / "bonds.csv", date=TODAY)[1]
    assert (by_rows.price, by_rows.bid, by_rows.bid_size) == (99.5, 99.25, 3_000_000)


def test_a_bill_s_bid_is_a_rate_too(write):
    (bill,) = rc.read_bonds(write("id,maturity,bid,ask\nB,2026-07-14,4.2,4\n"), date=TODAY)
    assert (bill.bid, bill.price) == pytest.approx((97.9, 98))


def test_a_held_bond_with_no_offer_is_an_ordinary_holding(write):
    quotes = "id,coupon,maturity,bid,ask\nA,4,2027-01-15,99,--\nB,0,2026-07-15,97,98\nC,x,y,,\n"
    bonds = rc.read_bonds(write(quotes.replace("C,x,y,,\n", "")), date=TODAY)
    case = rc.Case(rc.Liabilities(["2026-08-01"], [50]), bonds, TODAY)
    held = write("id,face\nA,100\n", "held.csv")
    assert sum(rc.read_held(held, case).amounts) == pytest.approx(104)
    plan = rc.match(replace(case, fund=rc.read_fund(held, case)), mandate=rc.Mandate(sell=True))
    assert plan.cost == pytest.approx(49 - 99)
    assert len(rc.read_bonds(write(quotes), date=TODAY)) == 1


@pytest.mark.parametrize(
    ("name", "total"),
    [("account_positions/held.csv", "10.00"), ("fund_holdings/bonds.csv", "5,000.00")],
)
def test_cash_rows_are_totalled(name, total):
    bonds = rc.read_bonds(QUIRKS / "account_positions" / "bonds.csv", date=TODAY)
    case = rc.Case(rc.Liabilities(["2026-08-01"], [50]), bonds, TODAY)
    with pytest.warns(rc.Notice, match=f"cash rows total {total}, .*--cash"):
        assert rc.read_fund(QUIRKS / name, case).cash == float(total.replace(",", ""))
