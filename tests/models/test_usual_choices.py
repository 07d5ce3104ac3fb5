"""What is chosen for a hedge that is given only its files, and that the plan keeps its limit."""

import datetime as dt
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CURVE = rc.Curve.from_par_yields([1, 30], [0.04, 0.04])
TENORS = [1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]


def case_of(terms=(1, 5, 10), years=30, labels=None, **more):
    bonds = [rc.Bond(f"N{term}", 100, 4, term, **labels or {}) for term in terms]
    return rc.Case(rc.Liabilities(range(1, years + 1), [100] * years), bonds, curve=CURVE, **more)


def chosen(case, scenarios=10, **options):
    return rc.frontier(case, "level", scenarios, values=[0.5], fresh=0, **options)


@pytest.fixture
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("time,amount\n" + "".join(f"{year},100\n" for year in range(1, 31)), "due")
    write("id,price,coupon,maturity\n" + "".join(f"N{n},100,4,{n}\n" for n in (1, 5, 10)), "bonds")
    write("maturity,par yield\n1,4%\n30,4%\n", "curve")
    return "--liabilities due --bonds bonds --curve curve"


def test_python_and_the_command_line_give_one_certified_plan(cli, files):
    plan, printed = rc.hedge(case_of(), fresh=20_000), cli("hedge --fresh 20000 --json", files).json
    assert (plan.cost, plan.limit_holds) == (pytest.approx(printed["cost"]), True)
    assert printed["certified"]
    assert plan.cost < (plan.present_value + plan.riskless_cost) / 2
    assert (plan.carry, plan.terms.buy_every) == (rc.RolledBond(10), 12)
    assert (printed["menu"], printed["rate_model"]["years_of_history"]) == (TENORS[:9], 64.5)


@pytest.mark.parametrize(
    ("terms", "years", "longest", "carry"),
    [
        ((1, 9.8), 30, 10, rc.RolledBond(10)),
        ((1, 9), 30, 7, rc.RolledBond(7)),
        ((1, 50), 60, 30, rc.RolledBond(30)),
        ((1, 30), 12, 30, rc.RolledBond(12)),
        ((0.5,), 3, 0.5, rc.RolledBond(0.5)),
    ],
)
def test_a_plan_counts_only_on_bonds_like_those_on_offer(terms, years, longest, carry):
    traced = chosen(case_of(terms, years))
    assert [bond.tenor for bond in traced.case.menu] == TENORS[: TENORS.index(longest) + 1]
    assert traced.options["carry"] == carry


def test_a_company_s_bond_shows_nothing_of_what_can_be_rolled():
    companies = case_of((1, 30), labels={"issuer": "Oak Inc", "rating": "BBB"})
    alone = chosen(companies)
    assert (alone.case.menu, alone.options["carry"], alone.options["buy_every"]) == ((), 0, None)
    beside = chosen(replace(companies, bonds=[*companies.bonds, *case_of((5,)).bonds]))
    assert beside.options["carry"] == rc.RolledBond(5)


def test_your_own_scenarios_get_what_they_can_price():
    case, times = case_of(years=4), np.arange(5)
    of_the_short_rate = chosen(case, rc.Scenarios(times, np.full((3, 5), 0.04)))
    assert isinstance(of_the_short_rate.case.model, rc.HullWhite)
    assert of_the_short_rate.options["carry"] == rc.RolledBond(4)
    assert chosen(case, rc.Scenarios(times[:4], np.full((3, 4), 0.04))).options["carry"] == 0
    case = replace(case, menu=[rc.MenuBond("1y", 0, 1)])
    assert chosen(case, rc.Scenarios(times, prices=np.full((3, 5, 1), 96))).options["carry"] == 0


@pytest.mark.parametrize(
    ("options", "months"),
    [({}, 12), ({"carry": 0.0}, 12), ({"carry": None}, None), ({"rebalance": True}, None)],
)
def test_purchases_are_yearly_unless_each_date_needs_its_own(options, months):
    assert chosen(case_of(years=3), **options).options["buy_every"] == months


def test_every_month_is_every_date():
    fortnightly = rc.Liabilities(np.arange(1, 30) / 25, [100] * 29)
    case = replace(case_of(), liabilities=fortnightly, model=rc.HullWhite(CURVE))
    ledger = rc.Ledger(case, case.simulate(2), buy_every=1)
    assert ledger.later_purchases.variables()[0].size == 28 * 9


def test_the_paper_s_example_keeps_its_own_terms(example, tmp_path):
    plan = rc.hedge(replace(example, step_months=60), 10, fresh=0)
    assert (plan.carry, plan.terms.buy_every, plan.certificate) == (None, None, None)
    rc.save_plan(plan, tmp_path / "plan.json")
    case = rc.load_plan(tmp_path / "plan.json").case
    assert rc.hedge(case, 10, fresh=0).cost == pytest.approx(plan.cost)
    assert chosen(case, carry="auto").options["carry"] == rc.RolledBond(30)


@pytest.mark.parametrize(
    "flags", ["--scenarios 30", "--fresh 0", "--no-certify", "--minimize cvar --budget 1900"]
)
def test_the_sample_problem_is_solved_when_it_is_asked_for(cli, files, flags):
    run = cli("hedge --json --step 60 --fresh 1000", files, flags)
    assert "certified" not in run.json
    assert run.json["risk"]["scenarios"] == (30 if "30" in flags else 1000)
    assert "Certified" not in run.err


def test_options_that_have_no_meaning_are_refused_by_name():
    with pytest.raises(rc.InputError, match="frontier takes no budget"):
        chosen(case_of(), budget=5)
    with pytest.raises(rc.InputError, match="Only the least cost has a limit to certify"):
        rc.certify(case_of(), minimize="cvar", budget=5)
    with pytest.raises(rc.InputError, match="must be carry or buy_every"):
        case_of(hedging={"alpha": 0.5})


def test_the_cost_of_rolling_needs_no_other_flag(cli, files):
    options = cli("hedge --scenarios 9 --fresh 0 --carry-cost 1% --json", files).json["options"]
    assert options["carry"] == {"kind": "bond", "years": 10, "cost": 0.01}


def test_validation_under_another_model_can_refute_a_certificate(cli, files):
    cli("hedge --model hull-white --volatility 0.3% --fresh 5000 --out plan", files)
    assert cli("validate plan/plan.json --scenarios 5000 --seed 1").code == 0
    run = cli("validate plan/plan.json --scenarios 5000 --model us-treasury --out again")
    assert run.code == 4
    assert "risk does not hold" in run.out
    assert "fresh scenarios of another rate model (fitted to US" in run.out
    assert "Certified" not in run.out.partition("Buy today")[0]
    again = rc.load_plan("again/plan.json")
    assert isinstance(again.case.model, rc.HullWhite)
    other = rc.FittedModel.us_treasury(again.case.model.curve)
    assert again.validation.model.volatilities == other.volatilities
    assert again.validation.cvar == rc.validate(again, 5000, model=other).cvar

    cli("example samples")
    run = cli("validate plan/plan.json --scenarios 5000 --history samples/history.csv --json")
    assert (run.code, "480 months" in run.json["validation"]["model"]["source"]) == (4, True)
    assert "give --model" in cli("validate plan/plan.json --no-parameter-risk").err
    cli("match --out matched", files)
    assert "buys today only" in cli("validate matched/plan.json --model hull-white").err


def test_a_band_and_a_backtest_take_the_same_model(cli, files, tmp_path):
    band = cli("robust --step 60 --json", files).json["rate_model"]
    assert band["years_of_history"] == 64.5
    cli("example samples")
    line = "backtest --history samples/history.csv --years 8 --longest 3 --start-every 30"
    options = cli(line, "--scenarios 20 --json --out past").json["options"]
    assert (options["parameter_risk"], options["carry"]["years"]) == (True, 3)
    assert tomllib.loads((tmp_path / "past" / "job.toml").read_text())["parameter-risk"]
    assert cli(line, "--strategy match --json").json["options"]["carry"] == 0
    assert (
        cli(line, "--scenarios 20 --volatility 1% --json").json["options"]["model"] == "hull-white"
    )


@pytest.mark.slow
def test_a_pension_policy_is_certified_unless_its_paths_are_chosen(cli):
    line = "pension --years 2 --bundles 2 --json"
    policy = cli(line).json
    assert (policy["certified"], policy["limit_holds"]) == (True, True)
    assert not cli(line, "--scenarios 100").json["certified"]


def followed_by_hand(plan, count):
    """Each scenario's extra money needed today, from the buy list and the rule for later dates."""
    case, model, times = plan.case, plan.case.model, plan.case.grid.times
    states, net = model.simulate(times, count, 12345), np.zeros((times.size + 1, count))
    net[1:-1] -= np.array(case.liabilities.amounts)[:, None]
    quotes = {bond.id: bond.settle(case.date)[1] for bond in case.bonds}

    def receive(face, when, amounts):
        np.add.at(net, np.searchsorted(times, when - 1e-9), face * amounts[:, None])

    def worth(date, terms, amounts):
        return (model.discount(times[date], terms.clip(0), states[:, date]) * amounts).sum(axis=1)

    for bond in plan.holdings.itertuples():
        receive(bond.face, *quotes[bond.id])
    for order in plan.purchases.itertuples():
        terms, amounts = next(bond.payments for bond in case.menu if bond.id == order.id)
        date = np.searchsorted(times, order.time - 1e-9)
        net[date] -= order.face * worth(date, terms, amounts)
        receive(order.face, order.time + terms - 2 / 365, amounts)  # on its anniversaries
    when, amounts = quotes[plan.rolled.id]
    growth = [worth(1, when - times[1], amounts) * 100 / plan.rolled.price]
    terms = np.arange(1, 2 * plan.carry.years + 1) / 2
    for date in range(1, times.size - 1):
        discounts = model.discount(times[date], terms, states[:, date])
        coupon = (1 - discounts[:, -1:]).clip(0) / discounts.sum(axis=1, keepdims=True)
        amounts, step = coupon + (terms == terms[-1]), times[date + 1] - times[date]
        gain = worth(date + 1, terms - step, amounts) / worth(date, terms, amounts)
        growth.append(growth[-1] * gain)
    growth = np.array(growth) * 0.999 ** times[1:, None]
    return (-net[1:-1] / growth).cumsum(axis=0).max(axis=0) - plan.rolled.cost


@pytest.mark.slow
def test_a_real_pension_on_real_treasuries_keeps_its_limit(cli, data, tmp_path):
    day, treasury = dt.date(2023, 4, 11), data / "treasury"
    files = ["--liabilities", data / "liabilities" / "pension_82y.csv", "--out", tmp_path]
    files += ["--bonds", treasury / f"securityprice-{day}.csv"]
    files += ["--curve", treasury / "daily-treasury-rates-2023.csv"]
    assert "Certified" in cli(f"hedge --date {day}", *files).out
    plan = rc.load_plan(tmp_path / "plan.json")
    assert plan.cost < (plan.present_value + plan.riskless_cost) / 2
    risk = rc.measures.cvar(followed_by_hand(plan, 60_000), 0.9)
    assert -0.002 * plan.cost < risk <= 0
