import datetime as dt
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcfm as rc
from tests.analysis.test_backtest import DATES, RATES, history

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
METHODS = ["hedge", "immunize", "robust", "match"]
ONE = {"years": 5, "longest": 2, "scenarios": 50, "start_every": 9}
ONE |= {"carry": 0.0, "parameter_risk": False}
STILL = history(np.full_like(RATES, np.log(1.05)))


def rolling_bills(case):
    """Everything in the one-year bond, which always finds a plan."""
    ledger = rc.Ledger(case, carry=0.0)
    ledger.holdings.value = np.r_[max(case.fund.cash, 0) / ledger.prices_today[0], 0]
    return ledger.plan()


@pytest.mark.parametrize("lock_in", [True, False])
@pytest.mark.parametrize("strategy", METHODS)
def test_on_a_still_curve_present_value_ends_with_exactly_nothing(strategy, lock_in):
    options = {"revise_every": 12 if lock_in else 6, "funding": 1, "lock_in": lock_in}
    result = rc.backtest(STILL, strategy=strategy, **ONE, **options)
    start = result.starts.iloc[0]
    assert (start["shortfall"], start["surplus"], start["failed_revisions"]) == (0, 0, 0)
    assert result.funded_ratios["funded_ratio"].to_numpy() == pytest.approx(1)
    assert start["locked_in"] == 3 if lock_in else np.isnan(start["locked_in"])


@pytest.mark.parametrize("strategy", METHODS)
def test_on_a_still_curve_what_is_missing_at_the_start_grows_at_interest(strategy):
    start = rc.backtest(STILL, strategy=strategy, **ONE, revise_every=12, funding=0.9).starts
    assert start["shortfall"][0] == pytest.approx(0.1 * start["present_value"][0] * 1.05**5)


def test_a_users_strategy_is_followed_as_it_would_be_by_hand():
    result = rc.backtest(
        history(), strategy=rolling_bills, **ONE, revise_every=12, funding=1.1, lock_in=False
    )
    money = result.starts["cost"][0]
    for year in range(1999, 2004):
        money = money / history().curve(dt.date(year, 12, 31)).discount(1) - 100
    assert result.starts["surplus"][0] == pytest.approx(money)
    assert result.options["strategy"] == "rolling_bills"


@pytest.mark.parametrize("strategy", METHODS)
def test_the_trades_account_for_every_unit_of_money(strategy):
    options = {"revise_every": 12, "funding": 1.03, "spread": 0.01}
    result = rc.backtest(history(), strategy=strategy, **ONE | {"longest": 3}, **options)
    start, trades = result.starts.iloc[0], result.trades

    def curve(year):
        return history().curve(dt.date(1999 + int(year), 12, 31))

    cash = np.r_[start["cost"], [-100.0] * 5, 0, 0, 0]
    for time, id, face, price, amount in trades.drop(columns="start").itertuples(index=False):
        tenor, bought, now = int(id[0]), int(id[-2]), int(time)
        discounts = curve(bought).discount(np.arange(1, tenor + 1))
        paid = np.full(bought + tenor - now, (1 - discounts[-1]) / discounts.sum())
        paid[-1] += 1
        value = paid @ curve(now).discount(np.arange(1, paid.size + 1))
        assert price == pytest.approx(100 * value * (0.99 if face < 0 else 1))
        cash[now] -= amount
        cash[now + 1 : now + 1 + paid.size] += face * paid
    left = cash[:6].sum() + 0.99 * cash[6:] @ curve(5).discount([1, 2, 3])
    assert start["surplus"] - start["shortfall"] == pytest.approx(left, abs=1e-4)
    sold = -trades["amount"].clip(upper=0).sum()
    assert start["turnover"] == pytest.approx(sold / start["cost"])


@pytest.mark.parametrize("strategy", METHODS)
@pytest.mark.slow
def test_changing_history_after_a_date_changes_no_decision_before_it(strategy):
    changed = np.where((np.datetime64("2001-06-30") < DATES)[:, None], RATES - 0.02, RATES)
    options = {"strategy": strategy, "revise_every": 6, "funding": 1.0, "lock_in": False}
    one, other = (
        rc.backtest(history(rates), **ONE | {"years": 4}, **options) for rates in (RATES, changed)
    )
    pd.testing.assert_frame_equal(*(each.trades.query("time <= 1.5") for each in (one, other)))
    assert not one.funded_ratios.equals(other.funded_ratios)


def test_a_missing_month_is_never_filled_from_a_later_one():
    seen, kept = [], DATES.astype("M8[M]") != np.datetime64("2000-12")
    kept &= DATES.astype("M8[M]") != np.datetime64("2000-11")

    def model(past, curve):
        seen.append(str(past.dates[-1]))
        return rc.HullWhite(curve)

    rc.backtest(
        history(kept=kept), model, **ONE, strategy=rolling_bills, revise_every=12, funding=1
    )
    assert seen[:3] == ["1999-12-31", "2000-10-31", "2001-12-31"]


@pytest.mark.parametrize("failure", [None, rc.InfeasibleError, rc.SolverError])
def test_a_revision_that_finds_no_plan_keeps_the_holdings(failure):
    def once(case):
        if case.fund is None:
            return rc.match(case, carry=0.0)
        if failure:
            raise failure("none")
        return None

    never = rc.backtest(history(), strategy="match", **ONE)
    result = rc.backtest(history(), strategy=once, **ONE, revise_every=12, lock_in=False)
    assert result.starts["failed_revisions"][0] == 4
    pd.testing.assert_frame_equal(result.funded_ratios, never.funded_ratios)


def test_a_plan_that_asks_for_new_money_gets_none():
    with pytest.warns(rc.Notice, match="cut to fit"):
        result = rc.backtest(STILL, strategy=rc.match, **ONE, funding=0.8)
    assert result.trades["amount"].sum() == pytest.approx(result.starts["cost"][0])
    assert result.short == 1


def test_a_strategy_cannot_set_its_own_prices():
    def cheating(case):
        cheap = [replace(bond, price=bond.price / 2) for bond in case.bonds]
        return rc.match(replace(case, bonds=cheap))

    starts = rc.backtest(STILL, strategy=cheating, **ONE).starts
    assert starts["cost"][0] == pytest.approx(starts["riskless_cost"][0])


@pytest.mark.parametrize("strategy", METHODS)
def test_payments_between_revisions_are_met(strategy):
    due = rc.Liabilities(np.arange(13) / 4, [25] * 13)
    options = {"liabilities": due, "longest": 2, "scenarios": 50, "start_every": 9}
    result = rc.backtest(
        history(), strategy=strategy, **options, revise_every=12, funding=1.1, lock_in=False
    )
    assert (result.short, result.starts["failed_revisions"][0]) == (0, 0)


@pytest.mark.slow
def test_workers_give_the_same_revisions():
    options = ONE | {"start_every": 2, "revise_every": 12, "parameter_risk": True, "years": 4}
    with ProcessPoolExecutor(1) as executor:
        there = rc.backtest(history(), **options, executor=executor)
    here = rc.backtest(history(), **options)
    pd.testing.assert_frame_equal(there.trades, here.trades, check_exact=True)
    assert [date.year for date in here.starts["date"]] == [1999, 2001, 2003]


@pytest.mark.parametrize("month", ["12-31", "06-30"])
@pytest.mark.slow
def test_a_yearly_history_with_a_gap_skips_the_starts_that_meet_it(month, tmp_path):
    years = np.delete(np.arange(1860, 1885), [16, 17])
    yearly = rc.History([f"{y}-{month}" for y in years], [0.25, 10], RATES[: years.size, :2])
    with pytest.warns(rc.Notice, match="Skipped 5 start.*1873, 1874, 1875, 1876, 1877"):
        result = rc.backtest(yearly, strategy="immunize", years=3, longest=2, revise_every=12)
    expected = [1869, 1870, 1871, 1872, 1878, 1879, 1880, 1881]
    assert [date.year for date in result.starts["date"]] == expected
    if month == "12-31":
        rc.write_report(result, tmp_path)
        assert pd.read_excel(tmp_path / "backtest.xlsx", "Starts")["date"][0] == "1869-12-31"
        assert "funded ratio through time" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "ladder"}, "strategy must be hedge, .* not 'ladder'"),
        ({"strategy": lambda case: 3}, "must return a Plan"),
        ({"revise_every": 0}, "revise_every"),
        ({"revise_every": 12, "carry": None}, "keeps its cash"),
        ({"funding": 105}, "1.05 for 105%"),
        ({"spread": 2}, "spread"),
        ({"start_every": 0.5}, "start_every"),
        ({"model": "hull-white", "parameter_risk": True}, "are not fitted"),
        ({"model": lambda past, curve: None, "parameter_risk": True}, "your own model"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.backtest(history(), **ONE | options)
