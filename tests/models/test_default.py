from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TABLE = rc.Defaults([1, 5], {"A": [0.01, 0.08], "BB": [0.05, 0.3]}, spread_risk=False)
BONDS = [
    rc.Bond(f"{name}{years}", price - 6 * years, 6, years, issuer=name, rating=rating)
    for name, rating, price in (("P", "A", 103), ("Q", "A", 102), ("R", "BB", 95), ("S", "BB", 96))
    for years in (1.25, 2.75, 4)
] + [rc.Bond(f"T{years}", 100, 3, years, rating="riskless") for years in (1, 3)]
CASE = rc.Case(rc.Liabilities([1, 2, 3.5, 4], [100, 150, 100, 200]), BONDS, defaults=TABLE)
HELD = rc.Fund({"R2.75": 80, rc.Bond("old", 100, 5, 3, issuer="P Inc", rating="BB"): 50}, 20)


def paid(case, scenarios, bond):
    """By scenario and date, payment by payment."""
    flows = np.zeros((len(scenarios), case.grid.times.size))
    for time, amount in zip(*bond.settle()[1], strict=True):
        is_cut = bond.issuer and scenarios.defaults[bond.issuer[0]] < TABLE.cumulative(
            bond.rating, time
        )
        flows[:, np.searchsorted(case.grid.times, time)] += amount * np.where(is_cut, 0.4, 1)
    return flows[:, 1:]


def test_the_hazard_is_constant_between_years_and_the_last_goes_on():
    survival = 0.99 * (0.92 / 0.99) ** (np.array([2, 8]) / 4)
    assert TABLE.cumulative("A2", [0.5, 3, 9]) == pytest.approx(1 - np.r_[0.99**0.5, survival])
    assert TABLE.cumulative("riskless", 50) == 0


def test_a_row_that_falls_is_held_level():
    with pytest.warns(rc.Notice, match="CCC fall"):
        table = rc.Defaults([1, 2, 3], {"CCC": [0.2, 0.5, 0.4]})
    assert table.cumulative("Ca", [2, 3]) == pytest.approx(0.5)


def test_the_draws_have_the_rates_and_the_correlation_asked_for():
    draws = CASE.simulate(200_000, 1).defaults
    first, second = draws["R"] < 0.3, draws["P"] < 0.08
    assert (first.mean(), second.mean()) == pytest.approx((0.3, 0.08), abs=0.003)
    both = stats.multivariate_normal(cov=[[1, 0.2], [0.2, 1]]).cdf(stats.norm.ppf([0.3, 0.08]))
    assert (first & second).mean() == pytest.approx(both, abs=0.0015)
    assert (replace(CASE, bonds=BONDS[6:]).simulate(200_000, 1).defaults["R"] == draws["R"]).all()


def test_one_issuer_agrees_with_the_closed_form():
    """It pays at year 1, so a default after that costs nothing."""
    bond = rc.Bond("zero", 70, 0, 1, issuer="R", rating="BB")
    case = rc.Case(rc.Liabilities([5], [100]), [bond], defaults=TABLE)
    assert rc.match(case).cost == pytest.approx(70 / (1 - 0.05 * 0.6))
    even = rc.Scenarios(case.grid.times, defaults={"R": (np.arange(1000) + 0.5) / 1000})
    plan = rc.hedge(replace(case, bonds=[replace(bond, price=60)]), even, carry=0.0)
    assert plan.cost == pytest.approx(60 / (1 - 0.6 * 0.05 / 0.1))
    plain = rc.validate(rc.match(replace(case, defaults=None, ignore_default=True)), defaults=TABLE)
    assert plain.poe == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / 100_000) ** 0.5)
    assert plain.cvar == pytest.approx(60 * plain.poe / 0.1)
    assert plain.tail_losses["loss"].tolist() == pytest.approx([plain.cvar])


@pytest.mark.parametrize("fund", [None, HELD])
@pytest.mark.parametrize("carry", [None, 0.02])
def test_a_small_case_agrees_with_the_full_lp(carry, fund):
    case = replace(CASE, fund=fund)
    scenarios, times = case.simulate(150, 2), case.grid.times[1:]
    faces, cash, sold = cp.Variable(len(BONDS), nonneg=True), cp.Variable(nonneg=True), 0
    net = sum(faces[n] * paid(case, scenarios, bond) for n, bond in enumerate(BONDS))
    cost = np.array([bond.settle()[0] for bond in BONDS]) / 100 @ faces + cash
    required = [cash <= (0 if fund is None else fund.cash)] if carry is None else []
    if fund:
        sold, bond = cp.Variable(bounds=[0, 80]), BONDS[7]
        net += (80 - sold) * paid(case, scenarios, bond)
        net += 50 * paid(case, scenarios, fund.positions[1].bond)
        cost -= 20 + sold * (bond.settle()[0] - 0.001 * bond.price) / 100
    net += cash * np.tile([(1 + (carry or 0)), 0, 0, 0], (150, 1))
    net -= np.tile(case.liabilities.amounts, (150, 1))
    if carry is not None:
        net = net @ np.triu((1 + carry) ** (times - times[:, None]))
    limit = cp.cvar(cp.max(-net, axis=1), 0.8) <= 15
    best = cp.Problem(cp.Minimize(cost), [limit, *required]).solve(cp.HIGHS)
    mandate = rc.Mandate(sell=True, spread=0.001) if fund else None
    plan = rc.hedge(case, scenarios, alpha=0.8, threshold=15, carry=carry, mandate=mandate, fresh=0)
    assert plan.cost == pytest.approx(best, rel=1e-7)
    assert plan.tail_losses["share"].sum() == pytest.approx(1)
    assert not plan.cash_flows["purchases"][1:].any()


def test_the_mean_shortfall_with_a_factor_for_each_scenario_and_date():
    ledger = rc.Ledger(CASE, CASE.simulate(150, 2))
    factor = np.random.default_rng(0).uniform(0.5, 1.5, ledger.shortfall.shape)
    means = cp.mean(cp.multiply(factor, ledger.shortfall), axis=0)
    problem = cp.Problem(cp.Minimize(ledger.cost), [means <= 0])
    assert rc.solve(problem) == pytest.approx(problem.solve(cp.HIGHS))


@pytest.mark.parametrize("carry", [0.0, "short"])
def test_with_rates_too_the_fast_path_is_the_plain_one(carry):
    curve = rc.Curve.flat(0.04)
    case = replace(CASE, model=rc.HullWhite(curve), menu=rc.treasury_menu(curve, [1, 2]))
    ledger = rc.Ledger(case, case.simulate(60), carry=carry)
    loss = ledger.max_shortfall + 0.1 * cp.sum(cp.pos(ledger.shortfall), axis=1)
    required = [rc.cvar(loss, 0.8) <= 5, ledger.mean_shortfall <= -1]
    problem = cp.Problem(cp.Minimize(ledger.cost), required)
    assert rc.solve(problem) == pytest.approx(problem.solve(cp.HIGHS), rel=1e-7)
    assert (
        case.simulate(60).short_rates == replace(case, defaults=None).simulate(60).short_rates
    ).all()


@pytest.mark.parametrize(
    "solve", [rc.match, lambda case: rc.immunize(case, 0.04), lambda case: rc.robust(case, 0, 0.1)]
)
def test_the_other_models_work_on_expected_payments(solve, tmp_path):
    bonds = [rc.Bond(f"Z{n}", 100 * 0.9**n, 0, n, issuer="R", rating="BB") for n in (1, 2, 3, 5)]
    share = {bond.id: 1 - 0.6 * TABLE.cumulative("BB", bond.maturity) for bond in bonds}
    dearer = [replace(bond, price=bond.price / share[bond.id]) for bond in bonds]
    plan = solve(replace(CASE, bonds=bonds))
    assert plan.cost == pytest.approx(
        solve(rc.Case(CASE.liabilities, dearer, ignore_default=True)).cost
    )
    rc.write_report(plan, tmp_path)
    assert "no guarantee" in (tmp_path / "report.html").read_text()
    assert rc.validate(rc.load_plan(tmp_path / "plan.json"), 2000).poe > 0.1


def test_a_certified_plan_keeps_its_limit_in_a_simulation_of_our_own(tmp_path):
    plan = rc.certify(CASE, carry=0.0, threshold=10)
    assert plan.cost < plan.riskless_cost - 20
    random = np.random.default_rng(5)
    normals = 0.2**0.5 * random.normal(size=400_000) + 0.8**0.5 * random.normal(size=(4, 400_000))
    own = rc.Scenarios([0], defaults=dict(zip("PQRS", stats.norm.cdf(normals), strict=True)))
    faces = dict(zip(plan.holdings["id"], plan.holdings["face"], strict=True))
    net = sum(faces[bond.id] * paid(CASE, own, bond) for bond in BONDS if bond.id in faces)
    losses = (np.cumsum(CASE.liabilities.amounts - net, axis=1) - plan.cash).max(axis=1)
    assert 8 < np.sort(losses)[-40_000:].mean() < 10
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    with ProcessPoolExecutor(1) as executor:
        assert rc.validate(loaded, 3000, executor=executor).cvar == rc.validate(plan, 3000).cvar
    assert loaded.validation.tail_losses.equals(plan.validation.tail_losses)


def test_bpoe_frontiers_and_a_users_loss_carry_the_defaults(tmp_path):
    cheapest = rc.hedge(CASE, 300, carry=0.0, threshold=10, fresh=0)
    traced = rc.frontier(CASE, "bpoe", 300, values=[cheapest.cost], carry=0.0, threshold=10)
    assert traced.table["bpoe"][0] == pytest.approx(0.1)
    assert tmp_path / "frontier.xlsx" in rc.write_report(traced, tmp_path)
    own = rc.hedge(
        CASE, 300, carry=0.0, threshold=20, loss=lambda g: 2 * g.max_shortfall, fresh=500
    )
    assert own.cost == pytest.approx(cheapest.cost)


@pytest.mark.parametrize("defaults", [TABLE, None])
def test_the_riskless_ladder_counts_on_no_company(defaults):
    case = replace(CASE, defaults=defaults, fund=HELD, model=rc.HullWhite(rc.Curve.flat(0.03)))
    alone = rc.match(rc.Case(CASE.liabilities, BONDS[-2:])).cost
    assert rc.hedge(case, 20, carry=0.0, fresh=0).riskless_cost == pytest.approx(alone - 20)


def test_what_default_cannot_do_is_refused_by_name():
    with pytest.raises(rc.InputError, match="--rating"):
        replace(CASE, bonds=[rc.Bond("x", 100, 1, 2)])
    with pytest.raises(rc.InputError, match="no row for BBB-, only for A, BB"):
        replace(CASE, bonds=[rc.Bond("x", 100, 1, 2)], rating="Baa3")
    with pytest.raises(rc.InputError, match="--rebalance"):
        rc.hedge(replace(CASE, model=rc.HullWhite(rc.Curve.flat(0.03))), 10, rebalance=True)


@pytest.mark.slow
def test_a_match_that_ignores_default_on_a_real_list_often_falls_short(data):
    folder = data / "credit"
    bonds = rc.read_bonds(folder / "LQD_holdings.csv", date="2025-12-18")
    owed = rc.read_liabilities(folder / "closed_fund_30y.csv")
    plan = rc.match(rc.Case(owed, bonds, "2025-12-18", ignore_default=True))
    assert plan.exposures["share"][0] == pytest.approx(0.62, abs=0.005)
    table = rc.read_defaults(folder / "cumulative_defaults.csv")
    assert rc.validate(plan, defaults=table, rating="BBB").poe == pytest.approx(0.39, abs=0.01)
