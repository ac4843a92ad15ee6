"""Tightening one node in rounds, each followed by a bound, while they pay better than branching."""

import math
from collections.abc import Iterator

from lrqc_bnb.node.bounds import Bounds
from lrqc_bnb.node.points import Points
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.node.waves import Stage, Waves
from lrqc_bnb.tightening.ranking import Ranking, has_stalled, is_slow
from lrqc_bnb.tightening.schedule import Effort, next_effort
from lrqc_bnb.tree import features

# In factored form a round costs as much as ten nodes, so only one level in this many has any.
_LEVELS_PER_ROUND = 12
# Once those rounds stall, Clarabel's take over if its bound leaves at most this many times the gap.
# They narrow pairs further, and hand back once they have cut the gap by this factor.
_NEARLY_AS_STRONG, _BACK_TO_FACTORED = 1.5, 3.0


class Rounds:
    """A round that stops paying may be due to a poor incumbent, so local solves follow it."""

    def __init__(self, toolkit: Toolkit, waves: Waves, points: Points, bounds: Bounds) -> None:
        self._toolkit, self._waves, self._points, self._bounds = toolkit, waves, points, bounds
        self._factoring, self._root = bounds.factoring, waves.node.parent is None
        # Where the bus-current cuts have their full force, voltages and outputs alone often do.
        only_buses = self._root and toolkit.recipe.stars and toolkit.is_small
        self._effort = (
            Effort(len(toolkit.network.pairs), only_buses=True) if only_buses else Effort()
        )

    def run(self) -> Iterator[Stage]:
        bounds, toolkit = self._bounds, self._toolkit
        if toolkit.settings.obbt == "off":
            return
        if self._factoring.factor is None or bounds.cutoff == math.inf:
            yield from self._conic()
            return
        yield from self._factored()
        while self._may_turn_to_cliques:
            gap = bounds.gap
            yield from self._turn_to_cliques(gap)
            if bounds.gap > gap / _BACK_TO_FACTORED:
                return
            yield from self._factored()

    @property
    def _may_turn_to_cliques(self) -> bool:
        toolkit, settings = self._toolkit, self._toolkit.settings
        cheap = bool(toolkit.recipe.cliques) and not toolkit.costly_cliques
        return self._root and cheap and (settings.obbt, settings.psd_form) == ("full", "auto")

    def _turn_to_cliques(self, gap: float) -> Iterator[Stage]:
        """Ends with a bound in factored form, if that is to tighten or to branch next."""
        bounds, throughout = self._bounds, self._toolkit.factors_throughout
        yield bounds.conic()
        solved = self._waves.anchor and self._waves.anchor.solved
        if not throughout or (solved and bounds.cutoff - solved.value < _NEARLY_AS_STRONG * gap):
            yield from self._conic(until=gap / _BACK_TO_FACTORED)
        if throughout or bounds.gap <= gap / _BACK_TO_FACTORED:
            yield from bounds.best()

    def _factored(self) -> Iterator[Stage]:
        waves, factoring, bounds = self._waves, self._factoring, self._bounds
        if waves.node.depth % _LEVELS_PER_ROUND:
            return
        ranking, gaps = Ranking(self._toolkit.relaxation, waves.node.box), [bounds.gap]
        patient = self._root and self._toolkit.factors_throughout
        while factoring.factor is not None:
            anchor = waves.anchor
            yield Stage("tighten", factoring.tighten(bounds.cutoff, ranking))
            shrink = ranking.end(waves.node.box)
            yield from bounds.best()
            gaps.append(bounds.gap)
            if waves.anchor is anchor or self._toolkit.settings.obbt == "light":
                return
            if is_slow(gaps):
                yield from self._points.from_random(2)
                if self._root and not patient and ranking.broaden(shrink):
                    continue
                if not patient or has_stalled(gaps, factoring.explained, shrink, ranking):
                    return

    def _conic(self, until: float = -math.inf) -> Iterator[Stage]:
        """Rounds of growing effort, `until` the gap is so small."""
        toolkit, waves, bounds = self._toolkit, self._waves, self._bounds
        while waves.anchor is not None and waves.node.violations is not None:
            before, last = waves.node.bound, self._effort
            yield from self._conic_round(last)
            shrink = waves.schedule.end(waves.node.box)
            gain = (waves.node.bound - before) / (bounds.cutoff - before)
            if toolkit.settings.obbt == "light" or bounds.gap <= until:
                return
            in_costs = features.costs_hold_gap(toolkit.relaxation, waves.node, bounds.cutoff)
            widen = self._root and not in_costs
            effort = next_effort(last, gain, shrink, toolkit.network, toolkit.recipe.cliques, widen)
            if effort != last:
                yield from self._points.from_random(2)
            if effort is None:
                return
            self._effort = effort

    def _conic_round(self, effort: Effort) -> Iterator[Stage]:
        """Tighten the best pairs a wave at a time, on fresh envelopes, and bound the new box.

        At the root, the next best pair keeps a second core busy beside the bound.
        """
        waves, bounds, node = self._waves, self._bounds, self._waves.node
        assert node.violations is not None and node.relaxed is not None and waves.anchor
        errors = features.pair_errors(self._toolkit.network, node, waves.anchor.z)
        ranked = waves.schedule.begin(node.box, errors, effort.pairs + self._root)
        if (relaxed := waves.relaxed) is not None:
            waves.schedule.see(relaxed, relaxed)
        main, spare = ranked[: effort.pairs], ranked[effort.pairs :]
        for start in range(0, len(main), effort.wave):
            yield Stage("tighten", waves.run(bounds.cutoff, main[start:][: effort.wave], effort))
        if bounds.is_factored and (warm := self._factoring.warm):  # it has all the cuts
            yield Stage("bound", self._factoring.bound(bounds.cutoff, warm))
        yield Stage("bound", waves.run(bounds.cutoff, spare, effort, bound=True))
