import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc


@pytest.mark.parametrize("importance", [False, True])
@pytest.mark.parametrize("count", [20, 41])
def test_the_fan_holds_the_percentiles_of_the_plans_own_balances(small_case, count, importance):
    case = small_case()
    scenarios = case.simulate(count, importance=importance)
    ledger = rc.Ledger(case, scenarios, carry=0.0)
    rc.solve(
        cp.Problem(
            cp.Minimize(ledger.cost),
            [rc.cvar(ledger.max_shortfall, 0.5, ledger.scenarios.probabilities) <= 0],
        )
    )
    balances, fan = -ledger.shortfall.value, ledger.plan().balances
    assert np.ptp(balances, axis=0).max() > 0.01
    for percent in (5, 25, 50, 75, 95):
        found = fan[f"p{percent}"].to_numpy()
        assert (scenarios.probabilities @ (balances < found - 1e-7) <= percent / 100 + 1e-12).all()
        assert (scenarios.probabilities @ (balances < found + 1e-7) >= percent / 100 - 1e-12).all()
