"""Processing one node: bound it, look for better points, and tighten it while that pays."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrqc_bnb._t import T
from lrqc_bnb.arrays import Floats
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.primal import flat_start, random_start, start_from_coordinates, stored_start
from lrqc_bnb.search import features, tasks
from lrqc_bnb.search.node import Node
from lrqc_bnb.search.settings import cutoff
from lrqc_bnb.search.toolkit import LARGE, Toolkit
from lrqc_bnb.search.workers import Serial, Task, Workers
from lrqc_bnb.steps import Bounded, Propagated, Step, Wave
from lrqc_bnb.tightening import obbt
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.schedule import Effort, Schedule
from lrqc_bnb.tightening.subproblem import Anchor


@dataclass(frozen=True, eq=False)
class Progress:
    """What one stage of processing achieved. Applying it leaves the search consistent."""

    node: Node
    phase: str  # "local", "bound" or "tighten"
    seconds: float
    steps: Sequence[Step] = ()
    floor: float = math.inf  # what was cut off the box costs at least this
    point: OperatingPoint | None = None  # a better point than any known
    solves: int = 0


def process_whole(toolkit: Toolkit, task: tuple[Node, OperatingPoint | None]) -> list[Progress]:
    """Process a node within one worker."""
    return list(NodeWork(toolkit, Serial(toolkit), *task).stages())


class NodeWork:
    """Decisions depend on counts and on the seed, never on the clock or on the workers."""

    def __init__(
        self, toolkit: Toolkit, workers: Workers, node: Node, incumbent: OperatingPoint | None
    ) -> None:
        self._toolkit, self._workers, self._node = toolkit, workers, node
        self._network, self._settings = toolkit.network, toolkit.settings
        self._incumbent, self._first_bound = incumbent, node.bound
        self._upper = math.inf if incumbent is None else incumbent.cost(self._network)
        self._rng = np.random.default_rng([self._settings.seed, node.id])
        self._schedule = Schedule(self._network)
        self._anchor: Anchor | None = None
        self._clock = time.perf_counter()

    @property
    def _cutoff(self) -> float:
        return cutoff(self._upper, self._settings.gap)

    @property
    def _finished(self) -> bool:
        return self._node.bound >= self._cutoff or self._toolkit.stop()

    def stages(self) -> Iterator[Progress]:
        for progress in self._stages():
            yield progress
            if self._finished:
                return
            self._clock = time.perf_counter()

    def _stages(self) -> Iterator[Progress]:
        root, starts = self._node.parent is None, self._settings.starts
        if root and starts:
            yield self._improve([flat_start(self._network)])
            if self._incumbent is None:
                yield self._improve([stored_start(self._network)])
        if root and self._toolkit.recipe.cliques and len(self._network.buses) >= LARGE:
            yield self._wave([], bound=True, cliques=False)
        yield self._wave([], bound=True)
        if root and starts > 1:
            yield self._improve(self._relaxed_start())
        elif not root and (
            self._incumbent is None or self._node.id % 8 == 1 or self._looks_exact()
        ):
            yield self._improve(self._relaxed_start(), self._node.box)
        if self._settings.obbt != "off":
            yield from self._tighten(root)
        if root and starts > 2:
            yield self._improve([random_start(self._network, self._rng) for _ in range(starts - 2)])

    def _tighten(self, root: bool) -> Iterator[Progress]:
        """Rounds of growing effort, until the greatest stops paying."""
        network, light = self._network, self._settings.obbt == "light"
        effort: Effort | None = Effort(T("p0", 6) if root else T("pn", 6), T("nb", 128))
        may_be_exact = root and 0 < max(map(len, self._toolkit.recipe.cliques), default=0) <= T(
            "ex", 8
        )
        stalls = 0
        while effort is not None and self._anchor is not None and self._node.violations is not None:
            before = self._node.bound
            yield from self._round(effort)
            shrink = self._schedule.end(self._node.box)
            gain = (self._node.bound - before) / (self._cutoff - before)
            if T("v"):
                print(
                    "    ",
                    self._node.id,
                    effort,
                    f"gap {100 * (1 - self._node.bound / self._upper):.4f} gain {gain:.2f} shrink {shrink:.2f}",
                )
            if light:
                return
            last = effort.widened(network, may_be_exact) is None
            if not root:
                if gain < T("ng", 0.2) and shrink < T("ns", 0.3):
                    return
            elif gain < (T("lg", 0.05) if last else T("g", 0.25)) and shrink < (
                T("ls", 0.05) if last else T("s", 0.5)
            ):
                effort, stalls = effort.widened(network, may_be_exact), stalls + 1
                if stalls in (2, 4) and self._settings.starts > 2:
                    yield self._improve([*self._relaxed_start(), random_start(network, self._rng)])

    def _round(self, effort: Effort) -> Iterator[Progress]:
        """Tighten the best pairs a wave at a time, on fresh envelopes, and bound the new box."""
        node, schedule = self._node, self._schedule
        assert node.violations is not None and node.relaxed is not None
        spare = T("spare", 1) if node.parent is None else 0
        ranked = schedule.begin(node.box, node.violations, effort.pairs + spare)
        schedule.see(node.relaxed, node.relaxed)
        main, size = ranked[: effort.pairs], max(T("wave", 2), effort.pairs // T("waves", 6))
        for start in range(0, len(main), size):
            yield self._wave(main[start : start + size], effort)
        yield self._wave(ranked[effort.pairs :], effort, bound=True)

    def _wave(
        self,
        pairs: list[int],
        effort: Effort | None = None,
        *,
        bound: bool = False,
        cliques: bool = True,
    ) -> Progress:
        """Run, side by side on the box as it is, sweeps for some pairs and perhaps a bound."""
        steps: list[Step] = [*self._propagate()]
        box = self._node.box
        if box.is_empty:
            return self._progress("bound", steps)
        program = self._toolkit.relaxation.program(box)
        work: list[Task] = []
        if bound:
            work.append(
                (tasks.bound, tasks.BoundTask(program, self._node.bound, self._cutoff, cliques))
            )
        if effort is not None:
            work += [(tasks.sweep, task) for task in self._sweeps(program, pairs, effort)]
        results = self._workers.map(work)
        bounded = self._take_bound(program, results.pop(0)) if bound else None
        results = [result for result in results if result is not None]
        for result in results:
            self._schedule.see(result.lowest, result.highest)
        sweeps = tuple(result.sweep for result in results if result.sweep.bounds)
        self._shrink(obbt.apply(box, sweeps))
        floor = min((sweep.cutoff for sweep in sweeps), default=math.inf)
        solves = bound + sum(result.solves for result in results)
        steps.append(Wave(sweeps, bounded))
        return self._progress("bound" if bound else "tighten", steps, floor=floor, solves=solves)

    def _sweeps(
        self, program: ConicProgram, pairs: list[int], effort: Effort
    ) -> Iterator[obbt.SweepTask]:
        toolkit, box, solver = self._toolkit, self._node.box, self._settings.obbt_solver
        assert self._anchor is not None
        whole = effort.buses >= box.buses
        for group in [pairs] if whole else [[pair] for pair in pairs]:
            targets = [
                t
                for pair in group
                for t in self._schedule.targets(box, pair, toolkit.recipe.cuts and T("skew", 1))
            ]
            if not targets:
                continue
            subproblem = toolkit.subproblems.cut(
                program,
                box,
                self._anchor,
                self._cutoff,
                toolkit.subproblems.neighbourhood(group[0], effort.buses),
                targets,
                effort.exact,
            )
            count = min(len(targets), 2 * math.ceil(len(targets) / 16))
            columns = toolkit.relaxation.variables.of_coordinate
            for part in np.array_split(np.arange(len(targets)), count):
                yield obbt.SweepTask(
                    subproblem, box, [targets[i] for i in part], columns, solver, toolkit.prove
                )

    def _propagate(self) -> Iterator[Propagated]:
        old = self._node.box
        new = propagate(self._network, old)
        changed = np.flatnonzero((new.lo != old.lo) | (new.hi != old.hi))
        self._shrink(new)
        if len(changed):
            yield Propagated(changed, new.lo[changed], new.hi[changed])

    def _shrink(self, box: Box) -> None:
        self._node = replace(
            self._node, box=box, bound=math.inf if box.is_empty else self._node.bound
        )

    def _take_bound(self, program: ConicProgram, solved: tasks.Relaxed | None) -> Bounded | None:
        if solved is None or solved.value == -math.inf:
            return None
        node, relaxation = self._node, self._toolkit.relaxation
        self._anchor, bound = Anchor(program, solved.x, solved.z), max(node.bound, solved.value)
        self._node = replace(node, bound=bound, estimate=max(bound, node.estimate))
        if solved.x is not None:
            relaxed = features.relaxed_coordinates(relaxation, node.box, solved.x)
            errors = features.violations(relaxation, relaxed, solved.x)
            share = errors[: node.box.buses].sum() / 2 / max(abs(self._network.buses.pd).sum(), 0.1)
            estimate = bound + share * abs(bound - program.constant)
            self._node = replace(self._node, relaxed=relaxed, violations=errors, estimate=estimate)
        return Bounded(solved.value, solved.z)

    def _looks_exact(self) -> bool:
        return self._node.violations is not None and self._node.violations.max() < 1e-3

    def _relaxed_start(self) -> list[OperatingPoint]:
        if self._anchor is None or self._anchor.x is None or self._node.relaxed is None:
            return []
        outputs = self._anchor.x[self._toolkit.relaxation.variables.output]
        return [start_from_coordinates(self._network, self._node.relaxed, outputs)]

    def _improve(self, starts: list[OperatingPoint], box: Box | None = None) -> Progress:
        found = self._workers.map([(tasks.descend, (start, box)) for start in starts])
        better = self._best(found)
        if better is not None and box is not None:  # free of the box it may fall, and gets prices
            better = self._best([tasks.descend(self._toolkit, (better, None))], 1e-8) or better
        return self._progress("local", point=better)

    def _best(
        self, points: list[OperatingPoint | None], give: float = -1e-8
    ) -> OperatingPoint | None:
        """Adopt the cheapest point if it is within the share `give` of the incumbent's cost."""
        costed = [(point.cost(self._network), point) for point in points if point is not None]
        cost, point = min(costed, key=lambda each: each[0], default=(math.inf, None))
        if point is None or cost >= self._upper + give * abs(cost):
            return None
        self._upper, self._incumbent = cost, point
        return point

    def _progress(self, phase: str, steps: Sequence[Step] = (), **facts: Any) -> Progress:
        if self._first_bound > -math.inf:
            gain = min(self._node.bound, self._upper) - self._first_bound
            self._node = replace(self._node, gain=max(gain, 0.0))
        seconds = time.perf_counter() - self._clock
        return Progress(self._node, phase, seconds, steps if self._toolkit.prove else (), **facts)
