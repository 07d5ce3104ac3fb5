"""Outcomes that are far from a change of branch, modelled many at a time.

Near a good point, the working set lists the outcomes that are about to change branch. Were the
rest simply assumed, the relaxation could gain without end by moving far from that point. So they
are sorted by their distance from a change, into *shells* that each hold twice as many as the
last. A shell has one correction, with alternatives for the mean of its members. That is valid
by Jensen's inequality, and a few hundred rows then follow the measure closely at every distance.
"""

from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array, Indices
from riskcfm.solver.working_set.outcomes import WorkingSet, ranks_in

# Outcomes taken to be 0 join shells up to this multiple of those that assume their rival.
_IDLE_FOR_EACH_ASSUMING = 4
# A tail is overfull with this multiple of its share, which allows for the noise of a sample.
_OVERFULL = 1.1


@dataclass(frozen=True)
class Shells:
    outcome: Indices
    rival: Indices
    """The branch that is nearest to overtaking each."""
    shell: Indices
    count: int

    @classmethod
    def none(cls) -> "Shells":
        nothing = np.zeros(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, 0)

    @classmethod
    def around(
        cls,
        working_set: WorkingSet,
        inputs: Array,
        weights: Array,
        stride: int,
        listed: int,
        levels: Array,
    ) -> "Shells":
        """Recentre a working set, list each branch's nearest changes, and sort the rest."""
        outcome, rival, distance = working_set.recentre(inputs, stride, levels)
        order = np.flatnonzero(weights.ravel()[outcome])
        order = order[np.argsort(distance[order])]
        outcome, rival, zero = outcome[order], rival[order], working_set.zero
        # Each branch is approached from two sides: by outcomes that assume it, and by idle ones.
        assumed = working_set.assumed[outcome]
        is_idle = assumed == zero
        branch = outcome // working_set.scenarios * (zero + 1) + np.where(is_idle, rival, assumed)
        side = 3 * branch + is_idle + 2 * (rival == zero)
        rank = ranks_in(side)
        working_set.add(outcome[rank < listed], rival[rank < listed])
        in_tail = outcome[(rank < listed) & ~is_idle]
        working_set.add(in_tail, np.full(in_tail.size, zero))

        assuming = np.bincount(branch, ~is_idle)[branch]
        kept = (rank >= listed) & (rank < _IDLE_FOR_EACH_ASSUMING * (assuming + listed))
        # The farther half of the idle outcomes are left for the average scenario.
        kept &= ~is_idle | (2 * np.cumsum(is_idle) <= is_idle.sum())
        layer = np.log2(rank[kept] / listed).astype(np.intp)
        shells, shell = np.unique(side[kept] * 256 + layer, return_inverse=True)
        return cls(outcome[kept], rival[kept], shell, shells.size)

    def release(self, working_set: WorkingSet) -> "Shells":
        """An outcome that is listed leaves its shell, and takes the shell's branches along."""
        leaves = np.isin(self.outcome, working_set.outcome)
        listed, zero = self.outcome[leaves], working_set.zero
        working_set.add(
            np.r_[listed, listed], np.r_[self.rival[leaves], np.full(listed.size, zero)]
        )
        return Shells(self.outcome[~leaves], self.rival[~leaves], self.shell[~leaves], self.count)


def tail_levels(values: Array, weights: Array, tail: float) -> Array:
    """Levels that (branches, scenarios) values pass in about a ``tail`` of scenarios.

    A smaller sample's solution overfills the tail of a larger one, so the branches that put most
    scenarios there are raised. One level for all would not do. A date on which little is bought
    hardly varies, so a trifle would put it too far from the tail to get any shells.
    """
    weights = weights + 1e-300
    shares = np.minimum(tail, 1) * np.geomspace(1, 1 / 256, 17)
    tried = np.quantile(values, 1 - shares, axis=1, weights=weights, method="inverted_cdf")
    for levels in np.maximum(tried, 0) if len(values) > 1 else tried:
        if np.average((values > levels[:, None]).any(axis=0), weights=weights) <= _OVERFULL * tail:
            break
    return levels
