from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
NOMINAL = [rc.Bond(f"N{t}", 99, 4, t) for t in (1, 3, 4)]
LINKED = [rc.Bond(f"L{t}", 98, 1, t, index_ratio=1.2) for t in (2, 3)]
FIXED, INDEXED = (
    rc.Liabilities(range(5), [5, 40, 0, 40, 40]),
    rc.Liabilities(range(5), [7, 60, 60, 0, 60]),
)
BOTH = rc.Liabilities(FIXED.when + INDEXED.when, FIXED.amounts + INDEXED.amounts, [0] * 5 + [1] * 5)
CASE, PARTS = rc.Case(BOTH, NOMINAL + LINKED), (rc.Case(FIXED, NOMINAL), rc.Case(INDEXED, LINKED))


@pytest.mark.parametrize("options", [{}, {"carry": 0.01}, {"lot": 10}, {"cap": 45}])
def test_the_whole_costs_what_its_parts_do(options):
    plan, (fixed, indexed) = (
        rc.match(CASE, **options),
        (rc.match(part, **options) for part in PARTS),
    )
    assert plan.cost == pytest.approx(fixed.cost + indexed.cost)
    assert plan.indexed_cash == pytest.approx(indexed.cash, abs=1e-6)
    assert plan.risk.cvar <= 1e-6
    assert plan.unprotected.to_numpy() == pytest.approx(indexed.unprotected.to_numpy())


@pytest.mark.parametrize("carry", [0.0, 0.01])
def test_match_can_be_written_by_hand(carry):
    ledger = rc.Ledger(CASE, carry=carry)
    problem = cp.Problem(cp.Minimize(ledger.cost), [ledger.shortfall <= 0])
    fixed, indexed = (rc.match(part, carry=carry) for part in PARTS)
    assert problem.solve(cp.HIGHS) == pytest.approx(fixed.cost + indexed.cost)
    assert rc.solve(problem) == pytest.approx(fixed.cost + indexed.cost)
    assert ledger.plan().indexed_cash == pytest.approx(indexed.cash)
    balances = [plan.cash_flows["balance"][1:] for plan in (fixed, indexed)]
    assert ledger.shortfall.value == pytest.approx(-np.minimum(*balances), abs=1e-6)


def test_without_carry_the_accounts_share_only_the_cash_on_hand():
    """The fixed account's first receipts are ample, and cannot stand in for cash."""
    due = rc.Liabilities([1, 1], [10, 50], [0, 1])
    case = rc.Case(due, NOMINAL + LINKED, fund=rc.Fund({"N1": 1000}, cash=30))
    plan = rc.match(case, carry=None)

    def fund_for(due):  # The first of the year's two coupons waits for half a year.
        return 0.98 * due / (0.005 + 0.005 / 1.035**0.5)

    assert (plan.cash, plan.indexed_cash) == pytest.approx((30, 30))
    assert plan.cost == pytest.approx(fund_for(50 - 30 / 1.035))


@pytest.mark.parametrize("r_max", [0.06, np.inf])
def test_robust_costs_what_its_parts_do(r_max):
    whole, fixed, indexed = (rc.robust(each, 0.01, r_max) for each in (CASE, *PARTS))
    assert whole.cost == pytest.approx(fixed.cost + indexed.cost)
    richer = rc.robust(CASE, 0.01, r_max, budget=whole.cost + 10)
    alone = rc.robust(PARTS[1], 0.01, r_max, budget=indexed.cost + 10)
    assert richer.worst_case.final_balance == pytest.approx(alone.worst_case.final_balance)


def test_a_budget_and_cash_are_shared_but_receipts_are_not():
    cost = rc.match(CASE).cost
    assert rc.match(
        replace(CASE, fund=rc.Fund(cash=cost / 4)), budget=cost / 4
    ).scale == pytest.approx(0.5)
    rich = replace(CASE, fund=rc.Fund({"N1": 1000}))
    assert rc.match(rich).cost == pytest.approx(5 + rc.match(PARTS[1]).cost)
    assert rc.match(rich, mandate=rc.Mandate(sell=True, spread=0)).cost == pytest.approx(cost - 990)


def test_a_saved_plan_rolls_forward_with_only_its_indexed_part_raised(tmp_path):
    rc.write_report(rc.match(CASE), tmp_path)
    later = [replace(bond, maturity=bond.maturity - 1.5) for bond in (*NOMINAL[1:], *LINKED)]
    later = [replace(bond, index_ratio=bond.index_ratio and 1.32) for bond in later]
    case = rc.Case(rc.Liabilities([1.5, 2.5, 0.5, 2.5], [40, 40, 66, 66], [0, 0, 1, 1]), later)
    fund = rc.read_fund(tmp_path / "plan.json", case, elapsed=1.5)
    plan = rc.match(CASE)
    cash = plan.cash - 40 - 60 * 1.1 ** (1 / 1.5)
    for held in plan.holdings.itertuples():
        times, paid = next(b for b in CASE.bonds if b.id == held.id).settle()[1]
        cash += held.face * (paid * 1.1 ** (times / 1.5 * (held.id[0] == "L")))[times <= 1.5].sum()
    assert fund.cash == pytest.approx(cash)


@pytest.mark.parametrize("model", [rc.immunize, rc.hedge])
def test_a_mix_is_not_valued_on_an_assumed_inflation(model):
    with pytest.raises(rc.InputError, match="needs a rate of inflation"):
        model(CASE)


def read(tmp_path, *rows):
    (tmp_path / "owed.csv").write_text("\n".join(rows))
    return rc.read_liabilities(tmp_path / "owed.csv")


@pytest.mark.parametrize(
    "rows",
    [
        ["time,amount,indexation", "1,4,fixed", "1,6,CPI"],
        ["time,amount,Indexed?", "1,4,No", "1,6,Yes"],
        ["time,amount,indexed", "1,4,0", "1,6,1"],
        ["time,fixed,indexed", "1,4,6"],
        ["time,Level benefits,RPI-linked benefits,Total benefits", "1,4,6,10"],
    ],
)
def test_a_file_says_which_are_indexed(tmp_path, rows):
    owed = read(tmp_path, *rows)
    assert (owed.amounts, owed.indexed) == ((4, 6), (False, True))


@pytest.mark.parametrize("kind", ["LPI", "CPI capped", "CPI + 1%", "3%"])
def test_other_indexation_is_refused(tmp_path, kind):
    with pytest.raises(rc.InputError, match=r"row 3, column 'indexation'"):
        read(tmp_path, "time,amount,indexation", "1,4,fixed", f"1,6,{kind}")


def test_one_stream_in_two_bases_is_not_added_up(tmp_path):
    with pytest.raises(rc.InputError, match="--amount-column"):
        read(tmp_path, "time,Nominal cash flow,Real cash flow", "1,4,3.9")


def test_indexed_liabilities_with_nominal_bonds_are_refused(tmp_path):
    with pytest.raises(rc.InputError, match="say that they are indexed"):
        rc.match(rc.Case(read(tmp_path, "time,Cash flows [CPI basis]", "1,4"), NOMINAL))


def test_the_mixed_ladder_on_real_quotes(data):
    level, today = rc.read_liabilities(data / "liabilities" / "level_25y.csv"), "2023-01-03"
    owed = rc.Liabilities(level.when * 2, np.repeat([4e5, 6e5], 25), np.repeat([False, True], 25))
    indexing = {
        "linked_terms": data / "inflation" / "tips_terms.csv",
        "cpi": data / "inflation" / "cpi_u_monthly.csv",
    }
    bonds = rc.read_bonds(
        data / "treasury" / f"securityprice-{today}.csv", date=today, real="both", **indexing
    )
    case = rc.Case(owed, bonds, today, inflation=rc.Inflation(0.0, volatility=0))
    assert rc.match(case).cost == pytest.approx(18_845_083.53, abs=0.01)
