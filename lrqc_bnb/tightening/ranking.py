"""Which bounds a round tightens, and over how much of the network, in any form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tightening.regions import Scales
from lrqc_bnb.tightening.subproblem import Target

# Narrower than this, a coordinate is as good as fixed.
SMALLEST_WIDTH = 1e-6
# A bound is not tried if a point of the relaxation lies within this share of the width from it.
NEAR = 0.03
# The first round's budget, in jobs on the whole network; and the fewest jobs of any round.
_WORK, _JOBS = 3, 6
# A round is slow if it closes less than this share of the gap. A bound is slow if it loses less
# than this share of its *distance*, which is measured from the relaxed point.
_SLOW = 0.2
# A bound that has just been tried keeps at most the first as its `promise`, which then grows by the
# second factor each round.
_SPENT, _RECOVERY = 0.5, 1.3
_OF_BUSES = 0, 3  # the kinds of voltages and outputs


class Job(NamedTuple):
    """The OBBT solves for some bounds, over one neighbourhood."""

    targets: list[Target]  # of one coordinate
    size: int  # the buses of its neighbourhood


@dataclass(frozen=True, eq=False)
class Ranking:
    """What tightening has achieved at one node, and so what its next round is."""

    promise: Floats  # (2, places): the share of its distance that each bound may lose
    kinds: Ints  # of each place, as in Box.kinds
    levels: Ints  # of each place: its neighbourhood, among the `scales`
    yields: Floats  # by kind: the share of their distance that bounds lost, over _SLOW
    scales: Scales
    budget: float  # the work of a round
    trust: float = 1.0  # the exponent on the shares of the gap; near 0, all widths rank alike

    @classmethod
    def first(cls, box: Box, scales: Scales, idle: Ints | None = None) -> "Ranking":
        """The ranking before any round. Voltages and outputs depend on distant buses, so they begin
        with a larger neighbourhood. Levers are left out, as propagation tightens them, and so are
        the `idle` outputs, whose limits are in no envelope."""
        count = len(box.extent()[0])
        kinds = np.r_[box.kinds, np.full(count - len(box.lo), 3)]
        levels = np.minimum(np.isin(kinds, _OF_BUSES), len(scales.sizes) - 1)
        budget = max(_WORK * scales.works[-1], _JOBS * scales.works[levels[0]])
        promise = np.ones((2, count)) * (kinds != 4)
        if idle is not None:
            promise[:, len(box.lo) + idle] = 0
        return cls(promise, kinds, levels, np.ones(5), scales, budget)

    def jobs(self, box: Box, relaxed: Floats, shares: Floats) -> list[Job]:
        """The next round's jobs, best first. `shares` is the part of the gap blamed on each
        width."""
        lo, hi = box.extent()
        is_open = (_distances(box, relaxed) > NEAR * (hi - lo)) & (hi - lo > SMALLEST_WIDTH)
        promise, works = self.promise * is_open, self.scales.works[self.levels]
        shares = (shares + 0.1 / len(shares) * np.isin(self.kinds, _OF_BUSES)) ** self.trust
        scores = shares * promise.max(axis=0) * self.yields[self.kinds] / np.sqrt(works)
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)]
        count = max(int(np.searchsorted(np.cumsum(works[order]), self.budget * 1.001)), _JOBS)
        jobs = []
        for place in order[: count + count % 2].tolist():
            signs = np.array([1, -1])[promise[:, place] > promise[:, place].max() / 5].tolist()
            size = int(self.scales.sizes[self.levels[place]])
            jobs.append(Job([Target(place, sign) for sign in signs], size))
        return jobs

    def work(self, jobs: Sequence[Job]) -> float:
        levels = self.levels[[job.targets[0].coordinate for job in jobs]]
        return float(self.scales.works[levels].sum())

    def after(
        self, jobs: Sequence[Job], old: Box, new: Box, relaxed: Floats, gain: float, shares: Floats
    ) -> tuple["Ranking", Floats]:
        """The next ranking, and the share of its distances that each place lost, after a round that
        closed the share `gain` of the gap. Whatever was slow gets more effort."""
        tried = np.zeros(self.promise.shape, dtype=bool)
        for place, sign in (target for job in jobs for target in job.targets):
            tried[int(sign < 0), place] = True
        before = _distances(old, relaxed).clip(1e-300)
        lost = np.where(tried, 1 - _distances(new, relaxed).clip(0, before) / before, 0)
        promise = np.where(tried, lost.clip(0.02, _SPENT), np.minimum(self.promise * _RECOVERY, 1))
        yields, done = np.minimum(self.yields * _RECOVERY, 1), tried.any(axis=0)
        grows = done & (lost.max(axis=0) < _SLOW)
        for kind in np.unique(self.kinds[done]):
            own = self.kinds == kind
            yields[kind] = np.clip(lost[tried & own].mean() / _SLOW, 0.1, 1)
            grows |= own & (self.levels <= self.levels[done & own].min()) & (yields[kind] < 1)
        grows &= self.levels < len(self.scales.sizes) - 1
        promise[:, grows] **= 0.3
        is_misled = gain < 0.5 * (shares @ lost.mean(axis=0)) + 0.03
        trust = float(np.clip(self.trust * (0.6 if is_misled else _RECOVERY), 0.1, 1))
        budget = self.budget * (1.5 if gain < _SLOW else 1)
        budget = min(budget, 2 * self.work(jobs)) if jobs else budget
        ranking = Ranking(
            promise, self.kinds, self.levels + grows, yields, self.scales, budget, trust
        )
        return ranking, lost.mean(axis=0)


def _distances(box: Box, relaxed: Floats) -> Floats:
    lo, hi = box.extent()
    return np.array([relaxed - lo, hi - relaxed])
