"""Tables that check themselves. QuantLib works out the figures that they give."""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import QuantLib as ql

import riskcfm as rc
from riskcfm.market.clock import days_at

TODAY = dt.date(2026, 1, 15)
COUNTERS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
}


@dataclass
class Truth:
    """A bond as it really is, priced to yield about 4%."""

    coupon: float
    maturity: dt.date
    frequency: int = 2
    day_count: str = "ACT/ACT"
    issue: dt.date = dt.date(2020, 1, 1)
    first: dt.date | None = None
    month_ends: bool = True

    def quantlib(self):
        ends = map(ql.Date.from_date, (self.issue, self.maturity))
        first = ql.Date.from_date(self.first) if self.first else ql.Date()
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
        dates = ql.Schedule(*ends, ql.Period(self.frequency), *rules, self.month_ends, first)
        counter = COUNTERS[self.day_count]
        return ql.FixedRateBond(0, 100, dates, [self.coupon / 100], counter, ql.Unadjusted)

    def figures(self, day):
        bond, when = self.quantlib(), ql.Date.from_date(day)
        counter = COUNTERS[self.day_count if "30" in self.day_count[:2] else "ACT/ACT"]
        quoted = counter, ql.Compounded, self.frequency, when
        clean, accrued = (
            round(bond.cleanPrice(0.04 + self.coupon / 7000, *quoted), 3),
            bond.accruedAmount(when),
        )
        rate = bond.bondYield(ql.BondPrice(clean, ql.BondPrice.Clean), *quoted)
        figures = {"coupon": self.coupon, "maturity": self.maturity, "price": clean}
        figures |= {"accrued": accrued, "dirty price": clean + accrued, "yield": 100 * rate}
        return figures | {
            "quantity": 25,
            "total": 250 * (clean + accrued),
            "issue date": self.issue,
        }

    def paid_by(self, day):
        flows = self.quantlib().cashflows()
        return sum(flow.amount() for flow in flows if TODAY < flow.date().to_date() <= day)


def market(seed, count=12, **terms):
    rng = np.random.default_rng(seed)
    days = rng.integers(400, 7000, count).tolist()
    return [Truth(int(rng.integers(4, 56)) / 8, TODAY + dt.timedelta(n), **terms) for n in days]


@pytest.fixture
def read(write):
    """Reads a table of these bonds' figures, and gives its bonds by id and what was said."""

    def run(truths, columns, *, priced=TODAY, places=6, change=None, **format):
        names = ["coupon", "maturity", *columns.split(",")]
        lines = [",".join(["id", *names])]
        for number, truth in enumerate(truths):
            figures = truth.figures(priced)
            figures |= change(number, figures) if change else {}
            cells = [figures[name] for name in names]
            cells[2:] = [round(c, places) if isinstance(c, float) else c for c in cells[2:]]
            lines.append(",".join(map(str, [f"B{number}", *cells])))
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            path = write("\n".join(lines))
            bonds = rc.read_bonds(path, date=TODAY, format=rc.TableFormat(**format))
        return {bond.id: bond for bond in bonds}, "\n".join(str(each.message) for each in said)

    return run


def cash_counted_early(bond, truth):
    times, amounts = bond.settle(TODAY, "none")[1]
    counted = zip(days_at(TODAY, times).tolist(), 100 * amounts.cumsum(), strict=True)
    return max(total - truth.paid_by(day) for day, total in counted)


def assert_exact(bonds, truths):
    for bond, truth in zip(bonds.values(), truths, strict=True):
        paid, (_, amounts) = bond.settle(TODAY, "none")
        assert paid - bond.price == pytest.approx(truth.figures(TODAY)["accrued"], abs=1e-4)
        assert 100 * amounts.sum() == pytest.approx(truth.paid_by(truth.maturity))
        assert cash_counted_early(bond, truth) < 1e-9


@pytest.mark.parametrize("places", [2, 3, 6])
@pytest.mark.parametrize(
    "columns", ["price,accrued,dirty price,yield", "price,yield", "price,quantity,total"]
)
def test_a_good_table_passes_in_silence(read, columns, places):
    truths = market(places, 30)
    bonds, said = read(truths, columns, places=places)
    assert (len(bonds), said) == (30, "")
    assert {(bond.frequency, bond.issue_date) for bond in bonds.values()} == {(2, None)}


@pytest.mark.parametrize("columns", ["price,accrued", "price,dirty price", "price,quantity,total"])
@pytest.mark.parametrize(
    ("frequency", "day_count"),
    [(1, "ACT/ACT"), (4, "ACT/ACT"), (2, "30/360"), (1, "30E/360"), (2, "ACT/365"), (4, "ACT/360")],
)
def test_the_figures_show_the_frequency_and_day_count(read, columns, frequency, day_count):
    truths = market(1, frequency=frequency, day_count=day_count)
    truths.append(Truth(5, dt.date(2031, 2, 28), frequency, day_count))
    bonds, said = read(truths, columns)
    assert_exact(bonds, truths)
    assert f"by {day_count}" in said


def test_a_table_may_mix_conventions(read):
    truths = [*market(2, 8), *market(3, 8, frequency=1), *market(4, 8, day_count="30/360")]
    bonds, _ = read(truths, "price,accrued")
    for bond, truth in zip(bonds.values(), truths, strict=True):
        assert cash_counted_early(bond, truth) < 0.02 * truth.coupon


def test_of_two_frequencies_that_fit_the_one_that_pays_later_is_taken_unless_told(read):
    truths = [Truth(5, dt.date(2030, m, 1), day_count="30/360") for m in (9, 10, 12)]
    assert {bond.frequency for bond in read(truths, "price,accrued")[0].values()} == {1}
    assert_exact(read(truths, "price,accrued", frequency=2)[0], truths)
    assert_exact(read(truths, "price,accrued,yield")[0], truths)


def test_yields_alone_show_annual_coupons(read):
    truths = market(5, frequency=1)
    bonds, said = read(truths, "price,yield", places=3)
    assert_exact(bonds, truths)
    assert "yields show one coupon a year" in said


def test_coupons_on_the_30th_are_no_fault(read):
    truths = [*market(6, 3), Truth(4, dt.date(2030, 4, 30), month_ends=False)]
    bonds, said = read(truths, "price,accrued")
    assert (len(bonds), said) == (4, "")


NEW_ISSUES = [
    Truth(4, dt.date(2031, 3, 7), issue=dt.date(2025, 12, 2), first=dt.date(2026, 3, 7)),
    Truth(4, dt.date(2031, 3, 7), issue=dt.date(2025, 12, 2), first=dt.date(2026, 9, 7)),
    Truth(4, dt.date(2031, 6, 7), issue=dt.date(2025, 10, 21), first=dt.date(2026, 6, 7)),
    Truth(4, dt.date(2026, 5, 7), issue=dt.date(2026, 1, 6)),
    Truth(4, dt.date(2031, 3, 7), issue=TODAY, first=dt.date(2026, 9, 7)),
]


@pytest.mark.parametrize("new", NEW_ISSUES)
@pytest.mark.parametrize("columns", ["price,accrued", "price,accrued,issue date"])
@pytest.mark.parametrize("places", [3, 6])
def test_an_odd_coupon_is_never_counted_early(read, new, columns, places):
    bonds, _ = read([new, *market(7, 4)], columns, places=places)
    assert cash_counted_early(bonds["B0"], new) < 1e-9
    assert 100 * bonds["B0"].settle(TODAY)[1].amounts.sum() == pytest.approx(
        new.paid_by(new.maturity)
    )


@pytest.mark.parametrize("new", NEW_ISSUES)
def test_an_exact_yield_tells_a_short_coupon_from_a_long_one(read, new):
    truths = [new, *market(7, 4)]
    bonds, _ = read(truths, "price,accrued,yield")
    assert_exact(bonds, truths)
    first = next(flow.date().to_date() for flow in new.quantlib().cashflows())
    assert days_at(TODAY, bonds["B0"].settle(TODAY, "none")[1].times[0]) == first


def test_a_reopened_bond_accrues_from_before_its_issue_date(read):
    truths = market(8, 4)
    late = {"issue date": TODAY - dt.timedelta(2)}
    bonds, said = read(truths, "price,accrued,issue date", change=lambda n, _: {} if n else late)
    assert "issue date is ignored" in said
    assert_exact(bonds, truths)


@pytest.mark.parametrize(
    ("days", "columns"),
    [*((days, "price,accrued") for days in (-30, -1, 1, 3, 45)), (-200, "price,dirty price,yield")],
)
def test_a_wrong_date_is_found_and_interest_is_accrued_to_the_one_given(read, days, columns):
    truths, priced = market(9), TODAY + dt.timedelta(days)
    bonds, said = read(truths, columns, priced=priced, keep_doubtful=abs(days) > 31)
    assert_exact(bonds, truths)
    assert f"Did you mean --date {priced}?" in said


def test_yields_alone_show_prices_that_are_months_old(read):
    with pytest.raises(rc.InputError, match="Give --date 2025-11-03, or --keep-doubtful"):
        read(market(9), "price,yield", priced=dt.date(2025, 11, 3))


@pytest.mark.parametrize(
    ("columns", "name", "times", "flag", "remedy"),
    [
        ("price,yield", "yield", 1.5, "--drop bonds.5", {"drop": "bonds.5"}),
        ("price,quantity,total", "total", 1.2, "--drop bonds.6", {"drop": "bonds.6"}),
        ("price,accrued,dirty price", "dirty price", 1.2, "--price-column", {"price_column": 4}),
    ],
)
def test_a_column_that_contradicts_most_prices_is_an_error(
    read, columns, name, times, flag, remedy
):
    def change(_, row):
        return {name: times * row[name]}

    with pytest.raises(rc.InputError, match=flag):
        read(market(9), columns, change=change)
    assert len(read(market(9), columns, change=change, **remedy)[0]) == 12


@pytest.mark.parametrize(("scale", "words"), [(250, "1,000 face each"), (10, "per 1,000 face")])
def test_accrued_interest_in_other_units(read, scale, words):
    truths = market(10, 5)
    bonds, said = read(
        truths, "price,accrued,quantity", change=lambda _, row: {"accrued": scale * row["accrued"]}
    )
    assert_exact(bonds, truths)
    assert words in said


def test_a_column_of_zeros_is_no_accrued_interest(read):
    truths = market(10, 5)
    bonds, said = read(truths, "price,accrued", change=lambda *_: {"accrued": 0})
    assert_exact(bonds, truths)
    assert "0 throughout" in said


def test_a_table_priced_on_a_coupon_date_accrues_from_then(read):
    truths = [*market(9, 4), Truth(4, dt.date(2030, 6, 15))]
    assert_exact(read(truths, "price,accrued", priced=dt.date(2025, 12, 15))[0], truths)


def test_yields_show_that_prices_are_dirty(read):
    truths = market(11)
    bonds, said = read(truths, "price,yield", change=lambda _, row: {"price": row["dirty price"]})
    assert bonds["B0"].settle(TODAY)[0] == pytest.approx(truths[0].figures(TODAY)["dirty price"])
    assert "include accrued interest" in said


def test_accrued_interest_shows_a_lost_coupon(read):
    bonds, said = read(
        market(13, 3), "price,accrued", change=lambda n, _: {} if n else {"coupon": 0}
    )
    assert (list(bonds), "B0 (row 2) has accrued interest, but no" in said) == (["B1", "B2"], True)


def test_a_table_in_which_nothing_fits_is_an_error(read):
    with pytest.raises(rc.InputError, match="no bond to buy: 2 whose figures disagree"):
        read(market(13, 2), "price,accrued,yield", change=lambda *_: {"accrued": -60.0})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rates", [(0.05, 0.15), (0.0005, 0.0015)])
def test_yields_near_zero_in_either_unit(write, rates):
    rows = "a,99.950,0,1,{}\nb,99.701,0,2,{}".format(*rates)
    assert len(rc.read_bonds(write(f"id,price,coupon,maturity,yield\n{rows}"))) == 2


def test_running_yields_are_passed_over(read):
    def running(_, row):
        return {"yield": 100 * row["coupon"] / row["price"]}

    bonds, said = read(market(12), "price,yield", change=running)
    assert (len(bonds), said) == (12, "")


@pytest.mark.parametrize(
    ("name", "by", "others"),
    [
        ("accrued", 0.123456, ""),
        ("accrued", 30, ""),
        ("dirty price", -1, ",accrued"),
        ("yield", 0.3, ""),
        ("total", -500, ",quantity"),
        ("price", -2, ",yield"),
    ],
)
def test_a_row_that_no_reading_fits_is_left_out_and_named(read, name, by, others):
    columns = ",".join(dict.fromkeys(f"price,{name}{others}".split(",")))
    bonds, said = read(
        market(13, 5), columns, change=lambda n, row: {name: row[name] + by} if n == 2 else {}
    )
    assert list(bonds) == ["B0", "B1", "B3", "B4"]
    assert "B2 (row 4) has" in said


@pytest.mark.parametrize("count", [3, 40])
@pytest.mark.parametrize("misread", [{"price": 9.87}, {"price": 987}, {"coupon": 37.5}])
def test_an_implausible_yield_is_left_out_and_named(read, count, misread):
    bonds, said = read(market(14, count), "price", change=lambda n, _: misread if n == 1 else {})
    assert (len(bonds), "B1" in bonds, "B1 yields" in said) == (count - 1, False, True)


def test_a_lone_bond_is_doubted_only_if_its_yield_is_absurd(write):
    path = write("id,price,coupon,maturity\nA,45,0,1\n")
    with (
        pytest.warns(rc.Notice),
        pytest.raises(rc.InputError, match="implausible.*--keep-doubtful"),
    ):
        rc.read_bonds(path)
    with pytest.warns(rc.Notice) as said:
        assert len(rc.read_bonds(path, format=rc.TableFormat(keep_doubtful=True))) == 1
    assert "A yields 122.22%" in str(said[0].message)


@pytest.mark.filterwarnings("error")
def test_a_steep_curve_and_a_wide_scatter_raise_no_alarm(write):
    rng = np.random.default_rng(0)
    scattered = {t: 0.06 + rng.normal(0, 0.008) for t in np.arange(1, 20, 0.25).tolist()}
    for rates in ({0.25: 0.001, 2: 0.01, 10: 0.037, 30: 0.046}, scattered):
        rows = [f"{t},{100 / (1 + rate) ** t:.4f},0,{t}" for t, rate in rates.items()]
        path = write("\n".join(["id,price,coupon,maturity", *rows]))
        assert len(rc.read_bonds(path)) == len(rates)


@pytest.mark.parametrize("day", ["2021-03-19", "2023-01-03", "2023-04-11"])
def test_real_treasuries_raise_no_alarm(data, day):
    with pytest.warns(rc.Notice) as said:
        rc.read_bonds(data / "treasury" / f"securityprice-{day}.csv", date=day)
    alarms = [str(each.message) for each in said if "columns not used" not in str(each.message)]
    assert ["left out" in each for each in alarms] == [True]
