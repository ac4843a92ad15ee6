"""The moves that look for better points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.node import tasks
from lrqc_bnb.node.incumbent import better, is_no_dearer
from lrqc_bnb.node.moves import Bench, Move, Need, worth_of
from lrqc_bnb.node.state import Situation, Stage
from lrqc_bnb.primal import flat_start, random_start, start_from_coordinates, stored_start
from lrqc_bnb.support.work import SECOND
from lrqc_bnb.tree.features import between_steps
from lrqc_bnb.tree.node import Node

# Iteration limits. A local solve that needs more than the first seldom succeeds. The second is for
# the starts that are the best hope of any point at all.
_ITERATIONS, _MOST_ITERATIONS = 80, 300
# Below the root, a relaxed point within this much power (p.u.) of feasible is always tried.
_NEARLY_FEASIBLE = 1e-3
# The same for an isolated node with levers. It has no incumbent to end a hopeless rounding.
_FEASIBLE = 1e-5
_ROUGH = frozenset(f"bound_{form}" for form in (tasks.FACTORED, tasks.DROPS))


class _Local(Move):
    name, phase, hope = "local", "local", 0.01

    def work(self, state: Situation) -> float:
        return 20e3 + 350 * len(self.toolkit.network.buses)

    def _relaxed_start(self, state: Situation) -> OperatingPoint:
        assert state.point is not None
        coordinates, outputs = np.split(state.point, [len(state.node.box.lo)])
        return start_from_coordinates(self.toolkit.network, coordinates, outputs)

    def _ended(self, state: Situation, points: Sequence[OperatingPoint | None]) -> Stage:
        best = state.incumbent
        for point in points:
            best = better(self.toolkit.network, point, best) or best
        if best is state.incumbent:
            return Stage(state, self.phase, worth=0.0)
        after = replace(state, incumbent=best)
        if state.incumbent is None:  # a bound that knew no cutoff may be rougher than is now needed
            after = replace(after, settled=False, bounded=state.bounded - _ROUGH)
        return Stage(after, self.phase, worth=worth_of(after.gain_over(state)), point=best)


class LocalAtRoot(_Local):
    """Multistart at the root, with up to `Settings.starts` local solves. Failing solves must not
    delay a proof of infeasibility, so the first is a quick one, and the rest take turns with the
    bounds."""

    def need(self, state: Situation) -> Need:
        if not state.is_root or len(state.started) >= self.toolkit.settings.starts:
            return Need.NONE
        if not state.started:
            return Need.FIRST
        is_ripe = state.settled and state.point is not None and "relaxed" not in state.started
        return Need.MUST if state.incumbent is None or is_ripe else Need.MAYBE

    def appeal(self, state: Situation) -> float:
        """A first point is worth as much as a bound, where bounds take long enough to wait for."""
        return 1.0 if state.incumbent else min(self.work(state) / SECOND, 1) / self.hope

    def _kinds(self, state: Situation) -> list[str]:
        if not state.started:
            return ["hint"] * (state.hint is not None) + ["quick"]
        kinds = ["relaxed"] * (state.point is not None)
        if state.incumbent is None:
            kinds += ["flat"] * self.toolkit.local_solver.leads + ["stored"]
        elif kinds and "relaxed" not in state.started:
            return kinds
        elif kinds and self.toolkit.local_solver.leads:
            # Random starts seldom converge on a large grid. If the solve from the relaxed point
            # ran out of iterations too, nothing else would replace a poor first optimum.
            kinds = ["patient"]
        return [*(kind for kind in kinds if kind not in state.started), "random", "random"][:2]

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        settings, work = self.toolkit.settings, []
        for kind in self._kinds(state)[: settings.starts - len(state.started)]:
            is_hope = kind == "patient" or (state.incumbent is None and kind != "random")
            most = _MOST_ITERATIONS if is_hope else _ITERATIONS
            if kind == "quick" and self.toolkit.local_solver.leads:
                most = 40 + 2 * math.isqrt(len(self.toolkit.network.buses))
            # With an incumbent in hand, a start that defeats the quick method is not worth more.
            quick = kind == "quick" or (kind != "hint" and state.incumbent is not None)
            task = tasks.Descent(self._start(kind, state), most, quick=quick, ceiling=state.upper)
            work.append((tasks.improve, (task, state.incumbent)))
            state = replace(state, started=(*state.started, kind))
        yield self._ended(state, bench.map(work))

    def _start(self, kind: str, state: Situation) -> OperatingPoint:
        network, seed = self.toolkit.network, self.toolkit.settings.seed
        if kind == "random":
            return random_start(network, np.random.default_rng([seed, len(state.started)]))
        if kind in ("relaxed", "patient"):
            return self._relaxed_start(state)
        if kind == "hint" and state.hint is not None:
            return state.hint
        if kind == "quick" and (lesson := self.toolkit.lesson) is not None:
            return lesson.point_in(network)
        return stored_start(network) if kind == "stored" else flat_start(network)


class LocalBelow(_Local):
    """A local solve within the box from the relaxed point, at one node in `Settings.local_every`. A
    second solve without the box may then lower the cost further, and gives the point its prices."""

    def need(self, state: Situation) -> Need:
        node, settings = state.node, self.toolkit.settings
        if node.parent is None or state.started or state.point is None or state.rankings:
            return Need.NONE
        error = math.inf if node.violations is None else node.violations.max()
        near = error < _NEARLY_FEASIBLE
        if near and settings.isolated and node.box.levers:
            # A lever between steps violates little, so the point only seems nearly feasible. With
            # no incumbent to cut it short, rounding the levers takes longer than the bound.
            near = error < _FEASIBLE and not between_steps(self.toolkit.network, node).any()
        drawn = (node.id + settings.seed - 1) % settings.local_every == 0
        lacking = state.incumbent is None and not settings.isolated
        return Need.MUST if near or drawn or lacking else Need.NONE

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        settings, network = self.toolkit.settings, self.toolkit.network
        state = replace(state, started=("relaxed",))

        node, box = state.node, state.node.box
        is_set = settings.isolated and box.levers > 0 and not between_steps(network, node).any()
        if is_set:  # if its own steps have no point, others in the box are a hopeless search
            box = _at_steps(network, node)

        def descend(start: OperatingPoint, box: Box | None) -> OperatingPoint | None:
            most = _MOST_ITERATIONS if box is None or state.incumbent is None else _ITERATIONS
            quick = is_set or state.incumbent is not None
            task = tasks.Descent(start, most, box, quick, state.upper)
            return bench.map([(tasks.descend, task)])[0]

        inside = descend(self._relaxed_start(state), box)
        if settings.isolated and settings.obbt == "off":
            # The point is left unpolished: this node deduces nothing from it, and the search
            # polishes only a point that it can use.
            free = inside and descend(inside, None)
            is_better = inside and free and is_no_dearer(network, free, inside)
            yield Stage(state, self.phase, worth=0.0, point=free if is_better else inside)
            return
        found = better(network, inside, state.incumbent)
        yield self._ended(state, [found, found and descend(found, None)])


def _at_steps(network: Network, node: Node) -> Box:
    """The node's box, with each stepped lever at the step nearest to its relaxed point."""
    assert node.relaxed is not None
    box, controls = node.box, network.controls
    is_fixed = np.zeros(len(box.lo), dtype=bool)
    is_fixed[box.first_lever : box.first_output] = controls.stepped_levers
    return box.with_bounds(*np.where(is_fixed, np.rint(node.relaxed), [box.lo, box.hi]))
