import datetime as dt

import numpy as np
import pytest

import riskcfm as rc

TENORS = np.array([0.25, 1, 2, 5, 10, 30])


def random_history(kind, months=60):
    rng = np.random.default_rng(0)
    rates = rng.uniform(-0.01, 0.12, (months, 1)) + rng.normal(0, 0.001, (months, 6))
    rates[:, [0, 2, 5]] += np.where(rng.random((months, 3)) < 0.3, np.nan, 0)
    dates = np.datetime64("2000-01") + np.arange(months).astype("m8[M]")
    return rc.History(dates, TENORS, rates, kind)


def test_every_month_s_bonds_price_at_par():
    history, times = random_history("par"), np.arange(1, 61) / 2
    discounts = np.exp(-history.zero_rates(times) * times)
    for tenor, pars in zip(TENORS[1:], history.rates.T[1:], strict=True):
        paid = discounts[:, times <= tenor]
        prices = pars / 2 * paid.sum(axis=1) + paid[:, -1]
        assert prices[~np.isnan(pars)] == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("kind", ["par", "zero", "continuous"])
def test_zero_rates_are_each_date_s_curve_s_and_use_no_other_row(kind):
    history, times = random_history(kind), np.array([0.1, 1, 3.3, 30, 80])
    zeros = history.zero_rates(times)
    for row, day in enumerate(history.dates):
        assert history.curve(day).discount(times) == pytest.approx(np.exp(-zeros[row] * times))
        if row % 10 == 0:
            assert (history.until(day).zero_rates(times) == zeros[: row + 1]).all()


def test_dates_and_gaps():
    days = ["2024-02-28", "2024-01-31", "2024-02-29", "2024-01-02"]
    rates = [[0.04, 0.03], [np.nan, 0.02], [np.nan, np.nan], [0.01, 0.01]]
    history = rc.History(days, [10, 1], rates, "zero")
    ends = history.month_ends()
    assert ends.dates.tolist() == [dt.date(2024, 1, 31), dt.date(2024, 2, 28)]
    assert history.curve("2024-02-27").discount(10) == pytest.approx(1.02**-10)
    assert ends.zero_rates(extrapolate=False) == pytest.approx(
        np.log([[1.02, np.nan], [1.03, 1.04]]), nan_ok=True
    )
    with pytest.raises(rc.InputError, match="starts on 2024-01-02"):
        history.until("2024-01-01")
    with pytest.raises(rc.InputError, match="no curve near 2024-06-01"):
        history.curve("2024-06-01")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["2024-01-31"], [1], [[4.0]]), "fractions"),
        ((["2024-01-31"], [1, 2], [[0.04]]), "shape"),
        ((["2024-01-31"], [1, 1], [[0.04, 0.04]]), "must differ"),
        ((["2024-01-31"] * 2, [1], [[0.04], [0.04]]), "two rows for 2024-01-31"),
        ((["2024-01-31"], [1], [[np.nan]]), "no rates"),
        ((["2024-01-31"], [1], [[0.04]], "spot"), "par, zero or continuous"),
        ((["2024-01-31"], [20, 30], [[0.0, 0.2]]), "2024-01-31: No curve fits.*30 years"),
    ],
)
def test_faults(arguments, message):
    with pytest.raises(rc.InputError, match=message):
        rc.History(*arguments).zero_rates()
