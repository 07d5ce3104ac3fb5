"""Spare money in a rolled bond, against growth and programs that are written here by hand."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.models.hedging import certification

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CURVE, ROLLED, YEARS = (
    rc.Curve.from_par_yields([1, 10], [0.03, 0.045]),
    rc.RolledBond(3),
    np.arange(9),
)
MODELS = {"hull-white": rc.HullWhite(CURVE, 0.2, 0.02), "fitted": rc.FittedModel.us_treasury(CURVE)}
MENU = [rc.MenuBond("1y", 0, 1, 1), rc.MenuBond("3y", 4, 3, 1)]


def fair(bond, **more):
    price = 100 * CURVE.discount(bond.payments.times) @ bond.payments.amounts
    return rc.Bond(bond.id, price, bond.coupon, bond.tenor, 1, **{"bid": 0.99 * price} | more)


def case_of(model="hull-white", **more):
    due = rc.Liabilities(YEARS, 100.0 + 5 * YEARS)
    parts = {"bonds": [fair(bond) for bond in MENU], "model": MODELS[model], "menu": MENU} | more
    return rc.Case(due, **parts)


def states_of(scenarios):
    return scenarios.short_rates if scenarios.states is None else scenarios.states


def growth_by_hand(model, scenarios, years, cost, first=None):
    """``first`` is a quoted bond that is held until the first date."""
    times, states = scenarios.times, states_of(scenarios)
    paid, grown = np.arange(0.5, years + 0.1, 0.5), [np.ones(len(scenarios))]
    for date, step in enumerate(np.diff(times)):
        then = model.discount(times[date], paid, states[:, date])
        coupon = np.maximum((1 - then[:, -1]) / then.sum(axis=1), 0)
        amounts = coupon[:, None] + (paid == years)
        now, is_left = np.ones(then.shape), paid > step + 1e-9
        if is_left.any():
            now[:, is_left] = model.discount(
                times[date + 1], paid[is_left] - step, states[:, date + 1]
            )
        gain = (amounts * now).sum(axis=1) / (amounts * then).sum(axis=1)
        if first is not None and date == 0:
            terms = np.arange(first.maturity, 0, -1 / first.frequency)
            each = first.coupon / first.frequency + 100 * (terms == first.maturity)
            now = model.discount(step, np.maximum(terms - step, 0), states[:, 1])
            gain = now @ each / first.price
        grown.append(grown[-1] * gain * (1 - cost) ** step)
    return np.transpose(grown)


def losses_by_hand(case, scenarios, growth, today, later, cash):
    """Of faces of the two bonds today, and in each of the next seven years."""
    net = [-amount for amount in case.liabilities.amounts]
    for year in YEARS[:-1]:
        for bond, face in zip(MENU, later[year - 1] if year else today, strict=True):
            terms, amounts = bond.payments
            if year:
                prices = case.model.discount(year, terms, states_of(scenarios)[:, year]) @ amounts
                net[year] = net[year] - prices * face
            for term, amount in zip(terms.round().astype(int), amounts, strict=True):
                if year + term < YEARS.size:
                    net[year + term] = net[year + term] + amount * face
    balances = [cash]
    for year in YEARS[1:]:
        balances.append(balances[-1] + net[year] / growth[:, year])
    return [-balance for balance in balances[1:]]


def losses_of(plan, scenarios):
    faces = np.zeros((YEARS.size - 1, 2))
    bought = [*plan.holdings.assign(time=0).to_dict("records"), *plan.purchases.to_dict("records")]
    for row in bought:
        faces[round(row["time"]), int(row["id"] == "3y")] = row["face"]
    growth = growth_by_hand(plan.case.model, scenarios, 3, 0.001, plan.case.bonds[1])
    return np.max(losses_by_hand(plan.case, scenarios, growth, faces[0], faces[1:], plan.cash), 0)


@pytest.mark.parametrize("model", [*MODELS.values(), rc.HullWhite(rc.Curve.flat(-0.002))])
@pytest.mark.parametrize("years", [0.5, 10])
def test_the_growth_on_uneven_dates(model, years):
    case = rc.Case(rc.Liabilities([0.25, 0.75, 1.1, 2.1, 5], [1] * 5), [fair(MENU[0])], model=model)
    scenarios = case.simulate(30)
    carry = rc.RolledBond(years, cost=0.004)
    assert carry(scenarios) == pytest.approx(
        growth_by_hand(model, scenarios, years, 0.004), rel=1e-12
    )
    expected = growth_by_hand(model, scenarios, years, 0.004, case.bonds[0])
    assert rc.Ledger(case, scenarios, carry=carry).growth == pytest.approx(expected, rel=1e-12)
    later = {"short_rates" if scenarios.states is None else "states": states_of(scenarios)[:, 1:]}
    without_today = rc.Scenarios(scenarios.times[1:], **later)
    assert rc.Ledger(case, without_today, carry=carry).growth == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("count", [1, 40])
def test_the_optimum_is_that_of_the_full_lp(model, count):
    case = case_of(model)
    scenarios = case.simulate(count)
    today, later, cash = cp.Variable(2), cp.Variable((7, 2)), cp.Variable()
    growth = growth_by_hand(case.model, scenarios, 3, 0.001, case.bonds[1])
    rows = [[later[year, 0], later[year, 1]] for year in range(7)]
    worst = cp.maximum(*losses_by_hand(case, scenarios, growth, [today[0], today[1]], rows, cash))
    cost = [bond.price / 100 for bond in case.bonds] @ today + cash + 100
    risk = cp.sum_largest(worst, count // 4) / (count // 4) if count > 1 else worst
    signs = [today >= 0, later >= 0, cash >= 0]
    best = cp.Problem(cp.Minimize(cost), [risk <= 2, *signs]).solve(cp.HIGHS)

    options = {"carry": ROLLED, "alpha": 0.75, "threshold": 2, "fresh": 0}
    plan = rc.hedge(case, scenarios, **options)
    assert plan.cost == pytest.approx(best)
    assert plan.risk.cvar == pytest.approx(rc.measures.cvar(losses_of(plan, scenarios), 0.75))
    assert rc.hedge(
        case, scenarios, minimize="cvar", budget=best, **options
    ).risk.cvar == pytest.approx(2)
    if count > 1:
        least = rc.hedge(case, scenarios, minimize="bpoe", budget=best, **options)
        assert least.risk.bpoe == pytest.approx(0.25, abs=1e-5)


def test_on_a_curve_that_never_moves_and_at_no_cost_it_is_the_present_value(example):
    still = replace(example.model, volatility=0)
    bonds = [
        replace(bond, price=100 * still.curve.discount(each.payments.times) @ each.payments.amounts)
        for bond, each in zip(example.bonds, example.menu, strict=True)
    ]
    # Nothing that is bought later would pay in time, so all rests on the rolled bond.
    case = replace(example, model=still, bonds=bonds, menu=[rc.MenuBond("long", 0, 100)])
    plan = rc.hedge(case, 3, carry=rc.RolledBond(30, cost=0), fresh=0)
    assert plan.cost == pytest.approx(case.present_value(), rel=1e-9)
    assert rc.hedge(case, 3, carry=0.0, fresh=0).cost > 1.05 * plan.cost


def test_one_more_unit_rolled_lowers_every_loss_by_one():
    case = case_of("fitted")
    ledger = rc.Ledger(case, case.simulate(50), carry=ROLLED)
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), [rc.cvar(ledger.max_shortfall, 0.8) <= 0]))
    before, mean = ledger.shortfall.value, ledger.mean_shortfall.value
    assert mean == pytest.approx(before.mean(axis=0))
    balances = ledger.plan().cash_flows["balance"][1:]
    assert balances.to_numpy() == pytest.approx(-(before * ledger.growth[:, 1:]).mean(axis=0))
    ledger.cash.value += 1
    assert ledger.shortfall.value == pytest.approx(before - 1)


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 200)
    monkeypatch.setattr(certification, "_TEST_TAIL", 20_000)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_a_certified_plan_keeps_its_limit_in_an_independent_simulation(model, small_samples):
    case = case_of(model)
    plan = rc.certify(case, carry=ROLLED)
    losses = losses_of(plan, case.simulate(200_000, seed=99))
    assert -0.002 * plan.cost < rc.measures.cvar(losses, 0.9) <= 0
    assert plan.certificate.cost_of_certainty == pytest.approx(plan.certificate.margin, rel=1e-3)
    needed = plan.validation.money_needed.set_index("confidence")
    for level in (0.7, 0.95):
        found = [measure(losses, level) for measure in (rc.measures.var, rc.measures.cvar)]
        assert (needed.loc[level] - plan.cost).tolist() == pytest.approx(found, abs=1.5)


def test_a_function_that_gives_the_growth_is_a_carry(tmp_path):
    def the_same(scenarios):
        return growth_by_hand(scenarios.model, scenarios, 3, 0.001, fair(MENU[1]))

    case = case_of()
    with pytest.warns(rc.Notice, match="not tried under stresses.*the_same"):
        own = rc.hedge(case, 50, carry=the_same, fresh=500)
    plan = rc.hedge(case, 50, carry=ROLLED, fresh=500)
    assert (own.cost, own.validation.cvar) == pytest.approx((plan.cost, plan.validation.cvar))
    assert (own.rolled, own.risk.in_todays_money) == (None, True)

    rc.write_report(own, tmp_path)
    loaded = rc.load_plan(tmp_path / "plan.json")
    with pytest.raises(rc.InputError, match="your own carry, the_same, whose code is not saved"):
        rc.validate(loaded, 500)
    restored = replace(loaded, terms=replace(loaded.terms, carry=the_same))
    assert rc.validate(restored, 500).cvar == pytest.approx(own.validation.cvar)


@pytest.mark.parametrize(
    ("carry", "message"),
    [
        (lambda s: np.ones((len(s), 3)), r"shaped \(scenarios, times\)"),
        (lambda s: np.zeros((len(s), 9)), "above 0"),
        (lambda s: np.full((len(s), 9), 1.04), "start at 1"),
        (lambda s: np.full((len(s), 9), np.nan), "NaN"),
        (lambda s: s.nothing, "failed: AttributeError"),
    ],
)
def test_a_wrong_function_is_named(carry, message):
    with pytest.raises(rc.InputError, match=message):
        rc.hedge(case_of(), 5, carry=carry)


@pytest.mark.parametrize("terms", [(0,), (500,), ("long",), (10, -0.1), (10, 1)])
def test_wrong_terms_are_refused(terms):
    with pytest.raises(rc.InputError, match="rolled"):
        rc.RolledBond(*terms)


def test_models_with_no_scenarios_refuse_it_by_name():
    for solve in (rc.match, rc.Ledger):
        with pytest.raises(rc.InputError, match="A rolled bond .* only hedge"):
            solve(case_of(), carry=ROLLED)
    risky = case_of(bonds=[fair(MENU[1], issuer="Oak Inc", rating="BB")])
    with pytest.raises(rc.InputError, match="needs a riskless bond on offer"):
        rc.hedge(risky, 5, carry=ROLLED)


def test_today_s_order_is_for_the_nearest_riskless_bond():
    others = [rc.Bond("oak", 99, 5, 3, issuer="Oak", rating="A"), rc.Bond("strip", 89, 0, 3.1)]
    case = case_of(bonds=[*case_of().bonds, *others])
    plan = rc.hedge(case, 50, carry=ROLLED, fresh=0, mandate=rc.Mandate(cap=1000))
    order = plan.rolled
    assert (order.id, order.cost) == ("3y", pytest.approx(plan.cash))
    assert order.face == pytest.approx(100 * plan.cash / case.bonds[1].price)
    assert plan.trades["id"].is_unique
    assert plan.trades["amount"].sum() + 100 == pytest.approx(plan.cost)
    assert plan.holdings["cost"].sum() + plan.cash + 100 == pytest.approx(plan.cost)


def test_a_bond_longer_than_any_on_offer_is_rolled_only_if_the_menu_has_it():
    with pytest.raises(rc.InputError, match="10-year bond cannot be rolled.*list 10 in --menu"):
        rc.hedge(case_of(), 20, carry=rc.RolledBond(10), fresh=0)
    case = case_of(menu=[*MENU, rc.MenuBond("10y", 4, 10)])
    assert rc.hedge(case, 20, carry=rc.RolledBond(10), fresh=0).rolled.id == "3y"


def quoted(coupon, term, dearer=0.0):
    price = 100 * rc.MenuBond("any", coupon, term).payments.value_on(CURVE) * (1 + dearer)
    return rc.Bond(f"{coupon}% {term}", price, coupon, term)


@pytest.mark.parametrize(
    ("offered", "ordered"),
    [
        ([quoted(4.5, 29.5), quoted(0, 30)], "4.5% 29.5"),
        ([quoted(4.5, 28), quoted(4.5, 30, 0.03)], "4.5% 28"),
        ([quoted(4.5, 28), quoted(4.5, 30, -0.01)], "4.5% 30"),
        ([quoted(0, 17), quoted(4.5, 30, 0.03)], "4.5% 30"),
        ([quoted(0, 30)], "0% 30"),
    ],
)
def test_the_order_is_a_sensible_bond_and_its_own_risk_is_measured(offered, ordered):
    due = rc.Liabilities(range(1, 61), [100] * 60)
    case = rc.Case(due, [quoted(4.5, 1), *offered], model=MODELS["hull-white"])
    scenarios = case.simulate(30)
    ledger = rc.Ledger(case, scenarios, carry=rc.RolledBond(30))
    limits = [
        rc.cvar(ledger.max_shortfall, 0.9) <= 0,
        ledger.holdings == 0,
        ledger.later_purchases == 0,
    ]
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits))
    plan = ledger.plan()
    assert plan.rolled.id == ordered
    bond = next(each for each in offered if each.id == ordered)
    fresh = case.simulate(500, seed=1)
    losses = (100 / growth_by_hand(case.model, fresh, 30, 0.001, bond)[:, 1:]).sum(
        axis=1
    ) - plan.cash
    assert rc.validate(plan, fresh).cvar == pytest.approx(rc.measures.cvar(losses, 0.9))


def labelled():
    bonds = [fair(bond, issuer="State", rating="riskless", least=40) for bond in MENU]
    return case_of(bonds=[*bonds, rc.Bond("oak", 97, 6, 3, 1, issuer="Oak", rating="A")])


@pytest.mark.parametrize(
    "rules",
    [
        {"cap": 300},
        {"lot": 25},
        {"dealer_sizes": True},
        {"limits": {"issuer": 0.1}},
        {"limits": {"issuer:State": 0.3}},
    ],
)
@pytest.mark.parametrize("held", [0, 250, 260])
def test_the_order_obeys_the_mandate(rules, held):
    case = replace(labelled(), fund=rc.Fund({"3y": held}))
    plan = rc.hedge(case, 30, carry=ROLLED, fresh=0, mandate=rc.Mandate(sell=True, **rules))
    faces = plan.trades.set_index("id")["face"]
    assert faces.max() <= rules.get("cap", np.inf) + 1e-6
    if "lot" in rules:
        is_whole = np.isclose(faces, -held)
        assert (faces[~is_whole] / 25).tolist() == pytest.approx((faces[~is_whole] / 25).round())
    if "dealer_sizes" in rules:
        assert faces.drop("oak", errors="ignore").abs().min() >= 40 - 1e-6
    shares = plan.exposures.set_index("issuer")["share"]
    assert shares.sum() == pytest.approx(1)
    for key, most in rules.get("limits", {}).items():
        assert shares["State" if ":" in key else "Oak"] <= most + 1e-7
    assert plan.cost == pytest.approx(plan.trades["amount"].sum() + 100)


def test_a_held_stand_in_is_rolled_with_no_spread_and_no_turnover():
    bare = rc.hedge(case_of(), 50, carry=ROLLED, fresh=500)
    face = bare.rolled.face / 2
    case = case_of(fund=rc.Fund({"3y": face}))
    mandate = rc.Mandate(sell=True, max_turnover=0)
    plan = rc.hedge(case, 50, carry=ROLLED, fresh=500, mandate=mandate)
    assert plan.sales is None
    assert plan.cost == pytest.approx(bare.cost - face * case.bonds[1].price / 100)
    assert plan.validation.cvar == pytest.approx(bare.validation.cvar, abs=1e-5)


def test_a_saved_plan_given_as_held_holds_that_bond(tmp_path):
    plan = rc.hedge(case_of(), 50, carry=ROLLED, fresh=500)
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    assert (loaded.carry, loaded.rolled, loaded.risk) == (ROLLED, plan.rolled, plan.risk)
    assert rc.validate(loaded, 500).money_needed.equals(plan.validation.money_needed)
    with pytest.warns(rc.Notice, match="all its 1 bond"):
        fund = rc.read_fund(tmp_path / "plan.json", plan.case, elapsed=0)
    assert {each.id: each.face for each in fund.positions} == pytest.approx(
        dict(zip(plan.trades["id"], plan.trades["face"], strict=True))
    )
    again = rc.hedge(replace(plan.case, fund=fund), 50, carry=ROLLED, fresh=0)
    assert again.cost == pytest.approx(0, abs=1e-5)


def test_with_defaults_random_liabilities_and_a_stress():
    risks = {
        "defaults": rc.Defaults([1, 5], {"A": [0.01, 0.1]}),
        "liability_model": rc.LiabilityWalk(0.01),
    }
    case = replace(labelled(), **risks)
    scenarios = case.simulate(60)
    plan = rc.hedge(case, scenarios, carry=ROLLED, stress="new-york-7", fresh=2000)
    ledger = rc.Ledger(case, scenarios, carry=ROLLED)
    stresses = rc.stress_scenarios("new-york-7", CURVE, YEARS)
    due = np.tile(ledger.liabilities, (7, 1))
    stresses = rc.Scenarios(YEARS, curves=stresses.curves, tenors=stresses.tenors, liabilities=due)
    limits = [
        rc.cvar(ledger.max_shortfall, 0.9) <= 0,
        ledger.under(stresses, expected=True).shortfall <= 0,
    ]
    assert plan.cost == pytest.approx(cp.Problem(cp.Minimize(ledger.cost), limits).solve(cp.HIGHS))
    assert plan.validation.in_todays_money


def test_whole_curves_need_no_model():
    case, tenors = case_of("fitted"), np.arange(1, 7) / 2
    drawn = case.simulate(40)
    prices = [case.model.discount(year, tenors, drawn.states[:, year]) for year in YEARS]
    curves = rc.Scenarios(YEARS, curves=-np.log(prices).swapaxes(0, 1) / tenors, tenors=tenors)
    plan = rc.hedge(replace(case, model=None), curves, carry=ROLLED)
    assert plan.cost == pytest.approx(rc.hedge(case, drawn, carry=ROLLED, fresh=0).cost)


def test_in_real_terms_the_rolled_bond_is_linked_and_no_cash_is_unprotected():
    linked = [fair(bond, index_ratio=1.25) for bond in MENU]
    plan, nominal = (
        rc.hedge(c, 30, carry=ROLLED, fresh=0) for c in (case_of(bonds=linked), case_of())
    )
    assert (plan.cost, plan.unprotected) == (pytest.approx(nominal.cost), None)
    assert plan.rolled.face == pytest.approx(nominal.rolled.face / 1.25)


def test_a_loss_of_your_own_frontiers_and_workers():
    def in_tens(ledger):
        return ledger.max_shortfall / 10

    case = case_of()
    plain = rc.hedge(case, 40, carry=ROLLED, fresh=1000)
    with ProcessPoolExecutor(1) as executor:
        own = rc.hedge(case, 40, loss=in_tens, fresh=1000, carry=ROLLED, executor=executor)
        options = {"carry": lambda scenarios: ROLLED(scenarios), "fresh": 1000}
        there, here = (rc.hedge(case, 40, executor=e, **options) for e in (executor, None))
        traced = rc.frontier(
            case, "threshold", 40, values=[-1, 0, 1], carry=ROLLED, executor=executor
        )
    assert own.validation.cvar == pytest.approx(plain.validation.cvar / 10)
    assert there.validation.cvar == here.validation.cvar
    assert (own.money_needed, own.validation.in_todays_money) == (None, False)
    assert traced.table["cost"].tolist() == pytest.approx(plain.cost + np.array([1, 0, -1]))


@pytest.mark.slow
def test_the_command_says_what_to_buy_and_what_the_loss_is(cli, tmp_path):
    line = "hedge --example iyengar-ma --step 12 --scenarios 50 --fresh 2000 --carry"
    said = cli(line, "bond --carry-cost 0.2% --full --out", tmp_path).out
    for words in ("roll\n", "in today's money", "How much money is enough", "30-year government"):
        assert words in said.replace(" \n", "\n")
    assert "a 30-year bond, rolled at a cost of 0.2% a year" in said
    assert "How much money is enough" in (tmp_path / "report.html").read_text()
    found = cli(line, "bond:10 --json").json
    assert (found["rolled"]["id"], found["rolled"]["cost"]) == ("7", pytest.approx(found["cash"]))
    assert found["options"]["carry"] == {"kind": "bond", "years": 10, "cost": 0.001}
    assert "--carry-cost cannot be used without" in cli(line, "0 --carry-cost 1%").err
    assert "as in bond:10" in cli(line, "bond:long").err
    assert "needs scenarios of rates" in cli("match --carry bond:10").err


@pytest.mark.parametrize("minimize", ["cost", "bpoe"])
def test_among_hundreds_of_purchases_it_is_still_the_full_lp(example, minimize):
    case = replace(example, step_months=24)
    scenarios = case.simulate(60, seed=3)
    ledger = rc.Ledger(case, scenarios, carry=rc.RolledBond(30))
    today, cash = cp.Variable(len(case.bonds), nonneg=True), cp.Variable(nonneg=True)
    later = cp.Variable(ledger.later_purchases.shape, nonneg=True)
    received = ledger.payments @ today
    received += ledger.later_payments.reshape(later.shape[0], -1) @ cp.vec(later, order="C")
    spent = cp.vstack([cp.sum(cp.multiply(each, later), axis=1) for each in ledger.prices])
    owed = cp.multiply(spent + (ledger.liabilities[1:] - received)[None], 1 / ledger.growth[:, 1:])
    cutoff, losses = cp.Variable(), cp.max(cp.cumsum(owed, axis=1), axis=1) - cash
    limits = [cutoff + cp.sum(cp.pos(losses - cutoff)) / 12 <= 0, later[-1] == 0]
    cost = ledger.liabilities[0] + ledger.prices_today @ today + cash
    least = cp.Problem(cp.Minimize(cost), limits).solve(cp.HIGHS)

    terms = {"alpha": 0.8} if minimize == "cost" else {"minimize": "bpoe", "budget": least}
    plan = rc.hedge(case, scenarios, carry=rc.RolledBond(30), fresh=0, **terms)
    assert (plan.cost, plan.risk.bpoe) == pytest.approx((least, 0.2), rel=1e-4)
    assert plan.cost == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("model", MODELS)
def test_a_strategy_that_looks_ahead_is_refused(model):
    def timed(ahead):
        def growth(scenarios):
            rates = states_of(scenarios).reshape(len(scenarios), YEARS.size, -1)[:, :, 0]
            earned = 0.03 + 0.01 * np.tanh(np.roll(rates, 1 - ahead, axis=1)) * (YEARS > 0)
            return np.exp(earned.cumsum(axis=1) - 0.03)

        return growth

    assert rc.hedge(case_of(model), 50, carry=timed(ahead=0), fresh=0).risk.in_todays_money
    with pytest.raises(rc.InputError, match="looks ahead"):
        rc.hedge(case_of(model), 50, carry=timed(ahead=2), fresh=0)


@pytest.mark.parametrize(("carry", "pilots"), [(ROLLED, 1), (None, 2)])
def test_a_refit_that_only_adds_to_the_rolled_bond_needs_no_second_pilot(
    monkeypatch, carry, pilots
):
    followed, follow = [], certification.on_fresh_scenarios

    def watched(plans, count, stream, *rest):
        followed.append((plans, count, stream, *rest))
        return follow(*followed[-1])

    monkeypatch.setattr(certification, "on_fresh_scenarios", watched)
    plan = rc.certify(case_of(), carry=carry, fresh=4000)
    assert [each[2] for each in followed[: pilots + 1]] == [(0, 2)] * pilots + [(0, 3)]
    first, last = (follow(each[0], *followed[0][1:])[0] for each in (followed[0], followed[-1]))
    assert np.allclose(first.losses - last.losses, plan.certificate.margin) == (pilots == 1)
