"""Inflation as a risk: against closed forms, the full LP, and a simulation of its own."""

import datetime as dt
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.report.summary import as_record

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
RATE, YEARS, LPI = 0.03, np.arange(1, 7), (0, 0.05)
REAL, NOMINAL = rc.Curve.flat(0.01), rc.Curve.flat(1.01 * 1.03 - 1)
MARKET, STILL = rc.Inflation(RATE, volatility=0.025), rc.Inflation(RATE, volatility=0)


def bond(id, years, curve, coupon=0, **more):
    price = 100 * rc.Bond(id, 100, coupon, years, 1).settle()[1].value_on(curve)
    return rc.Bond(id, price, coupon, years, 1, **more)


def zeros(years=YEARS):
    nominal = [bond(f"N{n}", n, NOMINAL, rating="riskless") for n in years]
    return nominal + [bond(f"L{n}", n, REAL, index_ratio=1.2, rating="riskless") for n in years]


def pension(*parts):
    """Each part is a yearly amount, and how it rises: not at all, in full, or within a collar."""
    rows = [(n, amount, kind) for amount, kind in parts for n in YEARS]
    when, amounts, kinds = zip(*rows, strict=True)
    collars = [kind if isinstance(kind, tuple) else None for kind in kinds]
    return rc.Liabilities(when, amounts, list(map(bool, kinds)), collars=collars)


MIX = pension((40, False), (60, True))
ALL_KINDS = pension((30, False), (20, True), (50, LPI))


def nominal_due(index):
    """Of ALL_KINDS, from the index at the end of years 0 to 6."""
    capped = np.clip(index[:, 1:] / index[:, :-1], 1, 1.05).cumprod(axis=1)
    return 30 + 20 * index[:, 1:] + 50 * capped


@pytest.mark.parametrize(
    ("collar", "rise"), [(LPI, RATE), ((0, 0.025), 0.025), ((0.04, None), 0.04), ((None, 0), 0)]
)
@pytest.mark.parametrize("carry", [None, 0.0])
def test_with_no_volatility_a_capped_pension_costs_its_closed_form(collar, rise, carry):
    case = rc.Case(pension((100, collar)), zeros(), inflation=STILL, curve=NOMINAL)
    plan = rc.hedge(case, 5, carry=carry, fresh=0)
    expected = 100 * (1 + rise) ** YEARS @ NOMINAL.discount(YEARS)
    assert (plan.cost, plan.present_value) == pytest.approx((expected, expected))


def test_a_linked_bond_s_money_loses_value_while_it_waits():
    due = rc.Liabilities([1], [100], [True])
    case = rc.Case(due, [bond("L", 0.25, REAL, index_ratio=1)], inflation=STILL)
    exact = 100 * 1.01**-0.25 * 1.03**0.75
    assert rc.hedge(case, 3, fresh=0).cost == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("carry", [None, 0.02, "short", rc.RolledBond(3)])
@pytest.mark.parametrize("defaults", [None, rc.Defaults([1], {"BB": [0.05]})])
def test_a_small_case_equals_the_full_lp(carry, defaults):
    bonds = [*zeros([1, 2, 4]), bond("Oak", 5, rc.Curve.flat(0.09), 6, issuer="Oak", rating="BB")]
    menu = [rc.MenuBond("2y", 1, 2, 1)]
    model, fund = rc.HullWhite(REAL), rc.Fund({"N2": 30, "Oak": 20}, cash=10)
    case = rc.Case(
        ALL_KINDS, bonds, model=model, menu=menu, inflation=MARKET, defaults=defaults, fund=fund
    )
    case = replace(case, ignore_default=defaults is None)
    drawn = case.simulate(60, seed=2)
    ledger, index = rc.Ledger(case, drawn, carry=carry), drawn.inflation.at(np.arange(7.0)).T
    paid = np.zeros((60, 6, len(bonds)))
    for place, each in enumerate(bonds):
        times, amounts = each.settle()[1]
        paid[:, times.astype(int) - 1, place] = amounts
        paid[:, :, place] /= 1 if each.index_ratio else index[:, 1:]
    if defaults:
        paid[:, :, -1] *= np.where(drawn.defaults["Oak"][:, None] < 1 - 0.95**YEARS, 0.4, 1)

    today, later, cash = (
        cp.Variable(len(bonds), nonneg=True),
        cp.Variable(5, nonneg=True),
        cp.Variable(nonneg=True),
    )
    faces = today + np.array([0, 30, 0, 0, 0, 0, 20])
    coupons = sum(np.eye(6, 5, -k) * amount for k, amount in ((1, 0.01), (2, 1.01)))
    growth = 1.02 ** np.arange(7) / index if carry in (0.02, None) else ledger.growth
    losses = []
    for k in range(60):
        net = paid[k] @ faces + coupons @ later - nominal_due(index)[k] / index[k, 1:]
        net -= cp.hstack([cp.multiply(ledger.prices[k, :5, 0], later), 0])
        if carry is None:
            losses.append(cp.max(-net - cash * np.eye(6)[0] / index[k, 1]))
            continue
        balance = cash + cp.cumsum(net / growth[k, 1:])
        losses.append(
            cp.max(-(balance if callable(carry) else cp.multiply(growth[k, 1:], balance)))
        )
    cutoff = cp.Variable()
    limits = [cutoff + cp.sum(cp.pos(cp.hstack(losses) - cutoff)) / 6 <= 0]
    cost = ledger.prices_today @ today + cash - 10
    if carry is None:  # Only the cash on hand may wait for the first date.
        limits.append(cash <= 10)
    full = cp.Problem(cp.Minimize(cost), limits).solve(cp.HIGHS)
    assert rc.hedge(case, drawn, carry=carry, fresh=0).cost == pytest.approx(full, rel=1e-6)


@pytest.mark.slow
def test_a_certified_plan_keeps_its_limit_in_a_simulation_of_its_own(tmp_path):
    case = rc.Case(ALL_KINDS, zeros([1, 2, 3, 6]), inflation=MARKET)
    rc.write_report(rc.certify(case, carry=0.0), tmp_path)
    plan = rc.load_plan(tmp_path / "plan.json")
    shocks, stray, logs = np.random.default_rng(7).standard_normal((6, 400_000)), 0, [0]
    for shock in shocks:
        stray = 0.9 * stray + 0.025 * shock
        logs.append(logs[-1] + np.log1p(RATE) + stray)
    index = np.exp(np.column_stack(np.broadcast_arrays(*logs)))
    net = -nominal_due(index)
    for id, face in zip(plan.holdings["id"], plan.holdings["face"], strict=True):
        year = int(id[1])
        net[:, year - 1] += face * (1.2 * index[:, year] if id[0] == "L" else 1)
    losses = (-(plan.cash + net.cumsum(axis=1)) / index[:, 1:]).max(axis=1)
    low, _ = rc.estimate_risk(losses, confidence=0.999).intervals["cvar"]
    assert plan.limit_holds
    assert -0.5 < low <= 0
    assert {id[0] for id in plan.holdings["id"]} == {"N", "L"}
    assert rc.validate(plan, 2000).scenarios == 2000


def test_cash_over_a_gap_loses_inflation_and_shows_its_risk():
    case = rc.Case(pension((100, True)), zeros([1, 2, 3])[3:])
    ladder = rc.match(replace(case, inflation=MARKET))
    for plan, rate in ((ladder, RATE), (rc.match(case), 0.035)):
        in_the_gap = REAL.discount(3) * ((1 + rate) ** np.arange(1, 4)).sum()
        assert plan.cost == pytest.approx(100 * (REAL.discount([1, 2, 3]).sum() + in_the_gap))
        assert 0.45 < plan.validation.poe < 0.6  # Prices pass what is expected half the time.
    assert rc.hedge(ladder.case, carry=0.0, fresh=0).cost > 1.03 * ladder.cost


def test_a_mix_has_a_present_value_and_is_immunised_on_each_curve():
    case = rc.Case(
        MIX, zeros([1, 3, 8]), inflation=rc.Inflation.between(NOMINAL, REAL), curve=NOMINAL
    )
    value = 40 * NOMINAL.discount(YEARS).sum() + 60 * REAL.discount(YEARS).sum()
    assert rc.match(case).present_value == pytest.approx(value)
    for plan in (rc.immunize(case), rc.immunize(case, budget=0.8 * value)):
        sheet = rc.balance_sheet(plan)
        funded = sheet.funded_ratio
        assert plan.cost == pytest.approx(funded * value)
        assert (sheet.hedge_ratio, sheet.inflation_hedge_ratio) == pytest.approx(
            (funded, funded), rel=1e-5
        )
    assert funded == pytest.approx(0.8)
    assert sheet.ie01["liabilities"] == pytest.approx(60e-4 * YEARS @ REAL.discount(YEARS))


def test_a_capped_pension_s_value_lies_between_the_fixed_and_the_indexed():
    def sheet(kind):
        return rc.balance_sheet(
            rc.Case(pension((100, kind)), [], inflation=MARKET, fund=rc.Fund()), NOMINAL
        )

    fixed, capped, wide, indexed = map(sheet, (False, (0, 0.03), (-0.9, 0.9), True))
    assert fixed.present_value < capped.present_value < indexed.present_value
    assert 0 == fixed.ie01["liabilities"] < capped.ie01["liabilities"] < indexed.ie01["liabilities"]
    assert wide.present_value == pytest.approx(indexed.present_value)


def test_compare_gives_inflation_a_part_of_its_own():
    def sheet(rate):
        fund = rc.Fund(
            {rc.Bond("L", 100, 0, 4, index_ratio=1.2): 200, rc.Bond("N", 100, 0, 2): 300}
        )
        return rc.balance_sheet(rc.Case(MIX, [], inflation=rc.Inflation(rate), fund=fund), NOMINAL)

    old, new = sheet(0.03), sheet(0.04)
    found = rc.compare(old, new).surplus
    assert found.pop("inflation") == pytest.approx(new.surplus - old.surplus)
    assert list(found.values()) == pytest.approx([0] * 6, abs=1e-9)


class Jumps:
    curve = rc.Curve.flat(RATE)

    def simulate(self, times, paths, seed):
        return (1 + np.random.default_rng(seed).choice([0.0, 0.08], (paths, 1))) ** times


def test_a_model_and_paths_of_the_user_s_own(tmp_path):
    case = rc.Case(pension((100, True)), zeros()[:6], inflation=Jumps())
    worst = 100 * 1.08**YEARS @ NOMINAL.discount(YEARS)
    plan = rc.hedge(case, 50, fresh=500)
    assert plan.cost == pytest.approx(worst)
    rc.write_report(plan, tmp_path)
    with pytest.raises(rc.InputError, match="your own model of inflation, Jumps"):
        rc.validate(rc.load_plan(tmp_path / "plan.json"))
    paths = rc.Scenarios([0, 6], price_index=[[250, 250], [250, 250 * 1.08**6]])
    assert rc.hedge(case, paths, fresh=0).cost == pytest.approx(worst)
    with_rates = replace(case, model=rc.HullWhite(REAL), menu=rc.treasury_menu(REAL))
    assert rc.hedge(with_rates, paths, fresh=0).cost < worst
    with pytest.raises(rc.InputError, match="end in year 3"):
        rc.hedge(case, rc.Scenarios([0, 3], price_index=[[1, 1.1]]))


def test_it_goes_with_frontiers_stresses_random_liabilities_and_planning_again(tmp_path):
    case = rc.Case(
        ALL_KINDS,
        zeros([1, 3]),
        model=rc.HullWhite(REAL),
        inflation=MARKET,
        liability_model=rc.LiabilityWalk(0.01),
    )
    terms = {"carry": rc.RolledBond(3), "stress": "new-york-7", "fresh": 500}
    plan = rc.hedge(case, 100, **terms)
    assert plan.rolled.id == "L3"
    assert plan.present_value == pytest.approx(case.present_value(), rel=0.01)
    traced = rc.frontier(case, "threshold", 100, values=[0, 5], **terms)
    assert traced.table["cost"][0] == pytest.approx(plan.cost)
    assert as_record(plan)["balance_sheet"]["after"]["inflation_hedge_ratio"] > 0
    plain = rc.hedge(replace(case, liability_model=None), 100, carry=0.0, fresh=0)
    rc.save_plan(plain, tmp_path / "plan.json")
    left = case.remaining(ALL_KINDS, 1.5)
    left = replace(left, amounts=1.05 * np.array(left.amounts))
    bonds = [
        replace(each, maturity=1.5, index_ratio=each.index_ratio and 1.26) for each in zeros([3])
    ]
    fund = rc.read_fund(tmp_path / "plan.json", rc.Case(left, bonds, inflation=MARKET), elapsed=1.5)
    later = plain.purchases.query("time == 1 and id in ['1Y', '2Y', '3Y', '5Y']")
    assert len([each for each in fund.positions if " of " in each.id]) >= len(later)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda case: rc.match(case), "capped or floored. Use hedge"),
        (lambda case: rc.immunize(case, 0.04), "capped or floored. Use hedge"),
        (lambda case: rc.robust(case, 0, 0.1), "capped or floored. Use hedge"),
        (lambda case: replace(case, inflation=None), "--inflation RATE"),
        (lambda case: rc.hedge(case, 5, rebalance=True), "--rebalance"),
        (lambda case: case.after(1), "with inflation"),
        (
            lambda case: rc.hedge(replace(case, bonds=zeros()[:6]), 5, carry=rc.RolledBond(3)),
            "linked bond",
        ),
        (lambda case: replace(case, model=rc.FittedModel.us_treasury(REAL)), "nominal yields"),
        (
            lambda case: replace(case, liabilities=rc.Liabilities([1], [1])),
            "which amounts are indexed",
        ),
        (lambda case: replace(case, inflation=0.02), "must be an Inflation"),
        (lambda case: rc.Liabilities([1], [1], collars=[(0, 5)]), "as fractions"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(call, message):
    with pytest.raises(rc.InputError, match=message):
        call(rc.Case(ALL_KINDS, zeros(), inflation=MARKET, model=rc.HullWhite(REAL)))


def test_the_fit_is_as_wide_as_forecasts_of_a_decade_have_missed():
    (index,) = rc.Inflation(RATE, persistence=0.6, volatility=0.01).simulate(np.arange(5001), 1, 3)
    fitted = MARKET.fitted({dt.date(1950 + year, 12, 1): each for year, each in enumerate(index)})
    logs = np.log(index)
    missed = np.sqrt(np.mean((logs[20:] - 2 * logs[10:-10] + logs[:-20]) ** 2))
    assert fitted.volatility == pytest.approx(0.01, rel=0.05)
    assert np.log(fitted.simulate([10], 20_000, 0)).std() == pytest.approx(missed, rel=0.02)
