import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.models.hedging import certification


@pytest.fixture(scope="module")
def case(small_case):
    return small_case()


def discounted(ledger):
    return cp.max(cp.multiply(ledger.shortfall, np.exp(-0.1 * ledger.times[None, 1:])), axis=1)


def no_long_bonds(ledger):
    return [ledger.later_purchases[:, 2] == 0]


@pytest.fixture(scope="module")
def plan(case):
    return rc.hedge(case, 100, threshold=1, loss=discounted, constraints=no_long_bonds, fresh=2000)


def test_the_plan_is_that_of_plain_cvxpy(case, plan):
    ledger = rc.Ledger(case, case.simulate(100))
    limits = [cp.cvar(discounted(ledger), 0.9) <= 1, *no_long_bonds(ledger)]
    assert plan.cost == pytest.approx(cp.Problem(cp.Minimize(ledger.cost), limits).solve(cp.HIGHS))
    assert plan.risk.cvar == pytest.approx(1)
    assert "3y" not in set(plan.purchases["id"])
    assert (plan.risk.loss, plan.options["constraints"]) == ("discounted", "no_long_bonds")


def test_validation_measures_that_loss(case, plan):
    fresh = case.simulate(1000, seed=5)
    ledger = rc.Ledger(case, fresh)
    bought, today = np.zeros((6, 3)), np.zeros(3)
    for time, id, face in plan.purchases.itertuples(index=False):
        bought[round(time) - 1, int(id[0]) - 1] = face
    for id, face in zip(plan.holdings["id"], plan.holdings["face"], strict=True):
        today[int(id[0]) - 1] = face
    short = ledger.due + (ledger.prices * bought).sum(axis=2) - ledger.payments @ today
    short -= np.tensordot(ledger.later_payments, bought)
    expected = rc.measures.cvar((short * np.exp(-0.1 * np.arange(1, 7))).max(axis=1), 0.9)
    assert rc.validate(plan, fresh, loss=discounted).cvar == pytest.approx(expected)


@pytest.mark.parametrize("carry", [None, 0.01])
def test_a_loss_in_another_unit_gives_the_same_verdicts(case, carry):
    usual = rc.hedge(case, 50, carry=carry, fresh=5000)
    tiny = rc.hedge(case, 50, carry=carry, fresh=5000, loss=lambda each: each.max_shortfall / 1e6)
    assert tiny.cost == pytest.approx(usual.cost)
    assert tiny.validation.cvar == pytest.approx(usual.validation.cvar / 1e6, rel=1e-5)
    assert tiny.validation.poe == pytest.approx(usual.validation.poe, abs=1e-3)
    assert tiny.limit_holds is usual.limit_holds is (carry is not None)


@pytest.mark.filterwarnings("error")
def test_a_saved_plan_is_validated_on_no_other_loss_in_silence(plan, tmp_path, cli):
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    assert rc.validate(loaded, 2000, loss=lambda each: discounted(each)).cvar == pytest.approx(
        plan.validation.cvar
    )
    assert "loss of your own (discounted)" in cli("validate", tmp_path / "plan.json").err
    with pytest.warns(rc.Notice, match="differs from the one"):
        other = rc.validate(loaded, 2000, loss=lambda each: each.max_shortfall - 1e3)
    assert replace(loaded, validation=other).limit_holds is None


def test_spans_that_differ_by_one_date_are_told_apart(case):
    plan = rc.hedge(case, 20, carry=0, fresh=0, loss=lambda each: cp.max(each.shortfall, axis=1))
    with pytest.warns(rc.Notice, match="differs"):
        rc.validate(plan, 500, loss=lambda each: cp.max(each.shortfall[:, 1:], axis=1))


def test_the_certificate_is_of_that_loss(case, monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)
    plan = rc.certify(case, threshold=1, loss=discounted, constraints=no_long_bonds)
    assert plan.limit_holds
    assert 0.3 < rc.validate(plan, 100_000, seed=1, loss=discounted).cvar <= 1
    assert "3y" not in set(plan.purchases["id"])


def test_a_loss_with_a_floor_is_certified_with_what_margin_there_is(case, monkeypatch):
    def total(ledger):
        return cp.sum(cp.pos(ledger.shortfall), axis=1)

    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)
    plan = rc.certify(case, threshold=0.5, loss=total)
    assert rc.validate(plan, 100_000, seed=1, loss=total).cvar <= 0.5


@pytest.mark.slow
def test_closures_travel_to_the_standard_library_s_processes(case):
    unit, lock = cp.Parameter(nonneg=True, value=0.01), threading.Lock()

    def results(executor):
        own = {"loss": lambda ledger: unit * ledger.max_shortfall, "executor": executor}
        traced = rc.frontier(case, "threshold", 30, points=2, constraints=no_long_bonds, **own)
        return traced.table.to_dict(), rc.validate(traced.plans[0], 1000, **own).cvar

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert results(executor) == results(None)
        with pytest.raises(rc.InputError, match="cannot be sent"):
            rc.hedge(case, 20, loss=lambda each: lock and each.max_shortfall, executor=executor)


WEIGHTS = np.linspace(1, 2, 30)


@pytest.mark.parametrize(
    "loss",
    [
        lambda ledger: cp.multiply(WEIGHTS, ledger.max_shortfall),
        lambda ledger: cp.multiply(WEIGHTS[: len(ledger.scenarios)], ledger.max_shortfall),
        lambda ledger: ledger.max_shortfall / len(ledger.scenarios),
        lambda ledger: ledger.max_shortfall + ledger.mean_shortfall[0],
    ],
)
def test_a_loss_that_is_not_scenario_by_scenario_is_solved_but_not_streamed(case, loss, forgetful):
    with pytest.raises(rc.InputError, match="that scenario alone"):
        rc.hedge(case, 30, loss=loss)
    plan = rc.hedge(case, 30, loss=loss, fresh=0)
    with pytest.raises(rc.InputError, match="that scenario alone"):
        rc.validate(plan, loss=loss)
    with pytest.raises(rc.InputError, match="that scenario alone"):
        rc.hedge(case, 30, loss=loss, fresh=case.simulate(30, seed=1))
    with pytest.warns(rc.Notice) as told:  # of so few scenarios, too
        again = rc.validate(forgetful(plan), case.simulate(30), loss=loss)
    assert again.cvar == pytest.approx(0, abs=1e-6)
    assert "all of these scenarios at once" in str(told[0].message)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"loss": cp.Variable(20)}, "must be a function"),
        ({"loss": lambda each: np.zeros(20)}, "not ndarray"),
        ({"loss": lambda each: each.shortfall}, r"shape is \(20, 6\)"),
        ({"loss": lambda each: each.max_shortfall - cp.Variable(name="aid")}, r"not hold \(aid\)"),
        ({"loss": lambda each: each.max_shortfall + cp.Parameter()}, "no value"),
        ({"loss": lambda each: -each.max_shortfall}, "not convex"),
        ({"loss": lambda each: each.worst}, "AttributeError"),
        ({"constraints": []}, "must be a function"),
        ({"constraints": lambda each: None}, "list of CVXPY constraints"),
        ({"constraints": lambda each: [True]}, "item 0"),
    ],
)
def test_what_is_no_loss_or_constraint_is_refused(case, own, message):
    with pytest.raises(rc.InputError, match=message):
        rc.hedge(case, 20, **own)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": lambda each: [each.holdings <= -1]}, "No plan meets your constraints"),
        (
            {"constraints": lambda each: [each.holdings == 0, each.later_purchases == 0]},
            "under your constraints keeps the CVaR of the largest .* within 0: the least is 1",
        ),
        (
            {"constraints": lambda each: [each.cost >= 900], "minimize": "cvar", "budget": 800},
            "under your constraints costs 900",
        ),
        (
            {"loss": lambda each: cp.pos(each.max_shortfall) + 2},
            "your loss within 0: the least is 2",
        ),
        ({"constraints": no_long_bonds, "cap": 1}, "year 1 is short by"),
    ],
)
def test_infeasibility_is_blamed_on_its_cause(case, options, message):
    with pytest.raises(rc.InfeasibleError, match=message):
        rc.hedge(case, 20, **options)


def test_the_ledger_s_arrays_are_read_only(case):
    ledger = rc.Ledger(case, case.simulate(3))
    names = "times liabilities held due prices prices_today payments later_payments"
    assert not any(getattr(ledger, name).flags.writeable for name in names.split())
