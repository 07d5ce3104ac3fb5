from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

CURVE = rc.Curve.from_par_yields([0.25, 1, 2, 5, 10, 30], [0.045, 0.047, 0.044, 0.039, 0.038, 0.04])
KNOWN = rc.FittedModel(
    CURVE,
    volatilities=(0.02, 0.03, 0.05),
    correlations=(-0.4, 0.2, 0.3),
    mean_reversions=(0.3, 0.8),
    long_run_means=(-0.2, 0.1),
)
TENORS = np.array([0.25, 1, 2, 5, 10, 30])


def zero_rates(model, time, states, terms=TENORS):
    return -np.log(model.discount(time, terms, states)) / terms


def simulated(model, years, seed=0, first="1903-01"):
    times = np.arange(12 * years) / 12
    path = zip(times, model.simulate(times, 1, seed)[0], strict=True)
    rates = np.vstack([zero_rates(model, time, state[None]) for time, state in path])
    dates = (np.datetime64(first) + 1 + np.arange(times.size)).astype("M8[D]") - 1
    return dates, rates


def fit(dates, rates, tenors=TENORS, **more):
    return rc.FittedModel.fit(
        rc.History(dates, tenors, rates, "continuous"), parameter_risk=False, **more
    )


@pytest.fixture(scope="module")
def long_history():
    return simulated(KNOWN, 290)


def test_it_starts_from_today_s_curve_at_every_term():
    terms, today = np.array([0.01, 0.7, 4, 30, 150]), KNOWN.simulate([0], 2)[:, 0]
    assert KNOWN.discount(0, terms, today)[1] == pytest.approx(CURVE.discount(terms), rel=1e-12)


@pytest.mark.parametrize("times", [[7.0], [0, 0.01, 0.5, 3, 7]])
def test_any_grid_gives_the_law_of_many_small_steps(times):
    # Euler's recursion for the moments, which shares nothing with the model's closed forms.
    step, kept = 1e-3, 1 - 1e-3 * np.array([0, 0.3, 0.8])
    shocks = np.outer(*[KNOWN.volatilities] * 2) * [[1, -0.4, 0.2], [-0.4, 1, 0.3], [0.2, 0.3, 1]]
    mean, covariance = KNOWN.mean(0), np.zeros((3, 3))
    for _ in range(7000):
        mean = kept * mean + (1 - kept) * [0, -0.2, 0.1]
        covariance = np.outer(kept, kept) * covariance + step * shocks
    factors = KNOWN.simulate(times, 100_000)[:, -1]
    assert factors.mean(axis=0) == pytest.approx(mean, abs=6e-4)
    assert np.cov(factors.T) == pytest.approx(covariance, abs=4e-5)


def test_long_rates_stay_uncertain_for_decades_and_can_be_mildly_negative():
    model = rc.FittedModel.us_treasury(CURVE)
    states = model.simulate([10, 40, 200], 20_000).swapaxes(0, 1)
    ten, forty, last = (
        zero_rates(model, time, each)[:, -1]
        for time, each in zip([10, 40, 200], states, strict=True)
    )
    assert np.ptp(np.quantile(forty, [0.25, 0.75])) > 1.8 * np.ptp(np.quantile(ten, [0.25, 0.75]))
    assert model.floor < forty.min() < 0
    assert last.max() < 1.5 * model.ceiling


def test_importance_sampling_has_more_low_paths_and_the_same_law():
    times = np.arange(21.0)
    states, chances = KNOWN.simulate_low_rates(times, 20_000)
    is_low = states[:, -1, 0] < KNOWN.mean(20)[0] - 1.645 * 0.02 * 20**0.5
    assert chances.sum() == pytest.approx(1)
    assert chances @ is_low == pytest.approx(0.05, abs=0.004)
    assert is_low.mean() > 0.1


def test_the_model_seen_later_goes_on_as_it_would_have():
    state = KNOWN.simulate([3], 1)[0, 0]
    later, kept = KNOWN.seen_from(3, state), np.exp(-2 * np.array([0, 0.3, 0.8]))
    assert later.mean(0) == pytest.approx(state)
    expected = (kept * state + (1 - kept) * [0, -0.2, 0.1])[None]
    assert zero_rates(later, 2, later.mean([2])) == pytest.approx(zero_rates(KNOWN, 5, expected))


@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_fit_recovers_known_parameters(long_history, has_gaps):
    dates, rates = long_history
    if has_gaps:
        rates = rates.copy()
        rates[:1200, 0] = rates[2000:2600, -1] = rates[::7, 2] = np.nan
        kept = np.arange(dates.size) % 100 < 95
        dates, rates = dates[kept], rates[kept]
    found = fit(dates, rates)
    # About three standard errors of each estimate, from 290 years.
    assert found.floor == -0.02
    assert found.volatilities == pytest.approx(KNOWN.volatilities, rel=0.13)
    assert found.correlations == pytest.approx(KNOWN.correlations, abs=0.15)
    assert found.mean_reversions == pytest.approx(KNOWN.mean_reversions, rel=0.45)
    assert found.long_run_means == pytest.approx(KNOWN.long_run_means, abs=0.02)


def test_a_tenor_s_arrival_is_no_shock(long_history):
    dates = long_history[0][:240]
    still = np.tile([0.02, 0.03, 0.032, 0.035, 0.05, 0.03], (240, 1))
    still[:120, -1] = np.nan
    assert fit(dates, still).volatilities[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("scale", "shift"), [(1, -0.05), (0.02, 0), (12, 0)])
def test_histories_of_negative_tiny_and_very_high_rates_give_plans(long_history, scale, shift):
    dates, rates = long_history[0][:240], long_history[1][:240] * scale + shift
    model = fit(dates, rates)
    assert model.floor == pytest.approx(min(rates.min(), 0) - 0.02, abs=2e-3)
    assert model.ceiling > rates.max()
    bonds = [rc.Bond("5", 100 * model.curve.discount(5), 0, 5)]
    case = rc.Case(rc.Liabilities(range(1, 16), [100] * 15), bonds, model=model)
    plan = rc.hedge(case, 100, carry=0, fresh=0)
    assert plan.cost <= rc.match(case).cost + 1e-6


@pytest.mark.parametrize(
    ("columns", "unseen"), [([0, 4], "curvature"), ([4], "slope or curvature")]
)
def test_few_tenors_give_the_factors_that_they_can_show(long_history, columns, unseen):
    dates, rates = long_history
    with pytest.warns(rc.Notice, match=f"curve's {unseen},"):
        model = fit(dates, rates[:, columns], TENORS[columns])
    # The moves of a factor that is left out are partly put down to the level.
    assert 0.018 < model.volatilities[0] < 0.03
    assert model.volatilities[2] == pytest.approx(0, abs=1e-9)


def test_long_tenors_alone_do_not_blow_noise_up_into_wild_short_rates(long_history):
    noisy = 0.04 + np.random.default_rng(0).normal(0, 5e-4, (240, 3))
    with pytest.warns(rc.Notice, match="too alike"):
        model = fit(long_history[0][:240], noisy, [10, 20, 30])
    assert zero_rates(model, 5, model.simulate([5], 1000)[:, 0]).std(axis=0).max() < 0.01


def test_too_short_a_history_is_refused(long_history):
    assert "120 months" in fit(*long_history, until="1912-12-31").source
    with pytest.raises(rc.InputError, match="119 months up to 1912-11-30, and a fit needs 120"):
        fit(*long_history, until="1912-12-30")
    every_other_year = np.arange(480) % 24 < 12
    with pytest.raises(rc.InputError, match="0 pairs of months"):
        fit(*(each[:480][every_other_year] for each in long_history))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"curve": rc.Curve.flat(-0.03)}, "stay above -2.00%"),
        ({"correlations": (0.9, 0.9, -0.9)}, "No three shocks"),
        ({"volatilities": (0.1, 0.1)}, "must hold 3"),
        ({"mean_reversions": (-1, 1)}, "at least 0"),
    ],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(rc.InputError, match=message):
        replace(KNOWN, **change)


def test_the_nominal_parameters_and_nominal_bonds_are_refused_in_real_terms():
    due, linked = rc.Liabilities([1], [100]), rc.Bond("L", 99, 0, 1, index_ratio=1.2)
    assert rc.Case(due, [linked], model=KNOWN).after(0.5).real
    with pytest.raises(rc.InputError, match="fitted to nominal yields"):
        rc.Case(due, [linked], model=rc.FittedModel.us_treasury(CURVE))
    with pytest.raises(rc.InputError, match="cannot be mixed"):
        rc.Case(due, [linked, rc.Bond("N", 96, 0, 1)])


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
@pytest.mark.parametrize("name", ["history/us_par_month_end", "inflation/us_real_par_month_end"])
def test_the_shipped_parameters_are_the_fit_to_us_history(data, name):
    history, real = rc.read_history(data / f"{name}.csv"), "real" in name
    found = rc.FittedModel.fit(history, parameter_risk=False)
    shipped = rc.FittedModel.us_treasury(CURVE, parameter_risk=False, real=real)
    assert found.source.endswith(shipped.source.split(", ")[1])
    years = rc.FittedModel.us_treasury(CURVE, real=real).years_of_history
    assert rc.FittedModel.fit(history).years_of_history == years
    for name in set(vars(found)) & set(rc.FittedModel.__dataclass_fields__) - {"curve", "source"}:
        assert getattr(found, name) == pytest.approx(getattr(shipped, name), abs=5.1e-5)
