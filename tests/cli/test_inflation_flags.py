"""A base date, the market's inflation, and caps, as files and flags give them."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.io.bonds.cpi import read_cpi
from riskcfm.uncertainty.inflation import US_MEAN

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
BOTH = "--bonds bonds.csv --bonds linked_bonds.csv --date 2026-01-15"


@pytest.mark.parametrize(
    ("text", "collar"),
    [
        *(
            (text, (0, 0.05))
            for text in ("LPI(0,5)", '"LPI (0%, 5%)"', "LPI5", "5% LPI", "CPI 0-5%")
        ),
        *((text, (0, 0.025)) for text in ("CPI max 2.5%", "RPI capped at 2.5%", "CPI up to 2.5%")),
        *(
            (text, (0.03, 0.05))
            for text in ("RPI min 3% max 5%", "CPI (5% cap 3% floor)", "LPI(3;5)")
        ),
        *((text, (0, np.inf)) for text in ("CPI floor 0%", "LPI(0,inf)")),
        *((text, None) for text in ("LPI", "50% CPI", "CPI + 1%", "LPI(5,0)", "CPI max 0.05")),
        *((text, None) for text in ("2/3 CPI", "half of CPI", "Post 97 LPI", "88-97 GMP CPI")),
        *((text, None) for text in ("CPI max 2.5% compound in deferment", "CPI (2/3)", "max 5%")),
        *((text, None) for text in ("CPI - 1%", "no CPI cap", "CPI or fixed", "LPI 97")),
        *((f'"{text}"', None) for text in ("LPI 2,5%", "LPI(2,5%)", "CPI max 2,5%")),
        *((text, (0, 0.025)) for text in ("CPI max. 2.5%", "CPI (capped at 2.5% p.a.)")),
    ],
)
def test_caps_and_floors_as_schemes_write_them(write, cli, tmp_path, text, collar):
    path = write(f"time,indexation,amount\n1,fixed,10\n2,{text},20\n3,CPI,30\n")
    if collar is None:
        with pytest.raises(rc.InputError, match=r"row 3.*LPI\(0,5\)"):
            rc.read_liabilities(path)
        return
    cli("inspect", path, "--out", tmp_path / "clean.csv")
    for read in map(rc.read_liabilities, (path, tmp_path / "clean.csv")):
        assert (read.collars, read.indexed) == ((None, collar, None), (False, True, True))


def test_each_kind_may_have_a_column(write):
    read = rc.read_liabilities(write("time,LPI(0,5),fixed,CPI\n1,5,3,2\n"))
    assert (read.amounts, read.collars) == ((3, 5, 2), (None, (0, 0.05), None))


def test_a_base_date_raises_each_kind_by_its_own_rule(write):
    months = np.arange("2023-10", "2026-01", dtype="M8[M]")
    levels = np.r_[100 * 1.1 ** (np.arange(13) / 12), 110 * 0.98 ** (np.arange(1, 15) / 12)]
    cpi = write(
        "date,cpi\n" + "".join(f"{m},{x}\n" for m, x in zip(months, levels, strict=True)), "cpi"
    )
    path = write(
        "date,amount,indexation\n"
        + "".join(f"2030-01-01,100,{k}\n" for k in ("fixed", "CPI", "LPI5"))
    )
    read = rc.read_liabilities(path, base_date="2024-01-01", date="2026-01-01", cpi=cpi)
    assert read.amounts == pytest.approx((100, 107.8, 105))
    with pytest.raises(rc.InputError, match="--cpi FILE"):
        rc.read_liabilities(path, base_date="2024-01-01", date="2026-01-01")


@pytest.mark.slow
def test_a_real_plan_a_quarter_later(cli, data, tmp_path):
    def match(day, *more):
        files = {"liabilities": "liabilities/level_25y.csv", "cpi": "inflation/cpi_u_monthly.csv"}
        files |= {
            "bonds": f"treasury/securityprice-{day}.csv",
            "linked-terms": "inflation/tips_terms.csv",
        }
        named = [part for name, path in files.items() for part in (f"--{name}", data / path)]
        return cli(f"match --real --inflation 0 --date {day} --json", *named, *more)

    match("2023-01-03", "--out", tmp_path)
    stale = match("2023-04-11", "--sell --held", tmp_path / "plan.json")
    assert stale.json["cost"] == pytest.approx(-934.48, abs=0.5)
    assert "raise the indexed amounts by 0.58%" in stale.err
    raised = match(
        "2023-04-11",
        "--sell --base-date 2023-01-03 --held",
        tmp_path / "plan.json",
        "--out",
        tmp_path / "b",
    )
    assert raised.json["cost"] == pytest.approx(-934.48, abs=0.01)
    assert "--base-date" not in raised.err
    assert rc.load_plan(tmp_path / "b" / "plan.json").case.liabilities.base_date == dt.date(
        2023, 1, 3
    )


def test_the_defaults_are_us_experience_since_1950(data):
    usual = rc.Inflation(0.02)
    fitted = usual.fitted(read_cpi(data / "inflation" / "cpi_u_monthly.csv", None).levels)
    assert fitted.persistence == pytest.approx(usual.persistence, abs=0.03)
    assert fitted.volatility == pytest.approx(usual.volatility, abs=0.001)
    levels = read_cpi(data / "inflation" / "cpi_u_monthly.csv", None).levels
    rise = levels[dt.date(2025, 12, 1)] / levels[dt.date(1950, 12, 1)]
    assert rise ** (1 / 75) - 1 == pytest.approx(US_MEAN, abs=0.0005)


@pytest.fixture
def samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")
    rows = [
        f"{2026 + year}-12-15,{part}" for year in range(1, 6) for part in ("40,fixed", "60,CPI")
    ]
    Path("mix.csv").write_text("\n".join(["date,amount,indexation", *rows]))
    Path("flat.csv").write_text("maturity,rate\n1,4.04%\n")
    Path("real.csv").write_text("maturity,rate\n1,2%\n")


@pytest.mark.parametrize(
    "command",
    ["match", "immunize", "balance-sheet --cash 500", "hedge --carry 0 --scenarios 30 --fresh 200"],
)
def test_a_rate_and_a_real_curve_say_the_same(cli, samples, command):
    line = f"{command} --liabilities mix.csv {BOTH} --curve flat.csv --json"
    one, other = (cli(line, each).json for each in ("--inflation 2%", "--real-curve real.csv"))
    years = np.arange(1, 6) + 11 / 12
    assert one["present_value"] == pytest.approx(np.sum(40 / 1.0404**years + 60 / 1.02**years))
    assert one.get("cost", one["present_value"]) == pytest.approx(
        other.get("cost", other["present_value"])
    )
    assert "--inflation RATE" in cli(line).err


def test_a_capped_pension_needs_hedge(cli, samples):
    case = f"--liabilities capped_liabilities.csv {BOTH} --curve curve.csv --inflation 2.4%"
    assert "Use hedge" in cli("match", case).err
    line = f"hedge {case} --carry bond:10 --fresh 200 --json"
    calm, wild = (cli(line, "--scenarios 50 --inflation-volatility", v).json for v in ("0", "3%"))
    assert calm["cost"] < wild["cost"]
    assert (wild["inflation"]["volatility"], wild["inflation"]["persistence"]) == (0.03, 0.9)
    Path("index.csv").write_text("0,15\n100,140\n100,180\n100,110\n")
    own = cli(line, "--inflation-paths index.csv")
    assert (own.json["risk"]["scenarios"], "your paths may not follow" in own.err) == (3, True)
