"""The moves that look for better points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.node import tasks
from lrqc_bnb.node.incumbent import better, is_no_dearer
from lrqc_bnb.node.moves import Bench, Move, Need, worth_of
from lrqc_bnb.node.state import Situation, Stage
from lrqc_bnb.node.tasks import ITERATIONS, MOST_ITERATIONS
from lrqc_bnb.primal import flat_start, random_start, start_from_coordinates, stored_start
from lrqc_bnb.support.work import SECOND
from lrqc_bnb.tree.features import between_steps
from lrqc_bnb.tree.node import Node

# Below the root, a relaxed point within this much power (p.u.) of feasible is always tried.
_NEARLY_FEASIBLE = 1e-3
# The same for an isolated node with levers. It has no incumbent to end a hopeless rounding.
_FEASIBLE = 1e-5
_FROM_RELAXED = 10.0  # the appeal of the first solve from the relaxed point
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
        return Need.MUST if state.incumbent is None else Need.MAYBE

    def appeal(self, state: Situation) -> float:
        """A first point is worth as much as a bound, where bounds take long enough to wait for.
        After that, the relaxed point is by far the best of the starts."""
        if state.incumbent is None:
            return min(self.work(state) / SECOND, 1) / self.hope
        return _FROM_RELAXED if state.point is not None and "relaxed" not in state.started else 1.0

    def _kinds(self, state: Situation) -> list[str]:
        if not state.started:
            return ["hint"] * (state.hint is not None) + ["quick"]
        kinds = ["relaxed"] * (state.point is not None)
        if state.incumbent is None:
            kinds += ["flat"] * self.toolkit.local_solver.leads + ["stored"]
        elif "relaxed" in state.failed and self.toolkit.local_solver.leads:
            # Random starts seldom converge on a large grid. If the solve from the relaxed point
            # ran out of iterations too, nothing else would replace a poor first optimum.
            kinds = ["patient"] * (state.point is not None)
        rest = ["random"] * 2
        if state.incumbent and state.shares is not None and not state.node.box.levers:
            rest = ["beyond", "beyond" if self.toolkit.local_solver.leads else "random"]
        return [*(kind for kind in kinds if kind not in state.started), *rest][:2]

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        settings, work = self.toolkit.settings, []
        for kind in self._kinds(state)[: settings.starts - len(state.started)]:
            is_hope = kind == "patient" or (state.incumbent is None and kind != "random")
            most = MOST_ITERATIONS if is_hope else ITERATIONS
            if kind == "quick" and self.toolkit.local_solver.leads:
                most = 40 + 2 * math.isqrt(len(self.toolkit.network.buses))
            # With an incumbent in hand, a start that defeats the quick method is not worth more.
            quick = kind == "quick" or (kind != "hint" and state.incumbent is not None)
            box = _beyond(self.toolkit.network, state) if kind == "beyond" else None
            task = tasks.Descent(self._start(kind, state), most, box, quick, state.upper)
            work.append((tasks.improve, (task, state.incumbent)))
            state = replace(state, started=(*state.started, kind))
        points = bench.map(work)
        kinds = state.started[len(state.started) - len(points) :]
        failed = {kind for kind, point in zip(kinds, points, strict=True) if point is None}
        yield self._ended(replace(state, failed=state.failed | failed), points)

    def _start(self, kind: str, state: Situation) -> OperatingPoint:
        network, seed = self.toolkit.network, self.toolkit.settings.seed
        if kind == "random":
            return random_start(network, np.random.default_rng([seed, len(state.started)]))
        if kind in ("relaxed", "patient", "beyond"):
            return self._relaxed_start(state)
        if kind == "hint" and state.hint is not None:
            return state.hint
        if kind == "quick" and (lesson := self.toolkit.lesson) is not None:
            return lesson.point_in(network)
        return stored_start(network) if kind == "stored" else flat_start(network)


class LocalBelow(_Local):
    """A local solve within the box from the relaxed point, at one node in `local_every`."""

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

        most = MOST_ITERATIONS if state.incumbent is None else ITERATIONS
        quick = is_set or state.incumbent is not None
        task = tasks.Descent(self._relaxed_start(state), most, box, quick, state.upper)
        if not (settings.isolated and settings.obbt == "off"):
            yield self._ended(state, bench.map([(tasks.improve, (task, state.incumbent))]))
            return
        # The point is left unpolished: this node deduces nothing from it, and the search polishes
        # only a point that it can use.
        (point,) = bench.map([(tasks.descend, task)])
        if point is not None:
            freed = replace(task, start=point, iterations=MOST_ITERATIONS, box=None)
            (free,) = bench.map([(tasks.descend, freed)])
            point = free if free and is_no_dearer(network, free, point) else point
        yield Stage(state, self.phase, worth=0.0, point=point)


def _beyond(network: Network, state: Situation) -> Box:
    """The case's box, with one interval cut to the far side of the node's from the incumbent.

    A barrier method soon forgets its start, so only a limit makes it find another optimum. The
    intervals take turns by their blame for the gap, as the relaxation spreads over rival optima.
    """
    assert state.shares is not None and state.incumbent is not None
    best, order = state.incumbent, np.argsort(-state.shares, kind="stable")
    place = int(order[state.started.count("beyond") % len(order)])
    at = np.r_[best.coordinates(network), best.pg, best.qg][place]
    lo, hi = (side[place] for side in state.node.box.extent())
    is_above = bool(hi - at > at - lo)
    return root_box(network).split(place, (at + (hi if is_above else lo)) / 2)[is_above]


def _at_steps(network: Network, node: Node) -> Box:
    """The node's box, with each stepped lever at the step nearest to its relaxed point."""
    assert node.relaxed is not None
    box, controls = node.box, network.controls
    is_fixed = np.zeros(len(box.lo), dtype=bool)
    is_fixed[box.first_lever : box.first_output] = controls.stepped_levers
    return box.with_bounds(*np.where(is_fixed, np.rint(node.relaxed), [box.lo, box.hi]))
