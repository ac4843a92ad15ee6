"""Bounding and tightening one node, a wave of parallel solves at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.steps import Bounded, Propagated, Step, Wave
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tightening import obbt
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.schedule import Effort, Schedule
from lrqc_bnb.tightening.subproblem import Anchor
from lrqc_bnb.tree import features
from lrqc_bnb.tree.node import Node
from lrqc_bnb.workers.pools import Task, Workers

# Setting a solver up costs about a sixth of a solve, so a task takes up to this many targets.
_TARGETS_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class Deduced:
    """What a wave did."""

    steps: Sequence[Step] = ()
    floor: float = math.inf  # what was cut off the box costs at least this
    solves: int = 0


class Stage(NamedTuple):
    """A step of a node's processing, after which the search may stop."""

    phase: str  # "local", "bound" or "tighten"
    deduced: Deduced
    point: OperatingPoint | None = None  # the new incumbent, if the stage found one


class Waves:
    """Holds the node as it stands, and the latest solved relaxation of it."""

    def __init__(self, toolkit: Toolkit, workers: Workers, node: Node) -> None:
        self._toolkit, self._workers, self.node = toolkit, workers, node
        self.anchor: Anchor | None = None

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self._toolkit.network, self._toolkit.recipe.currents)

    def run(
        self,
        cutoff: float,
        pairs: Sequence[int] = (),
        effort: Effort | None = None,
        *,
        bound: bool = False,
        cliques: bool = True,
    ) -> Deduced:
        """Propagate; then run, side by side, sweeps for some pairs and perhaps a bound."""
        steps: list[Step] = [*self.propagate()]
        box = self.node.box
        if box.is_empty:
            return Deduced(steps)
        program = self._toolkit.relaxation.program(box)
        work: list[Task] = []
        if bound:
            part = self._part(program, cliques)
            work.append((tasks.bound, tasks.BoundTask(program, self.node.bound, cutoff, part)))
        if effort is not None and not (self.anchor and self.anchor.has_squares):
            work += [(tasks.sweep, task) for task in self._sweeps(program, cutoff, pairs, effort)]
        results = self._workers.map(work)
        bounded = self.take_bound(program, results.pop(0)) if bound else None
        results = [result for result in results if result is not None]
        for result in results:
            self.schedule.see(result.lowest, result.highest)
        sweeps = tuple(result.sweep for result in results if result.sweep.bounds)
        self.shrink(obbt.apply(box, sweeps))
        solves = bound + sum(result.solves for result in results)
        return Deduced([*steps, Wave(sweeps, bounded)], cutoff if sweeps else math.inf, solves)

    def first_bound(self, cutoff: float, beside: Sequence[Task]) -> tuple[Deduced, list[Any]]:
        """A rough bound by LRQC alone, and the results of other tasks that run beside it."""
        steps: list[Step] = [*self.propagate()]
        if self.node.box.is_empty:
            return Deduced(steps), []
        program = self._toolkit.relaxation.program(self.node.box)
        task = tasks.BoundTask(program, self.node.bound, cutoff, self._part(program, False), True)
        *results, solved = self._workers.map([*beside, (tasks.bound, task)])
        return Deduced([*steps, Wave((), self.take_bound(program, solved))], solves=1), results

    def _part(self, program: ConicProgram, cliques: bool) -> tuple[Ints, Ints] | None:
        """Costly cliques and the hull are solved apart: together they take twice as long."""
        if not cliques:
            blocks = program.blocks
            kept = np.repeat(
                [b.cone is not Cone.HERMITIAN for b in blocks], [b.rows for b in blocks]
            )
            return np.flatnonzero(kept), np.arange(len(program.cost))
        if self._toolkit.costly_cliques:
            return self._toolkit.subproblems.without_hull(self.node.box)
        return None

    def _sweeps(
        self, program: ConicProgram, cutoff: float, pairs: Sequence[int], effort: Effort
    ) -> Iterator[obbt.SweepTask]:
        """An even number of equal tasks for each neighbourhood."""
        toolkit, box, subproblems = self._toolkit, self.node.box, self._toolkit.subproblems
        columns, solver = toolkit.relaxation.variables.of_extent, toolkit.settings.obbt_solver
        angles = not effort.only_buses
        skews = angles and toolkit.recipe.cuts
        assert self.anchor is not None
        for group in [pairs] if effort.buses >= box.buses else [[pair] for pair in pairs]:
            targets = [t for pair in group for t in self.schedule.targets(box, pair, angles, skews)]
            if not targets:
                continue
            buses = subproblems.neighbourhood(toolkit.network.pairs.buses(group[0]), effort.buses)
            exact = effort.exact or solver == "highs"  # which makes its own cuts from a clique
            part = subproblems.cut(program, box, self.anchor, cutoff, buses, targets, exact)
            count = min(len(targets), 2 * math.ceil(len(targets) / (2 * _TARGETS_PER_TASK)))
            for share in np.array_split(np.arange(len(targets)), count):
                chosen = [targets[index] for index in share]
                yield obbt.SweepTask(part, box, chosen, columns, solver, toolkit.prove)

    @property
    def relaxed(self) -> Floats | None:
        """The anchor's point, in the terms of Box.extent."""
        if self.anchor is None or self.anchor.x is None or self.node.relaxed is None:
            return None
        return np.r_[self.node.relaxed, self.anchor.x[self._toolkit.relaxation.variables.output]]

    def propagate(self) -> Iterator[Propagated]:
        old = self.node.box
        new = propagate(self._toolkit.network, old)
        changed = np.flatnonzero((new.lo != old.lo) | (new.hi != old.hi))
        self.shrink(new)
        if len(changed):
            yield Propagated(changed, new.lo[changed], new.hi[changed])

    def shrink(self, box: Box) -> None:
        self.node = replace(self.node, box=box, bound=math.inf if box.is_empty else self.node.bound)

    def take_bound(self, program: ConicProgram, solved: Relaxed | None) -> Bounded | None:
        if solved is None or solved.value == -math.inf:
            return None
        self.anchor, bound = (
            Anchor(program, solved.x, solved.z, solved),
            max(self.node.bound, solved.value),
        )
        self.node = replace(self.node, bound=bound, estimate=max(bound, self.node.estimate))
        if solved.x is not None:
            self.node = features.described(self._toolkit.relaxation, self.node, solved.x)
        return Bounded(solved.value, solved.z, solved.squares)
