"""A plan taken to a later day."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY = dt.date(2026, 1, 15)
SAVED = sorted((Path(__file__).parents[1] / "io" / "saved").glob("plan-*.json"))


def market(seed, day, *, dated=True):
    """The same bonds and liabilities on any day, at prices of that day's own."""
    terms, prices = np.random.default_rng(seed), np.random.default_rng([seed, day])
    due = [TODAY + dt.timedelta(int(days)) for days in (*terms.integers(0, 2000, 6), 2100)]
    bonds = []
    for number, days in enumerate((*terms.integers(20, 2000, 7), 2200)):
        maturity = TODAY + dt.timedelta(int(days)) if dated else (days - day) / 365
        price = prices.uniform(70, 115)
        bonds.append(rc.Bond(str(number), price, terms.integers(7), maturity, bid=price - 1))
    liabilities = rc.Liabilities(due, terms.uniform(10, 100, 7))
    return rc.Case(liabilities, bonds, TODAY + dt.timedelta(day))


def still_to_come(case):
    """All that a case's fund has or will receive, less all that it owes."""
    held = 0 if case.held is None else sum(case.held.amounts)
    return case.fund.cash + held - sum(case.liabilities.amounts)


DAYS = st.lists(st.integers(0, 2099), min_size=1, max_size=3).map(sorted)


@given(st.integers(0, 10**6), DAYS, st.booleans(), st.booleans())
@pytest.mark.slow
def test_money_is_conserved_and_a_matched_plan_needs_no_more(seed, days, sell, dated):
    plan = rc.match(market(seed, 0, dated=dated))
    for day in days:
        now = market(seed, day, dated=dated)
        later = replace(now, fund=plan.fund_at(now.date))
        start = replace(plan.case, fund=plan.fund_at(plan.case.date))
        assert still_to_come(later) == pytest.approx(still_to_come(start), abs=1e-7)
        plan = rc.match(later, mandate=rc.Mandate(sell=sell))
        assert plan.cost <= 1e-6


def test_the_cash_by_hand():
    """50 is kept for the first payment, and a coupon of 4 a year waits for the last."""
    case = rc.Case(rc.Liabilities([0.5, 3], [51, 200]), [rc.Bond("b", 80, 4, 3, 1)])
    plan = rc.match(case, carry=0.0404)
    face = plan.holdings["face"].item()
    with pytest.warns(rc.Notice, match="in cash: 50 at the start, .* of interest at 4.04%"):
        fund = plan.fund_at(2.5)
    assert fund.cash == pytest.approx(0.04 * face * (1.02**3 + 1.02))
    (position,) = fund.positions
    assert (position.face, position.bond.maturity) == (face, 0.5)
    assert position.payments == rc.Liabilities([0.5], [1.04])


def test_a_coupon_on_its_way_over_a_weekend_is_not_lost():
    bond = rc.Bond("b", 100, 4, "2027-02-14")  # 2026-02-14 is a Saturday, and Monday a holiday
    case = rc.Case(rc.Liabilities(["2027-03-01"], [106]), [bond], TODAY)
    fund = rc.match(case).fund_at("2026-02-15")
    assert fund.cash == 0
    assert rc.match(replace(case, date="2026-02-15", fund=fund)).cost == pytest.approx(0, abs=1e-9)


def test_a_band_s_plan_borrows_at_its_worst_rate():
    case = rc.Case(rc.Liabilities([1, 3], [100, 0]), [rc.Bond("z", 50, 0, 3)])
    assert rc.robust(case, 0.01, 0.1).fund_at(2).cash == pytest.approx(-110)


@pytest.mark.parametrize("terms", [{"carry": 0.02}, {"carry": 0, "rebalance": True}])
def test_a_hedge_has_its_mean_balance_and_says_so(small_case, terms):
    case = small_case()
    case = replace(case, bonds=case.bonds[:1])
    plan = rc.hedge(case, 50, fresh=0, **terms)
    with pytest.warns(rc.Notice, match="mean prices that it expected"):
        fund = plan.fund_at(3)
    day = plan.cash_flows.iloc[3]
    assert fund.cash == pytest.approx(day["balance"] + day["liabilities"] + day["purchases"])
    later = replace(case.after(3), fund=fund)
    receipts = 0 if later.held is None else sum(later.held.amounts)
    assert receipts + day["receipts"] == pytest.approx(sum(plan.held_at(3).amounts))


def test_a_new_issue_with_an_old_id_is_another_bond(small_case):
    case = small_case()
    later = replace(case.after(1), fund=rc.match(case).fund_at(1))
    with pytest.warns(rc.Notice, match="have no bid"):
        assert rc.match(later, mandate=rc.Mandate(sell=True, spread=0)).sales is None


def test_a_case_s_own_fund_moves_with_it(small_case):
    case = replace(small_case(), fund=rc.Fund({"3y": 100}, 500))
    assert still_to_come(case.after(2.5)) == pytest.approx(still_to_come(case))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_plan_of_any_version_serves_as_held(path):
    plan = rc.load_plan(path)
    case = replace(plan.case, held=None, fund=None)
    fund = rc.read_fund(path, case)
    if plan.model == "match":
        again = rc.match(replace(case, fund=fund), carry=plan.carry)
        assert -0.01 * sum(case.liabilities.amounts) < again.cost < 1e-4  # It is no longer in lots.
    due, later = np.array(case.liabilities.amounts), plan.fund_at(0.4)
    kept = 0 if plan.rolled else plan.cash  # Money that is rolled is held as a bond.
    kept += max(-plan.cost, 0)
    assert fund.cash == pytest.approx(
        kept + plan.cash_flows["liabilities"].iloc[0] * (plan.cash_flows["time"].iloc[0] == 0)
    )
    assert abs(later.cash) < due.sum()


def test_a_real_plan_with_no_inflation_keeps_pace_with_prices(tmp_path):
    def case(day, ratio, owed):
        bond = rc.Bond("t", 90, 2, "2029-01-15", index_ratio=ratio, bid=89)
        return rc.Case(
            rc.Liabilities(["2026-06-01", "2029-02-01"], [owed, 10 * owed]),
            [bond],
            day,
            inflation=rc.Inflation(0),
        )

    plan = rc.match(case(TODAY, 1.2, 100))
    rc.save_plan(plan, tmp_path / "plan.json")
    later = case("2027-03-01", 1.32, 110)
    fund = rc.read_fund(tmp_path / "plan.json", later)
    assert fund.cash == pytest.approx(1.1 * 0.02 * 1.2 * plan.holdings["face"].item())
    level = replace(case("2027-03-01", 1.2, 100), fund=plan.fund_at("2027-03-01"))
    risen, still = (
        rc.match(each, mandate=rc.Mandate(sell=True)) for each in (replace(later, fund=fund), level)
    )
    assert risen.cost == pytest.approx(1.1 * still.cost)
    assert risen.cost < 0
