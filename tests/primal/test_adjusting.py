from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb import read_case
from lrqc_bnb.model import Costs, root_box
from lrqc_bnb.primal import LocalSolver, flat_start, local_solver
from lrqc_bnb.primal.moving import Moving
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from tests.awkward_controls import awkward_network
from tests.networks import controlled_network


@pytest.mark.parametrize("seed", range(8))
def test_the_derivatives_by_the_controls_match_differences(seed):
    network, point, _ = awkward_network(seed)
    model, staged, rng = PolarModel(network.staged), point.staged(network), np.random.default_rng(0)
    problem = Moving(PolarProblem(model, root_box(network), staged.va), network.staged, 1.0)
    x = np.r_[model.vector(staged), point.setting[problem.owners]]
    values = problem.constraints(x)
    assert values == pytest.approx(values.clip(problem.row_lo, problem.row_hi), abs=1e-8)
    y, step = rng.normal(size=len(values)), 1e-6 * rng.normal(size=len(x))

    def slopes(at):
        entries = problem.jacobian(at), problem.jacobianstructure()
        return sparse.csr_array(entries, shape=(len(y), len(x)))

    change = problem.constraints(x + step) - problem.constraints(x - step)
    assert 2 * slopes(x) @ step == pytest.approx(change, rel=1e-5, abs=1e-10)
    entries = problem.hessian(x, y, 0.0), problem.hessianstructure()
    lower = sparse.csr_array(entries, shape=(len(x), len(x)))
    bend = 2 * (lower + lower.T - sparse.diags_array(lower.diagonal())) @ step
    assert bend == pytest.approx(y @ (slopes(x + step) - slopes(x - step)), rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("seed", [0, 3, 7, 11, 15, 19])
def test_a_point_has_the_cost_and_the_prices_of_its_fixed_network(seed):
    network = controlled_network(seed)[0]
    found = local_solver(network).solve(flat_start(network))
    assert not network.controls.misses(found.setting).any()
    fixed = LocalSolver(network.at(found.setting)).solve(replace(found, price_p=None))
    assert found.cost(network) == pytest.approx(fixed.cost(network), rel=1e-6)
    assert found.price_p == pytest.approx(fixed.price_p, rel=1e-3, abs=0.1)
    for name, prices in fixed.shadow_prices.items():
        assert found.shadow_prices[name] == pytest.approx(prices, rel=1e-3, abs=0.5), name


def test_steps_are_found_where_plain_rounding_has_no_point():
    network = read_case("pglib_opf_case300_ieee", controls="case")
    found = local_solver(network).solve(flat_start(network))
    assert found.is_feasible(network) and not network.controls.misses(found.setting).any()
    assert found.cost(network) < 1.002 * 545285.13  # the optimum without steps


def test_steps_are_found_where_nothing_costs():
    network = controlled_network(0)[0]
    free = np.zeros(2 * len(network.gens))
    network = replace(network, costs=Costs(free, free, 0.0))
    assert local_solver(network).solve(flat_start(network)).is_feasible(network)
