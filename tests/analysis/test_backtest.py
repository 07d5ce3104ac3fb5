import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TENORS = np.array([1, 2, 5, 10])
DATES = (np.datetime64("1990-02") + np.arange(12 * 18)).astype("M8[D]") - 1
# Rates drift down from 6%, with noise at every tenor.
RATES = 0.06 + np.random.default_rng(0).normal(-2e-4, 1e-3, (DATES.size, 4)).cumsum(axis=0)
SMALL = {"years": 6, "longest": 2, "scenarios": 100, "carry": 0.0}


def history(rates=RATES, kept=slice(None)):
    return rc.History(DATES[kept], TENORS, rates[kept], "continuous")


@pytest.fixture(scope="module")
def result():
    return rc.backtest(history(), **SMALL)


def test_a_start_has_ten_years_behind_it_and_the_horizon_ahead(result):
    assert result.starts["date"].tolist() == [dt.date(year, 12, 31) for year in (1999, 2000, 2001)]
    assert result.independent_trials == pytest.approx(8 / 6)
    assert len(rc.backtest(history(kept=slice(1, -1)), **SMALL).starts) == 1
    with pytest.raises(rc.InputError, match="no December has 120 months behind it and 9 years"):
        rc.backtest(history(), years=9)


def test_each_shortfall_is_that_of_following_the_plan_by_hand():
    result = rc.backtest(history(), lambda past, curve: rc.HullWhite(curve, 0.1, 0.001), **SMALL)
    assert result.short == 3
    for start, plan in zip(result.starts.itertuples(), result.plans, strict=True):
        cash, case = np.r_[plan.cash, [-100.0] * 6, 0, 0], plan.case
        for bond in plan.holdings.itertuples():
            assert bond.price == pytest.approx(100)
            cash[1 : int(bond.maturity) + 1] += bond.face * bond.coupon / 100
            cash[int(bond.maturity)] += bond.face
        for time, id, face in plan.purchases[["time", "id", "face"]].itertuples(index=False):
            terms, amounts = next(bond.payments for bond in case.menu if bond.id == id)
            curve = history().curve(dt.date(start.date.year + int(time), 12, 31))
            cash[int(time)] -= face * curve.discount(terms) @ amounts
            np.add.at(cash, int(time) + np.ceil(terms).astype(int), face * amounts)
        assert start.shortfall == pytest.approx(-cash[:7].cumsum().min())


def test_a_flat_and_still_history_costs_the_present_value():
    options = SMALL | {"longest": 1, "parameter_risk": False}
    still = rc.backtest(history(np.full_like(RATES, np.log(1.05))), **options)
    value = 100 * (1 - 1.05**-6) / 0.05
    assert still.short == 0
    assert still.starts["present_value"].to_numpy() == pytest.approx(value)
    assert still.starts["cost"].to_numpy() == pytest.approx(value)
    assert still.starts["riskless_cost"].to_numpy() == pytest.approx(600 / 1.05)


def test_changing_history_after_a_start_changes_nothing_in_its_plan(result):
    changed = np.where((np.datetime64("1999-12-31") < DATES)[:, None], RATES - 0.09, RATES)
    other = rc.backtest(history(changed), **SMALL)
    assert other.plans[0].cost == result.plans[0].cost
    pd.testing.assert_frame_equal(other.plans[0].purchases, result.plans[0].purchases)
    pd.testing.assert_frame_equal(other.plans[0].holdings, result.plans[0].holdings)
    assert other.starts["shortfall"][0] > result.starts["shortfall"][0]
    assert other.plans[1].cost > result.plans[1].cost


def test_workers_change_nothing_and_progress_is_told(result):
    told = []
    with ThreadPoolExecutor(2) as executor:
        other = rc.backtest(
            history(), **SMALL, executor=executor, progress=lambda *a: told.append(a)
        )
    pd.testing.assert_frame_equal(other.starts, result.starts)
    assert told == [("Starts", done, 3) for done in (1, 2, 3)]


def test_dated_liabilities_count_from_the_december_before(result):
    due = rc.Liabilities([f"{year}-12-31" for year in range(2031, 2037)], [100] * 6)
    with pytest.warns(rc.Notice, match="count from 2030-12-31"):
        dated = rc.backtest(history(), liabilities=due, **SMALL | {"years": None})
    pd.testing.assert_frame_equal(dated.starts, result.starts)


@pytest.mark.parametrize(
    ("given", "options", "notice"),
    [
        (history(kept=np.datetime64("2003-12-31") != DATES), {}, "the first 2003-12"),
        (history(), {"longest": 12}, "longest tenor is under 12"),
        (history(), {"model": "us-treasury"}, "years after the starts"),
    ],
)
def test_what_weakens_a_backtest_is_said(given, options, notice):
    with pytest.warns(rc.Notice, match=notice):
        rc.backtest(given, **SMALL | options)


@pytest.mark.parametrize("name", ["model", "liabilities", "years", "executor", "progress"])
def test_an_argument_of_the_wrong_type_is_named(name):
    with pytest.raises(rc.InputError, match=name):
        rc.backtest(history(), **{name: 1.5})


@pytest.mark.slow
def test_us_history_refutes_hull_white(data):
    us = rc.read_history(data / "history" / "us_par_month_end.csv")
    result = rc.backtest(us, "hull-white", scenarios=200)
    starts = result.starts
    assert (len(starts), result.independent_trials) == (30, pytest.approx(54 / 25))
    assert (starts["riskless_cost"] / starts["present_value"]).mean() == pytest.approx(
        1.327, abs=5e-4
    )
    assert 18 <= result.short <= 23
