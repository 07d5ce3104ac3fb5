"""Job files, and the commands of an analyst's quarter."""

import shutil
import tomllib
from pathlib import Path

import pytest

JOB = """command = "match"
liabilities = "liabilities.csv"
bonds = ["bonds.csv", "corporate_bonds.csv"]
date = 2026-01-15
carry = "2%"
dealer_sizes = false
ignore-default = true
limit = { issuer = "5%" }
"""
TYPED = "match --liabilities in/liabilities.csv --bonds in/bonds.csv --date 2026-01-15 --json"
QUARTER = "--liabilities in/long_liabilities.csv --bonds in/securityprice.csv --curve in/curve.csv"
APRIL = "--date 2026-04-15 --bonds in/securityprice_april.csv --curve in/curve_april.csv"
# What each job gave in the release that wrote it.
JOBS_OF_FORMAT_4 = {
    "bare": ("cost", 1337615.596909888),
    "cash": ("cost", 1313717.2827491492),
    "paths": ("cost", 1334136.0125479186),
    "frontier": ("cost", 1390978.1280215813),
    "robust": ("cost", 1504188.4222540173),
    "backtest": ("premium", 0.15255986857590975),
    "pension": ("cost", 0.02651788950846942),
}
SAVED = Path(__file__).parents[1] / "io" / "saved"


@pytest.fixture(autouse=True)
def _samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example in")
    Path("in/mine.toml").write_text(JOB)


def test_a_job_is_its_command_line_with_paths_from_its_folder(cli):
    typed = cli(
        TYPED, "--bonds in/corporate_bonds.csv --carry 2% --limit issuer=5% --ignore-default"
    )
    assert cli("run in/mine.toml --json").json == typed.json


def test_a_typed_flag_replaces_its_key_and_no_drops_one(cli):
    changed = cli(
        "run in/mine.toml --json --bonds in/bonds.csv --carry=0 --no-limit --no-ignore-default"
    )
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
    again = cli("run ../deep/down/job.toml --json").json
    assert len(again.pop("notices")) == len(first.pop("notices"))  # They name the files' paths.
    assert again == first


def test_a_job_of_the_user_s_own_is_never_replaced(cli):
    before = Path("in/job.toml").read_text()
    assert "so it is kept" in cli(TYPED, "--out in").err
    assert Path("in/job.toml").read_text() == before


def test_the_sample_job_needs_only_files_and_runs(cli):
    job = tomllib.loads(Path("in/job.toml").read_text())
    assert set(job) == {"command", "liabilities", "date", "bonds", "curve", "out"}
    assert cli("run in/job.toml --no-certify --scenarios 50 --fresh 0 --json").json["rolled"]
    assert Path("in/plan/job.toml").exists()


def test_a_job_records_what_was_chosen_until_a_flag_makes_it_another(cli):
    first = cli(f"hedge {QUARTER} --date 2026-01-15 --fresh 4000 --out one --json").json
    job = tomllib.loads(text := Path("one/job.toml").read_text())
    chosen = {"model": "us-treasury", "parameter-risk": True, "carry": "bond:10", "buy-every": 12}
    assert job.items() >= (chosen | {"certify": True}).items()
    assert job["menu"].endswith(",5,7,10")
    assert cli("run one/job.toml --json").json == first

    other = "run one/job.toml --json --scenarios 20 --model hull-white --bonds in/bonds.csv"
    assert cli(other).json["options"]["carry"]["years"] == 20
    Path("one/job.toml").write_text(text.replace('carry = "bond:10"', 'carry = "bond:5"'))
    assert cli(other).json["options"]["carry"]["years"] == 5


def test_a_job_of_format_5_runs(cli):
    shutil.copytree(SAVED, "in/saved")
    assert cli("run in/saved/job-5.toml --json").json["cost"] == pytest.approx(1424082, rel=1e-3)


@pytest.mark.parametrize("name", JOBS_OF_FORMAT_4)
def test_a_job_of_format_4_keeps_the_defaults_that_made_it(cli, name):
    shutil.copytree(SAVED, "in/saved")
    key, then = JOBS_OF_FORMAT_4[name]
    record = cli(f"run in/saved/job-4-{name}.toml --json").json
    assert record.get("points", [record])[0][key] == pytest.approx(then)


@pytest.mark.slow
def test_a_plan_is_valued_on_its_day_and_a_quarter_later(cli):
    plan = cli(f"match {QUARTER} --date 2026-01-15 --out plan --json").json
    first = cli("balance-sheet plan/plan.json --out one --json").json
    assert first["pv01"] == pytest.approx(plan["balance_sheet"]["after"]["pv01"])
    assert first["cash_runs_out"] is None
    second = cli(f"run one/job.toml {APRIL} --out two --json").json
    for old in ("plan", "one/balance_sheet.json"):
        found = cli(f"compare {old} two --json --out change --overwrite").json
        assert list(found["present_value"]) == ["time", "curve", "liabilities"]
        assert found["surplus"]["trades"] == pytest.approx(0, abs=1e-6)
        assert found["surplus"]["liabilities"] == pytest.approx(0, abs=1e-6)
        assert found["surplus"]["curve"] < 0
        assert sum(found["surplus"].values()) == pytest.approx(second["surplus"] - first["surplus"])
    assert cli("run change/job.toml --json").json == found


OWED = "balance-sheet --liabilities in/long_liabilities.csv"


def test_a_new_date_takes_a_file_of_dated_curves_and_a_plan_with_it(cli):
    Path("days.csv").write_text("Date,1 Yr,10 Yr,30 Yr\n2026-04-15,3,3,3\n2026-01-15,4,4,4\n")
    cli(f"match {QUARTER} --date 2026-01-15 --out plan")
    line = f"{OWED} --held plan/plan.json --curve days.csv"
    cli(line, "--date 2026-01-15 --curve-date 2026-01-15 --out one")
    moved = cli("run one/job.toml --date 2026-04-15 --json --out two").json
    assert moved["surplus"] == cli(line, "--date 2026-04-15 --json").json["surplus"]
    assert "curve-date" not in Path("two/job.toml").read_text()
    kept = cli("run one/job.toml --date 2026-04-15 --curve-date 2026-01-15 --json").json
    assert kept["present_value"] < 0.95 * moved["present_value"]


@pytest.mark.parametrize(
    ("keys", "asked"),
    [
        ("bonds = 'bonds.csv'", "--bonds"),
        ("curve = 'flat.csv'", "--curve"),
        ("held = 'held.csv'\ncash = 0", "--held, --cash"),
        ("budget = 5", "--budget"),
        ("paths = 'short_rates.csv'", "--paths"),
        ("inflation = '2%'", "--inflation"),
        ("real = true", "--liabilities"),
    ],
)
def test_what_cannot_move_to_a_new_date_is_asked_for(cli, keys, asked):
    Path("in/flat.csv").write_text("maturity,rate\n1,4%\n30,4%\n")
    job = "command = 'hedge'\nliabilities = 'liabilities.csv'\ndate = 2026-01-15\n"
    Path("in/mine.toml").write_text(job + keys)
    run = cli("run in/mine.toml --date 2026-04-15")
    assert (run.code, f"has {asked} as of its own day" in run.err) == (2, True), run.err
    assert "its own day" not in cli("run in/mine.toml --date=2026-01-15").err


def test_amounts_that_a_column_marks_as_indexed_are_of_one_day(cli):
    Path("in/cpi.csv").write_text("date,amount,indexation\n2030-01-31,1,CPI\n")
    Path("in/mine.toml").write_text("command = 'match'\nliabilities = 'cpi.csv'\ndate = 2026-01-15")
    assert "has --liabilities as of its own day" in cli("run in/mine.toml --date 2026-04-15").err


def test_what_is_asked_for_may_be_typed_unchanged_or_dropped(cli):
    cli(
        OWED,
        "--held in/fund.csv --bonds in/securityprice.csv --cash 5 --rate 4% --date 2026-01-15 --out one",
    )
    again = (
        "--date 2026-04-15 --held in/fund.csv --bonds in/securityprice_april.csv --rate 4% --json"
    )
    assert "has --cash as" in cli("run one/job.toml", again).err
    assert cli("run one/job.toml --no-cash", again).json == cli(OWED, again).json


def test_a_job_with_no_day_suits_any_and_elapsed_moves_an_undated_one(cli):
    Path("in/mine.toml").write_text(JOB.replace("date = 2026-01-15\n", ""))
    assert cli("run in/mine.toml --date 2026-01-15").code == 0
    job = "command = 'hedge'\nexample = 'iyengar-ma'\nelapsed = 1\nshort-rate = '7%'"
    Path("in/mine.toml").write_text(job)
    assert "has --short-rate as" in cli("run in/mine.toml --elapsed 2").err
