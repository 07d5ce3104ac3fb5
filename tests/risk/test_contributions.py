import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

RANDOM = np.random.default_rng(0)
RETURNS, CHANCES = RANDOM.standard_t(4, (200, 3)), RANDOM.dirichlet(np.ones(200))
ATOMS = {
    "cvar": lambda loss, level=0.9: rc.cvar(loss, level, CHANCES),
    "evar": lambda loss, level=0.9: rc.evar(loss, level, CHANCES),
    "expectile": lambda loss, level=0.9: rc.expectile(loss, level, CHANCES),
    "higher moment": lambda loss, level=0.7: rc.higher_moment_risk(loss, level, 2, CHANCES),
    "robust": lambda loss, level=0.8: rc.robust_cvar(loss, level, 0.05, CHANCES),
}
ENDS = {"mean": lambda loss: rc.cvar(loss, 0, CHANCES), "largest": lambda loss: rc.cvar(loss, 1)}


@pytest.mark.parametrize("atom", (ATOMS | ENDS).values(), ids=ATOMS | ENDS)
def test_contributions_are_the_slopes_of_the_measure(atom):
    held = cp.Variable(3, value=[0.5, 0.2, 0.3])
    weights = rc.tail_weights(risk := atom(-RETURNS @ held))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ -RETURNS @ held.value == pytest.approx(risk.value)
    moved = [atom(-RETURNS @ (held.value + step)).value for step in 1e-6 * np.eye(3)]
    assert weights @ -RETURNS == pytest.approx((moved - risk.value) / 1e-6, abs=1e-4)
    assert rc.tail_weights(atom(-RETURNS @ held.value)) == pytest.approx(weights)


def test_a_scenario_on_the_edge_counts_in_part_and_each_column_has_its_own():
    assert rc.tail_weights(rc.cvar([1, 2, 3, 10], 0.6)) == pytest.approx([0, 0, 0.375, 0.625])
    assert rc.tail_weights(rc.cvar([[1, 5], [2, 4]], 0.5, axis=0)).tolist() == [[0, 1], [1, 0]]


def test_what_has_no_such_weights_is_refused():
    loss = RETURNS @ cp.Variable(3)
    for wrong in (loss, 2.0, rc.bpoe(loss, 0), rc.expected_excess(loss), rc.cvar(loss, [0.5, 0.9])):
        with pytest.raises(rc.InputError, match="atom must be one cvar"):
            rc.tail_weights(wrong)
    with pytest.raises(rc.InputError, match="no value yet"):
        rc.tail_weights(rc.cvar(loss, 0.9))


@pytest.mark.parametrize("atom", ATOMS.values(), ids=ATOMS)
def test_plain_cvxpy_refuses_a_level_of_95(atom):
    shift, level = cp.Variable(), cp.Parameter(value=0.6)
    problem = cp.Problem(cp.Minimize(shift), [atom(RETURNS[:, 0] - shift, level) <= 0])
    least = problem.solve(ignore_dpp=True)
    assert least == pytest.approx(atom(RETURNS[:, 0], 0.6).value, abs=1e-4)
    level.value = 95
    with pytest.raises(rc.InputError, match="between 0 and 1, not 95"):
        problem.solve(ignore_dpp=True)
