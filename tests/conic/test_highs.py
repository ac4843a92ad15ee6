from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb.conic.duality import dual_bound
from lrqc_bnb.conic.highs import OuterApproximation
from lrqc_bnb.conic.interior import InteriorPoint
from lrqc_bnb.model import root_box
from lrqc_bnb.relaxations.chordal import maximal_cliques
from lrqc_bnb.relaxations.recipes import Recipe, build
from tests.networks import random_network_with_point


def problem(seed):
    network, point = random_network_with_point(seed, 5)
    relaxation = build(network, Recipe(segments=3, cuts=True, cliques=maximal_cliques(network)))
    program = relaxation.program(root_box(network))
    cost = program.cost / abs(point.cost(network))
    conic = dual_bound(program, cost, InteriorPoint(program, 1e-8).minimise(cost).z)
    return relaxation, program, cost, conic


@pytest.mark.parametrize("seed", range(6))
def test_separation_reaches_the_conic_bound(seed):
    _, program, cost, conic = problem(seed)
    solution = OuterApproximation(program, 1e-7).minimise(cost)
    assert solution.converged
    assert dual_bound(program, cost, solution.z).value == pytest.approx(conic.value, abs=5e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_gives_its_bound_without_separation(seed):
    _, program, cost, conic = problem(seed)
    solution = OuterApproximation(program, 1e-7, seed_dual=conic.z, rounds=0).minimise(cost)
    assert dual_bound(program, cost, solution.z).value >= conic.value - 1e-5


def test_one_lp_serves_several_costs():
    relaxation, program, _, _ = problem(0)
    lp, conic = OuterApproximation(program, 1e-8), InteriorPoint(program, 1e-8)
    for column in relaxation.variables.theta[:3]:
        for cost in np.outer([1, -1], np.arange(len(program.lo)) == column).astype(float):
            ours, theirs = (dual_bound(program, cost, s.minimise(cost).z) for s in (lp, conic))
            assert ours.value == pytest.approx(theirs.value, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_proves_that_nothing_is_cheaper_than_the_optimum(seed):
    _, program, cost, conic = problem(seed)
    empty = program.with_row("cutoff", -cost, conic.value - 0.01)
    solution = OuterApproximation(empty, 1e-9).minimise(cost)
    assert solution.x is None
    assert dual_bound(empty, cost, solution.z).value == np.inf


@pytest.mark.parametrize("limit", [{"iterations": 1}, {"stop": lambda: True}, {"rounds": 1}])
def test_a_limit_leaves_a_valid_bound(limit):
    _, program, cost, conic = problem(1)
    solution = OuterApproximation(program, 1e-7, **limit).minimise(cost)
    assert not solution.converged
    assert dual_bound(program, cost, solution.z).value <= conic.value + 1e-6


def test_the_program_is_left_as_it_was():
    _, program, cost, _ = problem(2)
    before = replace(program, matrix=program.matrix.copy())
    OuterApproximation(program, 1e-5).minimise(cost)
    assert np.array_equal(before.matrix.indices, program.matrix.indices)
