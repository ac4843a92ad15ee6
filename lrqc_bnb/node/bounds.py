"""The moves that bound a node's box, each in one form of the relaxation; tasks.py lists them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrqc_bnb.bounding.factored.iterate import Iterate, Packed
from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node import tasks
from lrqc_bnb.node.moves import Bench, Move, Need, worth_of
from lrqc_bnb.node.state import Deduced, Situation, Solved, Stage
from lrqc_bnb.node.tasks import CLIQUES, CONIC, FACTORED
from lrqc_bnb.node.toolkit import Toolkit, key_of
from lrqc_bnb.primal import flat_start
from lrqc_bnb.steps import Wave
from lrqc_bnb.tightening.blame import blame
from lrqc_bnb.tree import features

# The appeal of a form that is second best in the situation, and of a last resort.
UNLIKELY, LAST_RESORT = 0.1, 0.01


def factored_work(state: Situation) -> float:
    return 40e3 + 700 * state.node.box.buses


class Bound(Move):
    phase, hope = "bound", 1.0

    def __init__(self, toolkit: Toolkit, form: str) -> None:
        super().__init__(toolkit)
        recipe, self.form, self.name = toolkit.recipe, form, f"bound_{form}"
        # A *full* form holds the PSD constraint, if the relaxation has one.
        self.is_full = form != CONIC or not (recipe.factored or recipe.cliques)
        is_unwanted = form == CLIQUES and toolkit.settings.psd_form == "factored"
        self.is_wanted = self.is_full and not is_unwanted

    def need(self, state: Situation) -> Need:
        """A box must be bounded until it is settled. But if one form has failed where the parent's
        bound still rose, a far dearer form waits to see whether the children fail too."""
        if state.settled or self.name in state.bounded or (state.anchor and not self.is_full):
            return Need.NONE
        if self.form != FACTORED and state.anchor and state.anchor.relaxed.tethers:
            return Need.NONE  # without them, it would not reach the bound in hand
        can_wait = state.bounded and state.node.parent_gain > 0
        return Need.NONE if can_wait and self.work(state) > 8 * state.work else Need.MUST

    def appeal(self, state: Situation) -> float:
        """The factored form starts best from an incumbent. The form without the PSD constraint is
        weak but quick, so it is of use only while there is no bound or no incumbent. Cliques that
        lack bus-current cuts leave a box open about twice as often as the factored form."""
        recipe = self.toolkit.recipe
        if self.is_wanted and self.form == CLIQUES:
            return 0.5 if recipe.factored and not recipe.stars else 1.0
        if self.is_wanted:
            return UNLIKELY if self.form == FACTORED and state.incumbent is None else 1.0
        is_of_use = not self.is_full and (state.node.bound == -math.inf or not state.incumbent)
        return UNLIKELY if is_of_use else LAST_RESORT**2

    def work(self, state: Situation) -> float:
        if self.form == FACTORED:
            return factored_work(state)
        return 3e3 + 800 * state.node.box.pairs + (self.form == CLIQUES) * self.toolkit.clique_work

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        stage = self.once(bench, state)
        yield stage._replace(worth=float(stage.state.settled or not self.is_full))

    def once(self, bench: Bench, state: Situation, *, as_anchor: bool = False) -> Stage:
        """Propagate, and bound. A result that is of no use leaves the anchor as it is. With
        `as_anchor` any accurate result is adopted, as a round needs an anchor in its own form."""
        state, steps = state.propagated(self.toolkit.network)
        state, node = replace(state, bounded=state.bounded | {self.name}), state.node
        if node.box.is_empty:
            return Stage(state, self.phase, Deduced(steps))
        solved = self._solved(bench, state)
        state = replace(state, node=replace(node, _ahead=()))
        if solved is None or solved.value == -math.inf:
            return Stage(state, self.phase, Deduced(steps, solves=1))
        gap = state.cutoff - max(node.bound, solved.value)
        # Just short of the cutoff, half the gap is less than any form loses to rounding.
        slack = gap / 2
        if gap < math.inf:
            slack = max(slack, state.tolerance * abs(state.cutoff) / 10)
        is_sharp = solved.converged or solved.loss < slack < math.inf
        settles = self.is_full and is_sharp and node.bound - solved.value < slack
        is_first = state.anchor is None and self.form != FACTORED
        if settles or is_first or solved.value > node.bound or (as_anchor and is_sharp):
            state = self._anchored(replace(state, settled=state.settled or settles), solved)
            steps.append(Wave((), solved.step))
        return Stage(state, self.phase, Deduced(steps, solves=1))

    def _solved(self, bench: Bench, state: Situation) -> Relaxed | None:
        node = state.node
        for (form, box, solved), work in node._ahead:
            if form == self.form and key_of(box) == key_of(node.box):
                bench.work += work
                return solved
        return bench.map([(tasks.bound, self._task(state))])[0]

    def _task(self, state: Situation) -> tasks.BoundTask:
        task = tasks.BoundTask(self.form, state.node.box, state.node.bound, state.cutoff)
        if self.form != FACTORED:
            return task
        latest = self._latest(state)
        tethers = latest.tethers if latest else None
        return replace(task, start=self._start(state, latest), tethers=tethers)

    def _latest(self, state: Situation) -> Iterate | None:
        """The node's latest solution in factored form, or else its parent's."""
        if state.anchor is not None and state.anchor.relaxed.factor is not None:
            return state.anchor.relaxed.factor
        return state.node._warm and state.node._warm.unpacked()

    def _start(self, state: Situation, latest: Iterate | None) -> Iterate | OperatingPoint:
        """The factored form's start: the latest solution, a lesson, or cold."""
        if latest is not None:
            return latest
        lesson, point = self.toolkit.lesson, state.incumbent
        if lesson is None or point is None or state.node.bound > -math.inf:
            return self._cold(state)
        # The bound needs this anyway, and it gives the lesson the sparsity pattern.
        self.toolkit.program(state.node.box)
        return lesson.start(self.toolkit.relaxation, state.node.box, point) or point

    def _cold(self, state: Situation) -> OperatingPoint:
        """The incumbent or a flat start. Even outside the box their voltages are consistent with
        each other, as those of a relaxed point seldom are."""
        return state.incumbent or flat_start(self.toolkit.network)

    def _anchored(self, state: Situation, solved: Relaxed) -> Situation:
        """Adopt a solution as the anchor, with its branching features and its blame for the gap."""
        relaxation = self.toolkit.tethered(solved.tethers).relaxation
        node, x, z = state.node, solved.x, solved.z
        bound = max(node.bound, solved.value)
        node = replace(node, bound=bound, estimate=max(bound, node.estimate))
        state = replace(state, node=node, anchor=Solved(self.form, node.box, solved))
        if x is None:
            return replace(state, point=None, shares=None)
        node = features.described(relaxation, node, x)
        assert node.relaxed is not None
        point = np.r_[node.relaxed, x[relaxation.variables.output]]
        if solved.factor is not None and state.is_root and not self.toolkit.settings.isolated:
            node = replace(node, _warm=Packed(solved.factor))  # for a lesson, even if it is closed
        if state.is_closed or self.toolkit.stop():
            return replace(state, node=node, point=point, shares=None)
        errors = features.pair_errors(relaxation.network, node, z)
        found = blame(relaxation, node.box, point, x, z, errors, state.incumbent)
        shares = found.shares(relaxation.network, node.box, state.gap)
        if solved.factor is not None:
            if state.gap < math.inf:
                node = features.weighed(relaxation, node, x, z, found, state.gap)
            if not self.toolkit.settings.isolated:  # the cache stores no warm starts
                node = replace(node, _warm=Packed(solved.factor))
        return replace(state, node=node, point=point, shares=shares)


class Afresh(Bound):
    """The factored form from the incumbent, where it has failed from an earlier solution."""

    def __init__(self, toolkit: Toolkit, form: str) -> None:
        super().__init__(toolkit, form)
        self._first, self.name = self.name, "bound_afresh"

    def need(self, state: Situation) -> Need:
        was_warm = state.node.parent is not None or bool(state.rankings) or not state.is_root
        was_warm = was_warm or self.toolkit.lesson is not None
        return super().need(state) if was_warm and self._first in state.bounded else Need.NONE

    def _start(self, state: Situation, latest: Iterate | None) -> OperatingPoint:
        return self._cold(state)


class WithRows(Bound):
    """The factored form with further rows, which make a solve about twice as hard. So they are
    kept, at this node and below it, only if they close the share `pays` of the gap."""

    pays: float

    def _with_rows(self, state: Situation, task: tasks.BoundTask) -> tasks.BoundTask:
        raise NotImplementedError

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        before, least = state, state.node.bound + self.pays * state.gap
        task = replace(self._with_rows(state, self._task(state)), least=least)
        state, steps = replace(state, bounded=state.bounded | {self.name}), []
        (solved,) = bench.map([(tasks.bound, task)])
        if solved is not None and solved.value > least:
            state = self._anchored(replace(state, bounded=before.bounded), solved)
            steps = [Wave((), solved.step)]
        yield Stage(state, self.phase, Deduced(steps, solves=1), worth_of(state.gain_over(before)))


class WithSteps(WithRows):
    """Adds the rows that cut off values between a discrete control's steps. They act on all levers
    at once, where branching would multiply the nodes."""

    hope, pays = 0.3, 0.2

    def __init__(self, toolkit: Toolkit) -> None:
        super().__init__(toolkit, FACTORED)
        self.name = "bound_steps"

    def need(self, state: Situation) -> Need:
        anchor = state.anchor
        if anchor is None or anchor.relaxed.factor is None or self.name in state.bounded:
            return Need.NONE
        is_held = anchor.relaxed.z[np.flatnonzero(self.toolkit.screen.steps)].any()
        if is_held or not state.settled or state.gap == math.inf:
            return Need.NONE
        is_due = features.between_steps(self.toolkit.network, state.node).any()
        return Need.MAYBE if is_due else Need.NONE

    def _with_rows(self, state: Situation, task: tasks.BoundTask) -> tasks.BoundTask:
        return replace(task, steps=True)
