"""Scenarios of whole curves, and the types that an archive may hold."""

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
LONG = (
    "Scenario,Time,6M,10Y\nup,0,0.04,0.04\nup,1,0.06,0.06\ndown,1,-0.01,-0.01\ndown,0,0.04,0.04\n"
)
FLAT = np.array([[0.04, 0.06], [0.04, -0.01]])[..., None] * [1, 1]


def read(path, date=None, **format):
    return rc.read_scenarios(path, date=date, format=rc.TableFormat(**format))


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("Time", "Month").replace(",1,", ",12,"),
        LONG.replace("Time", "Date").replace(",1,", ",2027-01-15,").replace(",0,", ",2026-01-15,"),
        LONG.replace("Scenario,Time,6M,10Y", "// Scenario,Year,.5,10"),
        LONG.replace("6M,10Y", "UST_6m,UST_10y").replace("0.0", ""),
        "trial,t,tenor,rate\n" + "".join(f"{k},{t},{n},{FLAT[k, t, 0]}\n" for k in (0, 1) for t in (0, 1) for n in ("6M", 10)),
    ],
)  # fmt: skip
def test_long_tables(write, text):
    scenarios = read(write(text), "2026-01-15")
    assert (scenarios.times.tolist(), scenarios.tenors.tolist()) == ([0, 1], [0.5, 10])
    assert scenarios.curves == pytest.approx(2 * np.log1p(FLAT / 2))
    assert read(write(text), "2026-01-15", curve_kind="zero").curves == pytest.approx(
        np.log1p(FLAT)
    )


def test_probabilities_and_liabilities(write):
    text = (
        LONG.replace("Scenario,", "Scenario,Weight,")
        .replace("up,", "up,25%,")
        .replace("down,", "down,75%,")
    )
    scenarios = rc.read_scenarios(write(text), liabilities=write("0,1\n0,5\n0,6\n", "due.csv"))
    assert (scenarios.probabilities.tolist(), scenarios.liabilities[:, 1].tolist()) == (
        [0.25, 0.75],
        [5, 6],
    )
    with pytest.raises(rc.InputError, match="row 3.*differs"):
        read(write(text.replace("25%,1", "20%,1")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("down,1,-0.01,-0.01\n", "", "scenario down at year 1 has no curve"),
        ("0.06,0.06", "0.06,", "scenario up at year 1 has no 10-year rate"),
        ("0.06,0.06", "0.06,x", "row 3, column '10Y'"),
        ("up,1", "up,0", "differs|no curve"),
        ("up,1", ",1", "row 3.*names no scenario"),
        ("Scenario", "Szenario", "--column paths.scenario=N"),
        ("6M,10Y", "1,1e9", "row 2.*Maturities lie between 0 and 200"),
        ("6M,10Y", "-1,2", "row 2.*Maturities lie between 0 and 200"),
        ("Time", "Step", "--column paths.month=2"),
    ],
)
def test_faults_in_a_long_table(write, old, new, message):
    with pytest.raises(rc.InputError, match=message):
        read(write(LONG.replace(old, new)))


def test_short_rates_headed_by_terms_stay_short_rates(write):
    scenarios = read(write("scenario,year,1Y,2Y\n1,1990,0.03,0.04\n2,1991,0.05,0.06\n"))
    assert (scenarios.curves, scenarios.times.tolist()) == (None, [1, 2])


@pytest.mark.parametrize(
    "text",
    [
        "0.04,0.06\n0.04,-0.01\n",
        "\ufeff0,04;0,06\r\n0,04;-0,01\r\n",
        "4,6\n4,-1\n",
        "0,1\n0.04,0.06\n0.04,-0.01\n",
        "Scenario,0,1\n1,0.04,0.06\n2,0.04,-0.01\n",
        "1,0.04,0.06,\n2,0.04,-0.01,\n",
    ],
)
def test_the_academy_s_folder(write, tmp_path, text):
    for name in ("UST_10y.csv", "UST_6m.csv", "UST_Z1.csv", "MONEY.csv"):
        write(text, name)
    scenarios = read(tmp_path)
    assert (scenarios.times.tolist(), scenarios.tenors.tolist()) == ([0, 1 / 12], [0.5, 10])
    assert scenarios.curves == pytest.approx(2 * np.log1p(FLAT / 2))


def test_faults_in_a_folder(write, tmp_path):
    with pytest.raises(rc.InputError, match="no file for a tenor"):
        read(tmp_path)
    write("0.04,0.06\n0.04,0.05\n", "UST_1y.csv")
    for text, message in [
        ("0.04,0.06\n", "1 scenarios.*UST_1y.csv has 2"),
        ("0.04,0.06\n0.04\n", "row 2"),
    ]:
        write(text, "UST_2y.csv")
        with pytest.raises(rc.InputError, match=f"UST_2y.csv.*{message}"):
            read(tmp_path)


def test_an_archive_of_curves(tmp_path):
    np.savez(tmp_path / "paths.npz", times=[0, 1], tenors=[0.5, 10], curves=FLAT)
    assert read(tmp_path / "paths.npz").curves == pytest.approx(FLAT)
    assert read(tmp_path / "paths.npz", curve_kind="par").curves == pytest.approx(
        2 * np.log1p(FLAT / 2)
    )


@pytest.mark.parametrize(
    "times",
    [
        np.array([0, 365], "m8[D]"),
        np.array([0, 365], "m8[D]").astype("m8[ns]"),
        np.array([0, 12], "m8[M]"),
        np.array([0, 1], "m8[Y]"),
        np.array(["2026-01-15", "2027-01-15"], "M8[s]"),
        np.array(["0", "1"]),
    ],
)
def test_times_of_other_types(tmp_path, times):
    np.savez(tmp_path / "paths.npz", times=times, short_rates=[[0.03, 0.04]])
    assert read(tmp_path / "paths.npz", "2026-01-15").times.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"times": np.array([0, 30], "m8[D]")}, "timedelta64.*--date"),
        ({"times": np.array(["2026-01-15", "NaT"], "M8[D]")}, "NaT"),
        ({"times": [False, True]}, "times holds values of type bool"),
        ({"times": ["now", "soon"]}, "times holds values of type"),
        ({"short_rates": [[0.03, 0.04j]]}, "short_rates holds values of type complex"),
        (
            {"liabilities": np.array([[1, 2]], "m8[D]")},
            "liabilities holds values of type timedelta",
        ),
    ],
)
def test_types_that_are_no_numbers(tmp_path, arrays, message):
    np.savez(tmp_path / "paths.npz", **{"times": [0, 1], "short_rates": [[0.03, 0.04]]} | arrays)
    with pytest.raises(rc.InputError, match=f"paths.npz.*{message}"):
        read(tmp_path / "paths.npz")
