"""Processing one node: bound it, look for better points, and tighten it while that pays."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from lrqc_bnb.gaps import enough
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node.bounds import Bounds
from lrqc_bnb.node.points import Points
from lrqc_bnb.node.rounds import Rounds
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.node.waves import Deduced, Stage, Waves
from lrqc_bnb.primal import flat_start, stored_start
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.tree.node import Node
from lrqc_bnb.workers.pools import Serial, Workers

# Below the root, Ipopt runs at one node in `local_every`, and wherever the relaxed point is within
# this much power (p.u.) of feasible.
_NEARLY_FEASIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Progress:
    """What one stage of processing achieved. Applying it leaves the search consistent."""

    node: Node
    phase: str  # "local", "bound" or "tighten"
    seconds: float
    deduced: Deduced
    point: OperatingPoint | None  # the new incumbent, if the stage found one


def process_whole(toolkit: Toolkit, task: tuple[Node, Polished | None]) -> list[Progress]:
    """Process a node within one worker."""
    return list(NodeWork(toolkit, Serial(toolkit), *task).stages())


class NodeWork:
    """Decisions depend on counts and on the seed, never on the clock or on the workers."""

    def __init__(
        self, toolkit: Toolkit, workers: Workers, node: Node, incumbent: Polished | None
    ) -> None:
        self._toolkit, self._waves = toolkit, Waves(toolkit, workers, node)
        self._points = Points(toolkit, workers, self._waves, incumbent)
        self._bounds = Bounds(toolkit, workers, self._waves, self._points)
        self._rounds = Rounds(toolkit, self._waves, self._points, self._bounds)
        self._first_bound = node.bound

    def stages(self, hint: OperatingPoint | None = None) -> Iterator[Progress]:
        """Work until the node can be pruned, should be branched on, or the search must stop."""
        is_root = self._waves.node.parent is None
        return self._until_done(self._at_root(hint) if is_root else self._below_root())

    def trial(self, goal: float) -> Iterator[Progress]:
        """Tighten against the goal in place of the cutoff, until it is proven or that stalls."""
        self._bounds.goal, self._points.starts_left = goal, 0
        return self._until_done(chain(self._bounds.best(), self._rounds.run()))

    def _at_root(self, hint: OperatingPoint | None) -> Iterator[Stage]:
        toolkit, points, bounds = self._toolkit, self._points, self._bounds
        starts = [*([hint] if hint else []), flat_start(toolkit.network)]
        if toolkit.is_large:
            yield points.beside_first_bound(starts, bounds.cutoff)
        else:
            yield from points.from_starts(starts)
        if points.incumbent is None:
            yield from points.from_starts([stored_start(toolkit.network), *points.relaxed_start()])
        if toolkit.costly_cliques and not bounds.is_factored:
            yield bounds.conic(cliques=False)  # a quick one, in case time runs out
        yield from bounds.best()
        yield from points.from_starts(points.relaxed_start())
        if bounds.is_factored and bounds.factoring.converged is None:
            yield from bounds.best()  # the first incumbent came after the bound
        yield from self._rounds.run()
        while points.starts_left:
            yield from points.from_random(8)

    def _below_root(self) -> Iterator[Stage]:
        yield from self._bounds.best()
        node, settings = self._waves.node, self._toolkit.settings
        near = node.violations is not None and node.violations.max() < _NEARLY_FEASIBLE
        drawn = (node.id + settings.seed - 1) % settings.local_every == 0
        if near or drawn or (self._points.incumbent is None and not settings.isolated):
            yield self._points.within_box()
        yield from self._rounds.run()

    def _until_done(self, stages: Iterator[Stage]) -> Iterator[Progress]:
        toolkit, began = self._toolkit, time.perf_counter()
        for phase, deduced, point in stages:
            node, upper = self._waves.node, self._points.upper
            if self._first_bound > -math.inf:
                node = replace(node, gain=max(min(node.bound, upper) - self._first_bound, 0.0))
            deduced = deduced if toolkit.prove else replace(deduced, steps=())
            yield Progress(node, phase, time.perf_counter() - began, deduced, point)
            wanted = min(self._bounds.goal, enough(upper, toolkit.settings.gap))
            if node.bound >= wanted or toolkit.stop():
                return
            began = time.perf_counter()
