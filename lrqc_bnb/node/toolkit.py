"""What every task needs: the network, and the things built from it once per process."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from lrqc_bnb.bounding.factored.screen import Screen
from lrqc_bnb.model import Network
from lrqc_bnb.model.scaling import is_stiff
from lrqc_bnb.primal import LocalSolver
from lrqc_bnb.relaxations.chordal import Clique, capped, maximal_cliques, stars
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.settings import Settings
from lrqc_bnb.tightening.subproblem import Subproblems

# Cliques whose work is above the first take over a second a solve. Up to the second they are faster
# than the factored form, and up to the third they may grow to hold each bus's neighbours.
_COSTLY, _CHEAP, _CHEAP_WITH_STARS = 2e6, 1.2e4, 5e4
_SMALL, _LARGE = 40, 400  # buses


def _work(cliques: Sequence[Clique]) -> int:
    return sum(len(clique) ** 6 for clique in cliques)


def recipe_for(network: Network, settings: Settings) -> Recipe:
    psd = settings.psd or settings.relaxation == "sdp"
    factored, cliques, with_stars = _psd_form(network, settings) if psd else (False, [], False)
    # Beside the PSD constraint, more than two segments buy little; alone, LRQC wants five.
    segments = 2 if factored or 0 < _work(cliques) <= _COSTLY else 5
    return Recipe(
        name=settings.relaxation,
        segments=settings.segments or segments,
        tangents=settings.tangents,
        rotation=settings.rotation,
        cuts=settings.cuts,
        cliques=cliques,
        currents=settings.cuts and settings.bus_cuts,
        stars=with_stars,
        factored=factored,
    )


def _psd_form(network: Network, settings: Settings) -> tuple[bool, list[Clique], bool]:
    """Whether to use the factored form, the cliques, and whether they hold the stars.

    Beside that form, cliques stay for the boxes on which it fails, and to prove infeasibility.
    Cliques that hold each bus with its neighbours give the bus-current cuts their full force.
    """
    form, buses = settings.psd_form, len(network.buses)
    currents = settings.cuts and settings.bus_cuts and len(network.pairs) > 0
    chosen = form == "factored" or (form == "auto" and settings.obbt_solver == "conic")
    if currents and chosen and buses > _LARGE:
        return True, [], False
    cliques = maximal_cliques(network)
    suits = form == "factored" or buses > _SMALL or _work(cliques) > _CHEAP or is_stiff(network)
    factored = currents and chosen and suits
    if currents and not factored and (form == "cliques" or buses <= _SMALL):
        wider = maximal_cliques(network, stars(network))
        if form == "cliques" or _work(wider) <= _CHEAP_WITH_STARS:
            return False, capped(wider, settings.max_clique), True
    return factored, capped(cliques, settings.max_clique), False


class Toolkit:
    """Pickles as its inputs; no solver object travels."""

    def __init__(
        self, network: Network, settings: Settings, recipe: Recipe, deadline: float = math.inf
    ) -> None:
        # Plug-ins and the file's tables stay with the search.
        self.network, self.recipe, self.deadline = network, recipe, deadline
        self.settings = replace(settings, node_selection=None, branching=None)
        self.prove = False  # whether tasks return their multipliers
        self.interrupted = False

    def __getstate__(self) -> dict[str, Any]:
        names = ("settings", "recipe", "deadline", "prove", "interrupted")
        state = {name: getattr(self, name) for name in names}
        return {**state, "network": replace(self.network, source=None)}

    def stop(self) -> bool:
        return self.interrupted or time.time() >= self.deadline

    @property
    def is_small(self) -> bool:
        return len(self.network.buses) <= _SMALL

    @property
    def is_large(self) -> bool:
        """Whether the factored form takes seconds, so that other work should run beside it."""
        return self.recipe.factored and len(self.network.buses) > _LARGE

    @cached_property
    def factors_throughout(self) -> bool:
        """On a small network the factored form serves the root alone, while its rounds pay well.
        Clarabel's subproblems are then several times as fast, and sure to converge."""
        small = self.is_small and not is_stiff(self.network)
        return self.recipe.factored and (not small or self.settings.psd_form == "factored")

    @cached_property
    def costly_cliques(self) -> bool:
        return _work(self.recipe.cliques) > _COSTLY

    @cached_property
    def relaxation(self) -> Relaxation:
        return build(self.network, self.recipe)

    @cached_property
    def subproblems(self) -> Subproblems:
        return Subproblems(self.relaxation, self.recipe.cuts)

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.relaxation)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)
