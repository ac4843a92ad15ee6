"""Which bounds a round tightens, and over how much of the network, in any form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tightening.subproblem import Target

# Narrower than this, a coordinate is as good as fixed.
SMALLEST_WIDTH = 1e-6
# A bound that a point of the relaxation is this near to, as a share of the width, stays.
NEAR = 0.03
# The first neighbourhood, in buses.
_BUSES = 64
# The first round works on this many times the network's buses, and has at least so many jobs.
_WORK, _JOBS = 5, 10
# A round that closes less of the gap, or a kind of bound that loses less of its distance, is slow.
_SLOW = 0.2
# A bound that has just been tried has at most this promise, and regains it by this factor a round.
_SPENT, _RECOVERY = 0.5, 1.3


class Job(NamedTuple):
    targets: list[Target]  # of one coordinate
    size: int  # of its neighbourhood


@dataclass(frozen=True, eq=False)
class Ranking:
    """What tightening has achieved at one node, and so what its next round is."""

    promise: Floats  # (2, places): the share of its distance that each bound may lose
    kinds: Ints  # of each place, as in Box.kinds
    sizes: Ints  # for each kind: the largest neighbourhood
    yields: Floats  # for each kind: how its bounds have moved, as a share of enough
    budget: float  # the buses of all neighbourhoods together

    @classmethod
    def first(cls, box: Box) -> "Ranking":
        """Voltages and outputs are set from far away, so they begin with much of the grid."""
        count, far = len(box.extent()[0]), max(_BUSES, box.buses // 4)
        kinds = np.r_[box.kinds, np.full(count - len(box.lo), 3)]
        sizes = np.array([far, _BUSES, _BUSES, far])
        budget = max(_WORK * box.buses, _JOBS * min(box.buses, 2 * _BUSES))
        return cls(np.ones((2, count)), kinds, sizes, np.ones(4), budget)

    def jobs(self, box: Box, relaxed: Floats, shares: Floats) -> list[Job]:
        """The best first. `shares` says how much of the gap each width holds."""
        lo, hi = box.extent()
        is_open = (_distances(box, relaxed) > NEAR * (hi - lo)) & (hi - lo > SMALLEST_WIDTH)
        promise = self.promise * is_open
        scores = shares * promise.max(axis=0) * self.yields[self.kinds]
        most = self.sizes[self.kinds]
        order = np.argsort(-scores / most**0.5, kind="stable")[: np.count_nonzero(scores > 0)]
        sizes = _fair_sizes(scores[order], most[order], self.budget, box.buses)
        jobs = []
        for place, size in zip(order[: len(sizes)].tolist(), sizes.tolist(), strict=True):
            signs = np.array([1, -1])[promise[:, place] > promise[:, place].max() / 5]
            jobs.append(Job([Target(place, sign) for sign in signs.tolist()], size))
        return jobs

    def after(
        self, jobs: Sequence[Job], old: Box, new: Box, relaxed: Floats, gain: float
    ) -> tuple["Ranking", Floats]:
        """The next ranking, and the share of its distances that each place lost, after a round that
        closed the share `gain` of the gap. Whatever was slow gets twice the effort."""
        tried = np.zeros(self.promise.shape, dtype=bool)
        for place, sign in (target for job in jobs for target in job.targets):
            tried[int(sign < 0), place] = True
        before = _distances(old, relaxed).clip(1e-300)
        lost = np.where(tried, 1 - _distances(new, relaxed) / before, 0).clip(0, 1)
        promise = np.where(tried, lost.clip(0.02, _SPENT), np.minimum(self.promise * _RECOVERY, 1))
        sizes, yields = self.sizes.copy(), np.minimum(self.yields * _RECOVERY, 1)
        for kind in np.unique(self.kinds[tried.any(axis=0)]):
            yields[kind] = np.clip(lost[tried & (self.kinds == kind)].mean() / _SLOW, 0.1, 1)
            if yields[kind] < 1 and sizes[kind] < old.buses:
                sizes[kind] *= 2
                promise[:, self.kinds == kind] **= 0.3
        budget = sum(job.size for job in jobs) * 1.5 if gain < _SLOW else 0
        return Ranking(promise, self.kinds, sizes, yields, max(budget, self.budget)), lost.mean(
            axis=0
        )


def _distances(box: Box, relaxed: Floats) -> Floats:
    lo, hi = box.extent()
    return np.array([relaxed - lo, hi - relaxed])


def _fair_sizes(scores: Floats, most: Ints, budget: float, buses: int) -> Ints:
    """Neighbourhoods for as many of the scores as the budget allows, in proportion to them.

    Four times the buses narrow a voltage about twice as far, so many small neighbourhoods gain more
    than a few large ones unless one error stands out. One of over half the grid becomes all of it,
    as its dense border would cost more than the rest.
    """
    least, sizes = np.minimum(most, 4 * _BUSES), most
    for rate in budget / max(scores.sum(), 1e-300) * 1.3 ** np.arange(30):
        sizes = np.minimum(rate * scores, most)
        if sizes[sizes >= least].sum() >= budget:
            break
    sizes = np.maximum(sizes, least).astype(int)
    sizes[sizes > 0.5 * buses] = buses
    count = max(np.searchsorted(np.cumsum(sizes), budget), _JOBS)
    return sizes[: count + count % 2]
