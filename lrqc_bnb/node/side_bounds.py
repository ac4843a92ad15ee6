"""The moves that bound a node's box for one purpose each, and leave its anchor as it is."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lrqc_bnb.model.scaling import is_stiff
from lrqc_bnb.node import tasks
from lrqc_bnb.node.bounds import factored_work
from lrqc_bnb.node.moves import Bench, Move, Need, worth_of
from lrqc_bnb.node.state import Deduced, Situation, Stage
from lrqc_bnb.primal import flat_start
from lrqc_bnb.steps import Bounded, Wave


class _SideBound(Move):
    form: str
    phase, hope = "bound", 1.0

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        node, before = state.node, state
        start = None if self.form == tasks.DROPS else flat_start(self.toolkit.network)
        state, steps = replace(state, bounded=state.bounded | {self.name}), []
        task = tasks.BoundTask(self.form, node.box, node.bound, state.cutoff, start)
        (found,) = bench.map([(tasks.bound, task)])
        if found is not None and found.value > node.bound:
            estimate = max(found.value, node.estimate)
            state = replace(state, node=replace(node, bound=found.value, estimate=estimate))
            drops = 1 if self.form == tasks.DROPS else None
            steps = [Wave((), Bounded(found.value, found.z, found.squares, drops))]
        yield Stage(state, self.phase, Deduced(steps, solves=1), worth_of(state.gain_over(before)))


class InDrops(_SideBound):
    """The cone relaxation in voltage drops, for a gap that is due to rounding.

    It comes first on a stiff feeder, and otherwise after a bound that did not settle the box. After
    a failed local solve, it is also the quickest proof of infeasibility.
    """

    form, name = tasks.DROPS, "bound_drops"

    def need(self, state: Situation) -> Need:
        network = self.toolkit.network.staged
        if self.name in state.bounded or not len(network.pairs):
            return Need.NONE
        if state.incumbent is None:
            return Need.FIRST if state.started and state.node.bound == -math.inf else Need.NONE
        is_radial = len(network.pairs) < 1.1 * len(network.buses)  # or nearly
        if state.anchor is None and state.is_root and is_radial and is_stiff(network):
            return Need.FIRST
        has_failed = state.bounded and not state.settled
        return Need.MUST if has_failed and self.record(state).worth >= self.hope else Need.NONE

    def work(self, state: Situation) -> float:
        return 3e3 + 200 * state.node.box.pairs


class Refute(_SideBound):
    """While no point is known, tries to prove with all cuts that the box has none."""

    form, name = tasks.COSTLESS, "refute"

    def need(self, state: Situation) -> Need:
        is_due = state.incumbent is None and state.started and self.name not in state.bounded
        return Need.MUST if is_due and not self.toolkit.settings.isolated else Need.NONE

    def work(self, state: Situation) -> float:
        return factored_work(state)
