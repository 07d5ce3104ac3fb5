"""Every feature, under the manual's CIR model and under the fitted one."""

import os
import re
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from numpy.random import default_rng

import riskcfm as rc
from riskcfm.case.carry import as_carry
from riskcfm.ledger.account import Account
from riskcfm.ledger.schedule import Schedule
from riskcfm.uncertainty.price_storage import DiscountedPrices, PriceArray
from riskcfm.uncertainty.pricing import Pricing

PAGE = (Path(__file__).parents[2] / "docs" / "rates.md").read_text(encoding="utf-8")
(SOURCE,) = [code for code in re.findall(r"```python\n(.*?)```", PAGE, re.S) if "class CIR" in code]
# As in a notebook, the class lives in no module that a worker could import.
NAMES = {"__name__": "__main__"}
exec(SOURCE, NAMES)
CIR = NAMES["CIR"]
MODELS = {"cir": CIR(0.04, b=0.05), "fitted": rc.FittedModel.us_treasury(rc.Curve.flat(0.04))}


@pytest.fixture(params=MODELS)
def case(request, small_case):
    return replace(small_case(), model=MODELS[request.param]).after(0)


def states_of(scenarios):
    return scenarios.short_rates if scenarios.states is None else scenarios.states


def test_the_manual_s_model_is_quantlib_s():
    theirs, terms = ql.CoxIngersollRoss(0.04, 0.05, 0.2, 0.06), np.array([0.5, 7, 30])
    expected = [theirs.discountBond(3, 3 + term, 0.02) for term in terms]
    assert MODELS["cir"].discount(3, terms, np.array([0.02]))[0] == pytest.approx(expected)
    times = np.linspace(0, 7, 85)
    paths = MODELS["cir"].simulate(times, 4000, 0)
    price = np.exp(-np.trapezoid(paths, times)).mean()
    assert price == pytest.approx(theirs.discountBond(0, 7, 0.04), rel=0.005)


@pytest.mark.parametrize("rebalance", [False, True])
@pytest.mark.parametrize("carry", [None, 0.01, "short"])
def test_shortfalls_are_those_of_following_each_path_by_hand(case, carry, rebalance):
    scenarios = case.simulate(4)
    ledger = rc.Ledger(case, scenarios, carry=carry, rebalance=rebalance)
    for variable in ledger.shortfall.variables():
        variable.value = np.random.default_rng(1).uniform(0, 40, variable.shape)
    faces, last = ledger.purchases.value, len(ledger.times) - 1

    for states, ours in zip(states_of(scenarios), ledger.shortfall.value, strict=True):

        def price(year, terms, states=states):
            return case.model.discount(year, terms, states[None, year])[0]

        cash = -ledger.liabilities.copy()
        for year in range(last):
            for bond, face in zip(case.menu, faces[year], strict=True):
                terms, amounts = bond.payments.times, face * bond.payments.amounts
                cash[year] -= price(year, terms) @ amounts
                if rebalance:
                    cash[year + 1] += np.r_[1, price(year + 1, terms[1:] - 1)] @ amounts
                else:
                    cash[year + 1 : year + 1 + terms.size] += amounts[: last - year]
        cash[0] = ledger.cash.value
        for year in range(last if carry else 0):
            overnight = price(year, np.array([1 / 365]))[0] ** -365
            short = overnight if states.ndim == 2 else np.exp(states[year])
            cash[year + 1] += cash[year] * (short if carry == "short" else 1 + carry)
        assert ours == pytest.approx(-cash[1:])


def test_a_hedge_costs_what_it_does_with_the_prices_written_out(case):
    drawn = case.simulate(200)
    prices = [
        [case.model.discount(t, b.payments.times, states) @ b.payments.amounts for b in case.menu]
        for t, states in zip(drawn.times, states_of(drawn).swapaxes(0, 1), strict=True)
    ]
    written = rc.Scenarios(drawn.times, prices=100 * np.transpose(prices, (2, 0, 1)))
    plan = rc.hedge(case, 200, carry=0, fresh=0)
    assert plan.cost == pytest.approx(rc.hedge(case, written, carry=0, fresh=0).cost, rel=1e-8)
    assert rc.frontier(case, "threshold", scenarios=200, carry=0, values=[0]).plans[
        0
    ].cost == pytest.approx(plan.cost, rel=1e-8)


@pytest.mark.parametrize("terms", [{}, {"carry": "short"}, {"rebalance": True}])
def test_a_hedge_keeps_its_limit_roughly_on_fresh_scenarios(case, terms):
    plan = rc.hedge(case, 1000, fresh=5000, **terms)
    assert plan.risk.cvar == pytest.approx(0, abs=1e-5)
    assert plan.validation.poe < 0.1


def test_a_certificate_holds_on_other_scenarios(case):
    plan = rc.certify(case, alpha=0.5)
    assert plan.limit_holds
    assert rc.validate(plan, 100_000, seed=5).intervals["cvar"][0] <= 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems start workers slowly")
def test_workers_give_the_same_results(case):
    with ProcessPoolExecutor(1) as executor:
        there = rc.replicate(case, 50, [1], fresh=1000, executor=executor)[0]
    here = rc.hedge(case, 50, seed=1, fresh=1000)
    assert (there.cost, there.validation.cvar) == (here.cost, here.validation.cvar)


def test_whole_paths_stay_in_a_band_as_often_as_it_says(case):
    band = rc.Band.from_model(case.model, case.grid.times, 0.8)
    states = states_of(case.simulate(20_000, seed=3)).swapaxes(0, 1)
    rates = np.hstack([1 / case.model.discount(t, np.ones(1), states[t]) - 1 for t in range(6)])
    below, above = rates < band.r_min - 1e-12, rates > band.r_max + 1e-12
    assert (below | above).any(axis=1).mean() == pytest.approx(0.2, abs=0.01)
    assert below[:, -1].mean() == pytest.approx(above[:, -1].mean(), abs=0.01)
    assert rc.robust(case, band=band).cost > case.present_value()


def test_the_update_prices_the_menu_in_the_state_reached(case):
    state = states_of(case.simulate(1))[0, 2]
    later = case.after(2, state=state)
    for bond, offered in zip(later.bonds, case.menu, strict=True):
        terms, amounts = offered.payments
        expected = 100 * case.model.discount(2, terms, state[None])[0] @ amounts
        assert bond.price == pytest.approx(expected)
    assert case.after(2, short_rate=0.07).model.curve.forward(0) == pytest.approx(0.07, abs=2e-4)
    assert case.after(2).present_value() < case.after(2, short_rate=0.01).present_value()


def test_a_fitted_model_is_saved_as_numbers(small_case, tmp_path):
    plan = rc.hedge(replace(small_case(), model=MODELS["fitted"]), 50, fresh=1000)
    rc.save_plan(plan, tmp_path / "plan.json")
    assert rc.validate(rc.load_plan(tmp_path / "plan.json"), 1000).cvar == plan.validation.cvar


def test_a_plan_made_with_a_user_s_class_says_so_when_loaded(small_case, tmp_path):
    plan = rc.hedge(replace(small_case(), model=MODELS["cir"]), 50, fresh=1000)
    rc.write_report(plan, tmp_path)
    assert "CIR, your own" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.warns(rc.Notice, match="your own rate model, CIR"):
        loaded = rc.load_plan(tmp_path / "plan.json")
    with pytest.raises(rc.InputError, match="put it back"):
        rc.validate(loaded, 1000)
    restored = replace(loaded, case=replace(loaded.case, model=MODELS["cir"]))
    assert rc.validate(restored, 1000).cvar == plan.validation.cvar


@pytest.mark.parametrize(
    ("member", "fault", "message"),
    [
        ("curve", 0.04, "needs a Curve"),
        ("simulate", lambda _, times, paths, seed: np.zeros((len(times), paths)), "paths, times"),
        ("discount", lambda _, time, terms, states: np.ones(len(terms)), "paths, terms"),
        ("discount", lambda _, time, terms, states: np.outer(states, terms) * np.nan, "NaN"),
    ],
)
def test_a_faulty_model_is_told_what_is_wrong(small_case, member, fault, message):
    faulty = type("Faulty", (CIR,), {"curve": rc.Curve.flat(0.04), member: fault})
    with pytest.raises(rc.InputError, match=message):
        rc.hedge(replace(small_case(), model=faulty(0.04)), 20)


def test_a_model_refuses_another_s_states(small_case):
    hull_white, fitted = small_case(), replace(small_case(), model=MODELS["fitted"])
    with pytest.raises(rc.InputError, match="use --model hull-white"):
        rc.hedge(fitted, hull_white.simulate(20))
    with pytest.raises(rc.InputError, match="the model that drew them"):
        rc.hedge(hull_white, fitted.simulate(20))


@pytest.mark.parametrize("name", MODELS)
def test_only_our_own_models_price_on_threads_and_to_the_same_prices(name, small_case, monkeypatch):
    case = replace(small_case(), model=MODELS[name])
    scenarios, threads, found = case.simulate(60_000), set(), []
    price = DiscountedPrices._price

    def watched(*arguments):
        threads.add(threading.current_thread())
        return price(*arguments)

    monkeypatch.setattr(DiscountedPrices, "_price", watched)
    for cores in ({0}, {0, 1, 2}):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: cores, raising=False)
        prices = Account(Schedule(case), scenarios, as_carry(None)).menu.prices
        found.append(prices.at(np.arange(60) % 2, 1000 * np.arange(60)))
    assert found[0] == pytest.approx(found[1], rel=1e-14)
    assert (len(threads) > 1) == (name == "fitted")


@pytest.mark.parametrize("parameter_risk", [True, False])
def test_the_fitted_models_quick_prices_are_its_discounts_even_in_wild_states(parameter_risk):
    curve = rc.Curve.from_par_yields([1, 3, 10], [0.05, 0.03, 0.045])
    model, rng = rc.FittedModel.us_treasury(curve, parameter_risk=parameter_risk), default_rng(0)
    times, terms, amounts = np.array([0.5, 9]), np.arange(60) / 2, rng.random((60, 2))
    states = (
        model.mean(times) + rng.normal(size=(3000, 2, 3)) * np.linspace(0, 3, 3000)[:, None, None]
    )
    pricing = Pricing(rc.Scenarios(times, states=states), model, "A test")
    prices = pricing.prices(times, np.tile(terms, (2, 1)), amounts).whole()
    for date, time in enumerate(times):
        expected = model.discount(time, terms, states[:, date]) @ amounts
        assert pytest.approx(expected, rel=1e-13) == prices[date].T


def test_only_what_is_bought_is_priced():
    rates, asked = np.random.default_rng(0).uniform(0, 0.1, (3, 100)), []
    terms, amounts = np.tile([0.0, 1, 2], (3, 1)), np.array([[0.1, 0], [1, 0], [0, 1]])

    def worth(date, wanted, paid):
        asked.append((date, wanted.tolist()))
        return paid @ np.exp(-np.outer(wanted, rates[date]))

    prices = DiscountedPrices(worth, 100, terms, amounts)
    whole = PriceArray(np.exp(-rates[:, :, None] * terms[0]) @ amounts)
    faces = np.array([[0, 0], [0, 5], [0, 0]])
    for _ in range(4):
        assert prices.value_of(faces) == pytest.approx(whole.value_of(faces))
    assert prices.at(np.zeros(0, int), np.zeros(0, int)).shape == (0, 2)
    assert asked == [(1, [2])] * 2  # The first plan's prices are not kept, and the second's are.
    for some in (np.array([7, 7, 3]), np.arange(60) // 2):
        assert prices.at(some % 3, some) == pytest.approx(whole.at(some % 3, some))
        assert prices.total(some, some / 9) == pytest.approx(whole.total(some, some / 9))
        by_date = np.outer([1, 2, 3], some / 9)
        expected = whole.total(some, some / 9) * [[1], [2], [3]]
        assert prices.total(some, by_date) == pytest.approx(expected)
        assert whole.total(some, by_date) == pytest.approx(expected)


def test_a_value_is_remembered_only_for_the_same_faces_and_scenarios(small_case):
    case = small_case()
    account = Account(Schedule(case), case.simulate(6), as_carry(None))
    prices, (dates, bonds) = account.menu.prices, account.schedule.later_shape
    each = prices.at(np.arange(dates).repeat(6), np.tile(np.arange(6), dates))
    whole, faces = PriceArray(each.reshape(dates, 6, bonds)), np.ones((dates, bonds))
    for some in (slice(0, 3), slice(3, 6), slice(3, 6), slice(None)):
        assert prices.value_of(faces, some) == pytest.approx(whole.value_of(faces, some))
    faces[0, 0] = 5
    assert prices.value_of(faces) == pytest.approx(whole.value_of(faces))
