"""What every task needs: the network, and the things built from it once per process."""

import math
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from lrqc_bnb.bounding.factored.screen import Screen
from lrqc_bnb.certificate.drops import Drops
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Box, Network
from lrqc_bnb.model.tethers import Tethers
from lrqc_bnb.node.lesson import Lesson
from lrqc_bnb.primal import LocalSolver, local_solver
from lrqc_bnb.primal.adjusting import Adjuster
from lrqc_bnb.relaxations.chordal import Clique, capped, maximal_cliques, stars
from lrqc_bnb.relaxations.hubs import Hubs
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.work import SECOND
from lrqc_bnb.tightening.regions import Regions
from lrqc_bnb.tightening.subproblem import Subproblems

T = TypeVar("T")

# Above this many buses, cliques beside the factored form would only weigh down every program.
_LARGE = 400


def clique_work(cliques: Sequence[Clique]) -> float:
    """The work that these PSD cliques add to a solve."""
    return sum(len(clique) ** 6 for clique in cliques) / 2


def recipe_for(network: Network, settings: Settings) -> Recipe:
    """The rows of every form that the settings allow."""
    network = network.staged
    form, psd = settings.psd_form, settings.psd or settings.relaxation == "sdp"
    currents = settings.cuts and settings.bus_cuts
    chosen = form == "factored" or (form == "auto" and settings.obbt_solver == "conic")
    factored = psd and currents and chosen and len(network.pairs) > 0
    cliques, with_stars = list[Clique](), False
    # Cliques lack the currents that pass the controls, so the factored form outdoes them there.
    if psd and not (factored and (len(network.buses) > _LARGE or len(network.stages))):
        cliques = maximal_cliques(network)
        # Cliques that hold each bus with its neighbours give the bus-current cuts their full force.
        affordable = math.inf if form == "cliques" else SECOND / 40
        if currents and len(network.pairs) and clique_work(cliques) <= affordable:
            wider = maximal_cliques(network, stars(network))
            if clique_work(wider) <= affordable:
                cliques, with_stars = wider, True
        cliques = capped(cliques, settings.max_clique)
    # Beside the PSD constraint, more than two segments buy little; alone, LRQC wants five.
    segments = 2 if factored or 0 < clique_work(cliques) <= SECOND else 5
    return Recipe(
        name=settings.relaxation,
        segments=settings.segments or segments,
        tangents=settings.tangents,
        rotation=settings.rotation,
        cuts=settings.cuts,
        cliques=cliques,
        currents=currents,
        stars=with_stars,
        factored=factored,
    )


class Toolkit:
    """Only its inputs are pickled, so each worker process builds its own relaxation and solvers."""

    def __init__(
        self, network: Network, settings: Settings, recipe: Recipe, deadline: float = math.inf
    ) -> None:
        # Plug-ins and the file's tables stay with the search.
        self.network, self.recipe, self.deadline = network, recipe, deadline
        self.settings = replace(settings, node_selection=None, branching=None)
        self.prove = False  # whether tasks return their multipliers
        self.interrupted = False
        self.lesson: Lesson | None = None  # for the root's first bound; not sent to workers

    def __getstate__(self) -> dict[str, Any]:
        names = ("settings", "recipe", "deadline", "prove", "interrupted")
        state = {name: getattr(self, name) for name in names}
        return {**state, "lesson": None, "network": replace(self.network, source=None)}

    def stop(self) -> bool:
        return self.interrupted or time.time() >= self.deadline

    @cached_property
    def clique_work(self) -> float:
        return clique_work(self.recipe.cliques)

    @cached_property
    def relaxation(self) -> Relaxation:
        return build(self.network, self.recipe)

    @cached_property
    def subproblems(self) -> Subproblems:
        return Subproblems(self.relaxation, self.recipe.cuts)

    @cached_property
    def regions(self) -> Regions:
        return Regions(self.network.staged)

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.relaxation)

    @cached_property
    def drops(self) -> Drops:
        generation = self.relaxation.generation
        return Drops(self.network.staged, generation.square_unit, generation.piece_unit)

    @cached_property
    def local_solver(self) -> LocalSolver | Adjuster:
        return local_solver(self.network)

    @cached_property
    def hubs(self) -> Hubs:
        return Hubs.of(self.network.staged)

    def tethered(self, tethers: Tethers | None) -> "Toolkit":
        """The toolkit for the relaxation with these tethers. Ask only the plain one to `stop`."""
        if not tethers:
            return self

        def make() -> Toolkit:
            other = Toolkit(self.network, self.settings, self.recipe)
            other.relaxation = self.relaxation.tethered(tethers)
            return other

        return self.latest("tethered", tethers.key, make)

    def program(self, box: Box) -> ConicProgram:
        return self.latest("program", key_of(box), lambda: self.relaxation.program(box))

    def latest(self, name: str, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, kept until the key changes. The tasks of a wave share most things."""
        kept = vars(self).get(f"_latest_{name}")
        if kept is None or kept[0] != key:
            vars(self)[f"_latest_{name}"] = kept = key, make()
        return kept[1]


def key_of(box: Box) -> bytes:
    return np.concatenate(box.extent()).tobytes()
