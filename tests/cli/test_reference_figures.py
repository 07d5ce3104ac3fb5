"""Published and independently solved cases, from the command line."""

import pytest


@pytest.fixture
def textbook(cli, data):
    def run(name, command):
        due, bonds = (data / "textbook" / f"{name}_{kind}.csv" for kind in ("liabilities", "bonds"))
        return cli(command, "--json --liabilities", due, "--bonds", bonds).json

    return run


@pytest.fixture
def treasury(cli, data):
    def run(liabilities, *command):
        prices = data / "treasury" / "securityprice-2023-01-03.csv"
        files = ("--liabilities", data / "liabilities" / liabilities, "--bonds", prices)
        return cli(*command, *files, "--date 2023-01-03 --json")

    return run


@pytest.mark.parametrize(
    ("name", "command", "cost"),
    [
        ("luenberger", "match --carry none", "2381.14"),
        ("luenberger", "match --carry 0", "2305.691648"),
        ("hewlitt", "match --carry 4%", "1728.79385"),
        ("lottery", "match --carry 4% --lot 1", "195.7265"),
        ("luenberger", "robust --r-min 2% --r-max 12%", "2303.013680"),
        ("finlib", "robust --r-min 4% --r-max 6%", "798985.948"),
    ],
)
def test_textbook_costs_to_their_last_digit(textbook, name, command, cost):
    assert round(textbook(name, command)["cost"], len(cost.split(".")[1])) == float(cost)


def test_textbook_plans(textbook):
    prices = [each["value"] for each in textbook("luenberger", "match")["shadow_prices"]]
    assert prices == pytest.approx([0.83871] * 3 + [0.696457] * 2 + [0.630249], abs=5e-7)
    assert textbook("hewlitt", "match --carry 4%")["cash"] == pytest.approx(636.148, abs=5e-4)
    assert [
        each["face"] for each in textbook("lottery", "match --carry 4% --lot 1")["holdings"]
    ] == [96, 90]


def test_matching_with_real_prices(treasury):
    run = treasury("level_25y.csv", "match")
    assert (round(run.json["cost"], 2), run.json["bonds"]) == (15_853_907.41, 355)
    assert "left out 83 of 438" in run.err
    assert (
        round(treasury("level_25y.csv", "match --calendar none").json["cost"], 2) == 15_852_155.52
    )


def test_hedging_a_real_pension(treasury, data):
    curve = data / "treasury" / "daily-treasury-rates-2023.csv"
    result = treasury("pension_82y.csv", "hedge --fresh 0 --curve", curve).json
    assert 1 < result["cost"] / result["present_value"] < 1.15
    assert result["risk"]["cvar"] <= result["risk"]["tolerance"]


def test_the_example_on_given_paths(cli, data):
    result = cli(
        "hedge --example iyengar-ma --json --fresh 0 --paths", data / "short_rates_200.csv"
    ).json
    assert result["cost"] == pytest.approx(1270.756287, abs=1e-6)
