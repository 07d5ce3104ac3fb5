"""One mandate, in every model."""

import itertools
import pickle
from dataclasses import FrozenInstanceError, fields, replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
import typer

import riskcfm as rc
from riskcfm.cli.main import app
from riskcfm.models.hedging import certification
from riskcfm.models.mandate import rules

CURVE = rc.Curve.flat(0.04)
BONDS = [rc.Bond("a", 97, 2, 1, 1), rc.Bond("b", 101, 5, 2, 1), rc.Bond("c", 92, 1, 3, 1)]
DUE = np.array([130, 270, 220])
CASE = rc.Case(
    rc.Liabilities([1, 2, 3], DUE), BONDS, model=rc.HullWhite(CURVE), menu=[rc.MenuBond("z", 0, 1)]
)
PAYS = np.array([[1.02, 0.05, 0.01], [0, 1.05, 0.01], [0, 0, 1.01]])
PRICES = np.array([0.97, 1.01, 0.92])

MODELS = {
    "match": partial(rc.match, CASE),
    "immunize": partial(rc.immunize, CASE, 0.04),
    "robust": partial(rc.robust, CASE, 0.01, 0.08),
    "hedge": partial(rc.hedge, CASE, 20, carry=0, fresh=0),
    "certify": partial(rc.certify, CASE, carry=0),
    "replicate": lambda **more: rc.replicate(CASE, 20, [0], carry=0, fresh=0, **more)[0],
    "frontier": lambda **more: rc.frontier(CASE, "level", 20, values=[0.5], carry=0, **more).plans[
        0
    ],
    "band_frontier": lambda **more: rc.band_frontier(CASE, 0.04, values=[0.02], **more).plans[0],
}


@pytest.fixture(params=MODELS)
def model(request, monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)
    return MODELS[request.param]


def faces_of(plan):
    return plan.holdings.set_index("id")["face"].reindex(list("abc"), fill_value=0).to_numpy()


def little_of_b(ledger):
    return [ledger.holdings[1] <= 0.5 * ledger.holdings[2]]


@pytest.mark.slow
def test_every_model_obeys_it_either_way(model):
    given = {"cap": 330, "lot": 1, "constraints": little_of_b}
    plan = model(mandate=rc.Mandate(**given))
    faces = faces_of(plan)
    assert not (faces % 1).any()
    assert faces.max() <= 330
    assert faces[1] <= 0.5 * faces[2]
    assert model().cost < plan.lots.cost_without_lots <= plan.cost + 1e-9
    assert model(**given).cost == plan.cost
    assert model(lot=1, mandate=rc.Mandate(cap=330, constraints=little_of_b)).cost == plan.cost
    assert (plan.mandate.cap, plan.mandate.lot, plan.options["lot"]) == (330, 1, 1)


def test_a_rule_given_both_ways_is_refused(model):
    for name, value in {"cap": 500, "lot": 10, "constraints": little_of_b}.items():
        with pytest.raises(rc.InputError, match=f"{name} is given both"):
            model(mandate=rc.Mandate(**{name: value}), **{name: value})
    with pytest.raises(rc.InputError, match="must be a Mandate"):
        model(mandate={"cap": 5})


def test_a_time_limit_is_given_twice_even_at_its_default():
    with pytest.raises(rc.InputError, match="time_limit is given both"):
        rc.match(CASE, time_limit=30.0, mandate=rc.Mandate(time_limit=5))
    assert rc.match(CASE, mandate=rc.Mandate(time_limit=5)).mandate.time_limit == 5


def test_a_new_rule_is_one_function(model, monkeypatch):
    def much_of_a(mandate, ledger):
        yield rules.Rule("the floor", "Lower it.", [ledger.holdings[0] >= 300])

    monkeypatch.setattr(rules, "RULES", [*rules.RULES, much_of_a])
    assert faces_of(model())[0] >= 300 - 1e-6
    with pytest.raises(rc.InfeasibleError, match=r"cap of 200 \(--cap\) and the floor together"):
        MODELS["match"](cap=200)


def test_every_field_is_a_flag_of_every_bond_command():
    commands = typer.main.get_command(app).commands
    wanted = {each.name for each in fields(rc.Mandate)} - {"constraints"}
    for name in ("match", "immunize", "robust", "hedge", "frontier"):
        assert wanted <= {flag.name for flag in commands[name].params}


def choices(lot, most):
    """Every plan in lots that keeps ``little_of_b``."""
    every = lot * np.array([*itertools.product(range(most // lot + 1), repeat=3)])
    return every[every[:, 1] <= 0.5 * every[:, 2]]


def test_robust_lots_are_the_best_by_brute_force():
    faces, owed = choices(50, 700), 0
    # Going back in time, a debt is what must be in hand at the lowest rate, or may be borrowed.
    for net in (faces @ PAYS.T - DUE).T[::-1]:
        owed = owed - net
        owed = np.where(owed > 0, owed / 1.01, owed / 1.08)
    best = (faces @ PRICES + np.maximum(owed, 0)).min()
    plan = rc.robust(CASE, 0.01, 0.08, lot=50, constraints=little_of_b)
    assert plan.cost == pytest.approx(best)
    assert plan.lots.optimal
    assert plan.worst_case.final_balance >= 0


@pytest.mark.filterwarnings("ignore:In these lots")
@pytest.mark.parametrize("lot", [5, 20, 25, 50])
def test_immunised_lots_are_the_best_by_brute_force(lot):
    faces, times = choices(lot, 400), np.arange(1, 4)
    net, owed = (faces @ PAYS.T - DUE) * 1.04**-times, DUE * 1.04**-times
    exact = rc.immunize(CASE, 0.04, cap=400 // lot * lot, constraints=little_of_b).cost
    allowed = (net.sum(axis=1) >= 0) & (net @ times**2 >= 1e-6 * owed @ times**2)
    allowed &= faces @ PRICES >= exact
    miss = np.abs(net @ times) / (owed @ times)
    leeway = next(each for each in (1e-4, 1e-3, 1e-2) if (allowed & (miss <= each)).any())
    plan = rc.immunize(CASE, 0.04, lot=lot, cap=400, constraints=little_of_b)
    assert plan.cost == pytest.approx((faces @ PRICES)[allowed & (miss <= leeway)].min())
    assert plan.lots.cost_without_lots == pytest.approx(exact)


def test_coarse_lots_are_told_or_refused():
    with pytest.warns(rc.Notice, match="only to within 0.1%"):
        rc.immunize(CASE, 0.04, lot=50, cap=400, constraints=little_of_b)
    with pytest.raises(rc.InfeasibleError, match="none in whole lots of 1,000"):
        rc.immunize(CASE, 0.04, lot=1000)


@pytest.mark.parametrize("options", [{"moments": 2}, {"key_rates": [1, 3, 30]}])
def test_lots_keep_every_equation_within_the_leeway(options):
    plan = rc.immunize(CASE, 0.04, lot=0.01, **options)
    table = plan.immunization.sensitivities
    assert table["assets"].tolist()[:2] == pytest.approx(table["liabilities"][:2], rel=2e-4)
    assert table["assets"][0] >= table["liabilities"][0] - 1e-9


@pytest.mark.parametrize("name", ["match", "immunize", "robust", "hedge"])
def test_only_the_rule_at_fault_is_blamed(name):
    with pytest.raises(rc.InfeasibleError, match="every plan is your constraints. Loosen") as error:
        MODELS[name](cap=1000, constraints=lambda ledger: [ledger.cost <= 100])
    assert "Raise the cap" not in str(error.value)


def test_an_infeasible_point_of_a_band_frontier_has_its_reason():
    within = rc.robust(CASE, 0.04, 0.04).cost + 0.01
    traced = rc.band_frontier(
        CASE, 0.04, values=[0, 0.08], constraints=lambda ledger: [ledger.cost <= within]
    )
    assert traced.table["feasible"].tolist() == [True, False]
    assert "in debt" in traced.table["reason"][1]


def test_constraints_may_count_bonds():
    def one_bond(ledger):
        chosen = cp.Variable(3, boolean=True)
        return [ledger.holdings <= 1000 * chosen, cp.sum(chosen) <= 1]

    plan = rc.match(CASE, constraints=one_bond, lot=10)
    assert (len(plan.holdings), plan.shadow_prices) == (1, None)


def test_lots_under_a_cone_are_rounded():
    with pytest.warns(rc.Notice) as told:
        plan = rc.match(CASE, lot=50, constraints=lambda each: [cp.norm(each.holdings) <= 340])
    assert "only rounded" in str(told[0].message)
    assert np.linalg.norm(faces_of(plan)) <= 340
    assert not (faces_of(plan) % 50).any()


def test_it_is_saved_without_its_code(tmp_path):
    plan = rc.match(CASE, cap=400, lot=10, time_limit=5, constraints=lambda each: [])
    rc.save_plan(plan, tmp_path / "plan.json")
    for kept in (rc.load_plan(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert kept.mandate == plan.mandate
        assert replace(kept.mandate, constraints=None) == rc.Mandate(cap=400, lot=10, time_limit=5)
        with pytest.raises(
            rc.InputError, match="your own constraints, lambda, whose code is not saved"
        ):
            rc.match(CASE, mandate=kept.mandate)


def test_it_is_frozen_and_checked():
    with pytest.raises(FrozenInstanceError):
        rc.Mandate().cap = 1
    for wrong in ({"cap": 0}, {"lot": "x"}, {"time_limit": -1}, {"constraints": []}):
        with pytest.raises(rc.InputError, match=next(iter(wrong))):
            rc.Mandate(**wrong)


@pytest.mark.parametrize(
    "command",
    [
        "match",
        "immunize --rate 4%",
        "robust --r-min 2% --r-max 6%",
        "hedge --curve curve.csv --carry 0 --scenarios 20 --fresh 0",
        "frontier --kind band --rate 4% --points 2",
        "frontier --curve curve.csv --carry 0 --scenarios 20 --points 2",
    ],
)
@pytest.mark.slow
def test_the_flags_reach_the_report(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")
    files = "--liabilities liabilities.csv --bonds bonds.csv --date 2026-01-15"
    found = cli(command, files, "--lot 10000 --cap 400000 --json --out out").json
    assert (found["mandate"]["lot"], found["mandate"]["cap"]) == (10_000, 400_000)
    faces = [row["face"] for row in found.get("points", [found])[0]["holdings"]]
    assert {face % 10_000 for face in faces} == {0}
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<h2>Mandate</h2>\n<dl><dt>cap</dt><dd>400,000</dd><dt>lot</dt><dd>10,000" in page
