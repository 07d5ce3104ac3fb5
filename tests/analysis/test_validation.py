from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom, norm

import riskcfm as rc
from riskcfm.case.case import draw
from riskcfm.models.hedging import certification
from riskcfm.report.verdict import verdict
from riskcfm.risk.intervals import cvar_bound
from riskcfm.validation import fit_pilot_test
from riskcfm.validation import fresh as drawing
from riskcfm.workers import cores

# 100 is due in year 2, and only one-year zeros exist. What falls short in year 1 is the lognormal
# price of the second zero less what the first pays, so its true risk has a closed form.
MODEL = rc.HullWhite(rc.Curve.flat(0.04), 0.2, 0.03)
CASE = rc.Case(
    rc.Liabilities([1, 2], [0, 100]),
    [rc.Bond("z", 96, 0, 1)],
    model=MODEL,
    menu=[rc.MenuBond("z", 0, 1)],
    hedging={"carry": None},
)
# There the riskless ladder is the best certified plan. At higher rates a hedge is.
HEDGED = replace(CASE, model=rc.HullWhite(rc.Curve.flat(0.08), 0.2, 0.03))


def true_risk(plan, alpha=0.9):
    model = plan.case.model
    first, second = plan.holdings["face"].item(), plan.purchases["face"].item()
    median, spread = (
        second * model.zero_price(1, 2, model.mean(1)),
        model.sensitivity(1) * np.sqrt(model.variance(1)),
    )
    floor = 100 - second

    def cvar(level):
        edge = max(norm.ppf(level), np.log((floor + first) / median) / spread)
        above = median * np.exp(spread**2 / 2) * norm.sf(edge - spread) - first * norm.sf(edge)
        return (above + floor * (1 - level - norm.sf(edge))) / (1 - level)

    return {
        "cvar": cvar(alpha),
        "var": max(median * np.exp(spread * norm.ppf(alpha)) - first, floor),
        "poe": norm.sf(np.log(first / median) / spread),
        "bpoe": 1 - brentq(cvar, 1e-6, 1 - 1e-9),
    }


@pytest.fixture(scope="module")
def plan():
    """Bought by hand, so that year 2 has room and the losses do not tie."""
    fitted = rc.hedge(CASE, 50, fresh=0)
    return replace(
        fitted,
        holdings=fitted.holdings.assign(face=105.5),
        purchases=fitted.purchases.assign(face=105.0),
    )


@pytest.mark.slow
def test_the_bounds_cover_the_true_risk_as_often_as_they_claim(plan):
    truth, runs = true_risk(plan), 1000
    results = [rc.validate(plan, 2000, seed=seed) for seed in range(runs)]
    low, high = binom.interval(0.999, runs, 0.95)
    assert low <= sum(truth["cvar"] <= each.cvar_upper for each in results) <= high
    for name, value in truth.items():
        covered = sum(
            each.intervals[name][0] <= value <= each.intervals[name][1] for each in results
        )
        assert low <= covered <= (high if name == "cvar" else 0.985 * runs), name


def test_chunks_add_up_and_name_the_dates(plan, monkeypatch):
    monkeypatch.setattr(drawing, "_CHUNK_FLOATS", 30_000)
    fresh = rc.validate(plan, 205_000)
    assert fresh.scenarios == 205_000
    assert fresh.poe == pytest.approx(true_risk(plan)["poe"], rel=0.05)
    assert fresh.shortfall_dates["probability"].tolist() == [pytest.approx(fresh.poe), 0]
    assert fresh.shortfall_dates["share_of_worst"].tolist() == [1, 0]


@pytest.mark.parametrize("options", [{}, {"carry": "short"}, {"rebalance": True, "carry": 0.01}])
def test_on_its_own_scenarios_a_plan_has_the_risk_it_promised(small_case, options, forgetful):
    case = small_case()
    scenarios = case.simulate(500)
    plan = rc.hedge(case, scenarios, threshold=0.5, fresh=0, **options)
    assert rc.validate(forgetful(plan), scenarios).cvar == pytest.approx(plan.risk.cvar, abs=1e-9)
    assert rc.validate(plan, 500, seed=0).cvar != pytest.approx(plan.risk.cvar, abs=1e-9)


def test_a_small_sample_s_plan_is_said_to_break_its_limit(example):
    plan = rc.hedge(example, 200, fresh=20_000)
    assert plan.limit_holds is False
    assert plan.validation.poe > 0.1
    assert "does not hold" in repr(plan)


def test_what_cannot_be_validated_is_refused(plan):
    with pytest.raises(rc.InputError, match="Only a hedging plan"):
        rc.validate(rc.match(CASE))
    with pytest.raises(rc.InputError, match="GB"):
        rc.validate(plan, 10**13)
    with pytest.warns(rc.Notice, match="too few"):
        rc.validate(plan, 100)


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)


@pytest.mark.slow
def test_certified_plans_keep_their_limit_in_truth(small_samples):
    plans = [rc.certify(HEDGED, seed=seed) for seed in range(40)]
    assert all(plan.validation.cvar_upper <= 0 and plan.limit_holds for plan in plans)
    assert sum(true_risk(plan)["cvar"] > 0 for plan in plans) <= 2
    for seed, plan in enumerate(plans[:3]):
        plain = rc.hedge(HEDGED, HEDGED.simulate(200, seed, importance=True), fresh=0)
        assert plan.details["cost_of_certainty"] == pytest.approx(plan.cost - plain.cost)


def test_a_weaker_validation_does_not_borrow_the_certificates_confidence(small_samples):
    plan = rc.certify(HEDGED, confidence=0.99)
    assert verdict(plan).startswith("Certified: with 99% confidence")
    again = replace(plan, validation=rc.validate(plan, 200_000, confidence=0.95))
    assert verdict(again).startswith("The limit on risk holds")


def test_tries_use_new_scenarios_and_share_one_chance_of_error(small_samples, monkeypatch):
    streams, errors = [], []

    def spying_draw(plan, count, stream, *rest):
        streams.append((count, stream))
        return drawing.on_fresh_scenarios(plan, count, stream, *rest)

    def failing_test(losses, alpha, confidence):
        if losses.size == 4000:
            errors.append(1 - confidence)
        return 1 if losses.size == 4000 else cvar_bound(losses, alpha, confidence)

    monkeypatch.setattr(certification, "on_fresh_scenarios", spying_draw)
    monkeypatch.setattr(fit_pilot_test, "cvar_bound", failing_test)
    with pytest.raises(rc.InfeasibleError, match="No plan could be certified in 4 tries"):
        rc.certify(HEDGED, budget=95.9)  # which the ladder is above
    tests = [stream for count, stream in streams if count == 4000]
    assert len(set(tests)) == 4
    assert not set(tests) & {stream for count, stream in streams if count != 4000}
    assert sum(errors) == pytest.approx(0.05)


def test_a_level_too_high_to_certify_fails_clearly():
    with pytest.raises(rc.InfeasibleError, match="cannot be certified"):
        rc.certify(CASE, alpha=0.999999)


@pytest.mark.slow
def test_the_example_is_certified_cheaply_and_confirmed(example):
    plan = rc.certify(example)
    assert plan.cost <= 1288.5
    assert rc.validate(plan, 1_000_000, seed=1).cvar <= 0


def test_fresh_scenarios_give_the_same_numbers_on_one_core_as_on_all(monkeypatch):
    monkeypatch.setattr(drawing, "_CHUNK_FLOATS", 2000)
    plan = rc.hedge(CASE, 50, fresh=0)
    on_all = rc.validate(plan, 3000)
    monkeypatch.setattr(cores, "_MOST_THREADS", 1)
    on_one = rc.validate(plan, 3000)
    assert on_one.intervals == on_all.intervals
    assert on_one.shortfall_dates.equals(on_all.shortfall_dates)


def test_a_shortfall_that_lasts_is_charged_to_its_first_date():
    """Years 2 and 3 pay what they receive, but for rounding, so year 1's balance stays."""
    zeros = [rc.Bond(f"z{years}", 100 * 0.96**years, 0, years) for years in (1, 2, 3)]
    case = replace(CASE, liabilities=rc.Liabilities([1, 2, 3], [100, 0.3, 50]), bonds=zeros)
    ledger = rc.Ledger(case, case.simulate(50), carry=0)
    ledger.holdings.value = np.array([99, 0.3 - 1e-12, 50 - 1e-12])
    rest = {each for each in ledger.max_shortfall.variables() if each is not ledger.holdings}
    for variable in rest:
        variable.value = np.zeros(variable.shape)
    dates = rc.validate(ledger.plan(), 1000).shortfall_dates
    assert dates["probability"].tolist() == [1, 1, 1]
    assert dates["share_of_worst"].tolist() == [1, 0, 0]


@pytest.mark.parametrize("carry", [0.0, "short"])
def test_rates_after_the_last_purchase_are_not_drawn_unless_they_matter(small_case, carry):
    case = small_case(years=9)
    case = replace(case, model=rc.FittedModel.us_treasury(case.model.curve))
    plan = rc.hedge(
        case,
        100,
        carry=carry,
        fresh=0,
        constraints=lambda ledger: [ledger.later_purchases[6:] == 0],
    )
    followers = drawing.Followers([plan], None)
    assert followers.last_use_of_rates() == (np.inf if carry else 6)
    (in_full,) = followers.on(draw(case, 500, np.random.SeedSequence(3, spawn_key=(1, 2))))
    assert followers.on_new(500, 3, (1, 2))[0].losses.tolist() == in_full.losses.tolist()
