from concurrent.futures import ProcessPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import riskcfm as rc
from riskcfm.models.pension.outcomes import Outcomes
from riskcfm.models.pension.policy import outcomes_of
from riskcfm.risk.intervals import Losses
from riskcfm.validation.fit_pilot_test import Trial, fit_pilot_test

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
RULES = rc.PensionRules(alpha=0.8, max_rate=1.0)


def draw(count, seed):
    return rc.synthetic_economy(count, years=2, assets=3, seed=seed)


def worst_cvar(policy, paths):
    course = policy.apply(paths)
    gaps = ((1.2 - course.funding_ratios) * paths.liabilities)[:, 1:]
    nodes = [gaps[course.bundles[:, y] == b, y] for y, b in ((0, 0), (1, 0), (1, 1))]
    return max(np.sort(each)[-each.size // 5 :].mean() for each in nodes)


@pytest.mark.slow
def test_certificates_are_false_no_more_often_than_they_claim():
    truth, options = draw(200_000, 999), {"bundles": 2, "scenarios": 100, "fresh": 2000}
    plain = [rc.pension(draw(100, seed), RULES, bundles=2) for seed in range(4)]
    assert sum(worst_cvar(policy, truth) > 0 for policy in plain) >= 3
    found = [rc.certify_pension(draw, RULES, seed=seed, **options) for seed in range(20)]
    assert sum(worst_cvar(policy, truth) > 0 for policy in found) <= 1
    assert all(policy.limit_holds for policy in found)


def test_the_test_alone_stops_a_policy_that_the_pilot_wrongly_passes():
    def kind_to_pilots(count, seed):
        paths = draw(count, seed)
        returns = paths.returns - 0.05 * (count == 2000)
        return rc.PensionPaths(
            paths.assets, returns, paths.wages, paths.benefits, paths.liabilities
        )

    with pytest.raises(rc.InfeasibleError, match="in 4 tries"):
        rc.certify_pension(kind_to_pilots, RULES, bundles=1, scenarios=100, fresh=2000)


def test_a_limit_with_room_gets_a_margin_that_takes_the_room_up():
    """The second limit has a room of 5 in sample, and is 1 too high out of it."""
    noise, asked = np.random.default_rng(0).normal(0, 0.01, 400), []

    def refit(margins):
        asked.append(margins)
        return np.maximum(margins, [0, 5])

    def follow(room, count, purpose):
        return [Losses(noise + each) for each in np.array([1, 6]) - room]

    trial = Trial(refit, follow, list, 0.5, 0.0, 1e-9, 400, room=lambda room: room)
    passed = fit_pilot_test(trial, np.array([0.0, 5]), 0.95, "")
    assert len(asked) == 1
    assert passed.margins == pytest.approx([1, 6], abs=0.02)


def test_a_tests_chunks_give_the_measures_of_the_whole():
    policy, paths = rc.pension(draw(100, 0), RULES, bundles=2), draw(30_000, 1)
    chunks = [outcomes_of(policy, paths.take(each)) for each in np.s_[:25_000, 25_000:]]
    joined = Outcomes(*map(np.concatenate, zip(*chunks, strict=True))).performance(RULES)
    whole = policy.apply(paths).performance
    assert (joined.paths, joined.objective) == pytest.approx((30_000, whole.objective))
    for name, column in whole.by_year.items():
        near = 1e-3 if name == "funding_ratio_5" else 1e-9
        assert joined.by_year[name].to_numpy() == pytest.approx(column.to_numpy(), rel=near)


def test_workers_change_nothing_and_the_certificate_is_saved(tmp_path):
    options = {"bundles": 2, "scenarios": 200, "fresh": 30_000}
    with ProcessPoolExecutor(1) as executor:
        there = rc.certify_pension(
            lambda n, seed: draw(n, seed), RULES, executor=executor, **options
        )
    here = rc.certify_pension(draw, RULES, **options)
    assert there.fresh.by_year.equals(here.fresh.by_year)
    rc.write_report(here, tmp_path)
    loaded = rc.load_plan(tmp_path / "policy.json")
    assert (loaded.certificate, loaded.limit_holds) == (here.certificate, True)
    assert "Certified: with 95%" in (tmp_path / "report.html").read_text()
    assert rc.pension(draw(100, 0), RULES, bundles=2, fresh=draw(50_000, 1)).limit_holds is False


def test_fixed_paths_are_held_back_and_too_few_are_refused():
    policy = rc.certify_pension(draw(2500, 0), RULES, bundles=2)
    assert (policy.solved.paths, policy.fresh.paths, policy.limit_holds) == (1000, 1000, True)
    with pytest.raises(rc.InputError, match="1,000 paths are too few.*takes 1,250"):
        rc.certify_pension(draw(1000, 0), RULES, bundles=2)
    with pytest.raises(rc.InputError, match="same scenarios for every seed"):
        rc.certify_pension(lambda count, seed: draw(count, 0), RULES)


def test_a_users_constraints_and_objective_do_what_the_rules_would():
    paths = draw(200, 0)
    by_rule = rc.pension(
        paths, rc.PensionRules(min_rate=0.1, loan_penalty=0, shortfall_penalty=0), bundles=2
    )
    own = rc.pension(
        paths, bundles=2, objective=lambda g: g.cost, constraints=lambda g: [g.rates[1:] >= 0.1]
    )
    assert own.cost == pytest.approx(by_rule.cost, abs=1e-6)
    ledger = rc.PensionLedger(paths, by_rule.rules, bundles=2, reference=by_rule.reference)
    cp.Problem(cp.Minimize(ledger.objective), [ledger.risks <= 0, *ledger.limits]).solve(cp.HIGHS)
    assert ledger.policy().cost == pytest.approx(by_rule.cost, abs=1e-6)
    with pytest.raises(rc.InputError, match="objective failed on the pension"):
        rc.pension(paths, objective=lambda ledger: ledger.holdings)


def test_the_frontier_is_the_model_at_each_target(tmp_path):
    paths, rules = draw(100, 0), rc.PensionRules(max_positions={"cash": 2, "bonds": 0})
    own = {"bundles": 1, "constraints": lambda ledger: [ledger.rates <= 1]}
    traced = rc.pension_frontier(paths, rules, values=[1.2, 1.3, 9], **own)
    assert traced.table["cost"][0] == pytest.approx(rc.pension(paths, rules, **own).cost)
    assert traced.table["feasible"].tolist() == [True, True, False]
    assert tmp_path / "policy-2.json" in rc.write_report(traced, tmp_path)


def test_the_papers_commercial_paper_is_cash_and_a_little_more():
    paths = rc.synthetic_economy(20_000, 2, economy="paper", assets=12)
    spread = paths.returns[:, :, 1] - paths.returns[:, :, 0]
    assert (spread.mean(), spread.std()) == pytest.approx((0.001, 0.001), rel=0.03)


def test_a_bootstrap_joins_runs_of_whole_years(tmp_path):
    rows = [f"{2000 + n},{n}%,{2 * n}%,{n / 2}%,3%" for n in reversed(range(12))]
    (tmp_path / "r.csv").write_text(
        "\n".join(["Year,Bills,Equity return,Inflation,Wage growth", *rows])
    )
    fund = rc.PensionFund(assets=9, liabilities=8, wages=2, benefits=1, growth=0)
    paths = rc.read_returns(tmp_path / "r.csv").draw(6000, 0, years=5, block=3, fund=fund)
    years = np.rint(100 * paths.returns[:, :, 0]).astype(int)
    assert paths.assets == ("cash", "equity")
    assert (np.diff(years)[:, [0, 1, 3]] % 12 == 1).all()
    assert stats.chisquare(np.bincount((years[:, 3] - years[:, 2]) % 12)).pvalue > 0.001
    assert paths.benefits[:, 1:] == pytest.approx(np.cumprod(1 + years / 200, axis=1))
    assert (paths.initial_assets, paths.wages[0, 1]) == (9, pytest.approx(2.06))


def test_any_losses_get_intervals_that_cover_the_closed_form():
    z, random = stats.norm.ppf(0.9), np.random.default_rng(0)
    truth = {"cvar": stats.norm.pdf(z) / 0.1, "var": z, "bpoe": 0.1}
    truth["poe"] = stats.norm.sf(truth["cvar"])
    found = [rc.estimate_risk(random.normal(size=2000), 0.9, truth["cvar"]) for _ in range(300)]
    for name, value in truth.items():
        assert (
            0.92
            < np.mean([e.intervals[name][0] <= value <= e.intervals[name][1] for e in found])
            < 0.99
        )
