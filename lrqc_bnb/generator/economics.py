"""Families of ordinary grids whose local optima come from costs that are not convex.

The units of a case cost nearly the same on average, so many dispatches come close to the best.
The lines follow the shortest corridors between scattered buses, and have one conductor type and no
ratings. So the network's relaxation is nearly exact, and the tree grows with the number of units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from lrqc_bnb.generator.sketch import BASE_MVA, Sketch, table
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.graphs import graph

# A corridor gets as many circuits as keep its angle below this, in radians, at the stored point.
_DESIGN_ANGLE = 0.05


def valve_points(rng: np.random.Generator, buses: int) -> Sketch:
    """A meshed 345 kV grid of steam units. Each of a unit's three valves throttles the steam, and
    so raises the cost, while it is only partly open."""
    units = max(9, buses // 2)
    pmax = rng.uniform(100, 400, units).round()
    pmin = (0.25 * pmax).round()
    output = np.linspace(pmin, pmax, 7).T
    price = rng.uniform(1, 1.005, (units, 1)) * 20
    cost = price * output * (1 + 0.003 * output / pmax[:, None])
    cost[:, 1::2] += rng.uniform(0.5, 1, (units, 3)) * 1.2 * pmax[:, None]
    grid = _grid(rng, buses, pmin, pmax, meshing=0.25, reactance=0.03, r_to_x=0.1)
    return replace(grid, gencost=_through(output, cost))


def feeder(rng: np.random.Generator, buses: int) -> Sketch:
    """An islanded 33 kV feeder with engines. Each burns its no-load fuel by a tenth of its rating,
    and has a constant marginal cost from there on."""
    units = max(13, buses // 5)
    pmax = rng.uniform(1, 5, units).round(2)
    output = np.outer(pmax, [0, 0.1, 1])
    average = rng.uniform(1, 1.005, units) * 120
    no_load = rng.uniform(0.2, 0.3, units) * average * pmax
    cost = np.outer(no_load, [0, 1, 1]) + (average - no_load / pmax)[:, None] * output
    grid = _grid(rng, buses, 0 * pmax, pmax, meshing=0, reactance=0.01, r_to_x=0.6, base=10)
    return replace(grid, gencost=_through(output, cost), kv=33)


def scale_economies(rng: np.random.Generator, buses: int) -> Sketch:
    """A 138 kV grid with a few loops, whose gas turbines grow more efficient up to full load: their
    costs are concave parabolas."""
    units = max(16, buses // 3)
    pmax = rng.uniform(20, 100, units).round(1)
    average, bend = rng.uniform(1, 1.005, units) * 45, rng.uniform(0.2, 0.4, units)
    gencost = table(2, 0, 0, 3, -bend * average / pmax, (1 + bend) * average, 0)
    grid = _grid(rng, buses, 0 * pmax, pmax, meshing=0.1, reactance=0.04, r_to_x=0.2)
    return replace(grid, gencost=gencost, kv=138)


def _through(output: Floats, cost: Floats) -> Floats:
    """Piecewise-linear costs through these points, a row for each unit."""
    points = np.stack([output, cost], axis=2).reshape(len(cost), -1)
    return table(1, 0, 0, cost.shape[1], *points.T)


def _grid(
    rng: np.random.Generator,
    buses: int,
    pmin: Floats,
    pmax: Floats,
    meshing: float,
    reactance: float,
    r_to_x: float,
    base: float = BASE_MVA,
) -> Sketch:
    """Buses scattered over a square, with a load of about half of what the units can vary.

    A line of unit length, the usual distance of neighbours, has this reactance. All have the same
    conductor.
    """
    lines, length = _corridors(rng.uniform(0, np.sqrt(buses), (buses, 2)), meshing)
    gen_bus = np.resize(np.r_[0, 1 + rng.permutation(buses - 1)], len(pmax))
    pg = pmin + rng.uniform(0.45, 0.55) * (pmax - pmin)
    pd = rng.uniform(0.3, 1, buses)
    pd *= pg.sum() / pd.sum()
    x = reactance * np.maximum(length, 0.3)
    injection = (np.bincount(gen_bus, pg, buses) - pd) / base
    circuits = np.ceil(abs(np.diff(_angles(lines, x, injection)[lines])[:, 0]) / _DESIGN_ANGLE)
    x = (x / circuits.clip(1)).round(3).clip(0.001)
    va = _angles(lines, x, injection)
    losses = base * r_to_x * np.diff(va[lines])[:, 0] ** 2 / x
    pg *= 1 + losses.sum() / pg.sum()
    sketch = Sketch(pd, 0.25 * pd, lines, r_to_x * x, x, 0 * x, gen_bus, pg, 1.03, 300.0)
    return replace(sketch, va=np.degrees(va), angle_limit=30, base=base, pmin=pmin, pmax=pmax)


def _corridors(places: Floats, meshing: float) -> tuple[Ints, Floats]:
    """The shortest tree, and for each bus so many more lines between near neighbours."""
    corners = Delaunay(places).simplices
    edges = np.unique(np.sort(np.c_[corners.ravel(), np.roll(corners, 1, 1).ravel()]), axis=0)
    length, count = np.hypot(*(places[edges[:, 0]] - places[edges[:, 1]]).T), len(places)
    tree = minimum_spanning_tree(graph(sparse.csr_array((length, edges.T), (count, count))))
    in_tree = (tree + tree.T)[edges[:, 0], edges[:, 1]] > 0
    used = np.sort(np.lexsort((length, ~in_tree))[: count - 1 + round(meshing * count)])
    return edges[used].astype(np.int64), length[used]


def _angles(lines: Ints, x: Floats, injection: Floats) -> Floats:
    """At each bus, by the linear power flow."""
    rows = np.repeat(np.arange(len(x)), 2)
    incidence = sparse.csc_array((np.tile([1.0, -1.0], len(x)), (rows, lines.ravel())))[:, 1:]
    susceptance = incidence.T @ sparse.diags_array(1 / x) @ incidence
    return np.r_[0, spsolve(susceptance.tocsc(), injection[1:])]
