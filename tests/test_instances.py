"""Each bundled instance shows what instances/README.md says of it."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.conic.duality import dual_bound
from lrqc_bnb.conic.interior import InteriorPoint
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.relaxations.chordal import maximal_cliques
from lrqc_bnb.relaxations.recipes import Recipe, build
from tests.multistart import local_optima


def root_bound(network):
    recipe = Recipe("lrqc", cuts=True, cliques=maximal_cliques(network))
    program = build(network, recipe).program(root_box(network))
    cost = program.cost / 1e4
    z = InteriorPoint(program, 1e-8).minimise(cost).z
    return 1e4 * dual_bound(program, cost, z).value + program.constant


def test_a_flat_start_finds_the_worse_of_two_optima():
    network = read_case("two_optima")
    costs = [point.cost(network) for point in local_optima(network, starts=8)]
    assert costs == pytest.approx([6064.35, 6458.32], abs=0.01)
    assert LocalSolver(network).solve(flat_start(network)).cost(network) == pytest.approx(costs[1])


def test_needs_branching_has_a_wide_root_gap():
    network = read_case("needs_branching")
    best = local_optima(network, starts=12)[0].cost(network)
    assert best == pytest.approx(5027.08, abs=0.01)
    assert 0.7 * best < root_bound(network) < 0.9 * best


def test_needs_branching_does_so_only_without_the_defaults():
    root = {"jobs": 1, "node_limit": 1}
    closed = solve("needs_branching", Settings(**root))
    assert closed.status == "optimal"
    assert (
        solve("needs_branching", Settings.research(**root)).lower_bound < 0.9 * closed.upper_bound
    )


def test_the_optimum_of_the_free_ring_winds():
    network = read_case("free_ring")
    best, second, *_ = local_optima(network, starts=24)
    ends, lines = network.ends, len(network.branches)
    turns = [
        p.angles(network)[ends.pair[:lines]] @ ends.sign[:lines] / (2 * np.pi)
        for p in (best, second)
    ]
    assert turns == pytest.approx([1, 0])
    assert [best.cost(network), second.cost(network)] == pytest.approx([8716.86, 8962.30], abs=0.01)
    assert root_bound(network) == pytest.approx(best.cost(network), rel=1e-4)


def test_infeasible_lacks_only_voltage():
    network = read_case("infeasible")
    assert root_bound(network) == np.inf
    lenient = replace(network, buses=replace(network.buses, vmin=network.buses.vmin - 0.15))
    assert LocalSolver(lenient).solve(flat_start(lenient)) is not None
