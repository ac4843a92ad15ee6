"""Splitting a node: what a branching rule may ask, and the children that result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Network
from lrqc_bnb.model.coordinates import Coordinate, coordinates
from lrqc_bnb.node.moves import Bench
from lrqc_bnb.node.probing import ahead, probed
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.node import Branch, Node
from lrqc_bnb.tree.protocols import Split
from lrqc_bnb.tree.splits import candidates, split_of
from lrqc_bnb.workers.pools import Workers


class Context:
    """The BranchingContext of one node. With `outputs`, their limits are candidates too."""

    def __init__(
        self, toolkit: Toolkit, workers: Workers, node: Node, cutoff: float, outputs: bool = False
    ) -> None:
        self._toolkit, self._workers, self._node, self.cutoff = toolkit, workers, node, cutoff
        outputs = outputs and not toolkit.settings.isolated
        self.candidates = candidates(
            toolkit.network, node, skews=toolkit.recipe.cuts, outputs=outputs
        )
        self.candidates.flags.writeable = False
        self.solves, self._probed = 0, dict[Split, tuple[object, ...]]()

    def describe(self, coordinate: int) -> Coordinate:
        toolkit = self._toolkit
        return toolkit.latest("coordinates", None, lambda: coordinates(toolkit.network))[coordinate]

    def split(self, coordinate: int) -> Split:
        toolkit = self._toolkit
        return split_of(toolkit.network, self._node, coordinate, toolkit.settings.split)

    def probe(self, splits: Sequence[Split]) -> Floats:
        bench = Bench(self._workers)
        self.solves += 2 * len(splits)
        found = probed(self._toolkit, bench, self._node, splits, self.cutoff)
        for k, split in enumerate(splits):
            self._probed[split] = ahead(found[2 * k : 2 * k + 2], bench.work / len(splits))
        return np.reshape([bound for bound, _ in found], (-1, 2))

    def with_probes(self, split: Split) -> Node:
        """The node with what a probe of the chosen split has solved, for its children."""
        return replace(self._node, _ahead=self._probed.get(split, self._node._ahead))


def children(network: Network, node: Node, split: Split, ids: tuple[int, int]) -> list[Node]:
    """The parts below and above the split. They share their parent's arrays of features."""
    features = node.estimate, node.relaxed, node.violations, 0.0, node.gain
    kept = node._warm, node._records, node.outputs, node._ahead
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
        gens = network.staged.gens
        coordinate = int(gens.bus[output % len(gens)])
        ats = float(box.hi[coordinate]), float(box.lo[coordinate])
    width = float(box.hi[coordinate] - box.lo[coordinate])
    violation = 0.0 if node.violations is None else float(node.violations[coordinate])
    more = (output, at) if output >= 0 else (None, None)
    return [
        Branch(coordinate, ats[above], above, width, violation, *more) for above in (False, True)
    ]
