"""Job files, and the commands of an analyst's quarter."""

import tomllib
from pathlib import Path

import pytest

JOB = """command = "match"
liabilities = "liabilities.csv"
bonds = ["bonds.csv", "corporate_bonds.csv"]
date = 2026-01-15
carry = "2%"
dealer_sizes = false
limit = { issuer = "5%" }
"""
TYPED = "match --liabilities in/liabilities.csv --bonds in/bonds.csv --date 2026-01-15 --json"
QUARTER = "--liabilities in/long_liabilities.csv --bonds in/securityprice.csv --curve in/curve.csv"
APRIL = "--date 2026-04-15 --bonds in/securityprice_april.csv --curve in/curve_april.csv"


@pytest.fixture(autouse=True)
def _samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example in")
    Path("in/mine.toml").write_text(JOB)


def test_a_job_is_its_command_line_with_paths_from_its_folder(cli):
    typed = cli(TYPED, "--bonds in/corporate_bonds.csv --carry 2% --limit issuer=5%")
    assert cli("run in/mine.toml --json").json == typed.json


def test_a_typed_flag_replaces_its_key_and_no_drops_one(cli):
    changed = cli("run in/mine.toml --json --bonds in/bonds.csv --carry=0 --no-limit")
    assert changed.json == cli(TYPED).json


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + "carri = 0", "match has no key 'carri'. Did you mean 'carry'?"),
        (JOB + "lot = 'many'", "mine.toml: Invalid value for '--lot'"),
        (JOB + "sell = 'yes'", "sell must be true or false"),
        (JOB + "cash = true", "cash takes AMOUNT"),
        (JOB + "dealer-sizes = true", "gives dealer-sizes twice"),
        (JOB + "cash = 5%", "not valid TOML"),
        (JOB.replace("match", "run"), 'needs a line such as command = "hedge"'),
    ],
)
def test_a_faulty_job_is_named(cli, text, message):
    Path("in/mine.toml").write_text(text)
    run = cli("run in/mine.toml")
    assert (run.code, message in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    "line",
    [
        "run in/mine.toml",
        f"immunize {QUARTER} --date 2026-01-15 --key-rates 2,5 --held in/fund.csv --budget 0 --sell",
        f"hedge {QUARTER} --date 2026-01-15 --scenarios 20 --fresh 500 --seed 3 --carry bond:10",
        "pension --scenarios 20 --years 2 --bundles 1,2 --cap bonds=60%",
    ],
)
@pytest.mark.slow
def test_the_job_that_out_writes_gives_the_same_result(cli, monkeypatch, line):
    first = cli(line, "--json --out deep/down").json
    monkeypatch.chdir("in")
    assert cli("run ../deep/down/job.toml --json").json == first


def test_a_job_of_the_user_s_own_is_never_replaced(cli):
    before = Path("in/job.toml").read_text()
    assert "so it is kept" in cli(TYPED, "--out in").err
    assert Path("in/job.toml").read_text() == before


def test_the_sample_job_has_the_recommended_settings_and_runs(cli):
    job = tomllib.loads(Path("in/job.toml").read_text())
    assert (job["alpha"], job["parameter-risk"], job["certify"]) == (0.98, True, True)
    assert cli("run in/job.toml --no-certify --scenarios 50 --fresh 0 --json").json["rolled"]
    assert Path("in/plan/job.toml").exists()


@pytest.mark.slow
def test_a_plan_is_valued_on_its_day_and_a_quarter_later(cli):
    plan = cli(f"match {QUARTER} --date 2026-01-15 --out plan --json").json
    first = cli("balance-sheet plan/plan.json --out one --json").json
    assert first["pv01"] == pytest.approx(plan["balance_sheet"]["after"]["pv01"])
    assert first["cash_runs_out"] is None
    second = cli(f"run one/job.toml {APRIL} --out two --json").json
    for old in ("plan", "one/balance_sheet.json"):
        found = cli(f"compare {old} two --json --out change").json
        assert list(found["present_value"]) == ["time", "curve", "liabilities"]
        assert found["surplus"]["trades"] == pytest.approx(0, abs=1e-6)
        assert found["surplus"]["liabilities"] == pytest.approx(0, abs=1e-6)
        assert found["surplus"]["curve"] < 0
        assert sum(found["surplus"].values()) == pytest.approx(second["surplus"] - first["surplus"])
    assert cli("run change/job.toml --json").json == found
