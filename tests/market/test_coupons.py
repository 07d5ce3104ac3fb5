import datetime as dt

import pytest
import QuantLib as ql
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import riskcfm as rc
from riskcfm.market.calendars import CALENDARS, DAY_COUNTS
from riskcfm.market.clock import days_at

FREQUENCIES = st.sampled_from([1, 2, 4, 12])
DAYS = st.dates(dt.date(2001, 1, 1), dt.date(2060, 1, 1))
MONTH_ENDS = DAYS.map(lambda day: day.replace(day=1) - dt.timedelta(1))


def payments(bond, today, calendar="none"):
    paid, (times, amounts) = bond.settle(today, calendar)
    return paid, dict(zip(days_at(today, times).tolist(), 100 * amounts, strict=True))


def quantlib_bond(schedule, day_count, today):
    counter = {
        "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
        "30/360": ql.Thirty360(ql.Thirty360.USA),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
        "ACT/365": ql.Actual365Fixed(),
        "ACT/360": ql.Actual360(),
    }[day_count]
    bond, flows = ql.FixedRateBond(0, 100, schedule, [0.05], counter, ql.Unadjusted), {}
    for flow in bond.cashflows():
        if (day := flow.date().to_date()) > today and flow.amount():
            flows[day] = flows.get(day, 0) + flow.amount()
    return pytest.approx(98 + bond.accruedAmount(ql.Date.from_date(today))), pytest.approx(flows)


def schedule(issue, maturity, frequency, first, rule=ql.DateGeneration.Backward, month_ends=True):
    ends = map(ql.Date.from_date, (issue, maturity))
    tenor, kept = ql.Period(12 // frequency, ql.Months), ql.Unadjusted
    first = ql.Date.from_date(first)
    return ql.Schedule(*ends, tenor, ql.NullCalendar(), kept, kept, rule, month_ends, first)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@settings(max_examples=80)
@given(DAYS | MONTH_ENDS, FREQUENCIES, st.integers(1, 12), st.floats(0.02, 1.9), st.floats(0, 2))
def test_odd_first_coupons_agree_with_quantlib(day_count, maturity, frequency, later, length, gone):
    end, months = ql.Date.from_date(maturity), ql.Period(-later * 12 // frequency, ql.Months)
    first = ql.NullCalendar().advance(end, months, ql.Unadjusted, True).to_date()
    issue = first - dt.timedelta(1 + int(length * 360 / frequency))
    today = issue + dt.timedelta(int(gone * (first - issue).days))
    assume(today < maturity)
    # QuantLib steps an odd period's notional dates back from the first coupon, not from maturity.
    is_short_to_a_month_end = length < 0.9 and ql.Date.isEndOfMonth(end)
    assume(day_count != "ACT/ACT" or maturity.day <= 27 or is_short_to_a_month_end)

    terms = {"issue_date": issue, "first_coupon": first, "day_count": day_count}
    bond = rc.Bond("b", 98, 5, maturity, frequency, **terms)
    dates = schedule(issue, maturity, frequency, first)
    assert payments(bond, today) == quantlib_bond(dates, day_count, today)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize("today", [dt.date(2026, 2, 2), dt.date(2027, 4, 6)])
def test_a_first_coupon_out_of_step_with_maturity_makes_the_last_one_short(day_count, today):
    issue, first, maturity = dt.date(2026, 1, 5), dt.date(2026, 3, 15), dt.date(2027, 6, 1)
    bond = rc.Bond("b", 98, 5, maturity, issue_date=issue, first_coupon=first, day_count=day_count)
    dates = schedule(issue, maturity, 2, first, ql.DateGeneration.Forward)
    assert payments(bond, today) == quantlib_bond(dates, day_count, today)


def test_a_long_first_coupon_at_month_ends():
    bond = rc.Bond("b", 98, 4, "2027-06-30", issue_date="2026-06-01", first_coupon="2026-12-31")
    paid, flows = payments(bond, dt.date(2026, 7, 10))
    assert paid == pytest.approx(98 + 2 * (29 / 181 + 10 / 184))
    assert list(flows.values()) == pytest.approx([2 + 2 * 29 / 181, 102])


def test_an_issue_date_alone_makes_a_short_coupon_and_nothing_accrues_before_it():
    bond = rc.Bond("b", 98, 5, "2026-09-16", issue_date="2026-01-05")
    flows = pytest.approx({dt.date(2026, 3, 16): 2.5 * 70 / 181, dt.date(2026, 9, 16): 102.5})
    assert payments(bond, dt.date(2026, 1, 15)) == (pytest.approx(98 + 2.5 * 10 / 181), flows)
    assert payments(bond, dt.date(2025, 8, 1)) == (98, flows)


@pytest.mark.parametrize(("day", "cost", "count"), [(29, 106.8022, 17), (30, 102.8242, 16)])
def test_a_gilt_that_settles_on_its_ex_dividend_date_still_gets_the_coupon(day, cost, count):
    gilt = rc.Bond("8% 2021", 103, 8, "2021-06-07", ex_dividend="gilt")
    paid, flows = payments(gilt, dt.date(2013, 5, day))
    assert (round(paid, 4), len(flows)) == (cost, count)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize("frequency", [1, 2, 12])
def test_bonds_settle_at_both_ends_of_the_dates_allowed(calendar, day_count, frequency):
    for today, maturity, more in [
        ("1902-01-01", "1902-01-02", {"ex_dividend": "gilt"}),
        ("1902-01-01", "1905-12-31", {}),
        ("1902-01-01", "1905-06-15", {"issue_date": "1902-01-01", "first_coupon": "1903-06-15"}),
        ("2198-12-30", "2198-12-31", {}),
        ("2198-12-30", "2198-12-31", {"first_coupon": "2198-12-30"}),
    ]:
        bond = rc.Bond("b", 100, 4, maturity, frequency, day_count=day_count, **more)
        paid, flows = payments(bond, dt.date.fromisoformat(today), calendar)
        assert 99.9 < paid < 104.1
        assert 0 <= (max(flows) - bond.maturity).days <= 4


def test_an_annual_bond_on_the_first_date_allowed():
    paid, flows = payments(rc.Bond("b", 100, 4, "1903-06-15", 1), dt.date(1902, 1, 1))
    assert paid == pytest.approx(100 + 4 * 200 / 365)
    assert flows == pytest.approx({dt.date(1902, 6, 15): 4, dt.date(1903, 6, 15): 104})


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("Actual/Actual (ICMA)", "ACT/ACT"),
        ("30/360 US", "30/360"),
        ("ISMA-30/360", "30E/360"),
        ("Actual/365 (Fixed)", "ACT/365"),
        ("A/360", "ACT/360"),
    ],
)
def test_day_counts_go_by_their_usual_names(name, meant):
    assert rc.Bond("b", 100, 4, "2030-01-15", day_count=name).day_count == meant


@pytest.mark.parametrize(
    ("maturity", "terms", "message"),
    [
        ("2030-01-15", {"day_count": "BUS/252"}, "day count of bond b.*ACT/ACT"),
        ("2030-01-15", {"issue_date": "2030-01-15"}, "out of order"),
        ("2030-01-15", {"first_coupon": "2030-07-15"}, "out of order"),
        ("2030-01-15", {"issue_date": "2026-01-15", "first_coupon": "2025-07-15"}, "out of order"),
        ("2030-01-15", {"index_ratio": 0}, "index ratio"),
        (5, {"issue_date": "2026-01-15"}, "date its maturity"),
    ],
)
def test_bad_terms_are_refused(maturity, terms, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Bond("b", 100, 4, maturity, **terms)
