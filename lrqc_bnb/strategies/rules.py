"""The built-in branching rules.

Each ranks a coordinate by its width times a factor between positive limits, or probes only
coordinates that rank near the top. So no coordinate stays wide while others shrink to points.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Bools, Floats, Ints
from lrqc_bnb.tree.features import sizes_of
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import BranchingContext
from lrqc_bnb.tree.splits import violated_sizes

# A child that closes none of its gap still counts as closing this share.
_LEAST_GAIN = 0.02
# While there is no incumbent, the gap is taken to be this share of the bound.
_ASSUMED_GAP = 0.1
# Probing covers this many coordinates at most, none with less than this share of the best score.
_PROBES, _LEAST_SCORE = 4, 0.1
# Pseudo-costs are trusted once they rest on this many children.
_RELIABLE = 4
# What a coordinate leans on counts as this many records.
_PRIOR = 2


def _best(scores: Floats, coordinates: Ints) -> int:
    return int(coordinates[np.argmax(scores[coordinates])])


def _shortlist(scores: Floats, candidates: Ints) -> Ints:
    best = candidates[np.argsort(-scores[candidates], kind="stable")[:_PROBES]]
    return best[scores[best] >= _LEAST_SCORE * scores[best[0]]]


def _share_closed(before: float, after: float, cutoff: float) -> float:
    """How much of the way from a parent's bound to the cutoff a child's bound has come."""
    if after >= cutoff:
        return 1.0
    if before == -math.inf:
        return _LEAST_GAIN
    gap = cutoff - before if cutoff < math.inf else _ASSUMED_GAP * (abs(before) or 1.0)
    return min(max((after - before) / gap, _LEAST_GAIN), 1.0)


def _probe(node: Node, context: BranchingContext, coordinates: Ints) -> Floats:
    """(coordinates, 2): the share of the gap that each child would close."""
    bounds = context.probe([context.split(each) for each in coordinates.tolist()])
    shares = [_share_closed(node.bound, bound, context.cutoff) for bound in bounds.flat]
    return np.reshape(shares, (-1, 2))


class Widest:
    def choose(self, node: Node, context: BranchingContext) -> int:
        return _best(sizes_of(node.box), context.candidates)


class MostViolated:
    """The largest product of violation and width."""

    splits_outputs = True

    def choose(self, node: Node, context: BranchingContext) -> int:
        return _best(violated_sizes(node), context.candidates)


class Strong:
    """Bounds both children of the most violated coordinates; the best product of gains wins."""

    splits_outputs = True

    def choose(self, node: Node, context: BranchingContext) -> int:
        shortlist = _shortlist(violated_sizes(node), context.candidates)
        if len(shortlist) == 1:
            return int(shortlist[0])
        return int(shortlist[np.argmax(_probe(node, context, shortlist).prod(axis=1))])


class _Gains:
    """The share of the gap that splitting each coordinate has closed, as a geometric mean.

    Each side has its own, as a split is only as good as the product of its children's gains.
    """

    def __init__(self, box: Box) -> None:
        count = len(box.extent()[0])
        self._kinds = np.r_[box.kinds, np.full(count - len(box.lo), 5)]
        self._total, self.count = np.zeros((2, 2, count))

    def record(self, coordinate: int, above: bool, share: float) -> None:
        self._total[int(above), coordinate] += math.log(share)
        self.count[int(above), coordinate] += 1

    def means(self) -> Floats:
        """A coordinate with few records leans on its kind, and a kind on all records."""
        overall = self._total.sum() / max(self.count.sum(), 1)
        total, count = (np.bincount(self._kinds, x.sum(axis=0)) for x in (self._total, self.count))
        of_kind = (total + _PRIOR * overall) / (count + _PRIOR)
        sides = (self._total + _PRIOR * of_kind[self._kinds]) / (self.count + _PRIOR)
        return np.exp(sides.mean(axis=0))


class PseudoCost:
    """Weighs width and violation by what splitting the coordinate has gained so far.

    It learns from processed children, so a gain includes what tightening made of the split.
    Levers differ most in what a split gains, so the best are probed until they have some records.
    """

    splits_outputs = True

    def __init__(self) -> None:
        self._gains: _Gains | None = None
        self._cutoff = math.inf

    def observe(self, node: Node) -> None:
        if (branch := node.branch) is not None:
            bound = node.bound
            before = bound - node.gain if math.isfinite(bound) else -math.inf
            share = _share_closed(before, bound, self._cutoff)
            place = branch.coordinate if branch.output is None else len(node.box.lo) + branch.output
            self._gains_for(node).record(place, branch.above, share)

    def choose(self, node: Node, context: BranchingContext) -> int:
        gains, shortlist = self._gains_for(node), _shortlist(self._scores(node), context.candidates)
        is_new = gains.count[:, shortlist].sum(axis=0) < _RELIABLE
        if len(unreliable := shortlist[is_new & self._is_probed(node.box, shortlist)]):
            for (row, side), share in np.ndenumerate(_probe(node, context, unreliable)):
                gains.record(unreliable[row], bool(side), share)
        self._cutoff = context.cutoff
        return _best(self._scores(node), context.candidates)

    def _is_probed(self, box: Box, coordinates: Ints) -> Bools:
        return (box.first_lever <= coordinates) & (coordinates < box.first_output)

    def _scores(self, node: Node) -> Floats:
        """As in a knapsack, the widest outputs are best settled first, even with no error of their
        own: the error would pass to them once a narrow one was split."""
        scores, curved = violated_sizes(node), slice(node.box.first_output, len(node.box.lo))
        if (widths := node.box.width[curved]).any():
            outputs, shares = scores[curved], widths / widths.max()
            scores[curved] = shares * (outputs + outputs.max() * shares**3)
        return scores * self._gains_for(node).means()[: len(scores)]

    def _gains_for(self, node: Node) -> _Gains:
        self._gains = self._gains or _Gains(node.box)
        return self._gains


class Reliability(PseudoCost):
    """Pseudo-costs, after probing the best coordinates that have too few records, of any kind."""

    def _is_probed(self, box: Box, coordinates: Ints) -> Bools:
        return np.ones(len(coordinates), dtype=bool)


RULES: Mapping[str, type] = MappingProxyType(
    {
        "widest": Widest,
        "most-violated": MostViolated,
        "pseudo-cost": PseudoCost,
        "strong": Strong,
        "reliability": Reliability,
    }
)
