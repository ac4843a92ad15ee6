"""What every task needs: the network, and the things built from it once per process."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from lrqc_bnb.model import Network
from lrqc_bnb.primal import LocalSolver
from lrqc_bnb.relaxations.chordal import Clique, capped, maximal_cliques
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.search.settings import Settings
from lrqc_bnb.tightening.subproblem import Subproblems

# Cliques whose sizes' sixth powers add up to this take over a second a solve.
_COSTLY = 2e6


def _are_costly(cliques: Sequence[Clique]) -> bool:
    return sum(len(clique) ** 6 for clique in cliques) > _COSTLY


def recipe_for(network: Network, settings: Settings) -> Recipe:
    """Solved beside the cliques, more than two segments buy little; alone, LRQC wants five."""
    psd = settings.psd or settings.relaxation == "sdp"
    cliques = capped(maximal_cliques(network), settings.max_clique) if psd else []
    return Recipe(
        name=settings.relaxation,
        segments=settings.segments or (2 if cliques and not _are_costly(cliques) else 5),
        tangents=settings.tangents,
        rotation=settings.rotation,
        cuts=settings.cuts,
        cliques=cliques,
    )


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

    @cached_property
    def costly_cliques(self) -> bool:
        return _are_costly(self.recipe.cliques)

    @cached_property
    def relaxation(self) -> Relaxation:
        return build(self.network, self.recipe)

    @cached_property
    def subproblems(self) -> Subproblems:
        return Subproblems(self.relaxation, self.recipe.cuts)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)
