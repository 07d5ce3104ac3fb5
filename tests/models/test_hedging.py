from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc


@pytest.fixture(scope="module")
def paths(data):
    return rc.read_scenarios(data / "short_rates_200.csv")


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({"alpha": 0.5}, 1267.200424),
        ({"alpha": 0.9}, 1270.756287),
        ({"alpha": 0.95}, 1271.566954),
        ({"max_bpoe": 0.05}, 1271.566954),
        ({"threshold": 1}, 1245.998606),
    ],
)
def test_the_reference_costs(example, paths, options, cost):
    assert rc.hedge(example, paths, fresh=0, **options).cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(
    ("budget", "cvar", "bpoe"),
    [
        (1255, 0.636407, 1),
        (1268, 0.111299, 0.407195),
        (1270, 0.030527, 0.188502),
        (1280, -0.373099, 0),
    ],
)
def test_the_reference_risks(example, paths, budget, cvar, bpoe):
    for name, expected in (("cvar", cvar), ("bpoe", bpoe)):
        plan = rc.hedge(example, paths, minimize=name, budget=budget, fresh=0)
        assert getattr(plan.risk, name) == pytest.approx(expected, abs=1e-6)
        assert plan.cost <= budget + 1e-7


def test_rebalancing_costs_the_present_value(example, paths):
    plan = rc.hedge(example, paths, rebalance=True, fresh=0)
    assert plan.cost == pytest.approx(1220.02, abs=0.05)
    assert plan.risk.cvar <= plan.risk.tolerance


def test_without_volatility_the_cost_is_the_present_value(small_case):
    case = small_case()
    plan = rc.hedge(replace(case, model=replace(case.model, volatility=0)), 5, fresh=1000)
    assert plan.cost == pytest.approx(case.present_value())
    assert (plan.risk.bpoe, plan.validation.poe, plan.limit_holds) == (0, 0, True)


def test_carry_makes_it_cheaper(small_case):
    costs = [rc.hedge(small_case(), 200, carry=carry, fresh=0).cost for carry in (None, 0, 0.02)]
    assert costs[0] > costs[1] > costs[2]


def test_liabilities_that_differ_by_scenario():
    case = rc.Case(
        rc.Liabilities([0, 1], [3, 0]),
        [rc.Bond("z", 90, 0, 1)],
        model=rc.HullWhite(rc.Curve.flat(0.1)),
    )
    scenarios = rc.Scenarios([1], np.zeros((4, 1)), liabilities=[[1], [2], [3], [10]])
    plan = rc.hedge(case, scenarios, alpha=0.6)
    assert plan.cost == pytest.approx(3 + 0.9 * 7.375)
    with pytest.raises(rc.InputError, match="of your own"):
        rc.validate(plan)


def test_the_update_nets_out_what_was_bought_before(small_case):
    case = small_case(years=8)
    plan = rc.hedge(case, 100, fresh=0)
    later = case.after(3, short_rate=0.05)
    ledger = rc.Ledger(replace(later, held=plan.held_at(3)))

    expected = np.array(case.liabilities.amounts)  # formula (10)
    menu = {bond.id: bond.payments for bond in case.menu}
    for table in (plan.holdings.assign(time=0), plan.purchases.query("time < 3")):
        for time, id, face in table[["time", "id", "face"]].itertuples(index=False):
            expected[(time + menu[id].times).astype(int)] -= face * menu[id].amounts
    assert ledger.liabilities - ledger.held == pytest.approx(expected[3:])
    times, amounts = case.menu[0].payments
    assert later.bonds[0].price == pytest.approx(
        100 * case.model.zero_price(3, 3 + times, 0.05) @ amounts
    )


def test_holding_the_plan_already_leaves_only_today_s_bill(small_case):
    case = small_case()
    plan = rc.hedge(case, 100, fresh=0)
    again = rc.hedge(replace(case, held=plan.held_at(0)), 100, fresh=0)
    assert again.cost == pytest.approx(case.liabilities.amounts[0])


def test_infeasibility_is_explained(small_case):
    case = small_case()
    early = replace(case, liabilities=rc.Liabilities([0.5, 1.5, 2.5, 3.5], [70, 1, 1, 1]))
    with pytest.raises(rc.InfeasibleError, match=r"year 0.5 is short by 70\..*--carry"):
        rc.hedge(early, 20)
    with pytest.raises(rc.InfeasibleError, match="due today"):
        rc.hedge(case, 20, minimize="bpoe", budget=1)
    with pytest.raises(rc.InfeasibleError, match="above the budget of 300"):
        rc.hedge(case, 20, budget=300)
