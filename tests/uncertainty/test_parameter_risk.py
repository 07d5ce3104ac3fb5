from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CURVE = rc.Curve.flat(0.04)
KNOWN = rc.FittedModel.us_treasury(CURVE, parameter_risk=False)


def test_the_level_follows_students_predictive_distribution():
    model = replace(KNOWN, years_of_history=10)
    level = model.simulate([0, 5, 25], 100_000, 1)[:, :, 0]
    spread = KNOWN.volatilities[0] * np.sqrt(25 + 25**2 / 10)
    assert stats.kstest((level[:, 2] - level[:, 0]) / spread, stats.t(10).cdf).statistic < 0.006


def test_a_reverting_factors_mean_is_as_uncertain_as_its_estimate():
    slope = replace(KNOWN, years_of_history=20).simulate([40, 80], 100_000, 1)[:, 1, 1]
    size, speed = KNOWN.volatilities[1], KNOWN.mean_reversions[0]
    expected = 20 / 18 * (size**2 / (2 * speed) + (size / speed) ** 2 / 20)
    assert slope.var() == pytest.approx(expected, rel=0.02)


def test_mean_reversion_from_short_histories_is_no_longer_overstated():
    months = (np.datetime64("2000-02") + np.arange(180)).astype("M8[D]") - 1
    tenors, times = np.array([0.25, 2, 10, 30]), np.arange(180) / 12
    states = KNOWN.simulate(times, 100, 0)
    prices = np.stack([KNOWN.discount(t, tenors, states[:, i]) for i, t in enumerate(times)], 1)
    histories = [rc.History(months, tenors, -np.log(p) / tenors, "continuous") for p in prices]
    plain, corrected = (
        np.median([rc.FittedModel.fit(h, parameter_risk=r).mean_reversions[0] for h in histories])
        for r in (False, True)
    )
    truth = KNOWN.mean_reversions[0]
    assert plain > 1.8 * truth
    assert abs(corrected - truth) < abs(plain - truth) / 3


@pytest.mark.parametrize("yearly", [0, 0.002, 0.02])
def test_the_level_is_at_least_as_volatile_as_in_the_us(yearly):
    months = (np.datetime64("2000-02") + np.arange(240)).astype("M8[D]") - 1
    moves = np.random.default_rng(0).normal(0, yearly / 0.06 / 12**0.5, (240, 1)).cumsum(axis=0)
    history = rc.History(months, [1, 5, 30], (0.06 * np.exp(moves) - 0.02) * np.ones(3), "zero")
    seen = rc.FittedModel.fit(history, parameter_risk=False).volatilities[0]
    assert (seen > 0.1176) == (yearly == 0.02)
    assert rc.FittedModel.fit(history).volatilities[0] == pytest.approx(max(seen, 0.1176))


def test_the_wildest_paths_still_have_prices():
    model = replace(KNOWN, years_of_history=5)
    prices = model.discount(60, np.array([1 / 12]), model.simulate([60], 200_000)[:, 0])
    assert prices.min() > 0.9


@pytest.mark.slow
def test_it_is_seen_by_validation_and_lasts_through_certifying_and_saving(tmp_path):
    bonds = [rc.Bond(f"{n}Y", 100, 4, n, 1) for n in (1, 3)]
    case = rc.Case(rc.Liabilities(range(1, 9), [100] * 8), bonds, model=KNOWN)
    doubtful = replace(case, model=replace(KNOWN, years_of_history=10))
    plan = rc.certify(doubtful, carry=0.0)
    assert plan.limit_holds
    assert rc.validate(replace(rc.hedge(case, 300, carry=0.0), case=doubtful), 4000).cvar > 5
    rc.save_plan(plan, tmp_path / "plan.json")
    assert rc.load_plan(tmp_path / "plan.json").case.model.years_of_history == 10
    assert rc.FittedModel.us_treasury(CURVE, parameter_risk=True).years_of_history == 64.5
