from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import riskcfm as rc
from riskcfm.models.hedging import certification
from riskcfm.report.verdict import remedies, verdict

DUE, FRESH = rc.Liabilities([1], [100]), 5000
RISKLESS = rc.Bond("t", 97, 0, 1, issuer="Treasury", rating="riskless")


def zeros(issuers):
    return [rc.Bond(f"z{n}", 96, 0, 1, issuer=f"Firm {n}", rating="A") for n in range(issuers)]


def spread_over(issuers):
    return rc.match(
        rc.Case(DUE, zeros(issuers), ignore_default=True),
        mandate=rc.Mandate(limits={"issuer": 1 / issuers}),
    )


def defaults(chance, correlation=0.0):
    return rc.Defaults(
        [1], {"A": [chance]}, recovery=0.4, correlation=correlation, spread_risk=False
    )


@pytest.mark.parametrize("expected", [1e-6, 1, 3, 10, 300])
def test_one_issuers_bounds_are_those_of_the_binomial_law(expected):
    fresh = rc.validate(spread_over(1), FRESH, defaults=defaults(expected / FRESH))
    seen = round(fresh.poe * FRESH)
    exact = stats.beta.ppf(0.95, seen + 1, FRESH - seen) * 60 / 0.1
    assert fresh.is_reliable
    assert fresh.cvar_upper == pytest.approx(exact, rel=1e-3)
    # Any chance of a loss above a floor at the threshold makes bPOE 1.
    assert fresh.intervals["bpoe"][1] == 1


@pytest.mark.parametrize("loss", [None, lambda ledger: cp.sum(cp.pos(ledger.shortfall), axis=1)])
def test_with_no_default_seen_all_issuers_may_default_together(loss):
    fresh = rc.validate(spread_over(4), FRESH, defaults=defaults(1e-9, 1), loss=loss)
    assert (fresh.cvar, fresh.is_reliable) == (pytest.approx(0, abs=1e-9), True)
    assert fresh.cvar_upper == pytest.approx((1 - 0.05 ** (1 / FRESH)) * 600, rel=1e-3)


def test_bonds_that_are_not_held_bring_no_allowance():
    plan = rc.match(rc.Case(DUE, [*zeros(1), replace(RISKLESS, price=95)], ignore_default=True))
    fresh = rc.validate(plan, FRESH, defaults=defaults(0.01))
    assert fresh.cvar_upper == pytest.approx(0, abs=1e-9)


def test_thousands_of_defaults_leave_nearly_the_normal_bound():
    count, chance = 100_000, 0.002
    fresh = rc.validate(spread_over(20), count, defaults=defaults(chance))
    error = 3 * np.sqrt(20 * chance * (1 - chance) / count) / 0.1
    assert fresh.cvar_upper - fresh.cvar == pytest.approx(stats.norm.ppf(0.95) * error, rel=0.1)


def test_a_default_beside_rate_risk_is_allowed_for(small_case):
    case = small_case()
    case = replace(case, bonds=[replace(each, issuer="Oak", rating="A") for each in case.bonds])
    plan = rc.hedge(replace(case, ignore_default=True), 500, fresh=0)
    without, rare = (rc.validate(plan, FRESH, defaults=each) for each in (None, defaults(1e-9)))
    assert rare.cvar == pytest.approx(without.cvar)
    # A default takes at least 60% of the first date's receipts, and this chance is not ruled out.
    lost = 0.6 * case.liabilities.amounts[1] - rare.var
    assert without.cvar_upper < rare.cvar + (1 - 0.05 ** (1 / FRESH)) * lost / 0.1 < rare.cvar_upper


def test_a_certificate_allows_for_defaults_that_no_sample_shows(monkeypatch):
    monkeypatch.setattr(certification, "_TEST_TAIL", 2000)
    chance = 1e-6
    plan = rc.certify(rc.Case(DUE, zeros(1), defaults=defaults(chance)))
    face = plan.holdings["face"].item()
    assert plan.limit_holds
    assert 100 - face + chance * 0.6 * face / 0.1 < 0
    assert face < 101


def test_heavy_tails_are_covered():
    samples = np.random.default_rng(0).pareto(3, (1000, 300))
    found = [rc.estimate_risk(each) for each in samples]
    truth = 1.5 * 10 ** (1 / 3) - 1
    assert sum(each.cvar_upper >= truth for each in found) >= stats.binom.ppf(0.001, 1000, 0.95)


@pytest.mark.parametrize("carrying", [0, 19])
def test_ties_do_not_count_as_carrying_the_tail(carrying):
    with pytest.warns(rc.Notice, match=f"Only {carrying} .* too few"):
        assert not rc.estimate_risk(np.arange(10_000) < carrying).is_reliable
    assert rc.estimate_risk(np.arange(10_000) < 20).is_reliable


def test_a_thin_tail_confirms_no_limit_even_after_saving(small_case, tmp_path):
    plan = rc.hedge(small_case(), 200, fresh=0)
    plan = replace(plan, risk=replace(plan.risk, threshold=1e3))
    assert replace(plan, validation=rc.validate(plan, 1000)).limit_holds
    with pytest.warns(rc.Notice, match="too few"):
        plan = replace(plan, validation=rc.validate(plan, 50))
    assert plan.validation.cvar_upper < 1e3
    assert "is not confirmed" in verdict(plan)
    assert "Too few scenarios carry the tail" in remedies(plan)[0]
    rc.write_report(plan, tmp_path)
    assert rc.load_plan(tmp_path / "plan.json").limit_holds is None


def test_five_paths_in_the_tail_confirm_no_pension_limit(tmp_path):
    def draw(count, seed, gain=0.0):
        paths = rc.synthetic_economy(count, years=2, seed=seed)
        parts = paths.returns + gain, paths.wages, paths.benefits, paths.liabilities
        return rc.PensionPaths(paths.assets, *parts)

    few, many = (rc.pension(draw(100, 0), bundles=1, fresh=draw(n, 1, 0.5)) for n in (100, 1000))
    assert few.fresh.by_year["cvar_upper"].max() < 0
    assert (few.limit_holds, many.limit_holds) == (None, True)
    rc.write_report(few, tmp_path)
    assert rc.load_plan(tmp_path / "policy.json").limit_holds is None
