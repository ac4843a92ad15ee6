"""Bounding and tightening one node in factored form."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lrqc_bnb.bounding.factored.iterate import Iterate, Packed
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.node.waves import Deduced, Waves
from lrqc_bnb.steps import Step, Wave
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening import obbt
from lrqc_bnb.tightening.lagrangian import PushTask, push_for
from lrqc_bnb.tightening.neighbourhood import Neighbourhood, neighbourhood
from lrqc_bnb.tightening.ranking import Explained, Job, Ranking, envelope_errors
from lrqc_bnb.tree import features
from lrqc_bnb.workers.pools import Task, Workers

# A sweep holds the limits and cuts whose slack is under this share of their span.
_NEAR = 0.5
# A coordinate whose envelopes give away this share of the gap is as violated as the worst pair.
_TELLING = 0.003


class Factoring:
    """Works on the node that `waves` holds, and leaves its anchors there."""

    def __init__(self, toolkit: Toolkit, workers: Workers, waves: Waves) -> None:
        self._toolkit, self._workers, self._waves = toolkit, workers, waves
        self.converged: bool | None = None  # whether the latest bound did, if there was one
        self.explained = Explained(0.0, 0.0)
        # At the anchor: for each place in Box.extent, and for each pair.
        self._errors = self._by_pairs = np.zeros(0)

    @property
    def factor(self) -> Iterate | None:
        """The anchor's point, if it comes from the factored form."""
        anchor = self._waves.anchor
        return None if anchor is None or anchor.solved is None else anchor.solved.factor

    @property
    def warm(self) -> Iterate | None:
        """The latest point in factored form: the node's own, or else its parent's."""
        packed = self._waves.node._warm
        return self.factor or (None if packed is None else packed.unpacked())

    def bound(self, cutoff: float, start: OperatingPoint | Iterate) -> Deduced:
        """Propagate, and bound from a point or from an earlier solution."""
        toolkit, waves = self._toolkit, self._waves
        steps: list[Step] = [*waves.propagate()]
        box, known = waves.node.box, waves.node.bound
        if box.is_empty:
            return Deduced(steps)
        if isinstance(start, OperatingPoint):
            voltages = start.vm * np.exp(1j * start.va)
            start = Iterate(voltages[:, None], toolkit.relaxation.lift(box, start))
        program = toolkit.relaxation.program(box)
        solved = tasks.bound(toolkit, tasks.BoundTask(program, known, cutoff, start=(box, start)))
        self.converged = solved.converged
        # A run that failed must not take the place of an anchor that is of some use.
        useful = solved.converged or solved.value > known
        bounded = waves.take_bound(program, solved if useful else None)
        if bounded is not None and solved.factor is not None:
            self._weigh_errors(cutoff)
            if not toolkit.settings.isolated:  # the cache could not give it back
                waves.node = replace(
                    waves.node, _warm=Packed(solved.factor, toolkit.screen.columns)
                )
        return Deduced([*steps, Wave((), bounded)], solves=1)

    def _weigh_errors(self, cutoff: float) -> None:
        """Raise the violations of the coordinates whose widths hold the gap, for branching."""
        waves, relaxation = self._waves, self._toolkit.relaxation
        node, anchor, relaxed = waves.node, waves.anchor, waves.relaxed
        assert anchor and anchor.x is not None and relaxed is not None
        assert node.violations is not None
        buses, angles = node.box.buses, slice(node.box.buses, node.box.buses + node.box.pairs)
        self._by_pairs = features.pair_errors(self._toolkit.network, node, anchor.z)
        self._errors = envelope_errors(relaxation, node.box, anchor, relaxed)
        if 0 < (gap := cutoff - node.bound) < math.inf:
            shares, violations = self._errors / gap, node.violations.copy()
            shares[angles] += features.angle_errors(relaxation, node, anchor.x, anchor.z) / gap
            worst = violations[angles].max()
            violations[:buses] /= 10
            # Rules multiply by the size, which these errors hold already.
            sizes = features.sizes_of(node.box)[: angles.stop]
            scale = worst / _TELLING * sizes.max() / np.maximum(sizes, sizes.max() / 20)
            violations[: angles.stop] += scale * shares[: angles.stop]
            waves.node = replace(node, violations=violations)
            self.explained = Explained(shares[:buses].sum(), shares[angles].sum())

    def tighten(self, cutoff: float, ranking: Ranking) -> Deduced:
        """One round, from the anchor."""
        waves, node, relaxed = self._waves, self._waves.node, self._waves.relaxed
        assert relaxed is not None
        jobs = ranking.begin(node.box, relaxed, self._errors, self._by_pairs, cutoff - node.bound)
        work = list(self._tasks(cutoff, jobs, relaxed))
        results = [result for result in self._workers.map(work) if result is not None]
        sweeps = tuple(sweep for sweep, _ in results if sweep.bounds)
        waves.shrink(obbt.apply(node.box, sweeps))
        solves = sum(count for _, count in results)
        return Deduced([Wave(sweeps, None)], cutoff if sweeps else math.inf, solves)

    def _tasks(self, cutoff: float, jobs: Sequence[Job], relaxed: Floats) -> Iterator[Task]:
        toolkit, box, anchor = self._toolkit, self._waves.node.box, self._waves.anchor
        assert anchor is not None and anchor.x is not None
        screen, subproblems = toolkit.screen, toolkit.subproblems
        program = toolkit.relaxation.program(box)
        spans, extent = screen.spans(program, box, anchor.x), box.extent()
        rows, known = screen.room(program, anchor.x, spans) < _NEAR, dict[bytes, Neighbourhood]()
        for job in jobs:
            buses = subproblems.neighbourhood(job.centre, job.size)
            if (near := known.get(buses.tobytes())) is None:
                columns = screen.columns_within(buses)
                part = np.flatnonzero(rows & subproblems.rows_within(columns)), columns
                near = neighbourhood(program, screen.forms, part, spans, anchor, cutoff)
                known[buses.tobytes()] = near
            pushes = [push_for(toolkit.relaxation, box, relaxed, each) for each in job.targets]
            limits = [extent[sign < 0][place] for place, sign in job.targets]
            yield tasks.push, PushTask(near, pushes, limits, toolkit.prove)
