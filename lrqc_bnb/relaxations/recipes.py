"""Each named relaxation, as the list of its families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lrqc_bnb.envelopes.arc import fewest_segments
from lrqc_bnb.model import Network
from lrqc_bnb.relaxations.bus_currents import BusCurrents, CurrentSums
from lrqc_bnb.relaxations.chordal import Clique
from lrqc_bnb.relaxations.cliques import Cliques
from lrqc_bnb.relaxations.cuts import AngleCuts, CurrentCuts, LiftedCuts, SkewCuts, Wedge
from lrqc_bnb.relaxations.cycles import Cycles
from lrqc_bnb.relaxations.hull import ArcHull
from lrqc_bnb.relaxations.magnitudes import Magnitudes
from lrqc_bnb.relaxations.pair_cone import PairCone
from lrqc_bnb.relaxations.rectangles import ProductBounds, RectangleHull
from lrqc_bnb.relaxations.relaxation import FamilyMaker, Relaxation
from lrqc_bnb.relaxations.rotation import shifts
from lrqc_bnb.relaxations.trigonometry import HullPhasor, Phasor, QcEnvelopes, TangentEnvelopes

RELAXATIONS = ("soc", "qc", "rqc", "lrqc", "sdp")
# The tangents of each envelope when they are needed but no number is given. RQC always needs them:
# it has no other link between theta and W.
USUAL_TANGENTS = 5


@dataclass(frozen=True)
class Recipe:
    """What to build. `cuts` and `cliques` are added to the named relaxation's own families."""

    name: str = "lrqc"
    segments: int = 5
    tangents: int = 0
    rotation: float | str = "volume"  # degrees, or a rule
    cuts: bool = False
    cliques: Sequence[Clique] = ()
    currents: bool = False  # the bus-current cuts
    stars: bool = False  # whether the cliques hold each bus with its neighbours, as those cuts want
    factored: bool = False  # whether the factored form will read the rows; it needs `currents`

    @property
    def is_rotated(self) -> bool:
        """Whether it has tangent envelopes, the only rows that depend on the rotation."""
        return self.name == "rqc" or (self.name == "lrqc" and self.tangents > 0)


def build(network: Network, recipe: Recipe, extra: Sequence[FamilyMaker] = ()) -> Relaxation:
    """The recipe's relaxation, with any `extra` families last. It is that of the staged network."""
    network = network.staged
    families = [PairCone, *_OWN_FAMILIES[recipe.name](network, recipe)]
    if recipe.cuts:
        families += [Cycles, Wedge, LiftedCuts, SkewCuts, CurrentCuts]
    if recipe.factored:  # it has no theta, through which the wedge implies these
        families.append(AngleCuts)
    if recipe.cliques:
        families.append(partial(Cliques, cliques=recipe.cliques))
    if recipe.currents:
        families += [BusCurrents, CurrentSums]
    return Relaxation(network, list(dict.fromkeys([*families, *extra])))


def build_published(network: Network, recipe: Recipe) -> Relaxation:
    """The relaxation with the cuts that published gaps include, which are fewer than a search's."""
    last = ProductBounds if recipe.name in ("soc", "sdp") else CurrentCuts
    return build(network, recipe, [AngleCuts, LiftedCuts, last])


def _jabr(network: Network, recipe: Recipe) -> list[FamilyMaker]:
    return []


def _qc(network: Network, recipe: Recipe) -> list[FamilyMaker]:
    hull = partial(RectangleHull, shifts=np.zeros((len(network.pairs), 1)))
    return [Cycles, Magnitudes, Phasor, hull, QcEnvelopes]


def _rqc(network: Network, recipe: Recipe) -> list[FamilyMaker]:
    """The flows at a pair's two ends have the arguments theta - shift and theta + shift."""
    count = recipe.tangents or USUAL_TANGENTS
    both = np.outer(shifts(network, recipe.rotation, count, per_bus=False), [1, -1])
    envelopes = partial(TangentEnvelopes, shifts=both, count=count)
    return [Cycles, Magnitudes, Phasor, partial(RectangleHull, shifts=both), envelopes]


def _lrqc(network: Network, recipe: Recipe) -> list[FamilyMaker]:
    half = (network.pairs.hi - network.pairs.lo) / 2
    hull = partial(ArcHull, segments=max(recipe.segments, fewest_segments(half)))
    if not recipe.tangents:
        return [Cycles, Magnitudes, hull]
    shift = shifts(network, recipe.rotation, recipe.tangents, per_bus=True)
    envelopes = partial(TangentEnvelopes, shifts=shift[:, None], count=recipe.tangents)
    return [Cycles, Magnitudes, hull, Phasor, HullPhasor, envelopes]


_OWN_FAMILIES = {"soc": _jabr, "qc": _qc, "rqc": _rqc, "lrqc": _lrqc, "sdp": _jabr}
