"""The built-in node selectors."""

import heapq
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Standing

# A plunge returns to the best bound after this many nodes, if no leaf has ended it sooner.
_LONGEST_DIVE = 12
# A hybrid's dive ends once its bound has crossed this share of the gap.
_DEEPEST_SHARE = 0.25
# A hybrid begins one dive in this many at the best bound, and the others at the best estimate.
_DIVES_PER_BEST_BOUND = 10
# A local optimum meets its limits only to a tolerance, so a box holds it if it is this near.
_NEAR = 1e-6


def is_towards(node: Node, point: Floats | None) -> bool:
    """Whether a child is on the side of its split where a point of the coordinates lies."""
    if node.branch is None or point is None:
        return True
    return bool(point[node.branch.coordinate] >= node.branch.at) == node.branch.above


def holds(node: Node, point: Floats | None) -> bool:
    box = node.box
    return point is not None and not ((point < box.lo - _NEAR) | (point > box.hi + _NEAR)).any()


class _ByKey(ABC):
    """The least key first, and among equals the oldest node."""

    def __init__(self) -> None:
        self._heap: list[tuple[tuple[float, ...], int, Node]] = []

    @abstractmethod
    def key(self, node: Node) -> tuple[float, ...]: ...

    def push(self, node: Node) -> None:
        heapq.heappush(self._heap, (self.key(node), node.id, node))

    def pop(self) -> Node:
        return heapq.heappop(self._heap)[2]

    def _sort_again(self) -> None:
        self._heap = sorted((self.key(node), node.id, node) for _, _, node in self._heap)


class BestBound(_ByKey):
    def key(self, node: Node) -> tuple[float, ...]:
        return (node.bound,)


class DepthFirst(_ByKey):
    def key(self, node: Node) -> tuple[float, ...]:
        return -node.depth, not is_towards(node, node.relaxed)


class BreadthFirst(_ByKey):
    def key(self, node: Node) -> tuple[float, ...]:
        return (node.depth,)


class BestEstimate(_ByKey):
    def key(self, node: Node) -> tuple[float, ...]:
        return node.estimate, node.bound


class Random:
    """Each open node is equally likely at every step."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = random.Random(seed)
        self._nodes: list[Node] = []

    def push(self, node: Node) -> None:
        self._nodes.append(node)

    def pop(self) -> Node:
        nodes, index = self._nodes, self._rng.randrange(len(self._nodes))
        nodes[index], nodes[-1] = nodes[-1], nodes[index]
        return nodes.pop()


class Plunge:
    """Follows the relaxed point down from the node with the best bound, and then starts again."""

    def __init__(self) -> None:
        self._rest = BestBound()
        self._next: Node | None = None
        self._last, self._length = -1, 0

    def push(self, node: Node) -> None:
        if node.parent == self._last and self._next is None and self._follows(node):
            self._next = node
        else:
            self._keep(node)

    def pop(self) -> Node:
        self._length = self._length + 1 if self._next else 1
        node, self._next = self._next or self._start(), None
        self._last = node.id
        return node

    def _follows(self, child: Node) -> bool:
        return self._length < _LONGEST_DIVE and is_towards(child, child.relaxed)

    def _keep(self, node: Node) -> None:
        self._rest.push(node)

    def _start(self) -> Node:
        return self._rest.pop()


class Guided(Plunge):
    """Dives from the best bound to a leaf, on the incumbent's side of each split."""

    _guide: Floats | None = None

    def watch(self, standing: Standing) -> None:
        self._guide = standing.incumbent_coordinates

    def _follows(self, child: Node) -> bool:
        return is_towards(child, child.relaxed if self._guide is None else self._guide)


class Hybrid(Plunge):
    """Dives while the bound stays near the global one, mostly from the best estimate."""

    def __init__(self) -> None:
        super().__init__()
        self._by_estimate, self._waiting = BestEstimate(), set[int]()
        self._limit, self._dives = math.inf, 0

    def watch(self, standing: Standing) -> None:
        lower, gap = standing.lower_bound, standing.upper_bound - standing.lower_bound
        self._limit = lower + _DEEPEST_SHARE * gap if math.isfinite(gap) else math.inf

    def _follows(self, child: Node) -> bool:
        return child.bound <= self._limit and is_towards(child, child.relaxed)

    def _keep(self, node: Node) -> None:
        self._waiting.add(node.id)
        self._rest.push(node)
        self._by_estimate.push(node)

    def _start(self) -> Node:
        self._dives += 1
        queue = self._by_estimate if self._dives % _DIVES_PER_BEST_BOUND else self._rest
        while (node := queue.pop()).id not in self._waiting:  # the other queue gave it out
            pass
        self._waiting.remove(node.id)
        return node


class TwoPhase(DepthFirst):
    """Depth-first until a node below the root has given an incumbent, and then best-bound."""

    _diving, _upper = True, math.inf

    def key(self, node: Node) -> tuple[float, ...]:
        return super().key(node) if self._diving else (node.bound,)

    def watch(self, standing: Standing) -> None:
        improved, self._upper = standing.upper_bound < self._upper, standing.upper_bound
        if self._diving and improved and standing.node is not None and standing.node.depth:
            self._diving = False
            self._sort_again()


class BestProjection(_ByKey):
    """Prices a node's violations at what those of the root cost: the gap to the incumbent."""

    _price, _upper = 0.0, math.inf
    _root: Node | None = None

    def key(self, node: Node) -> tuple[float, ...]:
        return (node.bound + self._price * _violation(node),)

    def watch(self, standing: Standing) -> None:
        self._root = root = self._root or standing.node
        if root is not None and standing.upper_bound < self._upper:
            self._upper, gap = standing.upper_bound, standing.upper_bound - root.bound
            if 0 < gap < math.inf and _violation(root) > 0:
                self._price = gap / _violation(root)
                self._sort_again()


def _violation(node: Node) -> float:
    total = 0.0 if node.violations is None else float(node.violations.sum())
    return total if math.isfinite(total) else 0.0


class Oracle(_ByKey):
    """Follows the boxes that hold a known optimum to their end, and then takes the best bound."""

    def __init__(self, optimum: Floats | None = None) -> None:
        super().__init__()
        self._optimum = optimum

    def key(self, node: Node) -> tuple[float, ...]:
        return (0, -node.depth) if holds(node, self._optimum) else (1, node.bound)


SELECTORS: Mapping[str, type] = MappingProxyType(
    {
        "best-bound": BestBound,
        "depth-first": DepthFirst,
        "breadth-first": BreadthFirst,
        "best-estimate": BestEstimate,
        "plunge": Plunge,
        "random": Random,
        "two-phase": TwoPhase,
        "hybrid": Hybrid,
        "guided": Guided,
        "best-projection": BestProjection,
        "oracle": Oracle,
    }
)
