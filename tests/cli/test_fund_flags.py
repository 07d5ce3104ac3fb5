import pytest

CASE = "--liabilities liabilities.csv --bonds securityprice.csv"


@pytest.mark.slow
def test_a_fund_s_result_leads_with_the_decision(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")
    (tmp_path / "held.csv").write_text("id,face\nNOTE2035,900000\n")
    fund = f"{CASE} --date 2026-01-15 --held held.csv --curve curve.csv"
    assert cli("match", fund).out.splitlines()[1].startswith("New money needed")
    run = cli("match", fund, "--cash 5000 --sell --out plan")
    assert [line[:12] for line in run.out.splitlines()[1:4]] == [
        "Surplus     ",
        "Fund's marke",
        "Funded ratio",
    ]
    assert (
        (tmp_path / "plan" / "trades.csv")
        .read_text()
        .startswith("id,face,price,amount\nNOTE2035,-")
    )
    assert "before trading" in (tmp_path / "plan" / "report.html").read_text("utf-8")
    again = f"{CASE} --date 2026-03-02 --held plan/plan.json --json"
    rolled, told = cli("match", again), cli("match", again, "--cash 1000")
    assert "paid out" in rolled.err
    assert told.json["cash_on_hand"] == 1000
    assert told.json["cost"] == pytest.approx(
        rolled.json["cost"] + rolled.json["cash_on_hand"] - 1000
    )
    for wrong in ("--spread 1%", "--max-turnover 5%", "--sell --spread 3"):
        assert cli("match", fund, wrong).code == 2


@pytest.mark.parametrize(
    ("flags", "key", "expected"),
    [
        ("", "cost", 16_557_111.92),
        ("--budget 10000000", "scale", 0.60397007),
        ("HELD", "cost", 7_069_067.23),
        ("HELD --sell --max-turnover 10%", "cost", 6_579_578.37),
        ("HELD --sell", "cost", 5_862_389.79),
    ],
)
def test_real_treasuries_against_independent_solves(cli, data, flags, key, expected):
    files = [
        "--liabilities",
        data / "liabilities" / "level_25y.csv",
        "--date 2023-04-11",
        "--bonds",
    ]
    files.append(data / "treasury" / "securityprice-2023-04-11.csv")
    if "HELD" in flags:
        files += ["--held", data / "fund" / "held.csv", "--cash 250000"]
    run = cli("match --json", *files, flags.replace("HELD", ""))
    assert run.json[key] == pytest.approx(expected, rel=1e-8)


def test_a_real_plan_is_in_surplus_a_quarter_later(cli, data, tmp_path):
    def match(day, *more):
        due, quotes = data / "liabilities" / "pension_82y.csv", f"securityprice-{day}.csv"
        return cli(
            "match --liabilities", due, "--bonds", data / "treasury" / quotes, "--date", day, *more
        )

    match("2023-01-03", "--out", tmp_path)
    later = match("2023-04-11", "--json --held", tmp_path / "plan.json").json
    assert later["cash_on_hand"] == pytest.approx(1036e6, abs=1e6)
    assert later["cost"] == pytest.approx(867e6 - 1036e6, abs=2e6)
