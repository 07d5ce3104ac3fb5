import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
NEW = rc.Bond("00000AA11", 99, 4, "2026-09-16", issue_date="2026-01-05", ex_dividend=True)
CASE = rc.Case(
    rc.Liabilities(["2027-01-15"], [1]),
    [NEW, rc.Bond("000000AB9", 99, 4, "2026-07-15")],
    "2026-01-15",
)


@pytest.mark.parametrize(
    "text",
    [
        "ISIN,Nominal\nUS000000AB91,50000",
        "cusip,face\n000000ab9,20000\n000000AB9,30000",
        "Symbol,Description,Qty (Quantity),Mkt Val (Market Value)\n000000AB9,NOTE,50,$49500.00",
        "Description,Quantity,Value\nOTHER NOTE 4.000% 07/15/2026,50000,49500\nCash,-12,-12",
        "Name,Par Value,Notional Value,Maturity,Coupon\nX,50000,49500,2026-07-15,4\nCash,-9,-9,-,0",
        "Symbol,Description,Quantity\n000000AB9,NOTE,50000\nZ,TIPS 1.000% 07/15/2026,9000",
        "id,face,coupon,maturity\n000000AB9,25000,,\nother,25000,4,2026-07-15",
        "Holdings,CUSIP,Coupon/Yield,Maturity Date,Face amount\nX,9,4,07/15/2026,50000",
    ],
)
def test_exports_of_one_holding(write, text):
    held = rc.read_held(write(text), CASE)
    assert sum(held.amounts) == pytest.approx(51_000)
    assert {str(day) for day in held.when} == {"2026-07-15"}


def test_a_holder_gets_the_odd_coupon_that_a_buyer_would_miss(write):
    held = rc.read_held(write("id,face\n00000AA11,100\n"), CASE)
    assert held.amounts == pytest.approx((2 * 70 / 181, 102))


def test_holdings_take_the_flags_for_their_terms(write):
    path = write("id,face,coupon,maturity\nold,100,4,2026-10-15\n")
    assert rc.read_held(path, CASE, format=rc.TableFormat(frequency=1)).amounts == (104,)


def test_a_bond_that_cannot_be_counted_is_named(write):
    path = write("Symbol,Description,Quantity\n000000AB9,NOTE,100\n999999ZZ9,SOME BOND,500\n")
    with pytest.warns(rc.Notice, match=r"1 not among the bonds on offer.*\(row 3\): 999999ZZ9"):
        assert rc.read_held(path, CASE).amounts == pytest.approx((102,))
