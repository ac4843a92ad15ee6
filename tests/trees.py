"""A small search that has to branch."""

from functools import cache

from lrqc_bnb import Settings, solve
from lrqc_bnb.generator import generate

SETTINGS = Settings.research(jobs=1, node_limit=500)


@cache
def branching_network():
    return generate("long_ties", 4, 0)


@cache
def branching_search():
    return solve(branching_network(), SETTINGS)


def fingerprint(event):
    """All of an event but its time."""
    node = event.node
    place = node.id, node.parent, node.branch, node.box.lo.tobytes(), node.box.hi.tobytes()
    return event.kind, event.fate, event.lower_bound, event.upper_bound, node.bound, place
