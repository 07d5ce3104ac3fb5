"""An error offers a flag only where following it gives a plan."""

import re
from dataclasses import replace
from functools import partial

import pytest

import riskcfm as rc

FILES = {
    "due": "time,amount\n1,100\n2,100\n",
    "ten": "time,amount\n10,100\n",
    "short": "id,price,coupon,maturity\nA,96,0,1\n",
    "mid": "id,price,coupon,maturity\nM,67,0,10\n",
    "wide": "id,price,coupon,maturity,issuer\nS,82,0,5,UK Gilt\nL,45,0,20,Germany\n",
    "bids": "id,price,bid,coupon,maturity\nS,82,81,0,5\nL,45,44,0,20\n",
    "held": "id,face\nL,500\n",
    "curve": "maturity,zero rate\n1,4%\n30,4%\n",
}
GAP, TEN = "--liabilities due --bonds short", "--liabilities ten --rate 4%"
HEDGE = "hedge --curve curve --scenarios 20 --fresh 0 --menu 5"
DILUTED = "--liabilities ten --bonds wide --held held --limit issuer:Germany=10% --cap 100"
LATE = "--liabilities due --bonds mid"
SELL = "--sell --spread 0.1%"


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        write(text, name)


@pytest.mark.parametrize(
    ("line", "remedies"),
    [
        (f"match {GAP} --carry none", ["--carry 0"]),
        (f"match {GAP} --carry none --budget 50", ["--carry 0"]),
        (f"match {GAP} --carry none --budget -20", []),
        (f"match {DILUTED} --budget 0", [SELL]),
        (f"robust {DILUTED} --r-min 1% --r-max 5% --budget 0", [SELL]),
        (f"immunize {TEN} --bonds wide --held held", [SELL]),
        (f"immunize {TEN} --bonds bids --held held", ["--sell"]),
        (f"immunize {TEN} --bonds bids --held held --sell --max-turnover 1%", []),
        (f"immunize {TEN} --bonds mid", ["--convexity-margin 0", "--moments 1"]),
        (f"immunize {TEN} --bonds wide --moments 3", ["--moments 1"]),
        (f"immunize {TEN} --bonds short --convexity-margin 0", []),
        (f"{HEDGE} {LATE} --carry none", ["--carry 0"]),
        (f"{HEDGE} {GAP} --carry 0 --budget 150", ["--minimize cvar"]),
        (f"{HEDGE} {GAP} --carry 0 --budget 150 --max-bpoe 0.1", []),
        (f"{HEDGE} {LATE} --carry none --stress new-york-7", ["--carry 0"]),
        (f"{HEDGE} {DILUTED} --carry 0 --minimize cvar --budget 0", [SELL]),
        (f"hedge --curve curve {GAP} --carry 0 --budget 150 --certify --alpha 0.5", []),
    ],
)
def test_each_remedy_gives_a_plan(cli, line, remedies):
    refused = cli(line)
    assert refused.code == 3, refused.err
    reason, _, offered = refused.err.split("Error:")[1].partition("There is a plan if you")
    assert re.findall(r"\((--.*?)\)", offered) == remedies
    assert not re.search("--(carry|sell|minimize|moments|convexity)", reason)
    for remedy in remedies:
        assert cli(line, remedy).code == 0


def test_other_bonds_are_advised_only_if_they_could_help(cli, write):
    assert "Add bonds" not in cli(f"immunize {TEN} --bonds wide --held held").err
    write("id,face\nA,10\n", "little")
    line = f"immunize {TEN} --bonds short --held little"
    assert "Add bonds both shorter and longer" in cli(line).err
    assert cli(line, "--bonds wide").code == 0


def test_key_rates_are_given_up_only_if_that_helps(cli):
    assert "leave out --key-rates" in cli(f"immunize {TEN} --bonds wide --key-rates 5,10,20").err
    assert cli(f"immunize {TEN} --bonds wide").code == 0
    assert "--key-rates" not in cli(f"immunize {TEN} --bonds short --key-rates 5,10,20").err


def test_a_frontier_names_no_flag_that_it_lacks(cli):
    found = cli(f"frontier {GAP} --curve curve --scenarios 20 --kind cvar --values -1 --json").json
    assert "Raise the budget" in found["points"][0]["reason"]


def test_a_longer_step_is_not_advised_where_no_grid_would_do(small_case):
    with pytest.raises(rc.InfeasibleError, match=r"Lower --alpha\. Or give"):
        rc.certify(small_case(), alpha=1 - 1e-7)


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
def test_a_pension_fund_is_told_to_raise_its_rates_only_if_they_stop_it():
    solve = partial(rc.pension, rc.synthetic_economy(40, 2), bundles=1)
    rules = rc.PensionRules(funding_ratio=3, max_rate_change=0.01)
    with pytest.raises(rc.InfeasibleError, match="raise --max-rate or --max-rate-change"):
        solve(rules)
    for remedy in ({"max_rate": 100}, {"max_rate_change": 100}, {"funding_ratio": 0.5}):
        assert solve(replace(rules, **remedy)).solved is not None
    with pytest.raises(rc.InfeasibleError, match="loosen your constraints") as error:
        solve(replace(rules, max_rate_change=None), constraints=lambda fund: [fund.rates[0] <= 0])
    assert "--max-rate" not in str(error.value)
