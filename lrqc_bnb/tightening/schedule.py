"""Which bounds to tighten next, and how hard to try."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.model import Box, Network
from lrqc_bnb.relaxations.chordal import Clique
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening.subproblem import Target

# A bound that a known point of the relaxation is this near to, as a share of the width, stays.
_NEAR = 0.05
# Narrower than this, a coordinate is as good as fixed.
SMALLEST_WIDTH = 1e-6
# A round is repeated if it closed this share of the gap, or took this share off its coordinates.
_AT_ROOT, _AT_FULL_EFFORT, _IN_TREE = (0.25, 0.5), (0.05, 0.05), (0.2, 0.3)
# With larger cliques, subproblems that hold them whole are too slow to pay.
_LARGEST_WHOLE_CLIQUE = 8
# After each round, a coordinate that was left alone regains promise by this factor.
_RECOVERY = 1.5


@dataclass(frozen=True)
class Effort:
    """The size of a round."""

    pairs: int = 6  # how many pairs have their angle, skew and voltages tightened
    buses: int = 128  # the size of the neighbourhood round each
    exact: bool = False  # whether subproblems hold whole cliques rather than their slices
    only_buses: bool = False  # whether angles and skews are left alone

    @property
    def wave(self) -> int:
        """The pairs that share one set of envelopes. Fresher ones save rounds but cost assembly."""
        return max(2, self.pairs // 6)


def _pays(gain: float, shrink: float, least: tuple[float, float]) -> bool:
    return gain >= least[0] or shrink >= least[1]


def next_effort(
    effort: Effort,
    gain: float,
    shrink: float,
    network: Network,
    cliques: Sequence[Clique],
    root: bool,
) -> Effort | None:
    """What to do after a round that closed the share `gain` of the gap and took the share `shrink`
    off its coordinates: the same again, more, or nothing, so that the node is branched on."""
    if not root:
        return effort if _pays(gain, shrink, _IN_TREE) else None
    if effort.only_buses:
        wider = Effort()
    elif effort.pairs < len(network.pairs) or effort.buses < len(network.buses):
        wider = Effort(2 * effort.pairs, 2 * effort.buses)
    elif not effort.exact and 0 < max(map(len, cliques), default=0) <= _LARGEST_WHOLE_CLIQUE:
        wider = replace(effort, exact=True)
    else:
        return effort if _pays(gain, shrink, _AT_FULL_EFFORT) else None
    return effort if _pays(gain, shrink, _AT_ROOT) else wider


def _widths(box: Box) -> Floats:
    lo, hi = box.extent()
    return hi - lo


class Schedule:
    """Ranks the pairs of one node, and remembers what tightening each has achieved.

    Its arrays are in the terms of Box.extent. Only the bus-current `cuts` gain from the limits of
    outputs that have no cost curve.
    """

    def __init__(self, network: Network, cuts: bool = False) -> None:
        self._pairs, buses, count = network.pairs, len(network.buses), len(network.pairs)
        bus, curved = np.tile(network.gens.bus, 2), network.costs.curve_outputs
        has_cut = cuts & ~np.isin(np.arange(len(bus)), curved)
        self._output_bus = np.r_[bus[curved], np.where(has_cut, bus, -1)]
        # The share of its width that a coordinate may lose.
        self._promise = np.ones(buses + 2 * count + len(self._output_bus))
        angle = buses + np.arange(count)
        self._coordinates = np.stack(
            [angle, angle + count, self._pairs.first, self._pairs.second], 1
        )
        self._lowest = self._highest = self._before = np.full(len(self._promise), np.nan)
        self._done = np.zeros(len(self._promise), dtype=bool)

    def begin(self, box: Box, errors: Floats, pairs: int) -> list[int]:
        """Start a round on the pairs with the most error (one for each), room and promise."""
        self._lowest = self._highest = np.full(len(self._promise), np.nan)
        self._done = np.zeros(len(self._promise), dtype=bool)
        self._before = _widths(box)
        angle, skew = self._coordinates[:, :2].T
        size = np.hypot(box.width[angle], box.width[skew])
        promise = np.maximum(self._promise[angle], self._promise[skew])
        score = (errors + 1e-11) * size * promise
        return np.argsort(-score, kind="stable")[:pairs].tolist()

    def see(self, lowest: Floats, highest: Floats) -> None:
        """Note points that the subproblems admit: no bound can pass them."""
        self._lowest, self._highest = np.fmin(self._lowest, lowest), np.fmax(self._highest, highest)

    def targets(self, box: Box, pair: int, angles: bool = True, skews: bool = True) -> list[Target]:
        """The bounds of a pair, its buses and their outputs that are still worth a solve."""
        found, own, extent = [], self._coordinates[pair], box.extent()
        wanted = [angles, skews, True, True]
        outputs = box.first_output + np.flatnonzero(np.isin(self._output_bus, own[2:]))
        for coordinate in np.r_[own[wanted], outputs].tolist():
            lo, hi = (side[coordinate] for side in extent)
            if self._done[coordinate] or hi - lo < SMALLEST_WIDTH:
                continue
            self._done[coordinate], near = True, _NEAR * (hi - lo)
            if not self._lowest[coordinate] <= lo + near:
                found.append(Target(coordinate, 1))
            if not self._highest[coordinate] >= hi - near:
                found.append(Target(coordinate, -1))
        return found

    def end(self, box: Box) -> float:
        """Close the round, and return the mean share of their width that its coordinates lost."""
        lost = 1 - _widths(box)[self._done] / self._before[self._done]
        self._promise = np.minimum(self._promise * _RECOVERY, 1)
        self._promise[self._done] = np.clip(lost, 0.02, 1)
        return float(lost.mean()) if len(lost) else 0.0
