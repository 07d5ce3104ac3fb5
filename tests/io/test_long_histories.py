import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")


def read(tmp_path, header, days):
    rows = [f"{day},{3 + np.sin(n):.2f},{4 + np.cos(2 * n):.2f}" for n, day in enumerate(days)]
    (tmp_path / "h.csv").write_text("\n".join([f"{header},3 Mo,10 Yr", *rows]))
    return rc.read_history(tmp_path / "h.csv")


@pytest.mark.parametrize(
    ("header", "form", "first"),
    [
        ("Year", "{}", "1870-12-31"),
        ("year", "{}.0", "1870-12-31"),
        ("Date", "{}-12", "1870-12-31"),
        ("Date", "{}1230", "1870-12-30"),
        ("Date", "30/06/{}", "1870-06-30"),
        ("observation_date", "{}-01-01", "1870-12-31"),
    ],
)
def test_ten_yearly_rows_before_1902_can_be_fitted(tmp_path, header, form, first):
    history = read(tmp_path, header, map(form.format, range(1870, 1880)))
    assert str(history.dates[0]) == first
    assert rc.FittedModel.fit(history).source.startswith("10 years of history")
    with pytest.raises(rc.InputError, match="108 months"):
        rc.FittedModel.fit(history, until=history.dates[-2].item())


@pytest.mark.parametrize(("step", "first"), [(1, "2020-01-31"), (3, "2020-03-31")])
def test_an_average_dated_the_first_is_not_seen_before_its_period_ends(tmp_path, step, first):
    days = (np.datetime64("2020-01") + step * np.arange(12)).astype("M8[D]")
    with pytest.warns(rc.Notice, match="every date is the 1st"):
        history = read(tmp_path, "observation_date", days)
    assert history.until(str(days[1] + 14)).dates.astype(str).tolist() == [first]


def test_a_stray_row_among_years_is_named(tmp_path):
    with pytest.raises(rc.InputError, match=r"row 3.*is not a year"):
        read(tmp_path, "Year", ["1950", "19S1", "1952"])


def test_the_us_yearly_history(data):
    history = rc.read_history(data / "history" / "us_yearly_rates.csv")
    assert (len(history), str(history.dates[0])) == (151, "1870-12-31")
