import itertools
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.solver.engines import highs

BONDS = [rc.Bond("a", 97, 2, 1, 1), rc.Bond("b", 101, 5, 2, 1), rc.Bond("c", 92, 1, 3, 1)]
CASE = rc.Case(rc.Liabilities([1, 2, 3], [130, 270, 220]), BONDS)
PAYS = np.array([[1.02, 0.05, 0.01], [0, 1.05, 0.01], [0, 0, 1.01]])


def test_without_carry_it_solves_the_triangular_system():
    plan = rc.match(CASE, carry=None)
    assert plan.holdings["face"].tolist() == pytest.approx(np.linalg.solve(PAYS, [130, 270, 220]))
    assert (plan.cash, plan.risk.bpoe, plan.risk.poe) == (0, 0, 0)


@pytest.mark.parametrize("carry", [None, 0, 0.04])
def test_a_shadow_price_is_the_cost_of_one_more_unit(carry):
    plan = rc.match(CASE, carry=carry)
    for time, value, zero_rate in plan.shadow_prices.itertuples(index=False):
        more = rc.Liabilities([1, 2, 3, time], [130, 270, 220, 1])
        assert rc.match(
            replace(CASE, liabilities=more), carry=carry
        ).cost - plan.cost == pytest.approx(value)
        assert (1 + zero_rate) ** -time == pytest.approx(value)


@pytest.mark.parametrize("cap", [None, 290])
def test_whole_lots_are_the_best_by_brute_force(cap):
    costs = []
    for lots in itertools.product(range(6 if cap else 14), repeat=3):
        cash = max(np.cumsum([130, 270, 220] - PAYS @ lots * 50).max(), 0)
        costs.append(cash + np.dot([0.97, 1.01, 0.92], lots) * 50)
    plan = rc.match(CASE, lot=50, cap=cap)
    assert plan.cost == pytest.approx(min(costs))
    assert (plan.holdings["face"] % 50 == 0).all()
    assert plan.details["optimal"]
    assert plan.details["gap"] <= 1e-6


def test_out_of_time_it_gives_a_sound_plan_and_its_gap():
    with pytest.warns(rc.Notice, match="before it proved"):
        plan = rc.match(CASE, lot=50, time_limit=1e-9)
    assert not plan.details["optimal"]
    assert plan.risk.cvar <= 1e-9
    assert plan.cost * (1 - plan.details["gap"]) <= rc.match(CASE, lot=50).cost <= plan.cost


def test_ctrl_c_stops_the_search_and_its_thread(monkeypatch):
    def interrupt(seconds):
        raise KeyboardInterrupt

    rng = np.random.default_rng(0)
    bonds = [rc.Bond(str(n), 100, rng.uniform(3, 4), 1 + n % 30) for n in range(300)]
    case = rc.Case(rc.Liabilities(range(1, 31), rng.uniform(1e5, 2e5, 30)), bonds)
    threads = set(threading.enumerate())
    monkeypatch.setattr(highs, "time", SimpleNamespace(sleep=interrupt))
    with pytest.raises(KeyboardInterrupt):
        rc.match(case, lot=1000, time_limit=600)
    assert set(threading.enumerate()) <= threads


def test_a_cap_binds():
    assert rc.match(CASE, cap=200).holdings["face"].max() == pytest.approx(200)


def test_infeasibility_names_the_date_and_the_amount():
    case = rc.Case(rc.Liabilities([1, 2], [100, 100]), [rc.Bond("z", 95, 0, 1)])
    with pytest.raises(rc.InfeasibleError, match=r"funded: year 2 is short by 100\..*--carry 0"):
        rc.match(case, carry=None)
    with pytest.raises(rc.InfeasibleError, match=r"year 1 is short by 40, year 2 .*--cap"):
        rc.match(case, carry=None, cap=60)
