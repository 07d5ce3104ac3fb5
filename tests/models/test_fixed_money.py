"""Immunisation and the band, each given the money to spend."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

DUE = rc.Liabilities([4, 6], [100, 100])
VALUE = 100 / 1.04**4 + 100 / 1.04**6
DURATION = (400 / 1.04**4 + 600 / 1.04**6) / VALUE


def zeros(*years):
    return [rc.Bond(f"z{t}", 100 / 1.04**t, 0, t, bid=99 / 1.04**t) for t in years]


def sides(plan, measure):
    table = plan.immunization.sensitivities.set_index("measure")
    return tuple(table.loc[measure, ["assets", "liabilities"]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("funded", [0.8, 1.0, 1.3])
def test_the_money_is_spent_at_the_liabilities_duration(funded):
    plan = rc.immunize(rc.Case(DUE, zeros(1, 2, 8, 20)), 0.04, budget=funded * VALUE)
    # The least convex of the barbells that are convex enough has its ends nearest together.
    share = (DURATION - 2) / (8 - 2)
    costs = dict(zip(plan.holdings["id"], plan.holdings["cost"], strict=True))
    expected = {"z2": funded * VALUE * (1 - share), "z8": funded * VALUE * share}
    assert {id: cost for id, cost in costs.items() if cost > 1e-5} == pytest.approx(expected)
    assert sides(plan, "present value") == pytest.approx((funded * VALUE, VALUE))
    assert sides(plan, "duration (DD1)") == pytest.approx((DURATION, DURATION))


@pytest.mark.parametrize("options", [{"moments": 5}, {"key_rates": [2, 5, 10]}])
def test_the_other_conditions_take_a_budget(options):
    plan = rc.immunize(rc.Case(DUE, zeros(*range(1, 12))), 0.04, budget=0.9 * VALUE, **options)
    table = plan.immunization.sensitivities[1:]
    if "key_rates" in options:
        table = table[table["measure"].str.contains("key rate")]
    assert table["assets"].to_numpy() == pytest.approx(table["liabilities"].to_numpy(), abs=1e-6)
    assert plan.cost == pytest.approx(0.9 * VALUE)


def test_a_duration_out_of_reach_is_approached_with_a_notice():
    with pytest.warns(rc.Notice, match="as near as they can") as notices:
        plan = rc.immunize(rc.Case(DUE, zeros(1, 3)), 0.04, budget=VALUE)
    assert "duration (DD1)" in str(notices[0].message)
    assert sides(plan, "duration (DD1)") == pytest.approx((3, DURATION))


def test_a_fund_sells_no_more_than_its_duration_needs():
    case = rc.Case(DUE, zeros(2, 8), fund=rc.Fund({"z2": VALUE * 1.04**2}))
    plan = rc.immunize(case, 0.04, budget=0, mandate=rc.Mandate(sell=True))
    # Selling x of value takes 2 x of duration, and buys 0.99 x at 8 years.
    sold = VALUE * (DURATION - 2) / (0.99 * 8 - 2)
    assert plan.sales["amount"].sum() == pytest.approx(0.99 * sold)
    assert plan.cost == pytest.approx(0, abs=1e-7)


def test_whole_lots_leave_the_rest_of_the_money_in_cash():
    plan = rc.immunize(rc.Case(DUE, zeros(1, 2, 8, 9)), 0.04, budget=VALUE, lot=1)
    assert not (plan.holdings["face"] % 1).any()
    assert plan.cash + plan.holdings["cost"].sum() == pytest.approx(VALUE)
    assert sides(plan, "duration (DD1)")[0] == pytest.approx(DURATION, rel=1e-2)


@pytest.mark.parametrize(("budget", "rate"), [(100, 1.07), (400, 1.01)])
def test_the_band_ends_with_what_the_budget_leaves(budget, rate):
    """One bond pays on the first date, and what is then left or owed is carried for two years."""
    case = rc.Case(rc.Liabilities([1, 3], [200, 0]), zeros(1))
    plan = rc.robust(case, 0.01, 0.07, budget=budget)
    assert plan.cost == pytest.approx(budget)
    assert plan.worst_case.final_balance == pytest.approx((1.04 * budget - 200) * rate**2)


def test_the_band_s_least_cost_as_a_budget_ends_with_nothing():
    case = rc.Case(DUE, zeros(1, 3, 5))
    least = rc.robust(case, 0.01, 0.07).cost
    plan = rc.robust(case, 0.01, 0.07, budget=least)
    assert plan.worst_case.final_balance == pytest.approx(0, abs=1e-6)
    in_lots = rc.robust(case, 0.01, 0.07, budget=least, lot=7)
    assert in_lots.cost <= least + 1e-9
    assert in_lots.worst_case.final_balance < 0


@pytest.mark.parametrize(
    "solve",
    [
        lambda case: rc.immunize(case, 0.04, budget=5),
        lambda case: rc.robust(case, 0, np.inf, budget=50),
    ],
)
def test_too_little_money_names_the_budget(solve):
    case = replace(rc.Case(DUE, zeros(1, 8)), liabilities=rc.Liabilities([0, 4, 6], [9, 100, 100]))
    with pytest.raises(rc.InfeasibleError, match="Raise --budget"):
        solve(case)


@pytest.mark.parametrize("command", ["immunize --rate 4%", "robust --r-min 2% --r-max 6%"])
def test_the_commands_take_a_budget(cli, write, command):
    due = write("time,amount\n4,100\n6,100", "due.csv")
    bonds = write("id,price,coupon,maturity\na,92,0,2\nb,73,0,8", "bonds.csv")
    files = ["--liabilities", due, "--bonds", bonds]
    assert cli(command, *files, "--budget 150 --json").json["cost"] == pytest.approx(150)
    assert "without whole lots" in cli(command, *files, "--budget 150 --lot 1 --full").out
