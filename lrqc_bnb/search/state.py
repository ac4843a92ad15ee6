"""What a search knows. It is plain data, and all that a checkpoint needs."""

import heapq
import math
from dataclasses import dataclass, field

from lrqc_bnb.gaps import SMALLEST_GAP, relative_gap
from lrqc_bnb.model import Box
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.tree.node import Node

PHASES = ("setup", "local", "bound", "tighten", "search")


@dataclass(eq=False)
class State:
    """Every feasible point lies in the box of an open node, or costs at least `floor`."""

    open: dict[int, Node] = field(default_factory=dict)  # those being processed too
    floor: float = math.inf  # the least of the cutoffs used and of the closed nodes' bounds
    incumbent: Polished | None = None
    upper: float = math.inf  # the incumbent's cost
    proven: float = -math.inf  # the best lower bound so far
    root: Node | None = None  # as far as it has been processed
    root_cutoff: float = math.inf  # the root's box holds every point that costs at most this
    nodes: int = 0  # processed
    created: int = 0
    solves: int = 0
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    moves: dict[str, dict[str, float]] = field(default_factory=dict)  # see `tally`

    def __post_init__(self) -> None:
        self._bounds = sorted((node.bound, node.id) for node in self.open.values())

    def plant(self, box: Box) -> Node:
        """Begin a tree. The incumbent and the proven bound of an earlier one stay."""
        self.open, self._bounds, self.floor, self.root_cutoff = {}, [], math.inf, math.inf
        self.root = Node(self.next_id(), box, -math.inf)
        self.put(self.root)
        return self.root

    def tally(self, move: str, seconds: float, gain: float | None, calls: int = 1) -> None:
        """Enter a move's time and, once the move has ended, the share of the gap that it closed."""
        sums = self.moves.setdefault(move, {"calls": 0, "seconds": 0.0, "gain": 0.0})
        sums["seconds"] += seconds
        if gain is not None:
            sums["calls"], sums["gain"] = sums["calls"] + calls, sums["gain"] + gain

    def next_id(self) -> int:
        self.created += 1
        return self.created - 1

    def put(self, node: Node) -> None:
        """Open a node, or replace it by a later version of itself."""
        # In this order, a MemoryError between the two cannot hide an open node.
        heapq.heappush(self._bounds, (node.bound, node.id))
        self.open[node.id] = node
        if node.parent is None:
            self.root = node
        if len(self._bounds) > 4 * len(self.open) + 64:  # mostly stale entries, so rebuild the heap
            self.__post_init__()

    def close(self, node: Node) -> None:
        """Give up a node for good: its bound still counts."""
        self.floor = min(self.floor, self.open.pop(node.id).bound)

    def lowest_open(self) -> float:
        while self._bounds:
            bound, identity = self._bounds[0]
            if (node := self.open.get(identity)) is not None and node.bound == bound:
                return bound
            heapq.heappop(self._bounds)
        return math.inf

    @property
    def ceiling(self) -> float:
        """What gaps and cutoffs count from: the proven upper bound wherever there is one."""
        return math.inf if self.incumbent is None else self.incumbent.ceiling

    def lower(self) -> float:
        """The global lower bound. It is capped at the incumbent's cost if only rounding puts it
        higher. A larger excess is kept: it shows that the incumbent owes its cost to the
        tolerance."""
        self.proven = max(self.proven, min(self.floor, self.lowest_open()))
        touching = -SMALLEST_GAP <= relative_gap(self.proven, self.upper) < 0
        return self.upper if touching else self.proven

    def is_within(self, gap: float) -> bool:
        return 0 <= relative_gap(self.lower(), self.ceiling) <= gap
