import warnings

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

ATOMS = {
    "cvar": lambda loss, chances: rc.cvar(loss, [0, 0.5, 0.9], chances),
    "bpoe": lambda loss, chances: rc.bpoe(loss, 0, chances) <= 0.1,
    "expected_excess": lambda loss, chances: rc.expected_excess(loss, 0, chances),
}
LOSSES = {
    "largest": lambda ledger: ledger.max_shortfall,
    "summed": lambda ledger: cp.sum(cp.pos(ledger.shortfall), axis=1) - ledger.max_shortfall[0],
    "from arrays": lambda ledger: ledger.prices[:, 0] @ ledger.later_purchases[0],
}


def notices(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [each for each in found if "weighted" in str(each.message)]


@pytest.fixture
def ledger(small_case):
    case = small_case()
    return rc.Ledger(case, case.simulate(60, importance=True), carry=0.0)


@pytest.mark.parametrize("atom", ATOMS.values(), ids=ATOMS)
@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_an_atom_that_ignores_weights_says_so_once(ledger, atom, loss):
    (notice,) = notices(atom, loss(ledger), None)
    assert (notice.category, notice.filename) == (rc.Notice, __file__)
    assert not notices(atom, loss(ledger), ledger.scenarios.probabilities)
    assert not notices(atom, loss(ledger), np.full(60, 1 / 60))
    assert not notices(atom, loss(rc.Ledger(ledger.case, ledger.case.simulate(60))), None)


def test_weights_belong_to_the_scenarios_that_are_measured(ledger):
    assert len(notices(rc.cvar, ledger.shortfall, 0.9, axis=0)) == 1
    assert not notices(rc.cvar, ledger.shortfall, 0.9, axis=1)
    assert not notices(rc.cvar, ledger.under(ledger.case.simulate(60)).max_shortfall, 0.9)


def test_the_models_own_atoms_give_no_notice(ledger):
    case, scenarios = ledger.case, ledger.scenarios
    budget = rc.hedge(case, scenarios, fresh=0).cost
    assert not notices(rc.hedge, case, scenarios, fresh=0)
    assert not notices(rc.hedge, case, scenarios, minimize="bpoe", budget=budget, fresh=0)
