"""What riskcfm assumes of CVXPY's internals."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import riskcfm as rc
from riskcfm.cvxpy_bridge import Labelled, Tabulated, compile_problem, forget_solution, substitute
from riskcfm.risk.table import MatrixTable
from riskcfm.workers.tasks import copied


class FortyTwo:
    def value(self):
        return 42.0


@pytest.mark.parametrize("solver", [cp.HIGHS, cp.CLARABEL])
def test_solvers_see_the_written_form_and_users_the_meaning(solver):
    x = cp.Variable()
    labelled = Labelled(cp.abs(x - 3), FortyTwo())
    cp.Problem(cp.Minimize(x), [labelled <= 1]).solve(solver=solver)
    assert x.value == pytest.approx(2)
    assert (2 * labelled).value == 84


def test_a_table_is_the_same_as_a_value_and_in_a_solver():
    matrix = np.random.default_rng(0).normal(size=(6, 3))
    x, copy = cp.Variable(2), cp.Variable((3, 2))
    table = Tabulated(x, MatrixTable(sp.csr_array(matrix), pieces=2))
    cp.Problem(cp.Minimize(0), [x == [1, 2], copy == table]).solve(solver=cp.HIGHS)
    expected = (matrix @ [1, 2, 1]).reshape(2, 3).T
    assert table.value == pytest.approx(expected)
    assert copy.value == pytest.approx(expected)


def test_a_substituted_constraint_keeps_its_id():
    x, y = cp.Variable(), cp.Variable()
    constraint = x + 1 <= 2
    swapped = substitute(constraint, lambda node: y if node is x else None)
    assert swapped.id == constraint.id
    assert [each.id for each in swapped.variables()] == [y.id]


def test_probes_give_expressions_by_column_and_leave_no_rows():
    x = cp.Variable((2, 2), nonneg=True)
    probed = np.array([[1, 2], [3, 4]]) @ x + 5
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) == 1])
    compiled = compile_problem(problem.objective, problem.constraints, [probed])
    assert (compiled.equalities, compiled.inequalities) == (1, 4)

    point = np.array([0.1, 0.2, 0.3, 0.4])
    compiled.publish(problem, cp.OPTIMAL, point, None, {"solver": "test"})
    assert compiled.probes[0] @ np.r_[point, 1] == pytest.approx(probed.value.ravel(order="F"))
    assert compiled.rows @ np.r_[point, 1] == pytest.approx([0, *point])
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(1))

    forget_solution(problem)
    assert (x.value, problem.status, problem.value) == (None, None, None)


def test_an_inequalitys_rows_are_found_by_its_id():
    x = cp.Variable(3, nonneg=True)
    first, second = x[:2] <= [4, 5], cp.abs(x[2]) <= 6
    compiled = compile_problem(cp.Minimize(x[0]), [first, x[0] == 1, second], [2 * x])
    constants = compiled.rows.toarray()[:, -1]
    assert constants[compiled.inequality_rows[first.id]].tolist() == [4, 5]
    assert constants[compiled.inequality_rows[second.id]].tolist() == [6]


def test_a_problem_that_was_solved_can_be_copied_and_solved_again():
    free = cp.Variable()
    problem = cp.Problem(cp.Minimize(free), [free >= 2])
    assert rc.solve(problem) == rc.solve(copied(problem)) == 2
