import datetime as dt
import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.case.carry import as_carry
from riskcfm.ledger.account import Account
from riskcfm.ledger.schedule import Schedule
from riskcfm.uncertainty.price_storage import PriceArray, PriceSeries, model_prices


def bought_at_random(ledger):
    rng = np.random.default_rng(1)
    for variable in ledger.shortfall.variables():
        variable.value = rng.uniform(0, 100, variable.shape)
    return ledger.purchases.value


def literal_shortfall(case, rates, bought, rebalance):
    """Formulas (4) and (6) of Iyengar and Ma on a yearly grid, one term at a time."""

    def worth(bond, age, year):
        flows = zip(*bond.payments, strict=True)
        return sum(
            a * case.model.zero_price(year, year + t - age, rates[year])
            for t, a in flows
            if t > age
        )

    shortfalls = []
    for year in range(1, len(bought)):
        total = case.liabilities.amounts[year]
        for column, bond in enumerate(case.menu):
            total += worth(bond, 0, year) * bought[year, column]
            for earlier in [year - 1] if rebalance else range(year):
                paid = dict(zip(*bond.payments, strict=True)).get(year - earlier, 0)
                total -= (paid + rebalance * worth(bond, 1, year)) * bought[earlier, column]
        shortfalls.append(total)
    return np.array(shortfalls)


@pytest.mark.parametrize("rebalance", [False, True])
@pytest.mark.parametrize("carry", [None, 0.03, "short"])
def test_the_shortfall_is_the_papers_formula(small_case, carry, rebalance):
    case = small_case()
    scenarios = case.simulate(3)
    ledger = rc.Ledger(case, scenarios, carry=carry, rebalance=rebalance)
    bought = bought_at_random(ledger)
    for rates, ours in zip(scenarios.short_rates, ledger.shortfall.value, strict=True):
        expected = literal_shortfall(case, rates, bought, rebalance)
        if carry is not None:
            owed = -ledger.cash.value
            for year in range(expected.size):
                growth = np.exp(rates[year]) if carry == "short" else 1 + carry
                owed = expected[year] = owed * growth + expected[year]
        assert ours == pytest.approx(expected, abs=1e-9)
    assert ledger.max_shortfall.value == pytest.approx(ledger.shortfall.value.max(axis=1))
    assert ledger.mean_shortfall.value == pytest.approx(ledger.shortfall.value.mean(axis=0))


@pytest.mark.parametrize("carry", [None, 0.03, "short"])
def test_a_table_s_three_answers_agree(small_case, carry):
    case, rng = small_case(), np.random.default_rng(0)
    drawn = case.simulate(5)
    due = np.c_[np.ones(5), rng.uniform(50, 90, (5, 6))]
    scenarios = rc.Scenarios(drawn.times, drawn.short_rates, liabilities=due)
    table = Account(Schedule(case), scenarios, as_carry(carry), rebalance=True).table
    rows = table.written_out(table.inputs)
    inputs, some, weights = rng.normal(size=rows.shape[1]), np.array([0, 3, 4]), rng.random(3)
    assert table.evaluate(inputs).ravel() == pytest.approx(rows @ inputs)
    assert table.total(some, weights) @ inputs == pytest.approx(
        table.evaluate(inputs)[:, some] @ weights
    )
    by_date = rng.random((6, 3))
    assert table.total(some, by_date) @ inputs == pytest.approx(
        (table.evaluate(inputs)[:, some] * by_date).sum(axis=1)
    )


@pytest.mark.parametrize(("a", "kind"), [(0.24, PriceSeries), (0.09, PriceSeries), (0, PriceArray)])
@pytest.mark.slow
def test_prices_are_the_closed_form_to_rounding(a, kind):
    model, times, terms = (
        rc.HullWhite(rc.Curve.flat(0.04), a, 0.02),
        np.array([1.0, 60]),
        np.arange(1.0, 31),
    )
    rates = model.simulate(times, 2000).T
    prices = model_prices(model, times, rates, np.tile(terms, (2, 1)), np.eye(30))
    exact = model.zero_price(60, 60 + terms, rates[1][:, None])
    assert isinstance(prices, kind)
    assert prices.at(np.ones(2000, dtype=int), np.arange(2000)) == pytest.approx(exact, rel=1e-11)
    assert prices.value_of(np.ones((2, 30)))[1] == pytest.approx(exact.sum(axis=1), rel=1e-11)


def test_price_arrays_stand_in_for_short_rates_and_are_left_unchanged(small_case):
    case = small_case()
    drawn = case.simulate(30)
    times, rates = drawn.times[:, None], drawn.short_rates[:, :, None]
    by_bond = [
        case.model.zero_price(times, times + b.payments.times, rates) @ b.payments.amounts
        for b in case.menu
    ]
    prices = 100 * np.stack(by_bond, axis=2)
    before = prices.copy()
    plan = rc.hedge(replace(case, model=None), rc.Scenarios(drawn.times, prices=prices))
    assert plan.cost == pytest.approx(rc.hedge(case, drawn, fresh=0).cost)
    assert plan.validation is None
    assert prices.flags.writeable
    assert (prices == before).all()


def test_cash_is_never_counted_early():
    due = rc.Liabilities([1.4, 0.2, 1.4, 2], [5, 1, 5, -3])
    ledger = rc.Ledger(rc.Case(due, [rc.Bond("z", 90, 0, 1.1)], step_months=12))
    ledger.holdings.value = np.array([100.0])
    assert ledger.times.tolist() == [0, 1, 2]
    assert ledger.cost.value == pytest.approx(91)
    assert ledger.net_flows.value == pytest.approx([-10, 103])


def test_later_purchases_step_by_calendar_months():
    # Counted from the 30th, the 28th of February lies at another fraction in a leap year.
    dates = [dt.date(year, 2, 28) for year in range(2023, 2030)]
    case = rc.Case(
        rc.Liabilities(dates, [1] * 7), [rc.Bond("z", 99, 0, "2023-02-01")], "2022-12-30",
        model=rc.HullWhite(rc.Curve.flat(0.03)), menu=[rc.MenuBond("1Y", 0, 1)],
    )  # fmt: skip
    assert Schedule(case).later_receipts.toarray() == pytest.approx(np.eye(8, 6, k=-2))


def test_purchases_cover_today_s_bonds_and_the_menu(small_case):
    case = replace(small_case(), menu=[rc.MenuBond("1y", 0, 1), rc.MenuBond("new", 3, 2)])
    ledger = rc.Ledger(case, case.simulate(20))
    assert ledger.ids == ["1y", "2y", "3y", "new"]
    limits = [rc.cvar(ledger.max_shortfall, 0.8) <= 0, ledger.purchases[:, 3] <= 7]
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits))
    plan = ledger.plan(alpha=0.8)
    assert plan.purchases.query("id == 'new'")["face"].max() == pytest.approx(7)
    assert plan.cost == pytest.approx(plan.holdings["cost"].sum() + case.liabilities.amounts[0])
    assert plan.cash_flows["net"][1:].tolist() == pytest.approx(
        -ledger.mean_shortfall.value, abs=1e-6
    )
    assert re.search(r"CVaR at 0.8 +0\.0+\n", repr(plan))


def test_what_is_past_is_named():
    due = rc.Liabilities(["2022-06-30", "2024-01-01"], [5, 7])
    bonds = [rc.Bond("old", 99, 0, "2023-01-03"), rc.Bond("new", 99, 0, "2023-06-01")]
    with pytest.warns(rc.Notice) as notices:
        case = rc.Case(due, bonds, "2023-01-03")
    assert "2022-06-30" in str(notices[0].message)
    assert "1 matured bond(s): old" in str(notices[1].message)
    assert (case.liabilities.amounts, len(case.bonds)) == ((7,), 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: rc.Ledger(c).plan(), "no solution yet"),
        (lambda c: rc.Ledger(c, carry="short"), "needs scenarios"),
        (lambda c: rc.Ledger(c, rc.Scenarios([0, 1], np.zeros((2, 2)))), "time 2.0000"),
        (lambda c: rc.Scenarios([0, 1], prices=np.zeros((2, 2, 3))), "free bond"),
        (lambda c: replace(c, bonds=[*c.bonds, c.bonds[0]]), "repeats 1y"),
        (lambda c: replace(c, liabilities=rc.Liabilities(["2030-01-01"], [1])), "--date"),
        (lambda c: replace(c, liabilities=rc.Liabilities([0], [1])).grid, "nothing to fund"),
        (
            lambda c: (
                replace(
                    c, liabilities=rc.Liabilities(np.linspace(1, 9, 20_001), np.ones(20_001))
                ).grid
            ),
            "--step",
        ),
        (lambda c: c.simulate(10**12), r"about [\d,.]+ GB"),
    ],
)
def test_bad_input_names_the_remedy(small_case, build, message):
    with pytest.raises(rc.InputError, match=message):
        build(small_case())
