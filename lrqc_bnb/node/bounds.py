"""Bounding one node, in the form that suits it."""

import math
from collections.abc import Iterator

from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.gaps import cutoff
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node.factoring import Factoring
from lrqc_bnb.node.points import Points
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.node.waves import Stage, Waves
from lrqc_bnb.primal import flat_start
from lrqc_bnb.workers.pools import Workers


class Bounds:
    def __init__(self, toolkit: Toolkit, workers: Workers, waves: Waves, points: Points) -> None:
        self._toolkit, self._waves, self._points = toolkit, waves, points
        self.factoring = Factoring(toolkit, workers, waves)
        self.goal = math.inf  # of a trial

    @property
    def cutoff(self) -> float:
        return min(self.goal, cutoff(self._points.upper, self._toolkit.settings.gap))

    @property
    def gap(self) -> float:
        return self.cutoff - self._waves.node.bound

    @property
    def is_factored(self) -> bool:
        """Without an incumbent there may be no point at all, which only Clarabel can show."""
        toolkit, waves = self._toolkit, self._waves
        at_root = waves.node.parent is None and self.goal == math.inf
        suits = toolkit.factors_throughout or (toolkit.recipe.factored and at_root)
        tried = not toolkit.recipe.cliques and waves.anchor is not None
        return suits and (self._points.incumbent is not None or tried)

    def best(self) -> Iterator[Stage]:
        """In factored form if that is the choice; by Clarabel otherwise, and where that fails."""
        if self.is_factored:
            factoring, warm = self.factoring, self.factoring.warm
            # These voltages fit together, as relaxed ones seldom do, even if outside the box.
            cold = self._points.incumbent or flat_start(self._toolkit.network)
            starts: list[Iterate | OperatingPoint] = [warm or cold]
            # Below the root, cliques are the better second attempt; LRQC alone is far weaker.
            if warm and (self._waves.node.parent is None or not self._toolkit.recipe.cliques):
                starts.append(cold)
            for start in starts:
                yield Stage("bound", factoring.bound(self.cutoff, start))
                if factoring.converged:
                    break
            if factoring.factor is not None:
                return
        yield self.conic()

    def conic(self, cliques: bool = True) -> Stage:
        return Stage("bound", self._waves.run(self.cutoff, bound=True, cliques=cliques))
