"""Liabilities in today's money, funded with inflation-linked bonds."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import riskcfm as rc
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.market.clock import add_months
from riskcfm.market.inflation import PriceIndex, index_ratio

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY = dt.date(2026, 1, 15)
MONTHS = add_months(dt.date(2023, 1, 1), range(36)).tolist()
LEVELS = {month: 300 + number for number, month in enumerate(MONTHS)}
CPI = "date,index\n" + "".join(f"{month},{level}\n" for month, level in LEVELS.items())
REFERENCE = 333.45161  # October 2025 is 333, and 15 January is 14/31 of the way to November.
QUOTES = """id,type,price,coupon,maturity,index ratio
N26,Note,99,4,2026-10-15,
L26,TIPS,99.5,0.5,2026-10-15,1.25
L27,TIPS,99,1,2027-10-15,1.1
L30,TIPS,98,1.5,2030-10-15,1.05
"""
DUE = "date,amount\n" + "".join(f"{year}-12-31,100000\n" for year in range(2026, 2031))


@pytest.fixture
def real(cli, write):
    def run(command="match", *flags):
        files = "--bonds", write(QUOTES, "bonds.csv"), "--liabilities", write(DUE, "due.csv")
        return cli(f"{command} --real --date {TODAY}", *files, *flags)

    return run


@pytest.fixture
def tips(data):
    return [
        *("--bonds", data / "treasury" / "securityprice-2023-01-03.csv"),
        *("--liabilities", data / "liabilities" / "level_25y.csv"),
        *("--linked-terms", data / "inflation" / "tips_terms.csv"),
        *("--cpi", data / "inflation" / "cpi_u_monthly.csv"),
        "--real --date 2023-01-03 --json",
    ]


def test_the_published_reference_cpis_and_index_ratio(data):
    cpi = read_cpi(data / "inflation" / "cpi_u_monthly.csv", None)
    assert cpi.reference(dt.date(2023, 1, 3)) == 297.99258
    with pytest.warns(rc.Notice, match="2025-10 is missing.*stand-in"):
        assert cpi.reference(dt.date(2025, 12, 15)) == 325.1631
    assert cpi.reference(dt.date(2026, 1, 1)) == 325.604


@pytest.mark.parametrize("columns", [(0, 4), (0, 2), (1, 3, 4)])
def test_the_published_index_ratio_from_any_form_of_the_terms(data, write, columns):
    lines = (data / "inflation" / "tips_terms.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines]
    terms = write("\n".join(",".join(row[c] for c in columns) for row in rows), "terms.csv")
    quotes = write("cusip,type,price,coupon,maturity\n912828UH1,TIPS,99,0.125%,2023-01-15\n")
    cpi = data / "inflation" / "cpi_u_monthly.csv"
    (bond,) = rc.read_bonds(quotes, date="2023-01-03", real=True, linked_terms=terms, cpi=cpi)
    assert bond.index_ratio == 1.29101


def test_the_ladder_of_tips(cli, tips):
    run = cli("match --inflation 0", *tips)
    assert round(run.json["cost"], 2) == 20_839_200.95
    assert "left out 390 of 438" in run.err
    assert "6,357,645.49 for 2033 to 2039" in run.err
    usual = cli("match", *tips).json
    assert usual["cost"] > 1.05 * run.json["cost"]  # Cash bridges the seven years with no TIPS.
    assert usual["validation"]["poe"] > 0.4


def test_hedging_with_tips_on_the_real_curve(cli, tips, data):
    curve = "--curve", data / "inflation" / "us_real_par_month_end.csv", "--inflation 0"
    usual, calm = (
        cli(f"hedge --scenarios 100 --carry 0 --volatility {volatility}", *curve, *tips).json
        for volatility in ("1%", "0.1%")
    )
    # If real rates surely stay above 0, later purchases bridge the gap better than cash does.
    assert 20_000_000 < calm["cost"] < usual["cost"] - 100_000
    assert usual["cost"] <= 20_839_200.95
    assert usual["real"]


def test_the_reference_index_moves_by_day_and_rounds_halves_up():
    cpi = PriceIndex(LEVELS)
    assert [cpi.reference(TODAY.replace(day=day)) for day in (1, 15)] == [333, REFERENCE]
    assert index_ratio(200.001, 200) == 1.00001


def test_the_stand_in_is_for_one_month_that_was_not_published():
    cpi = PriceIndex({month: level for month, level in LEVELS.items() if month < MONTHS[33]})
    with pytest.warns(rc.Notice, match="2025-10 is missing"):
        assert cpi.reference(dt.date(2026, 1, 1)) == round(332 * (332 / 320) ** (1 / 12), 3)
    for day in (dt.date(2022, 1, 1), dt.date(2026, 2, 1)):
        with pytest.raises(rc.InputError, match="is missing"):
            cpi.reference(day)


@pytest.mark.parametrize(
    "text",
    [
        "observation_date,CPIAUCNS\n2025-09-01,.\n2025-10-01,333\n2025-11-01,334",
        "Month,CPI\nOct-25,333\nNov-25,334",
        "Date,Value\n01/10/2025,333\n01/11/2025,334",
        "Series ID,Year,Period,Value\nX,2025,M10,333\nX,2025,M11,334\nX,2025,M13,320",
        "Series Id:,CUUR0000SA0\n\nYear,Sep,Oct,Nov,Dec,Jan,HALF1\n2025,332,333,334,,324,320",
    ],
)
def test_layouts_of_the_index(write, text):
    assert read_cpi(write(text), None).reference(TODAY) == REFERENCE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,cpi\n2025-10-01,0.3\n2025-11-01,0.2", "not rates of inflation"),
        ("date,cpi\n2025-10-01,333\n2025-10-31,334", "row 3.*second index for 2025-10"),
    ],
)
def test_faults_in_the_index(write, text, message):
    with pytest.raises(rc.InputError, match=message):
        read_cpi(write(text), None)


def test_the_buy_list_gives_the_face_the_ratio_and_the_money(real):
    plan = real("match", "--json --lot 1000 --cap 250000").json
    assert plan["real"]
    quoted = {"L26": (99.5, 0.5, 1.25), "L27": (99, 1, 1.1), "L30": (98, 1.5, 1.05)}
    for row in plan["holdings"]:
        price, coupon, ratio = quoted[row["id"]]
        assert (row["index_ratio"], row["face"] % 1000) == (ratio, 0)
        assert row["cost"] == pytest.approx(row["face"] * ratio * (price + coupon * 46 / 182) / 100)
    assert max(row["face"] for row in plan["holdings"]) == 250_000


def test_the_cash_kept_for_a_gap_is_named(real):
    run = real("match", "--json --inflation 0")
    coupons = 0.015 * 100_000 / 1.015
    assert f"{2 * (100_000 - coupons):,.2f} for 2028 to 2029" in run.err


@pytest.mark.parametrize(
    ("due", "gaps"),
    [
        (["2027-01-15", "2028-01-15", "2029-01-15", "2031-01-15"], [(2028, 2029, 200)]),
        (["2029-06-30", "2030-12-31"], [(2029, 2029, 100)]),
        (["2026-06-30", "2026-12-31", "2027-06-30", "2030-12-31"], []),
    ],
)
def test_gaps_are_found_on_any_dates(due, gaps):
    terms = ((2026, 99), (2030, 90))
    bonds = [rc.Bond(str(y), price, 0, f"{y}-10-15", index_ratio=1.2) for y, price in terms]
    plan = rc.match(rc.Case(rc.Liabilities(due, [100] * len(due)), bonds, TODAY))
    found = plan.details["unprotected"].round(6).to_numpy() if gaps else []
    assert ("unprotected" in plan.details, [tuple(row) for row in found]) == (bool(gaps), gaps)


def test_a_nominal_curve_is_refused(real, write):
    for rate, is_doubted in (("1.5%", False), ("4%", True)):
        curve = write(f"maturity,rate\n1,{rate}\n10,{rate}", "curve.csv")
        run = real("hedge --scenarios 20 --fresh 0", "--curve", curve)
        assert (run.code, "as a nominal curve would" in run.err) == (2 * is_doubted, is_doubted)


@pytest.mark.parametrize("command", ["immunize --rate 1.5%", "robust --r-min 0 --r-max 3%"])
def test_the_other_models_work_in_real_terms(real, command):
    plan = real(command, "--json --inflation 0").json
    assert plan["real"]
    assert 460_000 < plan["cost"] < 490_000


def test_saved_plans_and_reports_say_that_they_are_real(real, tmp_path):
    assert "real terms" in real("match", "--out", tmp_path / "out").out
    assert "real terms" in (tmp_path / "out" / "report.html").read_text()
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["real"]
    plan = rc.load_plan(tmp_path / "out" / "plan.json")
    assert plan.holdings["index_ratio"].tolist() == [1.25, 1.1, 1.05]
    assert plan.case.real


def test_stale_index_ratios_stop_quotes_and_never_raise_a_holding(write):
    terms = write("id,base cpi\nL27,300\nL30,300\n", "terms.csv")
    given = {"linked_terms": terms, "cpi": write(CPI, "cpi.csv")}
    path = write("id,price,coupon,maturity,index ratio\nL27,99,1,2027-10-15,1.05\n")
    with pytest.raises(rc.InputError, match="not those of 2026-01-15.*--drop bonds.5"):
        rc.read_bonds(path, date=TODAY, real=True, **given)
    dropped = rc.TableFormat(drop="bonds.5")
    bonds = rc.read_bonds(path, date=TODAY, real=True, format=dropped, **given)
    assert bonds[0].index_ratio == 1.11151
    case = rc.Case(rc.Liabilities(["2031-01-01"], [1]), bonds, TODAY)
    for stated, taken in ((1.05, 1.05), (1.2, 1.11151)):
        held = write(f"id,face,coupon,maturity,index ratio\nL30,100,1,2030-10-15,{stated}\n")
        assert rc.read_fund(held, case, **given).positions[0].bond.index_ratio == taken


def test_a_bond_s_terms_survive_saving(tmp_path):
    terms = {"issue_date": "2026-01-05", "first_coupon": "2026-09-16", "day_count": "30/360"}
    bond = rc.Bond("b", 99, 4, "2027-03-16", ex_dividend="gilt", index_ratio=1.2, **terms)
    plan = rc.match(rc.Case(rc.Liabilities(["2027-06-01"], [100]), [bond], TODAY))
    rc.save_plan(plan, tmp_path / "plan.json")
    assert rc.load_plan(tmp_path / "plan.json").case.bonds == (bond,)


def test_a_ladder_with_no_gaps_pays_the_indexed_liabilities_on_every_path_of_prices(write):
    dated = add_months(dt.date(2023, 7, 15), 6 * np.arange(5)).tolist()
    terms = [(f"L{n}", 0.25 * (1 + n), dt.date(2026 + n, 7, 15), dated[n]) for n in range(5)]
    quotes = "".join(f"{id},{97 + coupon},{coupon},{day}\n" for id, coupon, day, _ in terms)
    listed = "".join(f"{id},{issued}\n" for id, _, _, issued in terms)
    bonds = rc.read_bonds(
        write(f"id,price,coupon,maturity\n{quotes}"),
        date=TODAY,
        real=True,
        linked_terms=write(f"id,dated date\n{listed}", "terms.csv"),
        cpi=write(CPI, "cpi.csv"),
    )
    due = [dt.date(year, month, 15) for year in range(2026, 2031) for month in (1, 7)][1:]
    # What is due in January is small enough for the coupons, so that no cash is ever kept.
    amounts = [100_000 if day.month == 7 else 500 for day in due]
    plan = rc.match(
        rc.Case(rc.Liabilities(due, amounts), bonds, TODAY, calendar="none"), carry=None
    )
    faces = dict(zip(plan.holdings["id"], plan.holdings["face"], strict=True))

    rng = np.random.default_rng(0)
    for _ in range(50):
        rises = np.exp(np.cumsum(rng.normal(rng.uniform(-0.004, 0.012), 0.005, 60)))
        path = np.r_[list(LEVELS.values()), 335 * rises]

        def index(day, path=path):
            month = 12 * (day.year - 2023) + day.month - 1 - 3
            days = ql.Date.endOfMonth(ql.Date.from_date(day)).dayOfMonth()
            return round(path[month] + (day.day - 1) / days * (path[month + 1] - path[month]), 5)

        for day, amount in zip(due, amounts, strict=True):
            paid = sum(
                faces[id] * round(index(day) / index(issued), 5) * (coupon / 200 + (day == matures))
                for id, coupon, matures, issued in terms
                if day <= matures
            )
            owed = amount * index(day) / index(TODAY)
            # Each ratio is rounded to five places, today's too.
            assert paid >= owed * (1 - 1.2e-5)
            assert day.month == 1 or paid <= owed * (1 + 1.2e-5)


def test_held_bonds_are_in_face(write):
    bonds = rc.read_bonds(write(QUOTES), date=TODAY, real=True)
    case = rc.Case(rc.read_liabilities(write(DUE)), bonds, TODAY)
    held = "id,type,face,coupon,maturity,index ratio\nL26,,1000,,,\nN26,Note,5000,4,2026-10-15,\n"
    held += "old,TIPS,100,2,2026-04-15,1.5\n"
    assert sum(rc.read_held(write(held), case).amounts) == pytest.approx(1250 * 1.005 + 151.5)
    with pytest.raises(rc.InputError, match="'old' is not on offer, and has no index ratio"):
        rc.read_held(write(held.replace("1.5\n", "\n")), case)


def test_a_held_plan_has_risen_with_prices(write, tmp_path):
    bonds = rc.read_bonds(write(QUOTES), date=TODAY, real=True)
    plan, path = rc.match(rc.Case(rc.read_liabilities(write(DUE)), bonds, TODAY)), tmp_path / "plan"
    rc.save_plan(plan, path)
    risen = [replace(bond, index_ratio=1.04 * bond.index_ratio) for bond in bonds]
    later = replace(plan.case, bonds=risen, date="2027-01-15")
    before = np.array(plan.held_at("2027-01-15").amounts)
    assert rc.read_held(path, later).amounts == pytest.approx(1.04 * before)
    funded = replace(later, held=rc.read_held(path, later))
    assert funded.liabilities.amounts == pytest.approx([104_000] * 4)
    nominal = replace(later, bonds=[rc.Bond("N", 99, 4, "2030-01-15")])
    with pytest.raises(rc.InputError, match="real terms.*Give --real"):
        rc.read_held(path, nominal)


def test_gilts_give_their_ratios_by_their_dirty_prices_and_the_old_kind_is_left_out(write):
    accrued = 1.4 * 0.5 * 115 / 181
    path = write(
        "Gilt Name,Coupon,Maturity,Clean Price,Dirty Price,Accrued Interest\n"
        f"1% Index-linked Gilt 2030,1,2030-03-22,97,{1.4 * 97 + accrued:.6f},{accrued:.6f}\n"
        "2% Index-linked Treasury Stock 2036,2,2036-01-26,241,243.1,2.1\n"
    )
    with pytest.warns(rc.Notice, match="1 gilts with an eight-month lag"):
        (gilt,) = rc.read_bonds(path, date=TODAY, real=True)
    assert (gilt.index_ratio, gilt.settle(TODAY)[0]) == (1.4, pytest.approx(1.4 * 97 + accrued))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QUOTES.replace(",1.1\n", ",\n"), "no index ratio for L27.*--linked-terms FILE and --cpi"),
        (QUOTES.replace(",1.1\n", ",110\n"), "row 4.*is no index ratio"),
        ("id,price,coupon,maturity\nN,99,4,2030-01-15", "1 not inflation-linked.*index ratio"),
        ("id,dirty price,coupon,maturity,index ratio\nL,130,1,2030-01-15,1.3", "its clean price"),
    ],
)
def test_faults_in_the_quotes(write, text, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_bonds(write(text), date=TODAY, real=True)


def test_an_index_that_the_bonds_do_not_follow_is_refused(write):
    files = {"cpi": write(CPI, "cpi.csv")}
    files["linked_terms"] = write("id,dated date,base cpi\nL26,2024-04-15,120.5", "terms.csv")
    with pytest.raises(rc.InputError, match="cpi.csv.*base of 120.5"):
        rc.read_bonds(write(QUOTES), date=TODAY, real=True, **files)


def test_nominal_and_linked_are_never_mixed(write, cli, real):
    bonds = [*rc.read_bonds(write(QUOTES)), *rc.read_bonds(write(QUOTES), real=True)]
    assert [bond.id for bond in bonds] == ["N26", "L26", "L27", "L30"]
    with pytest.raises(rc.InputError, match="cannot be mixed"):
        rc.Case(rc.read_liabilities(write(DUE)), bonds, TODAY)
    assert "without --real" in cli("match --bonds b --cpi c --liabilities", write(DUE)).err
    curve = write("maturity,rate\n1,1%\n10,2%", "curve.csv")
    model = real("hedge --scenarios 20 --fresh 0 --json", "--curve", curve).json["rate_model"]
    assert "real yields" in model["source"]
    nominal = rc.FittedModel.us_treasury(rc.Curve.flat(0.01))
    with pytest.raises(rc.InputError, match="nominal yields.*real=True"):
        rc.Case(rc.read_liabilities(write(DUE)), bonds[1:], TODAY, model=nominal)
