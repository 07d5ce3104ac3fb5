"""Two descriptions of one indexed pension give one answer, in every command."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
YEARS, REAL, RISE = range(2027, 2034), 0.01, 0.025
NOMINAL = (1 + REAL) * (1 + RISE) - 1
MARKET = "--curve nominal.csv --inflation 2.5%"
DESCRIPTIONS = {
    "--real": f"--liabilities plain.csv --real {MARKET}",
    "a fixed cent": f"--liabilities cent.csv {MARKET}",
    "two curves": "--liabilities marked.csv --curve nominal.csv --real-curve real.csv",
    "the real curve and a rate": "--liabilities marked.csv --real-curve real.csv --inflation 2.5%",
}
ON_SCENARIOS = "--scenarios 40 --fresh 200"
COMMANDS = {
    "match": "cost",
    "match --carry 1% --step 12 --held held.csv": "cost",
    "match --budget 300000": "scale",
    "immunize": "cost",
    "robust --model hull-white": "cost",
    f"hedge {ON_SCENARIOS}": "cost",
    f"hedge {ON_SCENARIOS} --carry 0": "cost",
    "balance-sheet --held held.csv --model us-treasury --scenarios 500": "present_value",
}


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *rows]) + "\n")


def write_bonds(ratio):
    rows = [f"N{year},100,3.5,{year}-01-15," for year in YEARS]
    rows += [f"L{year},100,1,{year}-01-15,{ratio}" for year in (2027, 2028, 2032, 2033)]
    write("bonds.csv", "id,price,coupon,maturity,index ratio", rows)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owed = [f"{year}-01-31,100000" for year in YEARS]
    write("plain.csv", "date,amount", owed)
    for name, more in (("marked", []), ("cent", ["2030-01-31,0.01,fixed"])):
        write(f"{name}.csv", "date,amount,indexation", [*(f"{row},CPI" for row in owed), *more])
    write("held.csv", "id,face", ["L2032,200000", "N2030,100000"])
    write("nominal.csv", "maturity,zero rate", [f"1,{NOMINAL:.6%}"])
    write("real.csv", "maturity,zero rate", [f"1,{REAL:.6%}"])
    write_bonds(1.2)


def answer(cli, command, described, day="2026-01-15"):
    run = cli(f"{command} {described} --bonds bonds.csv --date {day} --json")
    assert run.code == 0, run.err
    return run.json


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_agrees(cli, command):
    first, key = answer(cli, command, f"--liabilities marked.csv {MARKET}"), COMMANDS[command]
    for described in DESCRIPTIONS.values():
        other = answer(cli, command, described)
        assert other[key] == pytest.approx(first[key], rel=1e-6), described
        if command.startswith("balance-sheet"):
            assert other["risk"]["cvar"] == pytest.approx(first["risk"]["cvar"], rel=1e-5)


@pytest.mark.parametrize(
    "command", ["match", "robust --r-min 0 --r-max 6%", "frontier --kind band --rate 3% --points 2"]
)
def test_they_agree_with_no_market_too(cli, command):
    answers = [
        answer(cli, command, f"--liabilities {each}")
        for each in ("marked.csv", "plain.csv --real", "cent.csv")
    ]
    costs = [each["cost"] if "cost" in each else each["points"][1]["cost"] for each in answers]
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-6)


def test_they_agree_a_year_on_and_in_what_changed(cli):
    results = []
    for number, described in enumerate(DESCRIPTIONS.values()):
        write_bonds(1.2)
        answer(cli, f"match --out a{number}", described)
        write_bonds(1.32)
        again = f"match --held a{number}/plan.json --out b{number}"
        later = answer(cli, again, described, "2027-07-15")
        changes = cli(f"compare a{number} b{number} --json").json["present_value"]
        assert changes["liabilities"] == pytest.approx(0, abs=0.01)
        results.append([later["cost"], later["present_value"], changes["inflation"]])
    assert np.array(results) == pytest.approx(np.tile(results[0], (4, 1)), rel=1e-5)
    days = [(dt.date(year, 1, 31) - dt.date(2027, 7, 15)).days for year in YEARS[1:]]
    assert results[0][1] == pytest.approx(110_000 * sum(1.01 ** (-d / 365.25) for d in days), 1e-4)


@pytest.mark.parametrize(
    ("amount", "kind", "flags", "owed"),
    [
        (100_000, "CPI", "", 121_000),
        (121_000, "CPI", "", 121_000),
        (99_000, "CPI", "", None),
        (99_000, "CPI", "--base-date 2028-01-15", 99_000),
        (100_000, "LPI5", "", None),
    ],
)
def test_a_third_plan_still_knows_the_base_date(cli, amount, kind, flags, owed):
    def plan(year, ratio, more):
        write_bonds(ratio)
        line = f"hedge --liabilities due.csv {MARKET} --bonds bonds.csv --date {year}-01-15"
        return cli(line, f"--scenarios 5 --fresh 0 --carry 0 --out {year}", more)

    write("due.csv", "date,amount,indexation", ["2033-01-31,100000,CPI"])
    plan(2026, 1.2, "")
    plan(2027, 1.32, "--held 2026/plan.json")
    write("due.csv", "date,amount,indexation", [f"2033-01-31,{amount},{kind}"])
    run = plan(2028, 1.452, f"--held 2027/plan.json {flags}")
    if owed is None:
        assert (run.code, "--base-date 2026-01-15 --cpi FILE" in run.err) == (2, True)
    else:
        assert rc.load_plan("2028/plan.json").case.liabilities.amounts == pytest.approx([owed])


@settings(max_examples=15)
@given(
    amounts=st.lists(st.integers(1, 1000), min_size=6, max_size=6),
    terms=st.sets(st.integers(1, 6), min_size=1),
    rise=st.sampled_from([-0.01, 0.0, 0.04]),
    carry=st.sampled_from([0.0, 0.02]),
    step=st.sampled_from([None, 12]),
)
def test_a_match_is_the_nominal_one_of_the_expected_payments(amounts, terms, rise, carry, step):
    times = np.arange(1, 7) + 0.25
    linked = [rc.Bond(f"L{t}", 95 - t, 0, t - 0.5, index_ratio=1.0) for t in sorted(terms)]
    nominal = [rc.Bond(b.id, b.price / (1 + rise) ** b.maturity, 0, b.maturity) for b in linked]
    in_money = rc.Case(
        rc.Liabilities(times, amounts * (1 + rise) ** times), nominal, step_months=step
    )
    case = rc.Case(
        rc.Liabilities(times, amounts, [True] * 6),
        linked,
        step_months=step,
        inflation=rc.Inflation(rise, volatility=0),
    )
    cent = rc.Liabilities([*times, 1.25], [*amounts, 1e-6], [True] * 6 + [False])
    mixed = replace(case, liabilities=cent, bonds=[*linked, rc.Bond("N", 200, 0, 1)])
    for model in (lambda c: rc.match(c, carry=carry), lambda c: rc.robust(c, carry, 0.05)):
        costs = [model(each).cost for each in (case, mixed)]
        assert costs == pytest.approx([model(in_money).cost] * 2, rel=1e-6)
    plan = rc.match(case, carry=carry)
    assert rc.validate(plan, 10).cvar == pytest.approx(0, abs=1e-6)
    assert rc.hedge(mixed, 2, carry=carry, fresh=0).cost == pytest.approx(plan.cost, rel=1e-6)


def test_the_surplus_at_risk_of_cash_against_an_indexed_payment():
    """With rates still, only the first year's surprise z moves it: cash becomes cash / exp(z)."""
    curve = rc.Curve.flat(0.0)
    case = rc.Case(
        rc.Liabilities([10], [100], [True]),
        [],
        fund=rc.Fund(cash=100),
        model=rc.HullWhite(curve, volatility=0),
    )
    assert rc.balance_sheet(case).risk.cvar == pytest.approx(100 * 0.018 * 1.755, rel=0.04)
    zero = replace(case, inflation=rc.Inflation(0.0), fund=rc.Fund({rc.Bond("Z", 100, 0, 10): 100}))
    lasting = 0.018 * (1 - 0.9**10) / (1 - 0.9)
    tail = np.sort(np.random.default_rng(0).standard_normal(100_000))[90_000:]
    fall = 100 * (1 - np.exp(-lasting * tail)).mean()
    assert rc.balance_sheet(zero).risk.cvar == pytest.approx(fall, rel=0.06)


def test_a_band_s_planned_borrowing_is_no_chance_of_a_shortfall(cli):
    plan = answer(cli, "robust --r-min 0 --r-max 4%", "--liabilities marked.csv")
    assert plan["unprotected"]
    assert plan["validation"] is None


def test_no_ladder_is_riskless_that_keeps_cash_for_years(cli):
    line = f"hedge --liabilities marked.csv --curve real.csv {ON_SCENARIOS}"
    assert answer(cli, line, "").get("riskless_cost") is None
    write("marked.csv", "date,amount,indexation", ["2027-01-31,1,CPI", "2028-01-31,1,CPI"])
    ladder = answer(cli, "match", "--liabilities marked.csv")["cost"]
    assert answer(cli, line, "")["riskless_cost"] == pytest.approx(ladder)


@pytest.mark.parametrize(
    "command", ["match", "immunize", "robust", "hedge", "balance-sheet --cash 1"]
)
@pytest.mark.parametrize(
    "curves", ["--curve nominal.csv", "--curve real.csv --real-curve nominal.csv"]
)
def test_a_curve_of_the_wrong_kind_is_refused(cli, command, curves):
    run = cli(f"{command} --liabilities marked.csv {curves} --bonds bonds.csv --date 2026-01-15")
    assert (run.code, "above the linked bonds' yields" in run.err) == (2, True)


def test_held_bonds_and_a_history_show_the_wrong_kind_too(cli):
    write("own.csv", "id,face,coupon,maturity,price,index ratio", ["L,1000,1,2033-01-15,100,1.2"])
    line = "--liabilities marked.csv --date 2026-01-15"
    assert "as a nominal" in cli(f"balance-sheet {line} --held own.csv --curve nominal.csv").err
    write("past.csv", "date,1Y,10Y", [f"{year}-12-31,3%,3.5%" for year in range(2000, 2026)])
    run = cli(f"hedge {line} --bonds bonds.csv --curve real.csv --history past.csv")
    assert "needs real yields" in run.err


@pytest.mark.parametrize("text", ["no COLA", "not linked", "non-linked", "not index-linked"])
def test_a_negation_is_fixed(text):
    write("cell.csv", "time,amount,indexation", [f"1,5,{text}"])
    write("name.csv", f"time,Benefits ({text})", ["1,5"])
    assert [rc.read_liabilities(f"{each}.csv").indexed for each in ("cell", "name")] == [
        (False,)
    ] * 2


@pytest.mark.parametrize("name", ["2/3 CPI", "half of CPI", "CPI + 1%", "50% CPI", "LPI"])
def test_a_share_in_a_column_s_name_is_refused(name):
    write("name.csv", f"time,Benefits ({name})", ["1,5"])
    with pytest.raises(rc.InputError, match="limits are unclear"):
        rc.read_liabilities("name.csv")


def test_the_collars_that_were_read_are_shown():
    write("due.csv", "time,amount,indexation", ["1,5,LPI5", "2,5,RPI min 3%"])
    with pytest.warns(rc.Notice, match="a floor of 0% and a cap of 5%; a floor of 3%"):
        rc.read_liabilities("due.csv")


def test_a_plan_of_an_earlier_format_keeps_cash_that_keeps_pace():
    plan = rc.load_plan(Path(__file__).parents[1] / "io" / "saved" / "plan-2-real.json")
    assert rc.match(plan.case).cost == pytest.approx(plan.cost)


@pytest.mark.slow
def test_82_years_of_a_capped_pension_certify_on_real_tips(cli, data):
    owed = rc.read_liabilities(data / "liabilities" / "pension_82y.csv")
    rows = [f"{day},{amount},LPI5" for day, amount in zip(owed.when, owed.amounts, strict=True)]
    write("due.csv", "date,amount,indexation", rows)
    files = {
        "--bonds": "treasury/securityprice-2023-01-03.csv",
        "--curve": "treasury/daily-treasury-rates-2023.csv",
        "--real-curve": "inflation/us_real_par_month_end.csv",
        "--linked-terms": "inflation/tips_terms.csv",
        "--cpi": "inflation/cpi_u_monthly.csv",
    }
    named = [part for flag, path in files.items() for part in (flag, data / path)]
    plan = cli("hedge --liabilities due.csv --date 2023-01-03 --json", *named).json
    assert plan["certified"]
    assert plan["validation"]["cvar_upper"] <= 0
