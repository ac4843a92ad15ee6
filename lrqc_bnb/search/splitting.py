"""Splitting a node: what a branching rule may ask, and the children that result."""

from collections.abc import Sequence

import numpy as np

from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening.schedule import SMALLEST_WIDTH
from lrqc_bnb.tree.node import Branch, Node
from lrqc_bnb.tree.protocols import Split
from lrqc_bnb.workers.pools import Workers

# The weight of the relaxed value in a split point; the middle has the rest.
_RELAXED_WEIGHT = {"middle": 0.0, "blend": 0.5, "relaxed": 1.0}
# Each child keeps at least this share of the interval, so that boxes shrink to points.
_SMALLEST_SHARE = 0.1


class Context:
    """The BranchingContext of one node."""

    def __init__(self, toolkit: Toolkit, workers: Workers, node: Node, cutoff: float) -> None:
        self._toolkit, self._workers, self._node, self.cutoff = toolkit, workers, node, cutoff
        box = node.box
        acts = (box.kinds != 2) | toolkit.recipe.cuts  # skews act by cuts
        self.candidates = np.flatnonzero(acts & (box.width > SMALLEST_WIDTH))
        self.candidates.flags.writeable = False
        self.solves = 0

    def split(self, coordinate: int) -> Split:
        node = self._node
        lo, hi = node.box.lo[coordinate], node.box.hi[coordinate]
        at, margin = (lo + hi) / 2, _SMALLEST_SHARE * (hi - lo)
        if node.relaxed is not None:
            at += _RELAXED_WEIGHT[self._toolkit.settings.split] * (node.relaxed[coordinate] - at)
        at = min(max(at, lo + margin), hi - margin)
        if coordinate >= node.box.first_output:
            curve = self._toolkit.network.costs.curves[coordinate - node.box.first_output]
            # A split where the slope falls leaves one such place fewer, which ends the error.
            falls = curve.knots[(curve.kinks < 0) & (curve.knots > lo) & (curve.knots < hi)]
            at = falls[abs(falls - at).argmin()] if len(falls) else at
        return Split(int(coordinate), float(at))

    def probe(self, splits: Sequence[Split]) -> Floats:
        node = self._node
        boxes = [box for split in splits for box in node.box.split(*split)]
        work = [(tasks.probe, (box, node.bound, self.cutoff, node._warm)) for box in boxes]
        self.solves += len(work)
        bounds = [node.bound if each is None else each for each in self._workers.map(work)]
        return np.maximum(bounds, node.bound).reshape(-1, 2)


def children(node: Node, split: Split, ids: tuple[int, int]) -> list[Node]:
    """The parts below and above the split. They share their parent's arrays of features."""
    width = float(node.box.hi[split.coordinate] - node.box.lo[split.coordinate])
    violation = 0.0 if node.violations is None else float(node.violations[split.coordinate])
    branches = (
        Branch(split.coordinate, split.at, above, width, violation) for above in (False, True)
    )
    features = node.estimate, node.relaxed, node.violations, 0.0, node.gain, node._warm
    return [
        Node(identity, box, node.bound, node.id, node.depth + 1, branch, *features)
        for identity, box, branch in zip(ids, node.box.split(*split), branches, strict=True)
    ]
