"""--model, --history and the backtest, on the synthetic samples."""

import pytest

import riskcfm as rc

CASE = "--liabilities liabilities.csv --bonds bonds.csv --date 2026-01-15"
HEDGE = f"hedge {CASE} --menu 1,5 --scenarios 30 --fresh 0 --json"
BACKTEST = "backtest --history history.csv --years 28"


@pytest.fixture(autouse=True)
def samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")


def test_a_history_implies_the_fitted_model_and_is_cut_at_the_curve_s_date(cli):
    run = cli(HEDGE, "--history history.csv --curve-date 2010-12-31")
    expected = rc.FittedModel.fit(rc.read_history("history.csv"), until="2010-12-31")
    assert run.json["rate_model"]["volatilities"] == list(expected.volatilities)
    assert run.json["hull_white"] is None
    assert "Today's curve is that of 2010-12-31" in run.err


def test_a_band_comes_from_any_model_and_its_parameters_are_printed(cli):
    run = cli(f"robust {CASE} --curve curve.csv --model us-treasury --full")
    assert "fitted to US Treasury yields" in run.out
    assert "volatilities a year" in run.out


def test_the_example_takes_any_model_and_moves_on(cli):
    line = "hedge --example iyengar-ma --model us-treasury --scenarios 20 --fresh 0 --json"
    low, high = (cli(line, "--elapsed 50 --short-rate", rate).json for rate in ("2%", "9%"))
    assert low["rate_model"]["kind"] == "fitted"
    assert low["cost"] > high["cost"]


def test_a_backtest_prints_its_starts_and_writes_its_files(cli, tmp_path):
    found = cli(BACKTEST, "--model hull-white --volatility 0.1% --scenarios 20 --json --out o").json
    assert [start["date"] for start in found["starts"]] == [
        f"{y}-12-31" for y in (1995, 1996, 1997)
    ]
    keys = "date cost present_value riskless_cost shortfall surplus turnover locked_in"
    assert list(found["starts"][0]) == [*keys.split(), "failed_revisions"]
    assert found["short"] == sum(start["shortfall"] > 0 for start in found["starts"])
    assert found["rate_models"][0]["volatility"] == 0.001
    assert "only about 1.1 independent trials" in (tmp_path / "o" / "report.html").read_text()
    assert (tmp_path / "o" / "backtest.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_backtest_takes_a_strategy_its_money_and_its_revisions(cli):
    flags = "--strategy immunize --funding 105% --revise-every 60 --spread 0.1% --start-every 2"
    found = cli(BACKTEST, flags, "--parameter-risk --no-lock-in --json").json
    assert [start["date"][:4] for start in found["starts"]] == ["1995", "1997"]
    assert found["premium"] == pytest.approx(0.05)
    assert all(start["turnover"] > 0 and start["locked_in"] is None for start in found["starts"])
    assert found["rate_models"][0]["years_of_history"] == 10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{HEDGE} --curve curve.csv --model vasicek", "Use hull-white, fitted, us-treasury"),
        (f"{HEDGE} --curve curve.csv --model fitted", "needs --history"),
        (f"{HEDGE} --history history.csv --volatility 1%", "--volatility is Hull-White's"),
        (
            f"{HEDGE} --curve curve.csv --history history.csv --model us-treasury",
            "--history cannot",
        ),
        (
            f"{HEDGE} --history history.csv --curve-date 1990-12-31",
            "history.csv: The history has 60",
        ),
        (f"robust {CASE} --band band.csv --model fitted", "--model cannot be used without"),
        (
            f"{HEDGE} --curve curve.csv --model hull-white --parameter-risk",
            "Hull-White's parameters are not",
        ),
        (f"{BACKTEST} --no-lock-in", "without --revise-every"),
        (f"{BACKTEST} --funding lots", "like 105%"),
        ("backtest", "Give --history"),
        (f"{BACKTEST} --liabilities liabilities.csv", "not both"),
        (f"{BACKTEST} --longest 0", "longest, in years, must be"),
    ],
)
def test_bad_flags_name_the_remedy(cli, line, message):
    run = cli(line)
    assert run.code == 2
    assert message in run.err


def test_scenarios_of_whole_curves_price_the_later_purchase(cli, write):
    paths = write(
        "Scenario,Time,3M,6M,1Y,2Y\n"
        "1,0,0.04,0.04,0.04,0.04\n1,1,0.01,0.012,0.015,0.02\n1,2,0.01,0.012,0.015,0.02\n"
        "2,0,0.04,0.04,0.04,0.04\n2,1,0.07,0.068,0.065,0.06\n2,2,0.07,0.068,0.065,0.06\n"
    )
    due = write("time,amount\n1,100\n2,1000000\n", "due.csv")
    bonds = write("id,price,coupon,maturity\nZ1,96.08,0,1\n", "one.csv")
    files = "--liabilities", due, "--bonds", bonds, "--paths", paths
    # The worse scenario's one-year rate of 1.5% sets what must be ready in a year.
    for more in ("", "--curve curve.csv"):
        found = cli("hedge --menu 1 --curve-kind zero --json", *files, more).json
        assert found["cost"] == pytest.approx(0.9608 * (100 + 1e6 / 1.015))
        assert found["validation"] is None
    assert "price the bonds themselves" in cli("hedge --model us-treasury", *files).err
