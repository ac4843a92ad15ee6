"""A node as numbers that mean the same in every case, for selectors that are learnt."""

import math

from lrqc_bnb.gaps import SMALLEST_COST
from lrqc_bnb.strategies.selectors import holds
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Standing


def node_features(node: Node, standing: Standing) -> dict[str, float]:
    """A node as it is pushed, in finite numbers. What is unknown is 0.

    depth             As in the node.
    gap               The search's relative gap.
    bound, estimate   Their height above the global bound, as a share of the gap.
    parent_gain       As a share of the gap.
    violation         The sum of the node's violations.
    holds_incumbent   1 if the incumbent lies in its box.
    above, share      1 for the upper part of the split; its share of the parent's interval.
    relaxed_side, incumbent_side
                      How far that point lies on the node's side of the split, in widths of the
                      parent, from -1 to 1.
    same_side         1 if its parent was the same part, upper or lower, of its own split; else -1.
    """
    lower, branch, parent = standing.lower_bound, node.branch, standing.node
    gap = max(standing.upper_bound - lower, SMALLEST_COST)
    features = {
        "depth": node.depth,
        "gap": gap / max(abs(standing.upper_bound), SMALLEST_COST),
        "bound": (node.bound - lower) / gap,
        "estimate": (node.estimate - lower) / gap,
        "parent_gain": node.parent_gain / gap,
        "violation": 0 if node.violations is None else node.violations.sum(),
        "holds_incumbent": holds(node, standing.incumbent_coordinates),
        "above": branch is not None and branch.above,
        "share": 0,
        "relaxed_side": _side(node, node.relaxed),
        "incumbent_side": _side(node, standing.incumbent_coordinates),
        "same_side": 0,
    }
    if branch is not None:
        width = node.box.hi[branch.coordinate] - node.box.lo[branch.coordinate]
        features["share"] = width / branch.width if branch.width else 1
        if parent is not None and parent.id == node.parent and parent.branch is not None:
            features["same_side"] = 1 if parent.branch.above == branch.above else -1
    return {name: float(value) if math.isfinite(value) else 0.0 for name, value in features.items()}


def _side(node: Node, point: Floats | None) -> float:
    """How far a point lies on the node's side of its split, in widths of the parent."""
    if node.branch is None or point is None or node.branch.output is not None:
        return 0.0
    offset = (point[node.branch.coordinate] - node.branch.at) / node.branch.width
    return min(max(offset if node.branch.above else -offset, -1.0), 1.0)
