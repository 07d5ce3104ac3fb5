import numpy as np
import pytest

from experiments import bender, dert, iyengar_ma
from experiments.output import FIGURES


@pytest.mark.parametrize("experiment", [bender, dert])
def test_the_quick_experiments_give_the_committed_tables(tmp_path, experiment):
    experiment.run(tmp_path)
    (page,) = tmp_path.glob("*.md")
    assert page.read_bytes() == (FIGURES / page.name).read_bytes()


def test_a_published_cost_three_deviations_away_fails_the_experiment():
    costs = iyengar_ma.PUBLISHED_COSTS[:, None] + np.array([-1, 0, 1])
    iyengar_ma.require_agreement(costs + 2.9)
    with pytest.raises(SystemExit, match="-3.1 deviations"):
        iyengar_ma.require_agreement(costs + 3.1)
