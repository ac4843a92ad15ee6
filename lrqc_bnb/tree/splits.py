"""Which intervals of a node can be split, which promise most, and where each is cut."""

import math

import numpy as np

from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tightening.ranking import SMALLEST_WIDTH
from lrqc_bnb.tree.features import sizes_of
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Split

# An error in a cost counts in full, and one in a flow only by the losses that it hides.
_OUTPUT_WEIGHT = 16
# A coordinate without violation still counts this share of the most violated one.
_LEAST_VIOLATION = 0.01
# The weight of the relaxed value in a split point; the middle has the rest.
_RELAXED_WEIGHT = {"middle": 0.0, "blend": 0.5, "relaxed": 1.0}
# Each child keeps at least this share of the interval, so that boxes shrink to points.
_SMALLEST_SHARE = 0.1


def candidates(network: Network, node: Node, *, skews: bool, outputs: bool) -> Ints:
    """The places in Box.extent that can be split. The limits of outputs count only if
    `node.outputs` rates them. A stage's angle and skew do not: its lever is split instead."""
    (lo, hi), acts = node.box.extent(), (node.box.kinds != 2) | skews
    angles = node.box.buses + network.staged.stage_pairs
    acts[angles] = acts[angles + node.box.pairs] = False
    if outputs and node.outputs is not None:
        acts = np.r_[acts, node.outputs[1] > 0]
    return np.flatnonzero(acts & (hi - lo > SMALLEST_WIDTH)[: len(acts)])


def violated_sizes(node: Node) -> Floats:
    """Branching scores, size times violation: for each coordinate, and then for the limits of each
    output if `node.outputs` rates them."""
    sizes, first = sizes_of(node.box), node.box.first_output
    limits = np.zeros(0) if node.outputs is None else node.outputs[1]
    if node.violations is None or not 0 < (worst := node.violations.max()) < math.inf:
        return np.r_[sizes, 0 * limits]
    shares = node.violations / worst
    scores = sizes * (shares + _LEAST_VIOLATION)
    # An output's violation is all its own, so it counts in full however narrow the interval is.
    scores[first:] = np.maximum(scores[first:], sizes.max() * _OUTPUT_WEIGHT * shares[first:])
    return np.r_[scores, sizes.max() * limits / worst]


def best_place(network: Network, node: Node, skews: bool) -> int | None:
    """The candidate with the highest score, or None if nothing can be split."""
    places = candidates(network, node, skews=skews, outputs=True)
    return int(places[violated_sizes(node)[places].argmax()]) if len(places) else None


def is_stepped(network: Network, node: Node, place: int) -> bool:
    controls, lever = network.controls, place - node.box.first_lever
    return 0 <= lever < node.box.levers and bool(controls.stepped_levers[lever])


def split_of(network: Network, node: Node, place: int, how: str) -> Split:
    """Where to cut an interval: a stepped lever midway between two positions. `how` is a value of
    Settings.split."""
    lo, hi = (side[place] for side in node.box.extent())
    at, margin = (lo + hi) / 2, _SMALLEST_SHARE * (hi - lo)
    if node.relaxed is not None:
        relaxed = node.relaxed if node.outputs is None else np.r_[node.relaxed, node.outputs[0]]
        at += _RELAXED_WEIGHT[how] * (relaxed[place] - at)
    if is_stepped(network, node, place):
        at = at if node.relaxed is None or how == "middle" else node.relaxed[place]
        return Split(
            int(place), min(max(math.floor(at), math.ceil(lo - 0.5)), math.ceil(hi) - 1) + 0.5
        )
    at = min(max(at, lo + margin), hi - margin)
    if node.box.first_output <= place < len(node.box.lo):
        curve = network.costs.curves[place - node.box.first_output]
        # Split at a concave kink of the cost curve: once none is left inside, the envelope is
        # exact.
        falls = curve.knots[(curve.kinks < 0) & (curve.knots > lo) & (curve.knots < hi)]
        at = falls[abs(falls - at).argmin()] if len(falls) else at
    return Split(int(place), float(at))
