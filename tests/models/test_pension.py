from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import riskcfm as rc
from experiments.benchmark import baselines

pytestmark = pytest.mark.filterwarnings("ignore:A bundle has only")
RULES = rc.PensionRules(alpha=0.8, caps={"developed_equity": 0.2})


def in_year(value, year):
    return value[year] if isinstance(value, tuple) else value


def literal_appendix(paths, rules, k):
    """(A-1) to (A-19) a row at a time, with the variables under the paper's own names."""
    count, T, assets = paths.returns.shape
    p, W, paid, L = paths.prices, paths.wages, paths.benefits, paths.liabilities
    rho, cost, bounds, at_most, equal = p[:, :, 0], {}, {}, [], []

    def tau(i, t):
        return ("tau", i if t else 0, t)

    def held(i, bought, valued, sign=1):
        per_unit = p[i, valued] / (p[i, bought] if rules.fixed_value else 1)
        return {("xi", n, bought, k[i, bought]): sign * per_unit[n] for n in range(assets)}

    for i in range(count):
        for t in range(T):
            y = ("y", t, k[i, t])
            cost[y] = cost.get(y, 0) + W[i, t] / count / (1 + rules.discount_rate) ** t
            bounds[y] = (rules.min_rate, rules.max_rate) if t else (None, None)
            bounds[tau(i, t)] = (rules.cash_floor if t else 0, None)
            row = held(i, t, t) | {tau(i, t): rho[i, t], y: -W[i, t]}
            if t:
                equal.append(
                    (row | held(i, t - 1, t, -1) | {tau(i, t - 1): -rho[i, t]}, -paid[i, t])
                )
            elif i == 0:
                equal.append((row, paths.initial_assets - paid[i, 0]))
            zeta = ("zeta", t, k[i, t])
            bounds[zeta] = (None, None)
            wealth = held(i, t, t + 1, -1) | {tau(i, t): -rho[i, t + 1]}
            at_most.append(
                (wealth | {zeta: -1, ("z", i, t): -1}, -rules.funding_ratio * L[i, t + 1])
            )
            for n, name in enumerate(paths.assets):
                xi, row = ("xi", n, t, k[i, t]), held(i, t, t, -rules.caps.get(name, 1))
                at_most.append((row | {xi: row[xi] + held(i, t, t)[xi]}, 0))
                bounds[xi] = (
                    in_year(rules.min_positions.get(name, 0), t),
                    in_year(rules.max_positions.get(name), t),
                )
        at_most.append(({tau(i, T - 1): -rho[i, T], ("q", i): -1}, 0))
        at_most.append((wealth | {("B", i): -1}, -rules.final_funding_ratio * L[i, T]))
        for name, penalty in (("q", rules.loan_penalty), ("B", rules.shortfall_penalty)):
            cost[name, i] = penalty / count / (1 + rules.discount_rate) ** T
    for t in range(T):
        for node in set(k[:, t]):
            V = np.flatnonzero(k[:, t] == node)
            tail = {("z", i, t): 1 / (1 - rules.alpha) / len(V) for i in V}
            at_most.append((tail | {("zeta", t, node): 1}, in_year(rules.threshold, t)))
            at_most.append(({tau(i, t): -rho[i, t] for i in V}, 0))

    names = list(dict.fromkeys(name for row, _ in at_most + equal for name in row))
    matrices = [
        part
        for rows in (at_most, equal)
        for part in (
            [[row.get(name, 0) for name in names] for row, _ in rows],
            [b for _, b in rows],
        )
    ]
    limits = [bounds.get(name, (0, None)) for name in names]
    return linprog([cost.get(name, 0) for name in names], *matrices, limits).fun


@pytest.mark.parametrize("bundles", [1, 3, [2, 4]])
@pytest.mark.parametrize(
    "rules",
    [
        RULES,
        replace(
            RULES,
            threshold=[-0.05, 0.02, -0.1],
            min_positions={"bonds": [0.5, 0, 0.2], "cash": 0.01},
            max_positions={"developed_equity": np.array([0.05, 1, 0.1])},
        ),
        replace(RULES, fixed_value=True),
        replace(RULES, cash_floor=0, threshold=0.01, discount_rate=0.03, shortfall_penalty=2),
        replace(
            RULES,
            min_positions={"bonds": 0.3},
            max_positions={"cash": 0.1},
            loan_penalty=5,
            caps={},
        ),
    ],
)
def test_the_optimum_is_that_of_the_literal_appendix(rules, bundles):
    paths = rc.synthetic_economy(30, 3, assets=3, seed=2)
    policy = rc.pension(paths, rules, bundles=bundles)
    expected = literal_appendix(paths, rules, policy.apply(paths).bundles)
    assert policy.solved.objective == pytest.approx(expected, abs=1e-8)


def test_paths_grouped_by_a_score_give_the_literal_optimum():
    paths = rc.synthetic_economy(30, 3, assets=3, seed=2)
    policy = rc.pension(paths, RULES, bundles=[1, 2, 3], group_by=lambda own, _: own.wages[:, :-1])
    bundles = paths.wages[:, :-1].argsort(axis=0).argsort(axis=0) * [1, 2, 3] // 30
    assert policy.apply(paths).bundles.tolist() == bundles.tolist()
    assert policy.solved.objective == pytest.approx(
        literal_appendix(paths, RULES, bundles), abs=1e-8
    )


@pytest.mark.parametrize("count", [7, 43])
def test_bundles_of_unequal_sizes_each_get_their_own_risk(count):
    paths = rc.synthetic_economy(count, 3, assets=3)
    ledger = rc.PensionLedger(
        paths, RULES, bundles=5, reference=rc.pension(paths, RULES, bundles=1)
    )
    assert len({among.size for among in ledger.members[1:]}) > 1
    margins = np.linspace(0, 0.05, ledger.year.size)
    problem = cp.Problem(cp.Minimize(ledger.objective), [ledger.risks <= -margins, *ledger.limits])
    rc.solve(problem)
    each = [
        rc.cvar(ledger.funding_gap(year + 1, RULES.funding_ratio, among), 0.8).value
        for year, among in zip(ledger.year, ledger.members, strict=True)
    ]
    assert ledger.risks.value == pytest.approx(np.array(each), abs=1e-12)
    assert problem.value == pytest.approx(problem.solve(cp.HIGHS), abs=1e-8)


@pytest.fixture(scope="module")
def solved():
    """Large enough to take the interior-point path."""
    paths = rc.synthetic_economy(1000, 5)
    return paths, rc.pension(
        paths, replace(RULES, alpha=0.95), bundles=4, fresh=rc.synthetic_economy(4000, 5, seed=1)
    )


def test_a_larger_case_has_the_plain_lp_s_optimum(solved):
    paths, policy = solved
    expected = baselines.pension(paths, policy.rules, policy.apply(paths).bundles)
    assert policy.solved.objective == pytest.approx(expected, abs=1e-7)


def test_balances_limits_and_bounds_hold_when_recomputed(solved):
    paths, policy = solved
    run, prices = policy.apply(paths), paths.prices
    wealth = np.ones(len(paths))
    for year in range(paths.years):
        rows = policy.decisions.index[policy.decisions["year"] == year][run.bundles[:, year]]
        units, rate = (
            policy.positions.to_numpy()[rows],
            policy.decisions["contribution_rate"].to_numpy()[rows],
        )
        values = units * prices[:, year]
        cash = wealth + rate * paths.wages[:, year] - paths.benefits[:, year] - values.sum(axis=1)
        wealth = (units * prices[:, year + 1]).sum(axis=1) + cash * (1 + paths.returns[:, year, 0])
        assert run.funding_ratios[:, year + 1] == pytest.approx(
            wealth / paths.liabilities[:, year + 1]
        )
        assert units.min() >= -1e-8
        assert (values[:, 2] <= 0.2 * values.sum(axis=1) + 1e-7).all()
        assert year == 0 or (np.abs(rate - 0.05) <= 0.25 + 1e-8).all()
        assert np.bincount(run.bundles[:, year]).tolist() == ([250] * 4 if year else [1000])
        for bundle in set(run.bundles[:, year]):
            among = run.bundles[:, year] == bundle
            assert cash[among].mean() >= -1e-7
            assert (
                rc.measures.cvar((1.2 * paths.liabilities[:, year + 1] - wealth)[among], 0.95)
                <= 1e-7
            )
    assert policy.allocation.sum() == pytest.approx(1)
    assert policy.fresh.by_year["worst_bundle_cvar"].max() > 1e-3
    assert "4,000 paths (fresh)" in repr(policy)


def test_changing_a_path_s_future_changes_nothing_so_far():
    paths, other = (rc.synthetic_economy(120, 5, seed=seed) for seed in (0, 1))
    policy = rc.pension(paths, RULES, bundles=3, regroup=2)
    assert policy.solved.objective == policy.regroupings["objective"][1:].min()
    for year in range(1, 4):
        series = [
            np.c_[getattr(paths, n)[:, : year + 1], getattr(other, n)[:, year + 1 :]]
            for n in ("wages", "benefits", "liabilities")
        ]
        returns = np.concatenate([paths.returns[:, :year], other.returns[:, year:]], axis=1)
        before, after = (
            policy.apply(paths),
            policy.apply(rc.PensionPaths(paths.assets, returns, *series)),
        )
        assert (before.bundles[:, : year + 1] == after.bundles[:, : year + 1]).all()
        assert (before.values[:, : year + 1] == after.values[:, : year + 1]).all()
        assert (before.bundles != after.bundles).any()


def test_the_limit_on_changes_in_the_rate_holds_on_fresh_paths_too():
    paths, fresh = rc.synthetic_economy(120, 5), rc.synthetic_economy(2000, 5, seed=1)
    free, limited = (
        rc.pension(paths, replace(RULES, max_rate_change=most), bundles=3) for most in (None, 0.05)
    )
    swings = [
        np.abs(np.diff(each.apply(fresh).contribution_rates)).max() for each in (free, limited)
    ]
    assert swings[0] > 0.1
    assert swings[1] == pytest.approx(0.05)


def test_money_in_any_unit_gives_the_same_policy():
    paths = rc.synthetic_economy(60, 3)
    series = (1e10 * each for each in (paths.wages, paths.benefits, paths.liabilities))
    large = rc.PensionPaths(paths.assets, paths.returns, *series, initial_assets=1e10)
    ours, expected = (
        rc.pension(each, RULES, bundles=2).solved.objective for each in (large, paths)
    )
    assert ours == pytest.approx(1e10 * expected, rel=1e-7)


def test_small_bundles_get_a_warning(recwarn):
    rc.pension(rc.synthetic_economy(40, 2), bundles=2)
    assert not [each for each in recwarn if each.category is rc.Notice]
    with pytest.warns(rc.Notice, match="only 19 paths"):
        rc.pension(rc.synthetic_economy(39, 2), bundles=2)


def test_bad_rules_are_explained():
    paths = rc.synthetic_economy(40, 3)
    with pytest.raises(rc.InputError, match="no holdings at all"):
        rc.pension(paths, rc.PensionRules(caps=dict.fromkeys(paths.assets, 0.2)))
    with pytest.raises(rc.InputError, match="'gold' is none of the assets"):
        rc.pension(paths, rc.PensionRules(caps={"gold": 0.2}))
    with pytest.raises(rc.InfeasibleError, match=r"year \d is short by"):
        rc.pension(paths, rc.PensionRules(funding_ratio=2, max_rate_change=0.01))
    with pytest.raises(rc.InputError, match="3 years"):
        rc.pension(paths, bundles=1, fresh=rc.synthetic_economy(40, 4))


def test_a_policy_prints_its_answer():
    paths, fresh = (rc.synthetic_economy(80, years=2, seed=seed) for seed in (0, 1))
    policy = rc.pension(paths, bundles=2, fresh=fresh)
    shown = repr(policy)
    assert f"{policy.contribution_rate:.2%}" in shown
    assert "Cost on 80 paths (fresh)" in shown


@pytest.mark.parametrize("wrong", [{"fresh": "paths.csv"}, {"progress": None}])
def test_an_argument_of_the_wrong_type_is_named(wrong):
    with pytest.raises(rc.InputError, match=next(iter(wrong))):
        rc.pension(rc.synthetic_economy(20, 1), **wrong)
