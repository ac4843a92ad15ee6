"""Getting nodes processed: by the workers, or from the cache."""

import math
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from lrqc_bnb.gaps import enough
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.node.ladder import climb, process_whole
from lrqc_bnb.node.state import Progress
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.search.cache import Cache
from lrqc_bnb.search.state import State
from lrqc_bnb.tree.node import Node
from lrqc_bnb.workers.pools import LocalPool, Serial, Workers, available_cores

Work = tuple[Iterable[Progress], float]
"""The stages of a node, and the share of their time that passes on the wall clock."""

_APART = 5000  # above this many buses, every task runs in a worker process


def hire(toolkit: Toolkit) -> Workers:
    settings = toolkit.settings
    if settings.scheduler is not None:
        from lrqc_bnb.workers.cluster import ClusterPool

        return ClusterPool(toolkit, settings.scheduler, settings.jobs)
    jobs = settings.jobs or available_cores()
    # One call of a subsolver may outlast a stop by far, and only a process can be given up.
    buses = len(toolkit.network.buses)
    if buses > _APART:
        return LocalPool(toolkit, jobs, apart=True)
    if jobs == 1:
        return Serial(toolkit)
    # The factored form holds the interpreter's lock so often that threads slow it down.
    return LocalPool(toolkit, jobs, threads=not toolkit.recipe.factored)


class Dispatch:
    def __init__(self, toolkit: Toolkit, hint: OperatingPoint | None) -> None:
        self._toolkit, settings = toolkit, toolkit.settings
        self._hint = None if settings.isolated else hint
        self.workers: Workers = Serial(toolkit)
        self._cache = None
        # The cache holds no multipliers, so it cannot serve a proof.
        if settings.cache is not None and not toolkit.prove:
            self._cache = Cache(settings.cache, toolkit.network, settings)
        self.replayed_nodes, self.replayed_seconds = 0, 0.0

    def close(self) -> None:
        self.workers.close()
        if self._cache is not None:
            self._cache.save()

    def process(self, nodes: Sequence[Node], state: State) -> Sequence[Work]:
        """The stages of each node. An isolated node is processed without the incumbent, so that it
        can be cached; the incumbent decides only after which stage the search leaves it."""
        if not self._toolkit.settings.isolated:
            return self._solve(nodes, state.incumbent)
        wanted = enough(state.upper, self._toolkit.settings.gap)
        known = [None if self._cache is None else self._cache.get(node, wanted) for node in nodes]
        new = [_anonymous(node) for node, stages in zip(nodes, known, strict=True) if not stages]
        solved, work = iter(self._solve(new, None)), list[Work]()
        for node, stages in zip(nodes, known, strict=True):
            if stages:
                work.append((self._replayed(stages), 0.0))
            else:
                fresh, share = next(solved)
                work.append((self._recorded(node, fresh, wanted), share))
        return work

    def polish(self, network: Network, point: OperatingPoint) -> Polished | None:
        """Polishing one point takes as long as replaying hundreds of nodes, so it is cached too."""
        if self._cache is None:
            return polish(network, point)
        if (known := self._cache.get_polished(point)) is not None:
            self.replayed_seconds += known[1]
            return known[0]
        began, polished = time.perf_counter(), polish(network, point)
        if polished is not None:
            self._cache.put_polished(point, polished, time.perf_counter() - began)
        return polished

    def _solve(self, nodes: Sequence[Node], incumbent: Polished | None) -> list[Work]:
        """One node shares its solves among the workers; several take a worker each."""
        if len(nodes) <= 1:
            toolkit, workers = self._toolkit, self.workers
            return [(climb(toolkit, workers, node, incumbent, self._hint), 1.0) for node in nodes]
        began = time.perf_counter()
        done = self.workers.map([(process_whole, (node, incumbent)) for node in nodes])
        spent = sum(progress.seconds for each in done for progress in each or [])
        share = min(1.0, (time.perf_counter() - began) / max(spent, 1e-9))
        return [(each or [], share) for each in done]

    def _replayed(self, stages: list[Progress]) -> Iterator[Progress]:
        self.replayed_nodes += 1
        for progress in stages:
            self.replayed_seconds += progress.seconds
            yield progress

    def _recorded(
        self, node: Node, stages: Iterable[Progress], wanted: float
    ) -> Iterator[Progress]:
        """The stages under the node's own id. Those that a stop may have cut short are not kept."""
        done, is_whole = [], True
        for progress in stages:
            done.append(replace(progress, node=replace(progress.node, id=node.id)))
            yield done[-1]
            if progress.node.bound >= wanted:
                is_whole = progress.node.bound == math.inf
                break
        if self._cache is not None and done and not self._toolkit.stop():
            self._cache.put(node, done, is_whole)


def _anonymous(node: Node) -> Node:
    """The node with an id made from its box. Random choices follow the id, and the usual one
    depends on the order of the search. The box is rounded, so that a solver's last digits seldom
    matter."""
    corners = np.round(np.r_[node.depth, node.box.lo, node.box.hi], 3) + 0.0
    return replace(node, id=zlib.crc32(corners.astype("<f8").tobytes()))
