"""The whole fund, valued, rolled forward and compared, against independent counts."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY = "--date 2026-01-15"
HELD = "id,description,face,coupon,maturity,price,market value,call date"
WHOLE = [
    "N30,NOTE,1000,4,2030-01-15,100,1000,",
    "OAK35,OAK CORP,2000,5,2035-01-15,100,2000,2034-10-15",
    "T31,TREASURY TIPS,500,1,2031-01-15,100,650,",
    "CASH,Cash,,,,,3000,",
    "EQ,Equity index fund,,,,,4000,",
]


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *rows]) + "\n")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    years = range(2027, 2037)
    write("owed.csv", "date,amount", [f"{year}-01-31,1000" for year in years])
    write("notes.csv", "id,price,coupon,maturity", [f"N{y},100,4,{y}-01-15" for y in years])
    write("flat.csv", "maturity,zero rate", ["1,4%", "30,4%"])
    write("held.csv", HELD, WHOLE)


def test_every_asset_counts_and_a_plan_relies_on_bonds_and_cash(cli):
    line = f"--liabilities owed.csv --curve flat.csv {TODAY} --json"
    sheet = cli(f"balance-sheet {line} --held held.csv --model us-treasury --out a").json
    assert (sheet["market_value"], sheet["cash"], sheet["other_assets"]) == (10_650, 3000, 6650)
    assert rc.load_plan("a/balance_sheet.json").case.fund.other_assets["EQ"] == 4000
    write("bond.csv", HELD, WHOLE[:1])
    alone = cli(f"balance-sheet {line} --held bond.csv --cash 3000 --model us-treasury").json
    assert sheet["pv01"] == alone["pv01"]
    assert sheet["risk"]["cvar"] == pytest.approx(alone["risk"]["cvar"])
    whole, part = (
        cli(f"match {line} --bonds notes.csv --held {held}").json
        for held in ("held.csv", "bond.csv --cash 3000")
    )
    assert whole["cost"] == pytest.approx(part["cost"])
    assert whole["market_value"] == pytest.approx(part["market_value"] + 6650)


def test_a_bond_with_no_value_counts_by_its_price_and_lots_count_once():
    rows = ["N30,1000,4,2030-01-15,100,", "OAK35,2000,5,2035-01-15,90,2034-10-15"]
    write("held.csv", "id,face,coupon,maturity,price,call date", rows)
    case = rc.Case(rc.read_liabilities("owed.csv"), [], "2026-01-15", fund=rc.Fund())
    assert rc.read_fund("held.csv", case).other_assets == {"OAK35": 1800}


@pytest.mark.parametrize("price", [2, 40, 140])
def test_a_bond_is_worth_its_price_however_far_off(cli, price):
    write("held.csv", "id,coupon,maturity,price,face", [f"ELM26,6,2026-03-15,{price},1000"])
    sheet = cli(f"balance-sheet --liabilities owed.csv --held held.csv --rate 4% {TODAY} --json")
    assert sheet.json["market_value"] == pytest.approx(10 * price + 30 * 122 / 181)


def test_a_margin_lowers_the_liabilities_value_and_no_cost():
    bonds, curve = [rc.Bond("Z", 100 / 1.04**10, 0, 10)], rc.Curve.flat(0.04)
    case = rc.Case(rc.Liabilities([10], [1000]), bonds, curve=curve, fund=rc.Fund(cash=100))
    sheet = rc.balance_sheet(case, discount_margin=0.005)
    assert (sheet.present_value, sheet.riskless_value) == pytest.approx(
        (1000 / 1.045**10, 1000 / 1.04**10)
    )
    assert sheet.duration["liabilities"] == pytest.approx(10)
    plan = rc.match(sheet.case)
    assert plan.cost == pytest.approx(rc.match(case).cost)
    assert rc.balance_sheet(plan).present_value == sheet.present_value
    moved = rc.compare(rc.balance_sheet(case), rc.balance_sheet(sheet.case, rc.Curve.flat(0.03)))
    assert moved.present_value["discount_margin"] == pytest.approx(
        1000 / 1.035**10 - 1000 / 1.03**10
    )
    assert moved.present_value["liabilities"] == pytest.approx(0, abs=1e-9)


def test_new_money_has_its_own_line_and_a_surplus_stays(cli):
    market = f"--bonds notes.csv --curve flat.csv {TODAY} --json"
    write("twice.csv", "date,amount", [f"{year}-01-31,2000" for year in range(2027, 2037)])
    first = cli(f"match --liabilities owed.csv {market} --out a").json["cost"]
    cli(f"match --liabilities twice.csv {market} --held a/plan.json --out b")
    parts = cli("compare a b --json").json["market_value"]
    assert (parts["new_money"], parts["trades"]) == pytest.approx((first, 0), abs=1e-6)
    assert "was paid in" in cli("compare a b").out
    assert "Leave out --new-money" in cli("compare a b --new-money 5").err
    cli(f"match --liabilities owed.csv {market} --held b/plan.json --sell --spread 0 --out c")
    kept = cli("balance-sheet c/plan.json --json").json
    assert (kept["market_value"], kept["cash"]) == pytest.approx((2 * first, first))


def test_a_fund_that_did_not_trade_shows_no_trades(cli):
    line = "balance-sheet --liabilities owed.csv --held held.csv --curve flat.csv"
    write("held.csv", "id,face,coupon,maturity", ["N26,500,4,2026-06-15", "N35,9000,4,2035-11-15"])
    cli(f"{line} {TODAY} --out a")
    cli(f"{line} --date 2026-07-15 --cash 1000 --out b")
    received = 510 + 180
    for given, parts in (("", (0, 1000 - received)), ("--new-money 300", (300, 10))):
        result = cli(f"compare a b {given} --json").json
        assert (result["bonds"], result["surplus"]["trades"]) == ([], 0)
        assert (result["surplus"]["new_money"], result["surplus"]["cash"]) == pytest.approx(parts)


def zeros_case(day, years, rate, **more):
    """Zero-coupon bonds of one to five years on a flat curve, and 100 due on each 15 January."""
    curve, start = rc.Curve.flat(rate), dt.date.fromisoformat(day)
    ends = [dt.date(year, 1, 15) for year in range(start.year + 1, start.year + 6)]
    terms = rc.Liabilities(ends, [1] * 5).times(start)
    prices = 100 * curve.discount(terms)
    bonds = [rc.Bond(f"Z{e.year}", p, 0, e) for e, p in zip(ends, prices, strict=True)]
    due = rc.Liabilities([f"{year}-01-15" for year in years], [100] * len(years))
    return rc.Case(due, bonds, day, model=rc.HullWhite(curve), calendar="none", **more)


def test_later_purchases_are_made_at_the_prices_that_came():
    case = zeros_case("2026-01-15", [2027, 2032], 0.04, menu=[rc.MenuBond("5Y", 0, 5)])
    plan = rc.hedge(replace(case, bonds=case.bonds[:1]), 200, carry=0.0, fresh=0)
    rc.save_plan(plan, "plan.json")
    later = zeros_case("2027-07-15", [2032], 0.08)
    with pytest.raises(rc.InputError, match="curve of 2027-01-15.*a table of what the fund"):
        rc.read_fund("plan.json", later)
    history = rc.History(["2026-12-31", "2027-01-14"], [1, 10], [[0.5] * 2, [0.07] * 2], "zero")
    fund = rc.read_fund("plan.json", later, curves=history)
    (face,) = plan.purchases["face"]
    assert fund.cash == pytest.approx(plan.holdings["face"].item() - 100 - face / 1.07**5)
    sold = rc.match(replace(later, fund=fund), mandate=rc.Mandate(sell=True), carry=0.09)
    assert sold.sales["amount"].item() == pytest.approx(face / 1.08**4.5, rel=1e-3)


def test_a_rolled_bond_is_rolled_on_each_date_and_sold_with_no_leave():
    case = zeros_case("2026-01-15", range(2027, 2036), 0.04)
    ledger = rc.Ledger(case, case.simulate(5), carry=rc.RolledBond(5, cost=0))
    for variable in ledger.shortfall.variables():
        variable.value = np.zeros(variable.shape)
    ledger.cash.value = 800
    rc.save_plan(ledger.plan(), "plan.json")
    days = ["2027-01-15", "2028-01-15"]
    history = rc.History(days, [1, 10], [[0.06] * 2] * 2, "zero")
    later = zeros_case("2028-03-15", range(2029, 2036), 0.06)
    fund = rc.read_fund("plan.json", later, curves=history)
    first = 800 * 1.04**5 / 1.06**4 - 100
    coupon = 1.06**0.5 - 1  # The first of the year's two coupons waits as cash.
    second = first * (1 + 2 * coupon) - 100
    sheet = rc.balance_sheet(replace(later, fund=fund), scenarios=0)
    assert sheet.market_value == pytest.approx(second * 1.06 ** (1 / 6), rel=1e-4)
    assert 4 < sheet.duration["assets"] < 4.3
    assert rc.match(sheet.case).sales["id"].tolist() == ["Rolled 5Y of 2028-01-15"]


def payments(coupon, maturity, face):
    days = [pd.Timestamp(maturity) - pd.DateOffset(months=6 * n) for n in range(70)]
    return pd.Series(face * coupon / 200, days) + face * (np.arange(70) == 0)


@pytest.mark.slow
def test_one_real_plan_through_three_dates(cli, data):
    days = ["2021-03-19", "2023-01-03", "2023-04-11"]
    owed = pd.Series(1e6, pd.to_datetime([f"{year}-03-31" for year in range(2022, 2062)]))
    write("owed.csv", "date,amount", [f"{day.date()},{amount}" for day, amount in owed.items()])
    curves = data / "history" / "us_treasury_par_daily_1990_2024.csv"
    history = rc.read_history(curves)

    def worth(flows, day):
        years = rc.Liabilities(flows.index, flows).times(pd.Timestamp(day).date())
        return flows[years > 0] @ history.curve(day).discount(years[years > 0])

    for before, day in zip([None, *days], days, strict=False):
        run = cli(
            f"hedge --liabilities owed.csv --date {day} --scenarios 100 --fresh 0 --out {day}",
            *("--curve", curves, "--bonds", data / "treasury" / f"securityprice-{day}.csv"),
            f"--held {before}/plan.json" if before else "",
        )
        assert run.code == 0, run.err
    plans = [rc.load_plan(f"{day}/plan.json") for day in days]

    for old, new, roll_day in zip(plans, plans[1:], ("2022-03-31", "2023-03-31"), strict=False):
        start, day, end = (pd.Timestamp(each) for each in (old.case.date, roll_day, new.case.date))
        held = old.holdings if old.positions is None else old.positions
        flows = pd.concat([payments(b.coupon, b.maturity, b.face) for b in held.itertuples()])
        quote = next(bond for bond in old.case.bonds if bond.id == old.rolled.id)
        rolled = payments(quote.coupon, quote.maturity, old.rolled.face + old.rolled.already_held)
        if old.positions is None:
            flows = pd.concat([flows, rolled])
        # On its one date, the fund sells its rolled bond, pays, buys, and rolls all that is left.
        balance = flows[(start < flows.index) & (flows.index <= day)].sum() - 1e6
        balance += max(-old.cost, 0) + worth(rolled, day)
        coupons = rolled[(start < rolled.index) & (rolled.index <= day)].sum()
        balance -= 0.001 * (day - start).days / 365 * (worth(rolled, day) + coupons)  # Its cost.
        flows = pd.concat([flows, -rolled])
        for bought in old.purchases[old.purchases["date"] == day.date()].itertuples():
            offer = next(bond for bond in old.case.menu if bond.id == bought.id)
            end_of_it = day + pd.DateOffset(months=round(12 * offer.tenor))
            flows = pd.concat([flows, paid := payments(offer.coupon, end_of_it, bought.face)])
            balance -= worth(paid, day)
        annuity, zero = (worth(payments(c, day + pd.DateOffset(years=30), 1), day) for c in (1, 0))
        par = payments((1 - zero) / (annuity - zero), day + pd.DateOffset(years=30), balance)
        flows = pd.concat([flows, par])
        cash = flows[(day < flows.index) & (flows.index <= end)].sum()
        on_the_curve = cash + worth(flows, end)
        assert new.case.fund.cash == pytest.approx(cash, rel=0.03, abs=100)
        assert new.held_value + new.case.fund.cash == pytest.approx(on_the_curve, rel=5e-4)

        changes = rc.compare(old, new)
        fall = worth(owed, end) - worth(owed, start)
        assert sum(changes.present_value.values()) == pytest.approx(fall, rel=1e-3)
        assert changes.present_value["liabilities"] == pytest.approx(0, abs=1e-3)
        assert changes.surplus["new_money"] == pytest.approx(max(new.cost, 0))
        assert abs(changes.surplus["trades"]) < 0.01 * on_the_curve
        assert new.cost < 0.02 * on_the_curve


def indexed_case(day, ratio, more=(), **terms):
    due = rc.Liabilities([f"{y}-12-31" for y in range(2028, 2032)], [100] * 4, [True] * 4)
    linked = rc.Bond("L28", 100, 0, "2028-06-15", index_ratio=ratio)
    return rc.Case(due, [linked, *more], day, **terms)


def test_amounts_are_raised_whichever_days_of_their_months_the_plans_fall_on():
    rc.save_plan(rc.match(indexed_case("2026-01-03", 1.0)), "plan.json")
    for day in pd.date_range("2027-02-01", "2027-03-31"):
        later = indexed_case(day.date(), 1.1)
        funded = replace(later, fund=rc.read_fund("plan.json", later))
        assert funded.liabilities.amounts == pytest.approx([110] * 4), day


def test_read_held_never_takes_a_nominal_payment_for_an_indexed_one():
    case = indexed_case("2026-01-15", 1.0, inflation=rc.Inflation(0.025))
    rows = ["L28,500,0,2028-06-15", "N30,1000,0,2030-01-15"]
    write("held.csv", "id,face,coupon,maturity", rows)
    assert rc.read_held("held.csv", case).amounts == pytest.approx([500])
    rc.save_plan(rc.match(zeros_case("2026-01-15", [2028], 0.04)), "plan.json")
    with pytest.raises(rc.InputError, match="Use read_fund"):
        rc.read_held("plan.json", case)


def test_a_bond_that_is_left_out_is_counted_in_the_same_unit_as_the_others():
    rows = ["N30,1,4,2030-01-15,100,", "OAK35,2,5,2035-01-15,90,2034-10-15"]
    write("held.csv", "id,quantity,coupon,maturity,price,call date", rows)
    case = rc.Case(rc.read_liabilities("owed.csv"), [], "2026-01-15", fund=rc.Fund())
    fund = rc.read_fund("held.csv", case, format=rc.TableFormat(quantity_unit="1000"))
    assert (fund.positions[0].face, fund.other_assets) == (1000, {"OAK35": 1800})


def test_a_plan_that_has_traded_paid_the_mean_of_its_own_liabilities():
    case = zeros_case("2026-01-15", [2027, 2032], 0.04, menu=[rc.MenuBond("5Y", 0, 5)])
    case = replace(case, bonds=case.bonds[:1])
    drawn = case.simulate(20)
    own = rc.Scenarios(drawn.times, drawn.short_rates, liabilities=np.tile([0, 300, 100], (20, 1)))
    plan = rc.hedge(case, own, carry=0.0)
    rc.save_plan(plan, "plan.json")
    history = rc.History(["2027-01-15"], [1, 10], [[0.07] * 2], "zero")
    fund = rc.read_fund("plan.json", zeros_case("2027-07-15", [2032], 0.08), curves=history)
    (face,) = plan.purchases["face"]
    assert fund.cash == pytest.approx(plan.holdings["face"].item() - 300 - face / 1.07**5)


def test_a_fixed_payment_that_was_drawn_did_not_rise_with_prices():
    def case(day, ratio, **terms):
        due = rc.Liabilities(["2027-01-15", "2030-01-15"], [100, 100], [False, True])
        bonds = [
            rc.Bond("N", 90, 0, "2027-01-15"),
            rc.Bond("L", 90, 0, "2030-01-15", index_ratio=ratio),
        ]
        inflation = rc.Inflation(0.02, volatility=0)
        return rc.Case(due, bonds, day, calendar="none", inflation=inflation, **terms)

    more = case("2026-01-15", 1.0, liability_model=lambda drawn, _: np.full((len(drawn), 3), 1.1))
    rc.save_plan(plan := rc.hedge(more, 10, carry=0.0, fresh=0), "plan.json")
    received = plan.holdings.set_index("id")["face"]["N"]
    fund = rc.read_fund("plan.json", case("2027-07-15", 1.5))
    assert fund.cash == pytest.approx(received - 110, abs=1e-6)
