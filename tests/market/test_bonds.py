import datetime as dt

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc
from riskcfm.market.clock import add_months, days_at, years_from

DAYS = st.dates(dt.date(2001, 1, 1), dt.date(2060, 1, 1))
FLAT = rc.Curve.flat(0.04)


@given(DAYS, DAYS)
def test_dates_and_times_are_inverses(today, day):
    assert days_at(today, years_from(today, day)).item() == day


@given(DAYS, st.integers(0, 900))
def test_whole_months_are_twelfths_of_a_year(today, months):
    day = add_months(today, months).item()
    assert day == (ql.Date.from_date(today) + ql.Period(months, ql.Months)).to_date()
    assert years_from(today, day) == months / 12


@given(DAYS, st.integers(1, 11_000), st.sampled_from([1, 2, 4, 12]))
def test_accrued_interest_and_payments_agree_with_a_quantlib_bond(today, days, frequency):
    maturity = today + dt.timedelta(days)
    paid, (times, amounts) = rc.Bond("b", 98, 5, maturity, frequency).settle(today)

    start, end = ql.Date.from_date(today), ql.Date.from_date(maturity)
    dates = ql.MakeSchedule(
        start - 1000,
        end,
        ql.Period(12 // frequency, ql.Months),
        calendar=ql.NullCalendar(),
        endOfMonth=True,
    )
    reference = ql.FixedRateBond(
        0, 100, dates, [0.05], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted
    )
    fed, expected = ql.UnitedStates(ql.UnitedStates.FederalReserve), {}
    for flow in reference.cashflows():
        if flow.date() > start:
            day = fed.adjust(flow.date()).to_date()
            expected[day] = expected.get(day, 0) + flow.amount() / 100
    assert paid == pytest.approx(98 + reference.accruedAmount(start))
    assert dict(zip(days_at(today, times).tolist(), amounts, strict=True)) == pytest.approx(
        expected
    )


def test_a_payment_on_a_closed_day_comes_on_the_next_open_one():
    today, bond = dt.date(2023, 7, 3), rc.Bond("b", 100, 0, "2023-12-31")
    assert days_at(today, bond.settle(today)[1].times).tolist() == [dt.date(2024, 1, 2)]
    assert days_at(today, bond.settle(today, "none")[1].times).tolist() == [dt.date(2023, 12, 31)]


def test_a_bond_by_tenor_accrues_its_part_period():
    paid, (times, amounts) = rc.Bond("b", 100, 4, 1.25).settle()
    assert paid == pytest.approx(101)
    assert (times, amounts) == (
        pytest.approx([0.25, 0.75, 1.25]),
        pytest.approx([0.02, 0.02, 1.02]),
    )


@pytest.mark.parametrize(
    "how", [{"accrued": -2 * 5 / 182}, {"ex_dividend": True}, {"ex_dividend": "2024-02-27"}]
)
def test_an_ex_dividend_bond_does_not_pay_its_next_coupon(how):
    paid, (_, amounts) = rc.Bond("g", 99, 4, "2025-03-07", **how).settle(dt.date(2024, 3, 2))
    assert paid == pytest.approx(99 - 2 * 5 / 182)
    assert amounts == pytest.approx([0.02, 1.02])


def test_an_ex_dividend_date_that_is_past_or_to_come_changes_nothing():
    for day in ("2023-08-29", "2024-03-05"):
        bond = rc.Bond("g", 99, 4, "2025-03-07", ex_dividend=day)
        assert bond.settle(dt.date(2024, 3, 2))[1].amounts.size == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ((0, 4, 2), "price of bond b must be above 0"),
        ((np.nan, 4, 2), "finite"),
        ((99, -1, 2), "coupon"),
        ((99, 4, 2030), "calendar year"),
        ((99, 4, "soon"), "must be a date"),
        ((99, 4, 2, 5), "frequency"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Bond("b", *terms)


@pytest.mark.parametrize("given", [("x",), (None,), (FLAT, None), (FLAT, 3)])
def test_a_menu_needs_a_curve_and_a_list_of_tenors(given):
    with pytest.raises(rc.InputError, match="curve must be|tenors"):
        rc.treasury_menu(*given)


@pytest.mark.parametrize("times", [np.array([365], "m8[D]"), [np.datetime64("2030-01-01")], [1j]])
def test_what_is_no_real_number_is_not_taken_for_years(times):
    with pytest.raises(rc.InputError, match="real numbers"):
        rc.CashFlows(times, [1])


def test_the_treasury_menu_has_bills_and_coupons_just_under_par():
    menu = {
        bond.id: bond for bond in rc.treasury_menu(rc.Curve.from_par_yields([1, 30], [0.0415] * 2))
    }
    assert list(menu) == ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
    assert (menu["1Y"].coupon, menu["10Y"].coupon) == (0, 4.125)


def test_a_price_given_as_text_is_a_number_beside_accrued_interest_too():
    assert rc.Bond("A", "99.5", 4, 2, accrued=1) == rc.Bond("A", 99.5, 4, 2, accrued=1)
