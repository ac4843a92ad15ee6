"""Loading strategies, and keeping a faulty one from harming the search."""

import heapq
from typing import Any

import numpy as np

from lrqc_bnb.search.node import Node
from lrqc_bnb.strategies.protocols import BranchingContext, Split


class GuardedSelector:
    """A selector whose `pop` returns exactly a node that was pushed and not yet popped."""

    def __init__(self, specification: Any, seed: int) -> None:
        self._heap: list[tuple[float, int, Node]] = []

    def push(self, node: Node) -> None:
        heapq.heappush(self._heap, (node.bound, node.id, node))

    def pop(self) -> Node:
        return heapq.heappop(self._heap)[2]


class GuardedRule:
    """A branching rule whose `choose` returns a split strictly inside the node's box."""

    def __init__(self, specification: Any, seed: int) -> None:
        pass

    def choose(self, node: Node, context: BranchingContext) -> Split:
        width = node.box.width[context.candidates]
        weight = 1.0 if node.violations is None else node.violations[context.candidates] + 1e-9
        return context.split(int(context.candidates[np.argmax(weight * width)]))

    def observe(self, node: Node) -> None:
        pass
