"""Searches for the observers of events to watch."""

import math
import random
from dataclasses import replace
from functools import cache

import numpy as np

from lrqc_bnb.generator import generate
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.tightening.regions import Regions, Scales
from lrqc_bnb.tree.events import Event
from lrqc_bnb.tree.node import Branch, Node


def watch(network, settings):
    events = []
    return events, solve(network, settings, callback=events.append)


def tighten_over(monkeypatch, buses):
    """Make neighbourhoods of so many buses seem worth their cost, as they are in a large grid."""

    def scales(self, *_):
        return Scales(np.array([buses, buses, self._count]), np.array([1e4, 1e4, 2e4]))

    monkeypatch.setattr(Regions, "factored_scales", property(scales))
    monkeypatch.setattr(Regions, "conic_scales", scales)


@cache
def small_search(node_limit=None):
    """The events and result of a real search with a tree."""
    return watch(generate("long_ties", 4, 0), Settings.research(jobs=1, node_limit=node_limit))


def synthetic_search(size, deep=False):
    """Events of a random tree of `size` nodes, an odd number, and a result to go with them."""
    rng, result = random.Random(0), small_search()[1]
    nodes, events = [Node(0, result.box, 0.0)], []
    events.append(Event("start", nodes[0], "setup", 0.0, -math.inf, math.inf, 0, 1))
    for count in range(1, size // 2 + 1):
        node = nodes.pop(-1 if deep else rng.randrange(len(nodes)))
        children = [
            replace(
                node,
                id=2 * count - 1 + above,
                parent=node.id,
                depth=node.depth + 1,
                branch=Branch(0, 1.0, above, 0.1, 0.0),
            )
            for above in (False, True)
        ]
        nodes += children
        standing = count / 100, count / size, 1.0, count, len(nodes)
        events.append(Event("node", node, "search", *standing, "branched", children))
    changes = {"status": "node_limit", "lower_bound": 0.5, "upper_bound": 1.0}
    return events, replace(result, seconds=size / 200, nodes=size // 2, **changes)
