"""Looking for better points while a node is processed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.node import tasks
from lrqc_bnb.node.incumbent import better, is_no_dearer
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.node.waves import Deduced, Stage, Waves
from lrqc_bnb.primal import random_start, start_from_coordinates
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.workers.pools import Task, Workers

# Of Ipopt, without and with an incumbent. A start that needs more than the latter seldom succeeds.
_ITERATIONS, _FURTHER_ITERATIONS = 300, 80


class Points:
    """Holds the incumbent as the node knows it, and the root's budget of local solves."""

    def __init__(
        self, toolkit: Toolkit, workers: Workers, waves: Waves, incumbent: Polished | None
    ) -> None:
        self._toolkit, self._workers, self._waves = toolkit, workers, waves
        self._network, settings = toolkit.network, toolkit.settings
        self._rng = np.random.default_rng([settings.seed, waves.node.id])
        self.incumbent = incumbent
        self.starts_left = settings.starts if waves.node.parent is None else 0

    @property
    def upper(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.ceiling

    def relaxed_start(self) -> list[OperatingPoint]:
        """The anchor's point, if there is one."""
        if (relaxed := self._waves.relaxed) is None:
            return []
        coordinates, outputs = np.split(relaxed, [len(self._waves.node.box.lo)])
        return [start_from_coordinates(self._network, coordinates, outputs)]

    def from_starts(self, starts: list[OperatingPoint]) -> Iterator[Stage]:
        """Spend some of the root's local solves."""
        if work := self._descents(self._granted(starts)):
            yield Stage("local", Deduced(), self._best(self._workers.map(work)))

    def from_random(self, count: int) -> Iterator[Stage]:
        return self.from_starts([random_start(self._network, self._rng) for _ in range(count)])

    def beside_first_bound(self, starts: list[OperatingPoint], cutoff: float) -> Stage:
        """The first local solves of a large network, and LRQC on another core."""
        deduced, points = self._waves.first_bound(cutoff, self._descents(self._granted(starts)))
        return Stage("bound", deduced, self._best(points))

    def within_box(self) -> Stage:
        """From the relaxed point. Free of the box the cost may then fall further, and the point
        gets its prices."""
        settings, box = self._toolkit.settings, self._waves.node.box
        points = self._workers.map(self._descents(self.relaxed_start(), box))
        if settings.isolated and settings.obbt == "off":
            # The node deduces nothing from it, and the search polishes only what it can use.
            inside = next(filter(None, points), None)
            free = inside and self._freed(inside)
            is_better = inside and free and is_no_dearer(self._network, free, inside)
            return Stage("local", Deduced(), free if is_better else inside)
        found = self._best(points)
        return Stage("local", Deduced(), found and (self._best([self._freed(found)]) or found))

    def _granted(self, starts: list[OperatingPoint]) -> list[OperatingPoint]:
        starts = starts[: self.starts_left]
        self.starts_left -= len(starts)
        return starts

    def _descents(self, starts: list[OperatingPoint], box: Box | None = None) -> list[Task]:
        most = _ITERATIONS if self.incumbent is None else _FURTHER_ITERATIONS
        return [(tasks.descend, (start, box, most)) for start in starts]

    def _freed(self, point: OperatingPoint) -> OperatingPoint | None:
        return tasks.descend(self._toolkit, (point, None, _ITERATIONS))

    def _best(self, points: Sequence[OperatingPoint | None]) -> Polished | None:
        """The new incumbent, if one of the points makes it."""
        before = self.incumbent
        for point in points:
            self.incumbent = better(self._network, point, self.incumbent) or self.incumbent
        return None if self.incumbent is before else self.incumbent
