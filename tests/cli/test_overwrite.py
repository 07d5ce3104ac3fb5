"""``--out`` destroys nothing that it was not asked to."""

from pathlib import Path

import pytest

import riskcfm as rc
from riskcfm.io.result_folder import files_of

FILES = "--liabilities liabilities.csv --bonds bonds.csv --date 2026-01-15"
MATCH = f"match {FILES} --curve curve.csv"
BAND = f"frontier {FILES} --kind band --rate 4%"
PENSION = "pension --paths pension_paths.csv"


@pytest.fixture(autouse=True)
def samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def is_refused(cli, line, folder, words):
    before, run = contents(folder), cli(line)
    return run.code == 2 and words in run.err and contents(folder) == before


def test_a_clash_is_refused_before_any_work(cli, monkeypatch):
    Path("mine").mkdir()
    Path("mine/trades.csv").write_text("my only copy")
    monkeypatch.setattr(rc, "match", None, raising=False)
    assert is_refused(cli, f"{MATCH} --out mine", "mine", "--overwrite")


@pytest.mark.parametrize(
    ("line", "kind", "more"),
    [
        (MATCH, "plan", ""),
        (f"{MATCH} --held held.csv", "plan", "positions.csv"),
        (f"balance-sheet {FILES} --rate 4% --held held.csv", "balance_sheet", ""),
        (f"{BAND} --points 2", "frontier", "plan-1.json plan-2.json"),
        (PENSION, "policy", ""),
        (f"{PENSION} --frontier 1,1.1", "frontier", "policy-1.json policy-2.json"),
        ("backtest --history history.csv --years 30 --strategy match", "backtest", ""),
    ],
)
def test_overwrite_leaves_nothing_of_the_earlier_result(cli, line, kind, more):
    assert cli(f"{line} --out result").code == 0
    assert contents("result").keys() == {*files_of(kind), *more.split(), "job.toml"}
    Path("result/plan-2024.json").write_text("mine")
    other = f"balance-sheet {FILES} --rate 4% --cash 1" if kind != "balance_sheet" else MATCH
    assert is_refused(cli, f"{other} --out result", "result", "--overwrite")
    assert cli(f"{other} --out result --overwrite").code == cli(f"{other} --out new").code == 0
    assert contents("result").keys() == {*contents("new"), "plan-2024.json"}


def test_a_file_that_the_earlier_result_did_not_write_is_the_users(cli):
    cli(f"{MATCH} --out result")
    Path("result/positions.csv").write_text("mine")
    assert cli(f"{MATCH} --out result --overwrite").code == 0
    assert Path("result/positions.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "line",
    [
        "compare a b",
        "compare a b/plan.json",
        "balance-sheet b/plan.json",
        f"{MATCH} --held b/plan.json",
        "run b/job.toml --carry 2%",
    ],
)
def test_an_input_is_never_replaced(cli, line):
    cli(f"{MATCH} --out a")
    cli(f"{MATCH} --carry 1% --out b")
    assert is_refused(cli, f"{line} --out b --overwrite", "b", "would replace the input")


def test_an_edited_job_runs_again_in_its_own_folder_and_stays_as_edited(cli):
    first = cli(f"{MATCH} --out plan --json").json["cost"]
    edited = Path("plan/job.toml").read_text() + 'carry = "3%"  # as the board asked\n'
    Path("plan/job.toml").write_text(edited)
    assert is_refused(cli, "run plan/job.toml --out plan", "plan", "--overwrite")
    assert cli("run plan/job.toml --out plan --overwrite").code == 0
    assert Path("plan/job.toml").read_text() == edited
    assert rc.load_plan("plan/plan.json").cost < first


def test_inspect_replaces_a_file_only_if_asked_and_never_its_quotes(cli):
    line = "inspect held.csv --bonds bonds.csv --date 2026-01-15 --out"
    assert is_refused(cli, f"{line} bonds.csv --overwrite", ".", "would replace the input")
    assert is_refused(cli, f"{line} band.csv", ".", "--overwrite")
    assert cli(f"{line} band.csv --overwrite").code == 0
    assert "face" in Path("band.csv").read_text()


def test_python_refuses_a_clash_too():
    plan = rc.match(rc.Case(rc.Liabilities([1], [100]), [rc.Bond("a", 95, 0, 1)]))
    rc.write_report(plan, "report")
    with pytest.raises(rc.InputError, match="overwrite=True"):
        rc.write_report(plan, "report")
    assert Path("report/plan.json") in rc.write_report(plan, "report", overwrite=True)


def test_the_json_has_the_notices(cli):
    line = "match --liabilities liabilities.csv --bonds securityprice.csv --date 2026-01-15"
    run = cli(f"{line} --json --out plan")
    (notice,) = run.json["notices"]
    assert f"Notice: {notice}" in run.err
    assert notice in Path("plan/plan.json").read_text()
