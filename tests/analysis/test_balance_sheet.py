"""A balance sheet, against closed forms, QuantLib and repricing; and the change between two."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import riskcfm as rc
from riskcfm.report.summary import as_record

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
KNOTS, KEYS = np.arange(0.5, 40.5, 0.5), (2, 5, 10, 20, 30)
ZEROS = 0.03 + 0.015 * (1 - np.exp(-KNOTS / 8))
CURVE, FLAT = rc.Curve.of_kind("continuous", KNOTS, ZEROS), rc.Curve.flat(0.04)
DUE = rc.Liabilities(range(1, 26), [100] * 25)


def priced(id, coupon, years, spread=0.0, curve=CURVE, **labels):
    times, amounts = rc.Bond(id, 100, coupon, years).settle()[1]
    price = 100 * (amounts * np.exp(-spread * times)) @ curve.discount(times)
    return rc.Bond(id, price, coupon, years, accrued=0, **labels)


def fund(curve=CURVE, spread=0.02, cash=50, due=DUE, years=0):
    bonds = [priced(f"T{n}", 4, n - years, 0, curve, rating="riskless") for n in (3, 12, 28)]
    bonds.append(priced("Oak", 6, 17 - years, spread, curve, rating="BBB", sector="Energy"))
    held = rc.Fund({"T3": 300, "T12": 400, "T28": 200, "Oak": 500}, cash)
    return rc.Case(due, bonds, fund=held, curve=curve, ignore_default=True)


def test_key_rate_pv01s_are_those_of_bumping_and_repricing():
    sheet = rc.balance_sheet(fund())
    for key, row in zip(KEYS, sheet.key_rates.itertuples(), strict=True):
        bump = 0.5e-4 * np.interp(KNOTS, KEYS, np.equal(KEYS, key))
        down, up = (
            rc.balance_sheet(fund(rc.Curve.of_kind("continuous", KNOTS, ZEROS + sign * bump)))
            for sign in (-1, 1)
        )
        assert row.assets == pytest.approx(down.market_value - up.market_value, rel=1e-5)
        assert row.liabilities == pytest.approx(down.present_value - up.present_value, rel=1e-5)
    assert sheet.key_rates["assets"].sum() == pytest.approx(sheet.pv01["assets"])
    assert sheet.positions["pv01"].sum() == pytest.approx(sheet.pv01["assets"])


def test_a_corporate_bond_s_spread_yield_and_duration_are_quantlib_s():
    start, basis = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    dates = ql.MakeSchedule(start, start + ql.Period("17Y"), ql.Period("6M"))
    leg = ql.FixedRateBond(0, 100, dates, [0.06], basis, ql.Unadjusted).cashflows()
    rate = ql.CashFlows.yieldRate(leg, 97.0, basis, ql.Continuous, ql.Annual, False, start, start)
    interest = ql.InterestRate(rate, basis, ql.Continuous, ql.Annual)
    duration = ql.CashFlows.duration(leg, interest, ql.Duration.Simple, False, start)
    oak = rc.Bond("Oak", 97, 6, 17, rating="BBB")
    sheet = rc.balance_sheet(rc.Case(DUE, [oak], fund=rc.Fund({"Oak": 100})), FLAT)
    assert sheet.duration["assets"] == pytest.approx(duration)
    assert sheet.asset_yield == pytest.approx(np.expm1(rate))
    assert sheet.spread == pytest.approx(rate - np.log(1.04))


def test_shares_years_and_shocks():
    sheet = rc.balance_sheet(fund())
    assert sheet.shares.groupby("by")["share"].sum().tolist() == pytest.approx([1, 1, 1])
    by_group = sheet.shares.set_index("group")["value"]
    assert by_group["BBB"] == by_group["Energy"] == pytest.approx(5 * fund().bonds[3].price)
    # Each year brings 66 in coupons against 100, so the cash of 50 lasts one year.
    assert (sheet.cash_flows["receipts"][0], sheet.cash_runs_out) == (pytest.approx(66), 2)
    up = rc.balance_sheet(fund(rc.Curve.of_kind("continuous", KNOTS, ZEROS + 0.01)))
    shocks = sheet.shocks.set_index("shock")["surplus"]
    assert [shocks["none"], shocks["parallel +1%"]] == pytest.approx([sheet.surplus, up.surplus])


def test_the_surplus_a_year_ahead_has_hull_white_s_closed_form():
    a, sigma, model = 0.1, 0.01, rc.HullWhite(FLAT, 0.1, 0.01)
    case = rc.Case(rc.Liabilities([11], [100]), [], model=model, fund=rc.Fund(cash=70))
    sheet = rc.balance_sheet(case, scenarios=40_000)
    deviation = sigma * np.sqrt(-np.expm1(-2 * a) / (2 * a))
    low = np.array([model.mean(1) - norm.ppf(0.9) * deviation])
    owed = 100 * model.discount(1, np.array([10.0]), low).item()
    ends = sheet.risk.intervals["var"]
    assert ends[0] - 0.03 < sheet.surplus - (70 * 1.04 - owed) < ends[1] + 0.03
    assert ends[1] - ends[0] < 0.3


def test_a_plan_shows_the_same_figures_before_and_after_its_trades():
    case = replace(fund(), bonds=[*fund().bonds, priced("T1", 4, 1)])
    plan = rc.immunize(
        case, mandate=rc.Mandate(sell=True, spread=0, limits={"rating:BBB": 0, "rating:NR": 1})
    )
    shown = as_record(plan)["balance_sheet"]
    assert shown["before"]["pv01"] == pytest.approx(rc.balance_sheet(case).pv01)
    assert shown["after"]["hedge_ratio"] == pytest.approx(1)
    assert shown["after"]["market_value"] == pytest.approx(plan.market_value + plan.cost)
    assert rc.balance_sheet(plan).hedge_ratio == shown["after"]["hedge_ratio"]
    assert as_record(rc.match(replace(case, curve=None)))["balance_sheet"] is None


def test_it_needs_a_curve_but_no_quotes():
    with pytest.raises(rc.InputError, match="--curve"):
        rc.balance_sheet(replace(fund(), curve=None))
    case = rc.Case(DUE, [], fund=rc.Fund(cash=100))
    with pytest.raises(rc.InputError, match="no bond to buy"):
        rc.match(case)


def test_a_saved_sheet_opens_whole(tmp_path):
    sheet = rc.balance_sheet(replace(fund(), model=rc.HullWhite(CURVE)), scenarios=500)
    rc.write_report(sheet, tmp_path)
    assert as_record(rc.load_plan(tmp_path / "balance_sheet.json")) == as_record(sheet)


def test_the_real_fund(cli, data):
    files = {"liabilities": "liabilities/level_25y.csv", "held": "fund/held.csv"}
    files["bonds"] = "treasury/securityprice-2023-04-11.csv"
    files["curve"] = "treasury/daily-treasury-rates-2023.csv"
    flags = [part for name, path in files.items() for part in (f"--{name}", data / path)]
    found = cli("balance-sheet --date 2023-04-11 --json", *flags).json
    assert found["pv01"] == pytest.approx({"assets": 9168, "liabilities": 17_639}, rel=0.01)
    ratios = [round(100 * each["hedge_ratio"]) for each in found["key_rates"]]
    assert ratios == pytest.approx([96, 61, 35, 42, 157], rel=0.01)


# Half a year and a bit on: one coupon of 33 has come, and nothing has been paid.
LATER = rc.Liabilities(np.arange(1, 26) - 0.75, [100] * 25)


def later(curve=FLAT, spread=0.02, cash=83, due=LATER):
    return rc.balance_sheet(fund(curve, spread, cash, due, years=0.75))


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (later(), None),
        (later(curve=rc.Curve.flat(0.05)), "curve"),
        (later(spread=0.03), "spreads"),
        (later(due=rc.Liabilities(LATER.when, [110] * 25)), "liabilities"),
        (later(cash=500), "cash"),
    ],
)
def test_each_cause_alone_falls_to_its_own_part(new, cause):
    old = rc.balance_sheet(fund(FLAT))
    found = rc.compare(old, new, elapsed=0.75)
    assert {name for name, part in found.surplus.items() if abs(part) > 1e-8} == {"time", cause} - {
        None
    }
    assert found.present_value["time"] == pytest.approx(old.present_value * (1.04**0.75 - 1))
    for name in ("present_value", "market_value", "surplus"):
        change = getattr(new, name) - getattr(old, name)
        assert sum(getattr(found, name).values()) == pytest.approx(change, abs=1e-10)


def test_a_payment_leaves_both_sides_alike():
    old = rc.balance_sheet(rc.Case(DUE, [], fund=rc.Fund(cash=2000)), FLAT)
    left = rc.Liabilities(np.arange(2, 26) - 1.5, [100] * 24)
    found = rc.compare(
        old, rc.balance_sheet(rc.Case(left, [], fund=rc.Fund(cash=1900)), FLAT), elapsed=1.5
    )
    assert found.market_value == pytest.approx(
        {"time": -100, "curve": 0, "spreads": 0, "new_money": 0, "trades": 0}
    )
    assert found.present_value["liabilities"] == pytest.approx(0, abs=1e-9)


def test_two_plans_of_one_day_stand_side_by_side(tmp_path):
    case = rc.Case(DUE, [priced(f"T{n}", 4, n) for n in (1, 5, 12, 20)])
    old, new = rc.match(case), rc.match(case, carry=0.03, lot=10)
    found = rc.compare(old, new)
    assert found.surplus is None
    assert found.figures.set_index("figure")["change"]["cost"] == pytest.approx(new.cost - old.cost)
    assert {"carry", "lot"} <= set(found.assumptions["assumption"])
    assert "bonds on offer" not in set(found.assumptions["assumption"])
    assert found.bonds["new"].tolist() == new.holdings["face"].tolist()
    assert rc.compare(old, old).bonds.empty
    for each in (found, rc.compare(old, old)):
        assert rc.write_report(each, tmp_path, overwrite=True)


def test_what_cannot_be_compared():
    def sheet(day):
        return rc.balance_sheet(rc.Case(DUE, [], day, fund=rc.Fund(cash=1)), FLAT)

    with pytest.raises(rc.InputError, match="Swap them"):
        rc.compare(sheet("2026-04-15"), sheet("2026-01-15"))
    with pytest.raises(rc.InputError, match="a Plan or a BalanceSheet"):
        rc.compare(sheet(None), "plan.json")
