"""Strategies of a user's own: a mix that the library lags, and functions that could cheat."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
PAPER = replace(rc.examples.iyengar_ma(), step_months=12)
CASES = {
    "hull-white": PAPER,
    "fitted": replace(PAPER, model=rc.FittedModel.us_treasury(PAPER.model.curve)),
}
BONDS = [rc.RolledBond(30), rc.RolledBond(5)]


def gains_of(scenarios):
    grown = np.stack([bond(scenarios) for bond in BONDS], axis=-1)
    return np.concatenate([np.ones_like(grown[:, :1]), grown[:, 1:] / grown[:, :-1]], axis=1)


def last_winner(scenarios):
    return np.eye(2)[gains_of(scenarios).argmax(axis=-1)]


def without_a_lag(scenarios):
    return np.cumprod((last_winner(scenarios) * gains_of(scenarios)).sum(axis=-1), axis=1)


def test_a_dates_weights_earn_the_next_periods_return():
    scenarios = PAPER.simulate(3)
    gains, by_hand = gains_of(scenarios), np.ones((3, scenarios.times.size))
    for path, date in np.ndindex(3, scenarios.times.size - 1):
        by_hand[path, date + 1] = (
            by_hand[path, date] * gains[path, date + 1, gains[path, date].argmax()]
        )
    assert rc.Mix(BONDS, last_winner)(scenarios) == pytest.approx(by_hand)
    only_long = rc.Mix(BONDS, lambda each: np.tile([1, 0], (each.times.size, 1)))
    assert only_long(scenarios) == pytest.approx(BONDS[0](scenarios))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_missing_lag_is_refused_and_the_same_weights_in_a_mix_are_not(case, tmp_path):
    with pytest.raises(rc.InputError, match="beats a model with no arbitrage"):
        rc.hedge(case, 50, carry=without_a_lag)
    with pytest.raises(rc.InputError, match="beats a model with no arbitrage"):
        rc.Ledger(case, case.simulate(5), carry=without_a_lag)
    plan = rc.hedge(case, 50, carry=rc.Mix(BONDS, last_winner), fresh=500)
    assert plan.cost > plan.present_value
    rc.save_plan(plan, tmp_path / "plan.json")
    assert rc.load_plan(tmp_path / "plan.json").cost == plan.cost


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_weights_that_look_one_date_ahead_are_refused(case):
    peeking = rc.Mix(BONDS, lambda scenarios: np.roll(last_winner(scenarios), -1, axis=1))
    with pytest.raises(rc.InputError, match="looks ahead"):
        rc.hedge(case, 50, carry=peeking)


@pytest.mark.parametrize("years", [0.5, 4, 30])
@pytest.mark.parametrize(("reversion", "volatility"), [(0, 0.01), (0.24, 0.02), (0.1, 0)])
def test_a_bond_that_costs_nothing_to_roll_is_no_arbitrage(years, reversion, volatility):
    model = rc.HullWhite(PAPER.model.curve, reversion, volatility)
    case = replace(PAPER, model=model, step_months=12 if years > 1 else 6)
    scenarios, bond = case.simulate(2), rc.RolledBond(years, cost=0)
    ledger = rc.Ledger(case, scenarios, carry=lambda each: bond(each))
    assert ledger.growth == pytest.approx(bond(scenarios))


def test_a_sure_premium_is_refused_only_where_the_model_allows_none():
    def with_a_spread(scenarios):
        return BONDS[1](scenarios) * 1.02**scenarios.times

    assert rc.hedge(CASES["fitted"], 50, carry=with_a_spread, fresh=0).risk.in_todays_money
    with pytest.raises(rc.InputError, match="beats a model with no arbitrage"):
        rc.hedge(PAPER, 50, carry=with_a_spread, fresh=0)


@pytest.mark.parametrize(
    ("bonds", "weights", "message"),
    [
        ([], last_winner, "at least 1"),
        ([30, 5], last_winner, "a RolledBond"),
        (BONDS, [0.5, 0.5], "a function of the scenarios"),
        (BONDS, lambda each: last_winner(each)[:, 1:], r"shaped \(scenarios, times, bonds\)"),
        (BONDS, lambda each: 2 * last_winner(each), "sum to 1"),
        (BONDS, lambda each: 3 * last_winner(each) - 1, "at least 0"),
        (BONDS, lambda each: each.rates, "weights failed: AttributeError"),
    ],
)
def test_a_wrong_mix_is_refused(bonds, weights, message):
    with pytest.raises(rc.InputError, match=message):
        rc.hedge(PAPER, 20, carry=rc.Mix(bonds, weights))
