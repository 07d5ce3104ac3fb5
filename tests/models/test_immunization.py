import math

import numpy as np
import pytest

import riskcfm as rc

CURVE = rc.Curve.from_zero_rates([1, 10, 30], [0.02, 0.04, 0.045])
DUE = rc.Liabilities(np.arange(3, 19), np.full(16, 1000))


def zeros(maturities, curve=CURVE, noise=0.0):
    return [
        rc.Bond(str(t), 100 * curve.discount(t) * (1 + noise * math.sin(t)), 0, t)
        for t in maturities
    ]


def surplus(plan, move):
    times, faces = plan.holdings["maturity"].to_numpy(), plan.holdings["face"].to_numpy()
    times, flows = np.r_[times, DUE.when], np.r_[faces, -np.array(DUE.amounts)]
    return flows @ (CURVE.discount(times) * np.exp(-move(times) * times))


def test_the_published_exam_answer():
    rate = math.expm1(0.07)
    case = rc.Case(rc.Liabilities([10, 15], [500_000] * 2), zeros([5, 20], rc.Curve.flat(rate)))
    for options in ({}, {"moments": 1}):
        assert rc.immunize(case, rate, **options).holdings["cost"].tolist() == pytest.approx(
            [223_852, 199_410], abs=1
        )


def test_fisher_weil_protects_against_parallel_shifts_but_not_twists():
    plan = rc.immunize(rc.Case(DUE, zeros([1, 25])), curve=CURVE)
    stress = plan.details["stress"].set_index("shock")["surplus"]
    assert stress["parallel +1%"] == pytest.approx(surplus(plan, lambda t: 0.01))
    assert stress["none"] == 0
    assert stress.filter(like="parallel").min() > 0
    assert stress.filter(like="steeper").item() < 0


@pytest.mark.parametrize("moments", [1, 2, 3, 6])
def test_the_first_moments_are_matched(moments):
    plan = rc.immunize(rc.Case(DUE, zeros(range(1, 31), noise=0.01)), 0.04, moments=moments)
    assets, owed = (
        rc.CashFlows(plan.holdings["maturity"], plan.holdings["face"]),
        rc.CashFlows(DUE.when, DUE.amounts),
    )
    assert assets.present_value(0.04) == pytest.approx(owed.present_value(0.04))
    for order in range(1, moments + 1):
        assert assets.moment(0.04, order) == pytest.approx(owed.moment(0.04, order))


def test_key_rates_leave_no_first_order_risk_at_any_key():
    keys = np.array([2, 5, 10, 20])
    plan = rc.immunize(rc.Case(DUE, zeros(range(1, 31), noise=0.01)), curve=CURVE, key_rates=keys)
    for key in keys:
        up, down = (
            surplus(plan, lambda t, h=h, key=key: h * np.interp(t, keys, keys == key))
            for h in (1e-6, -1e-6)
        )
        assert (up - down) / 2e-6 == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("maturities", "options", "message"),
    [
        ([15, 20], {}, r"duration \(DD1\): it is 10, and the nearest they come is 15\."),
        ([10], {}, "convexity.*--convexity-margin 0"),
        ([5, 20], {"moments": 2}, "DD2: it is 100, and the nearest they come is 150.*--moments 1"),
        ([5, 20], {"cap": 1}, "present value.*--cap"),
    ],
)
def test_infeasibility_names_the_condition(maturities, options, message):
    with pytest.raises(rc.InfeasibleError, match=message):
        rc.immunize(rc.Case(rc.Liabilities([10], [100]), zeros(maturities)), 0.04, **options)
