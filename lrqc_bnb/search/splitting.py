"""Splitting a node: what a branching rule may ask, and the children that result."""

from collections.abc import Sequence

import numpy as np

from lrqc_bnb.model import Network
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening.ranking import SMALLEST_WIDTH
from lrqc_bnb.tree.node import Branch, Node
from lrqc_bnb.tree.protocols import Split
from lrqc_bnb.workers.pools import Workers

# The weight of the relaxed value in a split point; the middle has the rest.
_RELAXED_WEIGHT = {"middle": 0.0, "blend": 0.5, "relaxed": 1.0}
# Each child keeps at least this share of the interval, so that boxes shrink to points.
_SMALLEST_SHARE = 0.1


class Context:
    """The BranchingContext of one node. With `outputs`, their limits are candidates too."""

    def __init__(
        self, toolkit: Toolkit, workers: Workers, node: Node, cutoff: float, outputs: bool = False
    ) -> None:
        self._toolkit, self._workers, self._node, self.cutoff = toolkit, workers, node, cutoff
        self._lo, self._hi = node.box.extent()
        acts = (node.box.kinds != 2) | toolkit.recipe.cuts  # skews act by cuts
        if outputs and node.outputs is not None and not toolkit.settings.isolated:
            acts = np.r_[acts, node.outputs[1] > 0]
        self.candidates = np.flatnonzero(acts & (self._hi - self._lo > SMALLEST_WIDTH)[: len(acts)])
        self.candidates.flags.writeable = False
        self.solves = 0

    def split(self, coordinate: int) -> Split:
        node = self._node
        lo, hi = self._lo[coordinate], self._hi[coordinate]
        at, margin = (lo + hi) / 2, _SMALLEST_SHARE * (hi - lo)
        if node.relaxed is not None:
            relaxed = node.relaxed if node.outputs is None else np.r_[node.relaxed, node.outputs[0]]
            at += _RELAXED_WEIGHT[self._toolkit.settings.split] * (relaxed[coordinate] - at)
        at = min(max(at, lo + margin), hi - margin)
        if node.box.first_output <= coordinate < len(node.box.lo):
            curve = self._toolkit.network.costs.curves[coordinate - node.box.first_output]
            # A split where the slope falls leaves one such place fewer, which ends the error.
            falls = curve.knots[(curve.kinks < 0) & (curve.knots > lo) & (curve.knots < hi)]
            at = falls[abs(falls - at).argmin()] if len(falls) else at
        return Split(int(coordinate), float(at))

    def probe(self, splits: Sequence[Split]) -> Floats:
        node = self._node
        boxes = [box for split in splits for box in node.box.split(*split)]
        form, start = tasks.CLIQUES if self._toolkit.recipe.cliques else tasks.CONIC, None
        if node.outputs is not None and node._warm is not None:
            form, start = tasks.FACTORED, node._warm.unpacked()
        work = [
            (tasks.probe, tasks.BoundTask(form, box, node.bound, self.cutoff, start))
            for box in boxes
        ]
        self.solves += len(work)
        bounds = [node.bound if each is None else each for each in self._workers.map(work)]
        return np.maximum(bounds, node.bound).reshape(-1, 2)


def children(network: Network, node: Node, split: Split, ids: tuple[int, int]) -> list[Node]:
    """The parts below and above the split. They share their parent's arrays of features."""
    features = node.estimate, node.relaxed, node.violations, 0.0, node.gain
    kept = node._warm, node._records, node.outputs
    return [
        Node(identity, box, node.bound, node.id, node.depth + 1, branch, *features, *kept)
        for identity, box, branch in zip(
            ids, node.box.split(*split), _branches(network, node, split), strict=True
        )
    ]


def _branches(network: Network, node: Node, split: Split) -> list[Branch]:
    box, (coordinate, at) = node.box, split
    output, ats = coordinate - len(box.lo), (at, at)
    if output >= 0:
        coordinate = int(network.gens.bus[output % len(network.gens)])
        ats = float(box.hi[coordinate]), float(box.lo[coordinate])
    width = float(box.hi[coordinate] - box.lo[coordinate])
    violation = 0.0 if node.violations is None else float(node.violations[coordinate])
    more = (output, at) if output >= 0 else (None, None)
    return [
        Branch(coordinate, ats[above], above, width, violation, *more) for above in (False, True)
    ]
