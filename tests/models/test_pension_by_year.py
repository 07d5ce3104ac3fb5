"""Rules that differ by year, and bundles from a user's own score."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

RULES = rc.PensionRules(alpha=0.8)


def draw(count, seed):
    return rc.synthetic_economy(count, 3, assets=3, seed=seed)


PATHS = draw(60, 0)


def by_equity(paths, first):
    return paths.prices[:, :-1, 2]


def test_the_funding_ratio_as_a_score_gives_the_usual_policy():
    usual = rc.pension(PATHS, RULES, bundles=3, fresh=draw(900, 1))
    own = rc.pension(
        PATHS, RULES, bundles=3, fresh=draw(900, 1), group_by=lambda _, first: first.funding_ratios
    )
    assert (own.solved.objective, own.fresh.objective) == (
        usual.solved.objective,
        usual.fresh.objective,
    )


def test_fresh_paths_are_sorted_by_the_same_score_even_after_saving(tmp_path):
    policy, fresh = rc.pension(PATHS, RULES, bundles=2, group_by=by_equity), draw(200, 1)
    cuts = np.median(by_equity(PATHS, None), axis=0)
    assert (policy.apply(fresh).bundles == (by_equity(fresh, None) > cuts)).all()
    rc.save_plan(policy, tmp_path / "policy.json")
    loaded = rc.load_plan(tmp_path / "policy.json")
    with pytest.raises(rc.InputError, match="by_equity, whose code is not saved"):
        loaded.apply(fresh)
    again = replace(loaded, group_by=by_equity).apply(fresh)
    assert again.performance.objective == pytest.approx(policy.apply(fresh).performance.objective)


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda paths, first: paths.returns[:, :, 2], "peeks: its score for year 0"),
        (lambda paths, first: first.funding_ratios[:, 1:], "peeks"),
        (lambda paths, first: paths.liabilities[:, [0, 1, 3]], "peeks: its score for year 2"),
        (lambda paths, first: paths.wages + 1e-4 * paths.benefits[:, -1:], "peeks"),
        (lambda paths, first: paths.wages.argsort(axis=0), "among other paths"),
        (lambda paths, first: paths.wages[:, 0], r"shaped \(60, 3\)"),
        (lambda paths, first: paths.wages * np.nan, "What group_by returns"),
        (lambda paths: paths.wages, "group_by .* failed"),
        ("wages", "must be a function"),
    ],
)
def test_a_score_that_no_fund_could_use_is_refused(score, message):
    with pytest.raises(rc.InputError, match=message):
        rc.pension(PATHS, RULES, bundles=2, group_by=score)


def test_a_certificate_keeps_each_year_s_own_threshold(tmp_path):
    rules = replace(RULES, threshold=[0.03, -0.02, 0.01])
    terms = {"bundles": [2, 3], "group_by": by_equity, "scenarios": 600, "fresh": 12_000}
    with ProcessPoolExecutor(2) as executor:
        policy = rc.certify_pension(draw, rules, executor=executor, **terms)
    assert policy.limit_holds
    assert policy.decisions["year"].tolist() == [0, 1, 1, 2, 2, 2]
    found = policy.apply(draw(100_000, 77)).performance.by_year["worst_bundle_cvar"]
    assert (found.to_numpy() <= rules.threshold).all()
    assert found.max() > min(rules.threshold)
    assert not replace(policy, rules=replace(rules, threshold=[0.03, -0.2, 0.01])).limit_holds
    rc.write_report(policy, tmp_path)
    assert "within its year" in (tmp_path / "report.html").read_text()
    assert rc.load_plan(tmp_path / "policy.json").rules == rules


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ({"threshold": [0, 0]}, {}, "threshold is given for 2 years, but the paths have 3"),
        ({"min_positions": {"bonds": [0] * 4}}, {}, "positions is given for 4 years"),
        (
            {"min_positions": {"bonds": [0] * 3}, "max_positions": {"cash": [1, 1]}},
            {},
            "has 2 years",
        ),
        (
            {"min_positions": {"bonds": [0, 2, 0]}, "max_positions": {"bonds": 1}},
            {},
            "bonds is too high",
        ),
        ({}, {"bundles": [2]}, "bundles has 1 counts"),
        ({}, {"bundles": [2, 0]}, "Each of bundles"),
        ({}, {"group_by": by_equity, "regroup": 1}, "Leave out regroup"),
    ],
)
def test_a_wrong_list_is_named(rules, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.pension(PATHS, replace(RULES, **rules), **options)


def test_the_command_takes_lists(cli):
    line = "pension --scenarios 100 --years 3 --bundles 2,3 --threshold 0,0.01,0.02"
    found = cli(line, "--json").json
    assert [each["year"] for each in found["policy"]] == [0, 1, 1, 2, 2, 2]
    assert found["options"]["threshold"] == [0, 0.01, 0.02]
    assert "its year's limit" in cli(line).out
