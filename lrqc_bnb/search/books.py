"""Keeping the books of a search: each change to its State is made here, and told as an Event."""

import math
import time
from collections.abc import Callable
from typing import Any

from lrqc_bnb.formats.results.solution import known
from lrqc_bnb.gaps import cutoff, relative_gap
from lrqc_bnb.model import Network, OperatingPoint, root_box
from lrqc_bnb.node.incumbent import better
from lrqc_bnb.node.state import Progress
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.search import splitting
from lrqc_bnb.search.result import Result, Status
from lrqc_bnb.search.state import State
from lrqc_bnb.settings import Settings
from lrqc_bnb.steps import Branched
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.events import Event, Fate
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Split, Standing


class Books:
    """Records what the loop has decided, and decides nothing itself. Making it starts the clock."""

    def __init__(self, network: Network, settings: Settings, state: State) -> None:
        self._began = time.perf_counter()
        self._network, self._settings, self.state = network, settings, state
        self._earlier_seconds, self._earlier_nodes = sum(state.seconds.values()), state.nodes
        # What an earlier run cut off cannot be had back, so a tighter gap needs a new tree.
        too_low = relative_gap(state.floor, state.ceiling) > settings.gap
        self.fresh = state.root is None or (state.floor < self.cutoff and too_low)
        if self.fresh:
            state.plant(root_box(network))
        # The open nodes whose boxes a cutoff has shrunk. A checkpoint does not say which they are.
        self._cut = set(state.open) if state.floor < math.inf else set()
        self.polish: Callable[[Network, OperatingPoint], Polished | None] = polish
        self._located: tuple[OperatingPoint | None, Floats | None] = None, None

    @property
    def root(self) -> Node:
        assert self.state.root is not None
        return self.state.root

    @property
    def cutoff(self) -> float:
        return cutoff(self.state.ceiling, self._settings.gap)

    @property
    def nodes_left(self) -> float:
        limit = self._settings.node_limit
        return math.inf if limit is None else limit - (self.state.nodes - self._earlier_nodes)

    def end_setup(self) -> None:
        self.state.seconds["setup"] += time.perf_counter() - self._began

    def offer(self, point: OperatingPoint | None) -> bool:
        """Make a feasible point the incumbent, if it is better."""
        if (found := better(self._network, point, self.state.incumbent, self.polish)) is not None:
            self.state.incumbent, self.state.upper = found, found.value
        return found is not None

    def apply(self, progress: Progress, share: float) -> Event:
        """Enter a stage of a node's processing. Nodes run side by side, so only `share` of the
        stage's seconds count as wall-clock time."""
        state, node, deduced = self.state, progress.node, progress.deduced
        if progress.phase == "bound" and node.parent is not None and not state.open[node.id].gain:
            state.tally("split", 0.0, (progress.gain or 0.0) / 2, calls=0)
        state.put(node)
        state.floor = min(state.floor, deduced.floor)
        if deduced.floor < math.inf:
            self._cut.add(node.id)
        if node.parent is None:
            state.root_cutoff = min(state.root_cutoff, deduced.floor)
        state.solves += deduced.solves
        state.seconds[progress.phase] += share * progress.seconds
        state.tally(progress.move, share * progress.seconds, progress.gain)
        kind = "progress"
        if progress.point is not None:
            began = time.perf_counter()
            kind = "incumbent" if self.offer(progress.point) else kind
            state.seconds["local"] += time.perf_counter() - began
        return self.event(kind, node, progress.phase, steps=deduced.steps, move=progress.move)

    def apply_trial(self, progress: Progress, goal: float) -> Event:
        state = self.state
        before, node, deduced = state.lower(), progress.node, progress.deduced
        state.proven = max(state.proven, min(node.bound, goal, state.root_cutoff))
        state.solves += deduced.solves
        state.seconds[progress.phase] += progress.seconds
        gain = (state.lower() - before) / max(self.cutoff - before, 1e-300)
        state.tally("trial", progress.seconds, None if progress.gain is None else gain)
        return self.event("trial", node, progress.phase, steps=deduced.steps, move=progress.move)

    def prune(self, node: Node) -> Event:
        """An empty box is infeasible only if no cutoff can have helped to empty it."""
        empty = node.bound == math.inf and node.id not in self._cut
        return self.close(node, "infeasible" if empty else "pruned")

    def close(self, node: Node, fate: Fate) -> Event:
        self.state.nodes += fate != "discarded"
        self.state.close(node)
        self._cut.discard(node.id)
        return self.event("node", node, "search", fate=fate)

    def branch(self, node: Node, split: Split, solves: int, seconds: float = 0.0) -> Event:
        """Replace a node by its children. `solves` and `seconds` went into choosing the split."""
        state = self.state
        ids = state.next_id(), state.next_id()
        children = splitting.children(self._network, node, split, ids)
        state.tally("split", seconds, 0.0)
        for child in children:
            state.put(child)
        del state.open[node.id]
        if node.id in self._cut:
            self._cut ^= {node.id, *ids}
        state.nodes, state.solves = state.nodes + 1, state.solves + solves
        steps = [Branched(*split, *ids)]
        return self.event("node", node, "search", fate="branched", children=children, steps=steps)

    def event(self, kind: Any, node: Node, phase: str, **facts: Any) -> Event:
        state = self.state
        standing = self._seconds(), state.lower(), state.upper, state.nodes, len(state.open)
        return Event(kind, node, phase, *standing, solves=state.solves, **facts)

    def standing(self, node: Node | None = None, fate: Fate | None = None) -> Standing:
        state, point = self.state, self.state.incumbent
        if point is not None and point is not self._located[0]:
            self._located = point, point.coordinates(self._network)
        bounds, counts = (state.lower(), state.upper, self.cutoff), (state.nodes, len(state.open))
        return Standing(*bounds, *self._located, *counts, node, fate)

    def status(self, toolkit: Toolkit) -> Status | None:
        """Why the search is over, if it is."""
        state, lower = self.state, self.state.lower()
        if state.is_within(self._settings.gap):
            return "optimal"
        if not state.open:
            return "infeasible" if lower == math.inf else "stalled"
        if toolkit.stop():
            return "interrupted" if toolkit.interrupted else "time_limit"
        return "node_limit" if self.nodes_left <= 0 else None

    def result(self, status: Status, start: OperatingPoint | None) -> Result:
        state, seconds = self.state, self._seconds()
        # In an infeasible case, any incumbent was feasible only within the tolerance.
        point = None if status == "infeasible" else state.incumbent
        return Result(
            status=status,
            lower_bound=known(state.lower()),
            upper_bound=None if point is None else point.value,
            proven_upper_bound=None if point is None else point.proven_value,
            unproved_reason=None if point is None else point.doubt,
            nodes=state.nodes,
            seconds=seconds,
            phase_seconds=dict(state.seconds),
            moves={name: dict(sums) for name, sums in state.moves.items()},
            solves=state.solves,
            root_bound=known(min(self.root.bound, state.root_cutoff, state.upper)),
            point=point,
            box=self.root.box,
            box_cutoff=known(state.root_cutoff),
            start=start,
            network=self._network,
            settings=self._settings,
        )

    def _seconds(self) -> float:
        """The time so far. What no other phase took is the search's own."""
        seconds = self._earlier_seconds + time.perf_counter() - self._began
        self.state.seconds["search"] += seconds - sum(self.state.seconds.values())
        return seconds
