"""One relaxation of a network, bounded by cliques and in factored form."""

import numpy as np

from lrqc_bnb.bounding import convex, loop
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.bounding.factored.path import central_path
from lrqc_bnb.bounding.factored.screen import Screen
from lrqc_bnb.model import root_box
from lrqc_bnb.relaxations.chordal import maximal_cliques, stars
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.subproblem import Subproblems


def never():
    return False


def both_bounds(network, point, precision=2e-6):
    """On the same rows, starting from a feasible point. Also the size of the cost."""
    cliques = maximal_cliques(network, stars(network))
    recipe = Recipe("soc", cuts=True, cliques=cliques, currents=True, factored=True)
    relaxation, box = build(network, recipe), propagate(network, root_box(network))
    program, screen, v = relaxation.program(box), Screen(relaxation), relaxation.variables
    size = max(abs(point.cost(network) - network.costs.constant), 1.0)
    goal, start = loop.Goal(size, precision), (point.vm * np.exp(1j * point.va))[:, None]

    path = central_path(
        program, screen, box, Iterate(start, relaxation.lift(box, point)), goal, never
    )
    shared = screen.columns.copy()
    for name in ("fill_wr", "fill_wi"):
        shared[v.named.get(name, [])] = True
    columns = np.flatnonzero(shared)
    part = np.flatnonzero(Subproblems(relaxation, True).rows_within(columns)), columns
    units = [(size, False), (size, True), (30 * size, True)]
    conic = convex.interior(program, units, 1e-10, 200, never, part)
    return (
        loop.bound(program, conic, goal, never),
        loop.bound(program, path, goal, never, screen.forms),
        size,
    )
