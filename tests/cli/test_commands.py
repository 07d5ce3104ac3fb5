import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

import riskcfm as rc
from riskcfm.cli.main import main
from riskcfm.cli.samples import COMMANDS

CASE = "--liabilities liabilities.csv --bonds bonds.csv --date 2026-01-15"
EXAMPLE = "hedge --example iyengar-ma --scenarios 50"
LONG = "--liabilities long_liabilities.csv --bonds bonds.csv --date 2026-01-15 --curve curve.csv"
OWN = f"hedge {LONG} --paths short_rates.csv"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    with pytest.raises(SystemExit):
        main(["example", str(folder)])
    return folder


@pytest.fixture(autouse=True)
def samples(originals, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "samples"))
    capsys.readouterr()


@pytest.mark.slow
def test_the_sample_commands_run(cli):
    for command in COMMANDS:
        run = cli(command.removeprefix("riskcfm"))
        assert run.code == 0, (command, run.err)
        bonds = re.search(r"buy (\d+) bonds", run.out)  # No order is ever left out.
        assert 5 < len(run.out.splitlines()) <= 45 + max(int(bonds[1]) - 12 if bonds else 0, 0), (
            command
        )


@pytest.mark.parametrize(
    ("command", "written"),
    [
        (f"match {CASE}", "cash_flows.csv"),
        (f"immunize {CASE} --rate 4% --moments 3", "plan.xlsx"),
        (f"robust {CASE} --r-min -1% --r-max inf", "holdings.csv"),
        (f"robust {CASE} --curve curve.csv --probability 0.9 --volatility 0.5%", "plan.json"),
        (
            f"hedge {CASE} --curve curve.csv --certify --alpha 0.5 --menu 1,5 --step 24 --carry 0",
            "purchases.csv",
        ),
        (f"{EXAMPLE} --fresh 0 --replications 2 --minimize cvar --budget 1250", "plan.json"),
        (f"frontier {CASE} --kind band --rate 4% --points 3", "frontier.png"),
        (
            "frontier --example iyengar-ma --scenarios 20 --kind cvar --from 0 --to 1300 --points 2",
            "plan-2.json",
        ),
        (
            "pension --scenarios 60 --years 3 --bundles 2 --regroup 1 --cap bonds=50% --fixed-value",
            "policy.json",
        ),
    ],
)
@pytest.mark.slow
def test_every_command_gives_json_and_a_report(cli, tmp_path, command, written):
    assert cli(command, "--json --out", tmp_path / "out").json["model"] == command.split()[0]
    assert {written, "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_the_json_keys(cli):
    run = cli(EXAMPLE, "--fresh 5000 --json")
    result = run.json
    assert {"cost", "cash", "shadow_prices", "present_value"} <= result.keys()
    assert {"id", "face", "cost"} <= result["holdings"][0].keys()
    assert {"time", "id", "face"} <= result["purchases"][0].keys()
    assert {"cvar", "var", "bpoe", "poe"} <= result["risk"].keys()
    assert {"cvar", "var", "bpoe", "poe", "scenarios", "cvar_upper"} <= result["validation"].keys()
    assert result["hull_white"] == {"mean_reversion": 0.24, "volatility": 0.02}
    assert "does not hold" in run.err


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("match --liabilities none.csv --bonds bonds.csv", 2, "none.csv: there is no such file"),
        ("match --liabilities liabilities.csv --bonds bonds.csv", 2, "--date YYYY-MM-DD"),
        (
            "match --liabilities bonds.csv --bonds liabilities.csv",
            2,
            "bonds.csv has no header for liabilities",
        ),
        ("match", 2, "Give --liabilities"),
        (f"match {CASE} --date 15/1/2026", 2, "--date must be a date"),
        (f"match {CASE} --carry 4", 2, "write 4% or 0.04"),
        (f"match {CASE} --lot 0", 2, "lot must be above 0"),
        (f"match {CASE} --out bonds.csv/x", 2, "not a writable folder"),
        (f"match {CASE} --carry none --cap 10", 3, "2027-01-15 is short by"),
        (f"immunize {CASE}", 2, "--rate"),
        (f"robust {CASE} --r-min 2%", 2, "--r-max"),
        (f"{EXAMPLE} --alpha 1.5", 2, "between 0 and 1"),
        (f"{EXAMPLE} --minimize cvar", 2, "needs a budget"),
        (f"{EXAMPLE} --certify", 2, "--scenarios cannot be used with --certify"),
        (f"{EXAMPLE} --budget 1000", 3, "above the budget"),
        ("hedge --example iyengar-ma --scenarios 1000000000", 2, "GB of memory"),
        (f"{EXAMPLE} --stress london", 2, "new-york-7 or bermuda-9"),
        (f"{EXAMPLE} --buy-every 0", 2, "--buy-every"),
        (f"{EXAMPLE} --hold-back 25%", 2, "without --paths"),
        (f"{OWN} --hold-back 25", 2, "like 25%"),
        (f"{OWN} --fresh-paths ./short_rates.csv", 2, "must differ"),
        ("frontier --example iyengar-ma --from 1", 2, "--from cannot be used without --to"),
        ("frontier --example iyengar-ma --points 5000", 2, "past the limit of 1,000"),
        ("pension --cap bonds", 2, "ASSET=SHARE"),
        ("validate bonds.csv", 2, "not a whole saved plan"),
    ],
)
def test_errors_have_a_message_and_an_exit_code(cli, command, code, message):
    run = cli(command, "--json")
    assert (run.code, run.out) == (code, "")
    assert message in run.err


def test_a_desk_s_plan(cli):
    desk = "--carry 0 --lot 10 --buy-every 60 --stress bermuda-9 --scenarios 50 --fresh 1000"
    result = cli("hedge", LONG, desk, "--json").json
    assert {each["face"] % 10 for each in result["holdings"]} == {0}
    assert {round(each["time"]) % 5 for each in result["purchases"]} == {0}
    assert result["present_value"] < result["cost_without_lots"] <= result["cost"]
    assert max(each["shortfall"] for each in result["stresses"] if each["set"] == "bermuda-9") <= 0


def test_scenarios_are_held_back_or_given_for_validation(cli):
    paths = len(rc.read_scenarios("short_rates.csv", date="2026-01-15"))
    run = cli(OWN, "--hold-back 25% --json --out plan")
    counts = [run.json[part]["scenarios"] for part in ("risk", "validation")]
    assert counts == [0.75 * paths, 0.25 * paths]
    assert "may not follow" not in run.err
    assert "not fresh" in cli("validate plan/plan.json --fresh-paths short_rates.csv").err
    cli("hedge", LONG, "--model hull-white --step 12 --scenarios 20 --fresh 0 --out drawn")
    again = cli("validate drawn/plan.json --fresh-paths short_rates.csv --json")
    assert again.json["validation"]["scenarios"] == paths
    assert "may not follow" in cli("validate plan/plan.json --scenarios 1000").err


def test_a_solver_failure_exits_with_1(cli, monkeypatch):
    def fail(*arguments, **options):
        raise rc.SolverError("No solver reached an optimum.")

    monkeypatch.setattr(rc, "match", fail, raising=False)
    assert cli("match", CASE).code == 1


@pytest.mark.slow
def test_a_saved_plan_is_updated_later(cli):
    cli("match", CASE, "--out plan")
    assert cli("match", CASE, "--held plan/plan.json --json").json["cost"] == pytest.approx(
        0, abs=1e-6
    )
    later = cli("match", CASE, "--date 2027-02-01 --held plan/plan.json --json")
    assert later.json["cost"] == pytest.approx(0, abs=1e-6)
    assert "2027-01-15" in later.err

    cli(EXAMPLE, "--fresh 0 --out first")
    update = f"{EXAMPLE} --fresh 0 --json --elapsed 5 --short-rate 8%"
    assert cli(update, "--held first/plan.json").json["cost"] < 0.05 * cli(update).json["cost"]


def test_nothing_of_the_user_s_is_overwritten(cli, tmp_path):
    cli("match", CASE, "--out plan")
    assert "would replace the input" in cli("match", CASE, "--held plan/plan.json --out plan").err
    (tmp_path / "samples" / "bonds.csv").write_text("mine")
    assert "would be lost" in cli("example .").err


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.slow
def test_ctrl_c_ends_a_long_run_cleanly(tmp_path, workers):
    command = [
        sys.executable,
        "-m",
        "riskcfm",
        *EXAMPLE.split(),
        "--fresh",
        "9000000",
        "--workers",
        workers,
        "--out",
        "out",
    ]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, start_new_session=True, **piped, **listening) as process:
        assert "Fresh scenarios" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (130, "")
    assert "Traceback" not in err
    assert not (tmp_path / "samples" / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("send", ["kill", "killpg"])
@pytest.mark.slow
def test_sigterm_stops_the_workers_too(tmp_path, send):
    line = f"-m riskcfm {EXAMPLE} --fresh 9000000 --workers 2 --out out"
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *line.split()], start_new_session=True, **piped) as run:
        assert "Fresh scenarios" in run.stderr.readline()
        getattr(os, send)(run.pid, signal.SIGTERM)
        try:
            out, err = run.communicate(timeout=30)  # A worker that lives keeps the pipes open.
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert (run.returncode, out) == (143, "")
    assert "Traceback" not in err
    assert not (tmp_path / "samples" / "out").exists()


def test_a_hedge_leads_with_its_cost_and_whether_the_limit_holds(cli):
    def answer(flags):
        return cli(f"hedge {LONG} --scenarios 50", flags).out.partition("Buy today")[0]

    assert re.search(r"(?s)\nCost.*\nChance of paying.*risk does not hold", answer("--fresh 5000"))
    assert re.search(r"\nCost .*\nLiabilities(?s:.*)Not validated", answer("--fresh 0"))
