"""What is known while one node is processed. A move takes a Situation and yields new ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.gaps import cutoff, enough
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.steps import Propagated, Step
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.ranking import Ranking
from lrqc_bnb.tree.node import Node


class Solved(NamedTuple):
    """A solved relaxation. The one last adopted for a node is its *anchor*: tightening sets out
    from the anchor's point and multipliers."""

    form: str
    box: Box  # the box that was solved, which contains the node's present one
    relaxed: Relaxed


@dataclass(frozen=True, eq=False)
class Situation:
    node: Node
    incumbent: Polished | None
    tolerance: float  # the gap that is asked for
    # The bound that a trial aims at, in the cutoff's place; see search/trials.py.
    goal: float = math.inf
    hint: OperatingPoint | None = None  # the user's start
    anchor: Solved | None = None
    point: Floats | None = None  # the anchor's relaxed point, indexed as Box.extent
    shares: Floats | None = None  # the share of the gap that is blamed on each interval's width
    settled: bool = False  # *settled*: no further solve of the present box would do much better
    bounded: frozenset[str] = frozenset()  # the moves that have tried to bound the present box
    started: tuple[str, ...] = ()  # the kind of each start that a local solve has had
    failed: frozenset[str] = frozenset()  # those kinds from which one has found no point
    rankings: Mapping[str, Ranking] = field(default_factory=dict)  # by move, once it has run
    work: float = 0.0  # spent on this node

    @property
    def upper(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.ceiling

    @property
    def cutoff(self) -> float:
        return min(self.goal, cutoff(self.upper, self.tolerance))

    @property
    def gap(self) -> float:
        return self.cutoff - self.node.bound

    @property
    def distance(self) -> float:
        """The worth that would close the node."""
        left = self.upper - self.cutoff
        return math.log1p(self.gap / left) if 0 < left < math.inf else math.inf

    @property
    def is_closed(self) -> bool:
        return self.node.bound >= min(self.goal, enough(self.upper, self.tolerance))

    @property
    def is_root(self) -> bool:
        """Whether this is the tree's own root, and not a trial's copy of it."""
        return self.node.parent is None and self.goal == math.inf

    def gain_over(self, earlier: "Situation") -> float:
        """The share of the `earlier` gap, from bound to incumbent, that has been closed since."""
        gap = earlier.upper - earlier.node.bound
        if not 0 < gap < math.inf:
            return 0.0
        return min(max(1 - (self.upper - self.node.bound) / gap, 0.0), 1.0)

    def within(self, box: Box) -> "Situation":
        bound = math.inf if box.is_empty else self.node.bound
        return replace(self, node=replace(self.node, box=box, bound=bound))

    def propagated(self, network: Network) -> tuple["Situation", list[Step]]:
        old = self.node.box
        new = propagate(network, old)
        changed = np.flatnonzero((new.lo != old.lo) | (new.hi != old.hi))
        steps: list[Step] = [Propagated(changed, new.lo[changed], new.hi[changed])]
        return self.within(new), steps if len(changed) else []


@dataclass(frozen=True, eq=False)
class Deduced:
    """What a stage has proved, as the steps that a certificate records."""

    steps: Sequence[Step] = ()
    floor: float = math.inf  # what was cut off the box costs at least this
    solves: int = 0


class Stage(NamedTuple):
    """A part of a move, after which the search may stop."""

    state: Situation
    phase: str  # "local", "bound" or "tighten"
    deduced: Deduced = Deduced()
    worth: float | None = None  # of the whole move, on its last stage; see ladder.py
    point: OperatingPoint | None = None  # a new incumbent, or a point that may make one


@dataclass(frozen=True, eq=False)
class Progress:
    """A stage as the search sees it. The search's bounds are valid after each one is applied."""

    node: Node
    phase: str
    seconds: float
    deduced: Deduced
    point: OperatingPoint | None
    move: str = ""
    gain: float | None = None  # the share of the gap that the move closed, once it has ended
