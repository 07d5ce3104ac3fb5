"""A model does the right thing, or stops, where it can tell that its answer would be wrong."""

from dataclasses import replace

import pytest

import riskcfm as rc

NOMINAL, LINKED = rc.Bond("nominal", 82, 0, 5), rc.Bond("linked", 91, 0, 5, index_ratio=1.0)
MODELS = [rc.match, rc.hedge, lambda case: rc.robust(case, 0.0, 0.1), rc.immunize, rc.balance_sheet]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("is_indexed", "bond", "rate", "remedy"),
    [
        (True, NOMINAL, 0.04, "Read the inflation-linked"),
        (False, LINKED, 0.019, "Read the nominal"),
        (True, LINKED, 0.04, "of real yields"),
    ],
)
def test_liabilities_bonds_and_curve_must_share_a_basis(model, is_indexed, bond, rate, remedy):
    owed = rc.Liabilities([5], [100], indexed=[is_indexed])
    with pytest.raises(rc.InputError, match=remedy):
        model(rc.Case(owed, [bond], curve=rc.Curve.flat(rate)))


def test_cash_does_not_beat_a_negative_curve():
    years = range(1, 11)
    bonds = [rc.Bond(f"Z{t}", 100 / 0.993**t, 0, t) for t in years]
    case = rc.Case(rc.Liabilities(years, [100] * 10), bonds, curve=rc.Curve.flat(-0.007))
    value = sum(100 / 0.993**t for t in years)
    assert rc.match(case).cost == pytest.approx(value)
    assert rc.match(case, carry=0.0).cost == pytest.approx(1000)
    hedged = rc.hedge(replace(case, model=rc.HullWhite(case.curve, 0.1, 0.005)), 200, fresh=0)
    assert hedged.riskless_cost == pytest.approx(value)
