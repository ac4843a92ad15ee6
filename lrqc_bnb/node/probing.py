"""A *probe* bounds both children of a split to see what it would gain, as in strong branching."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from lrqc_bnb.node import tasks
from lrqc_bnb.node.moves import Bench, Move, Record, worth_of
from lrqc_bnb.node.state import Deduced, Situation, Solved, Stage
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Split
from lrqc_bnb.tree.splits import best_place, split_of

# A split is taken to be worth at least this to each child, as a narrower box pays at a later one.
LEAST_LIFT = 0.02


def probed(
    toolkit: Toolkit, bench: Bench, node: Node, splits: Sequence[Split], cutoff: float
) -> list[tuple[float, Solved | None]]:
    """The result of tasks.probe for the child below and the child above each split."""
    boxes = [box for split in splits for box in node.box.split(*split)]
    form, start = tasks.CLIQUES if toolkit.recipe.cliques else tasks.CONIC, None
    if node.outputs is not None and node._warm is not None:
        form, start = tasks.FACTORED, node._warm.unpacked()
    task = tasks.BoundTask(
        form, node.box, node.bound, cutoff, start, tethers=start and start.tethers
    )
    work = [(tasks.probe, replace(task, box=box)) for box in boxes]
    return [each or (node.bound, None) for each in bench.map(work)]


def ahead(found: Sequence[tuple[float, Solved | None]], work: float) -> tuple[Any, ...]:
    """The two solves of a probe and their work, as Node._ahead keeps them for the children."""
    return tuple((solved, work / 2) for _, solved in found if solved is not None)


class Probe(Move):
    """Probes the most promising split. Its worth is the geometric mean of the two children's."""

    name, phase, hope = "probe", "bound", 0.0

    def work(self, state: Situation) -> float:
        return 1.0

    def record(self, state: Situation) -> Record:
        return Record(0.0, 1.0)  # only the latest counts

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        toolkit, node, lift = self.toolkit, state.node, 0.0
        if (place := best_place(toolkit.network, node, toolkit.recipe.cuts)) is not None:
            split = split_of(toolkit.network, node, place, toolkit.settings.split)
            found = probed(toolkit, bench, node, [split], state.cutoff)
            children = (replace(state, node=replace(node, bound=bound)) for bound, _ in found)
            gains = (child.gain_over(state) for child in children)
            lift = math.sqrt(math.prod(max(worth_of(gain), LEAST_LIFT) for gain in gains))
            state = replace(state, node=replace(node, _ahead=ahead(found, bench.work)))
        yield Stage(state, self.phase, Deduced(solves=2 * (place is not None)), lift)
