import datetime as dt

import numpy as np
import pandas as pd
import pytest

import riskcfm as rc
from tests.analysis.test_backtest import DATES, RATES, history

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
ONE = {"years": 5, "longest": 2, "scenarios": 50, "start_every": 9, "carry": rc.RolledBond(2)}


def buying_nothing(case):
    ledger = rc.Ledger(case, carry=0.0)
    ledger.holdings.value = np.zeros(ledger.holdings.size)
    return ledger.plan()


@pytest.mark.parametrize("revise_every", [None, 12])
@pytest.mark.parametrize("funding", [0.9, 1.1])
def test_the_bond_is_rolled_on_the_curves_that_came(funding, revise_every):
    options = {"funding": funding, "revise_every": revise_every, "lock_in": False}
    start = rc.backtest(history(), strategy=buying_nothing, **ONE, **options).starts.iloc[0]
    money = start["cost"]
    for year in range(1999, 2004):
        then, now = (history().curve(dt.date(each, 12, 31)) for each in (year, year + 1))
        coupon = (1 - then.discount(2)) / then.discount([0.5, 1, 1.5, 2]).sum()
        worth = coupon * (2 + now.discount([0.5, 1]).sum()) + now.discount(1)
        if year == 1999 or revise_every:  # A plan orders that day's bond, which pays yearly.
            coupon = (1 - then.discount(2)) / then.discount([1, 2]).sum()
            worth = coupon + (1 + coupon) * now.discount(1)
        money = money * worth * 0.999 - 100
    assert start["surplus"] - start["shortfall"] == pytest.approx(money)


@pytest.mark.parametrize("strategy", ["hedge", "immunize", "robust", "match"])
@pytest.mark.slow
def test_a_revision_between_payments_sees_no_later_curve(strategy):
    changed = np.where((np.datetime64("2001-06-30") < DATES)[:, None], RATES - 0.02, RATES)
    options = {"strategy": strategy, "revise_every": 6, "funding": 1.02, "lock_in": False}
    one, other = (rc.backtest(history(rates), **ONE, **options) for rates in (RATES, changed))
    for name in ("trades", "funded_ratios"):
        early = (getattr(each, name).query("time <= 1.5") for each in (one, other))
        pd.testing.assert_frame_equal(*early)
    assert not one.funded_ratios.equals(other.funded_ratios)


def test_a_ladder_that_is_locked_in_keeps_plain_cash():
    options = {"revise_every": 12, "funding": 1.3}
    rolled, plain = (rc.backtest(history(), **ONE | c, **options) for c in ({}, {"carry": 0.0}))
    assert rolled.starts["locked_in"][0] == 0
    pd.testing.assert_frame_equal(rolled.starts, plain.starts)


def test_an_unrevised_hedge_starts_with_its_plan_s_cost(tmp_path):
    result = rc.backtest(history(), **ONE)
    assert result.starts["cost"][0] == pytest.approx(result.plans[0].cost)
    assert result.starts["cost"][0] < rc.backtest(history(), **ONE | {"carry": 0}).starts["cost"][0]
    rc.write_report(result, tmp_path)
    assert "2-year bond, rolled" in (tmp_path / "report.html").read_text()
    with pytest.raises(rc.InputError, match="longest on sale has 2"):
        rc.backtest(history(), **ONE | {"carry": rc.RolledBond(3)})
