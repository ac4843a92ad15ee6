"""Each named relaxation, as the list of its families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from lrqc_bnb.envelopes.arc import fewest_segments
from lrqc_bnb.model import Network
from lrqc_bnb.relaxations.chordal import Clique
from lrqc_bnb.relaxations.cliques import Cliques
from lrqc_bnb.relaxations.cuts import CurrentCuts, LiftedCuts, SkewCuts, Wedge
from lrqc_bnb.relaxations.cycles import Cycles
from lrqc_bnb.relaxations.hull import ArcHull
from lrqc_bnb.relaxations.magnitudes import Magnitudes
from lrqc_bnb.relaxations.pair_cone import PairCone
from lrqc_bnb.relaxations.relaxation import FamilyMaker, Relaxation

RELAXATIONS = ("soc", "qc", "rqc", "lrqc", "sdp")


@dataclass(frozen=True)
class Recipe:
    """What to build. `cuts` and `cliques` are added to the named relaxation's own families."""

    name: str = "lrqc"
    segments: int = 5
    tangents: int = 0
    rotation: float | str = "volume"  # degrees, or a rule
    cuts: bool = False
    cliques: Sequence[Clique] = ()


def build(network: Network, recipe: Recipe) -> Relaxation:
    half = (network.pairs.hi - network.pairs.lo) / 2
    hull = partial(ArcHull, segments=max(recipe.segments, fewest_segments(half)))
    named: dict[str, list[FamilyMaker]] = {
        "soc": [PairCone],
        "sdp": [PairCone],
        "lrqc": [PairCone, Cycles, Magnitudes, hull],
    }
    families = named[recipe.name]
    if recipe.cuts:
        families += [Cycles, Wedge, LiftedCuts, SkewCuts, CurrentCuts]
    if recipe.cliques:
        families.append(partial(Cliques, cliques=recipe.cliques))
    return Relaxation(network, list(dict.fromkeys(families)))
