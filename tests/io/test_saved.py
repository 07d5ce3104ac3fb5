import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import riskcfm as rc

SAVED = Path(__file__).parent / "saved"


def dated_case():
    due = rc.Liabilities(["2025-03-31", "2026-03-31", "2027-03-31"], [100, 120, 90])
    bonds = [
        rc.Bond("007", 99, 4, "2025-02-15"),
        rc.Bond("inf", 97, 3, 2, 1),
        rc.Bond("c", 95, 3, 5, accrued=0.1),
    ]
    return rc.Case(
        due,
        bonds,
        "2024-01-05",
        model=rc.HullWhite(rc.Curve.flat(0.04)),
        held=rc.Liabilities([1], [5]),
    )


@pytest.mark.parametrize(
    "solve",
    [
        lambda case: rc.match(case, lot=10),
        lambda case: rc.robust(case, 0.01, float("inf")),
        lambda case: rc.immunize(case, 0.04),
        lambda case: rc.hedge(case, 50, carry="short", fresh=1000),
        lambda case: rc.match(replace(case, held=case.liabilities)),
    ],
)
def test_a_plan_comes_back_whole(tmp_path, solve):
    plan, first, second = solve(dated_case()), tmp_path / "a.json", tmp_path / "b.json"
    rc.save_plan(plan, first)
    loaded = rc.load_plan(first)
    rc.save_plan(loaded, second)
    assert first.read_text() == second.read_text()
    assert (loaded.cost, loaded.risk, loaded.case.bonds) == (plan.cost, plan.risk, plan.case.bonds)
    pd.testing.assert_frame_equal(loaded.cash_flows, plan.cash_flows)
    assert loaded.held_at("2025-01-01") == plan.held_at("2025-01-01")


def test_a_plan_of_format_1_opens_and_still_means_the_same():
    plan = rc.load_plan(SAVED / "plan-1.json")
    options = {name: plan.options[name] for name in ("scenarios", "seed", "carry", "buy_every")}
    again = rc.hedge(plan.case, fresh=0, **options)
    assert again.cost == pytest.approx(plan.cost)
    assert rc.validate(
        plan, plan.validation.scenarios, seed=plan.validation.seed
    ).cvar == pytest.approx(plan.validation.cvar)


def test_a_policy_of_format_1_opens_and_still_means_the_same(tmp_path):
    policy = rc.load_plan(SAVED / "policy-1.json")
    rc.save_plan(policy, tmp_path / "again.json")
    for each in (policy, rc.load_plan(tmp_path / "again.json")):
        run = each.apply(rc.synthetic_economy(40, 2))
        assert run.performance.objective == pytest.approx(policy.solved.objective)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: saved | {"format_version": 99}, "Upgrade riskcfm"),
        (lambda saved: saved | {"case": None}, "damaged"),
        (lambda saved: saved | {"purchases": [{"time": 1, "id": "?", "face": 1}]}, "damaged"),
        (lambda saved: [saved], "not a whole saved plan"),
    ],
)
def test_a_bad_file_is_refused(write, change, message):
    saved = change(json.loads((SAVED / "plan-1.json").read_text()))
    with pytest.raises(rc.InputError, match=message):
        rc.load_plan(write(json.dumps(saved)))
