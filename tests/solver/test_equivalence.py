"""Shang et al.'s problems (5) to (8) meet at one point, which their LP (13) confirms.

That LP is written here by hand. It shares no code with the solver, nor with the rewriting of a
limit on bPOE as one on CVaR.
"""

from collections import Counter
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import riskcfm as rc
from riskcfm.solver.working_set import master

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CARRIES = [None, 0.01, "short", rc.RolledBond(3)]
DEFAULTS = rc.Defaults([1, 10], {"BB": [0.02, 0.25]})


def with_companies(case):
    risky = [
        replace(bond, id=f"c{n}", price=0.95 * bond.price, issuer=f"Company {n}", rating="BB")
        for n, bond in enumerate(case.bonds[1:])
    ]
    safe = [replace(bond, rating="riskless") for bond in case.bonds]
    return replace(case, bonds=safe + risky, defaults=DEFAULTS)


def coefficients(ledger, step):
    """Of each shortfall and then the cost: a column for each decision, and one of constants."""
    variables, columns = ledger.shortfall.variables(), []
    sizes = np.cumsum([each.size for each in variables])
    for decisions in step * np.eye(sizes[-1] + 1, sizes[-1]):
        for each, values in zip(variables, np.split(decisions, sizes), strict=False):
            each.value = values.reshape(each.shape)
        columns.append(np.r_[ledger.shortfall.value.ravel(), ledger.cost.value])
    found = np.transpose(columns)
    return np.c_[found[:, :-1] - found[:, -1:], found[:, -1]]


def least_partial_moment(ledger, chances, threshold, budget, unit):
    """The least E[a (loss - threshold) + 1]+ over y = a x and a, or None if HiGHS fails."""
    rows, (count, dates) = coefficients(ledger, 100 * unit) / (100 * unit), ledger.shortfall.shape
    rows[:, -1] -= np.r_[np.full(count * dates, threshold), budget] / (100 * unit)
    excess = sp.vstack([sp.kron(sp.eye(count), np.ones((dates, 1))), np.zeros((1, count))])
    found = linprog(
        np.r_[np.zeros(rows.shape[1]), chances],
        sp.hstack([sp.csr_array(rows), -excess]),
        np.r_[-np.ones(count * dates), 0],
    )
    return found.fun if found.status == 0 else None


def compare(case, seed, count, alpha, threshold, carry, unit=1.0):
    """What became of one random problem. Only "agreed" has met the oracle."""
    weights = np.random.default_rng(seed).integers(1, 4, count)
    chances, ledger = (
        weights / weights.sum(),
        rc.Ledger(case, case.simulate(count, seed), carry=carry),
    )
    loss = ledger.max_shortfall

    def optimum(objective, constraint):
        return rc.solve(cp.Problem(cp.Minimize(objective), [constraint]))

    cost = optimum(ledger.cost, rc.cvar(loss, alpha, chances) <= threshold)
    # Where the tail is all one value, upper bPOE is that value's whole probability.
    if loss.value.max() < threshold + 1e-3 * unit:
        return "tied"
    limited = optimum(ledger.cost, rc.bpoe(loss, threshold, chances) <= 1 - alpha)
    least_cvar = optimum(rc.cvar(loss, alpha, chances), ledger.cost <= cost)
    least_bpoe = optimum(rc.bpoe(loss, threshold, chances), ledger.cost <= cost)
    assert ledger.cost.value <= cost * (1 + 1e-8)
    assert limited == pytest.approx(cost, rel=1e-8)
    assert least_cvar == pytest.approx(threshold, abs=1e-5 * unit)
    assert least_bpoe == pytest.approx(1 - alpha, abs=1e-5)
    if (oracle := least_partial_moment(ledger, chances, threshold, limited, unit)) is None:
        return "the oracle failed"
    assert oracle == pytest.approx(1 - alpha, abs=1e-5)
    return "agreed"


@pytest.mark.slow
def test_on_random_cases_with_carries_and_defaults(small_case):
    outcomes = Counter()

    @settings(max_examples=24, phases=[Phase.generate])  # Shrinking a failure would take minutes.
    @given(
        st.integers(0, 10_000),
        st.floats(0.2, 0.9),
        st.sampled_from([-1, 0, 2]),
        st.sampled_from(CARRIES),
        st.booleans(),
        st.sampled_from([1e-3, 1, 1e10]),
    )
    def check(seed, alpha, threshold, carry, can_default, unit):
        case = small_case(seed, unit)
        case = with_companies(case) if can_default else case
        outcomes[compare(case, seed, 60, alpha, threshold * unit, carry, unit)] += 1

    check()
    assert outcomes["the oracle failed"] == 0, outcomes
    assert outcomes["agreed"] >= 0.8 * outcomes.total(), outcomes


@pytest.mark.parametrize(("seed", "carry"), list(enumerate(CARRIES)))
@pytest.mark.slow
def test_on_tails_so_long_that_the_solver_samples_them(small_case, monkeypatch, seed, carry):
    grown, grow = [], master.Master.take_more_scenarios
    monkeypatch.setattr(
        master.Master, "take_more_scenarios", lambda *a: (grown.append(1), grow(*a))
    )
    case = small_case(seed, years=4)
    case = with_companies(case) if seed % 2 else case
    assert compare(case, seed, 2200, 0.3, 0, carry) == "agreed"
    assert grown
