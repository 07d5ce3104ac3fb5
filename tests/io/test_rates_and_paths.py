import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
PAR = 'Date,"1.5 Month","6 Mo","2 Yr"\n01/06/2023,4.1,,4.3\n01/03/2023,4.2,4.7,4.4\n'


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,0.03\n10,0.04\n",
        "Tenor;Zero rate\n10Y;4,0%\n6M;3,0%\n",
        "term,spot (%)\n0,2\n.5,3\n10,4\n",
        "maturity,rate\n.5,3\n10,4\n",
    ],
)
def test_zero_curves(write, text):
    assert rc.read_curve(write(text)).discount([0.5, 10]) == pytest.approx([1.03**-0.5, 1.04**-10])


def test_rates_that_may_be_either_unit(write):
    path = write("maturity,rate\n1,0.4\n2,0.6\n")
    with pytest.raises(rc.InputError, match="--rate-unit"):
        rc.read_curve(path)
    assert rc.read_curve(path, format=rc.TableFormat(rate_unit="percent")).discount(
        1
    ) == pytest.approx(1 / 1.004)


def test_par_yields_by_day(write):
    path = write(PAR)
    expected = rc.Curve.from_par_yields([0.125, 2], [0.041, 0.043])
    assert rc.read_curve(path, date="2023-01-06").discount([1, 9]) == pytest.approx(
        expected.discount([1, 9])
    )
    with pytest.raises(rc.InputError, match="nearest is 2023-01-03.*--curve-date"):
        rc.read_curve(path, date="2023-01-04")
    with pytest.raises(rc.InputError, match="--date"):
        rc.read_curve(path)


@pytest.mark.parametrize(
    ("day", "thirty_year"), [("2000-12-29", 5.46), ("2022-01-03", 2.01), ("2023-01-03", 3.88)]
)
def test_treasury_files_price_their_own_bonds_at_par(data, day, thirty_year):
    curve = rc.read_curve(data / "treasury" / f"daily-treasury-rates-{day[:4]}.csv", date=day)
    times, amounts = rc.MenuBond("30Y", thirty_year, 30).payments
    assert curve.discount(times) @ amounts == pytest.approx(1)


def test_the_bill_rate_file_is_the_wrong_kind(data):
    with pytest.raises(rc.InputError, match="bill rates.*wrong kind"):
        rc.read_curve(data / "treasury" / "daily-treasury-BILL-rates-2024.csv", date="2024-12-06")


def test_a_band(write):
    band = rc.read_band(
        write("date,r_min,r_max\n2025-01-01,0.01,inf\n2024-01-01,2%,5%\n"), date="2024-01-01"
    )
    assert [band.times.tolist(), band.r_min.tolist(), band.r_max.tolist()] == [
        [0, 1],
        [0.02, 0.01],
        [0.05, np.inf],
    ]
    with pytest.raises(rc.InputError, match="row 2.*above r_max"):
        rc.read_band(write("time,r_min,r_max\n0,5%,2%\n"))


def test_short_rate_paths(write, tmp_path):
    path = write("path,0,1,probability\na,0.03,0.05,25%\nb,0.03,-0.01,75%\n")
    read = rc.read_scenarios(path, liabilities=write("0,1\n5,10\n5,20\n", "due.csv"))
    np.savez(
        tmp_path / "paths.npz",
        times=[0, 1],
        short_rates=read.short_rates,
        probabilities=read.probabilities,
    )
    for each in (read, rc.read_scenarios(tmp_path / "paths.npz")):
        assert each.short_rates.tolist() == [[0.03, 0.05], [0.03, -0.01]]
        assert each.probabilities.tolist() == [0.25, 0.75]
    assert read.liabilities.tolist() == [[5, 10], [5, 20]]
    assert rc.read_scenarios(
        write("2024-01-01,2024-07-01\n3%,4%\n"), date="2024-01-01"
    ).times.tolist() == [0, 0.5]
    with pytest.raises(rc.InputError, match="column 1 holds numbers"):
        rc.read_scenarios(write("#REF!,1,2\n0.03,0.05,0.04\n"))
    with pytest.raises(rc.InputError, match="header must be the paths' times"):
        rc.read_scenarios(write("0.03,0.05,0.04\n0.03,0.02,0.01\n"))


PENSION = "path,year,assets,wages,benefits,liabilities,Stocks,cash\nA,0,9,2,1,7,,\nA,1,,3,1,8,1.5,0.02\nB,1,,4,2,6,-0.1,0.03\nB,0,9,2,1,7,,\n"


def test_pension_paths(write, tmp_path):
    read = rc.read_pension_paths(write(PENSION.replace("1.5", "150%")))
    np.savez(tmp_path / "paths.npz", **vars(read))
    for each in (read, rc.read_pension_paths(tmp_path / "paths.npz")):
        assert (each.assets, each.initial_assets) == (("cash", "stocks"), 9)
        assert each.returns.tolist() == [[[0.02, 1.5]], [[0.03, -0.1]]]
        assert each.wages.tolist() == [[2, 3], [2, 4]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B,1,,4,2,6,-0.1,0.03\n", "", "path B lacks year 1"),
        ("B,1", "A,1", "repeated"),
        ("B,0,9", "B,0,8", "same on every path"),
        ("cash", "money", "no cash column"),
    ],
)
def test_faults_in_pension_paths(write, old, new, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_pension_paths(write(PENSION.replace(old, new)))


def test_an_archive_of_objects_is_not_unpickled(tmp_path):
    np.savez(tmp_path / "paths.npz", times=np.array([{}], dtype=object))
    with pytest.raises(rc.InputError, match="holds objects"):
        rc.read_scenarios(tmp_path / "paths.npz")


def test_held_bonds_from_a_table(write, small_case):
    case = small_case()
    held = rc.read_held(write("id,face,coupon,maturity\nold,200,5,1\n"), case)
    assert (held.when, held.amounts) == ((0.5, 1), pytest.approx((5, 205)))
    assert rc.read_held(write("id,face\n1y,100\n"), case).amounts == pytest.approx(
        (100 + case.bonds[0].coupon,)
    )
    with pytest.raises(rc.InputError, match="row 2: 'old' is not among"):
        rc.read_held(write("id,face\nold,100\n"), case)
    with pytest.raises(rc.InputError, match="row 3.*an empty cell"):
        rc.read_held(write("id,face\n1y,100\nN2032,\n"), case)
