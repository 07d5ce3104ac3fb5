import numpy as np
import pytest

import riskcfm as rc


def test_the_synthetic_economy_has_its_stated_moments():
    paths = rc.synthetic_economy(20_000, 40)
    inflation = paths.benefits[:, 1:] / paths.benefits[:, :-1] - 1.01
    wages = paths.wages[:, 1:] / paths.wages[:, :-1] - 1
    cash, bonds, stocks, _ = np.moveaxis(paths.returns, 2, 0)
    last = np.array([stocks, bonds, cash, inflation, wages])[:, :, -1]
    assert 100 * last.mean(axis=1) == pytest.approx([12.4, 6.1, 4.6, 3.3, 4.4], rel=0.04)
    assert 100 * last.std(axis=1) == pytest.approx([16.2, 10.5, 3.5, 2.6, 2.2], rel=0.03)
    assert np.corrcoef(last)[3, [2, 4]] == pytest.approx([0.74, 0.78], abs=0.02)
    lagged = [np.corrcoef(each[:, -2:].T)[0, 1] for each in (inflation, cash, wages)]
    assert lagged == pytest.approx([0.75, 0.90, 0.77], abs=0.02)


def test_more_assets_leave_the_first_ones_as_they_were():
    four, twelve = (rc.synthetic_economy(5, assets=count, seed=3) for count in (4, 12))
    assert (four.returns == twelve.returns[:, :, :4]).all()


def test_paths_must_share_today():
    with pytest.raises(rc.InputError, match="Today's wages"):
        rc.PensionPaths(
            ["cash"], np.zeros((2, 1, 1)), [[1, 1], [2, 1]], np.ones((2, 2)), np.ones((2, 2))
        )
