"""The barrier method ends where Ipopt does, and its linear systems are solved."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.conic.kkt import Kkt
from lrqc_bnb.conic.newton import Newton
from lrqc_bnb.primal import LocalSolver, flat_start
from tests.conic.test_ipopt import Disc


def test_it_finds_the_optimum_and_its_multiplier():
    found = Newton(Disc()).run(np.array([0.5, 0.1]), None, (0.1, 1e-9), 50)
    assert found.converged and found.x == pytest.approx([-1, -1], abs=1e-7)
    assert found.multipliers.rows == pytest.approx([0.5], abs=1e-7)


def test_it_says_so_where_there_is_no_point():
    problem = Disc()
    problem.row_hi = np.array([-1.0])
    assert not Newton(problem).run(np.array([0.5, 0.1]), None, (0.1, 1e-9), 100).converged


@pytest.mark.parametrize("case", ["case57_ieee", "case118_ieee__api", "case300_ieee__sad"])
def test_a_local_solve_that_it_leads_costs_what_ipopt_alone_finds(case):
    network = read_case(f"pglib_opf_{case}")
    solver = LocalSolver(network)
    led = solver.solve(flat_start(network), quick=True)
    solver.leads = False
    alone = solver.solve(flat_start(network))
    assert led.cost(network) == pytest.approx(alone.cost(network), rel=1e-7)
    assert led.price_p == pytest.approx(alone.price_p, rel=1e-3, abs=0.1)


def test_a_system_is_solved_and_a_wrong_inertia_is_seen():
    rng, lower = np.random.default_rng(0), np.tril_indices(5)
    root, jacobian = rng.normal(size=(5, 5)), rng.normal(size=(2, 5))
    hessian, target = root @ root.T + np.eye(5), rng.normal(size=7)
    kkt = Kkt(5, 2, lower, np.nonzero(jacobian))
    kkt.set(hessian[lower], jacobian.ravel())
    assert kkt.factorise(np.r_[np.zeros(5), -0.1, -0.1])
    whole = np.block([[hessian, jacobian.T], [jacobian, -0.1 * np.eye(2)]])
    assert kkt.solve(target) == pytest.approx(np.linalg.solve(whole, target), rel=1e-6)
    assert not kkt.factorise(np.r_[np.full(5, -100.0), -0.1, -0.1])


@pytest.mark.parametrize("seed", range(4))
def test_joints_change_neither_the_solution_nor_the_inertia(seed):
    rng, lower = np.random.default_rng(seed), np.tril_indices(6)
    root, jacobian = rng.normal(size=(6, 6)), rng.normal(size=(3, 6))
    hessian, target = root @ root.T, rng.normal(size=9)
    diagonal = np.r_[rng.uniform(1, 2, 6), -rng.uniform(0.1, 1, 3)]
    kkt = Kkt(6, 3, lower, np.nonzero(jacobian), np.array([[0, 4, 5, 8], [2, 2, 1, 6]]))
    kkt.set(hessian[lower], jacobian.ravel())
    assert kkt.factorise(diagonal)
    whole = np.block([[hessian, jacobian.T], [jacobian, np.zeros((3, 3))]]) + np.diag(diagonal)
    assert kkt.solve(target) == pytest.approx(np.linalg.solve(whole, target), rel=1e-6)
    assert not kkt.factorise(diagonal - 100)


@pytest.mark.parametrize("reactance", [1e-5, 1e-7, 1e-8])
@pytest.mark.parametrize("case", ["case30_ieee", "case118_ieee"])
def test_a_grid_with_breakers_closes_at_the_cost_of_the_grid_without(tmp_path, case, reactance):
    plain = read_case(f"pglib_opf_{case}")
    source = plain.source
    bus, branch = source.bus.copy(), source.branch.copy()
    for row in (0, 1, 10):  # the first two leave the same bus
        end, number = branch[row, 0], len(bus) + 1
        bus = np.r_[bus, bus[bus[:, 0] == end]]
        bus[-1, :6] = number, 1, 0, 0, 0, 0
        branch = np.r_[branch, [[end, number, 0, reactance, 0, 0, 0, 0, 0, 0, 1, -360, 360]]]
        branch[row, 0] = number
    tables = {"bus": bus, "gen": source.gen, "branch": branch, "gencost": source.extras["gencost"]}
    network = read_case({"version": "2", "baseMVA": source.base_mva, **tables})
    result = solve(network, Settings(jobs=1, node_limit=1, obbt="off"), certificate=tmp_path / "c")
    cost = LocalSolver(plain).solve(flat_start(plain)).cost(plain)
    assert result.status == "optimal" and result.point.price_p is not None
    assert result.upper_bound == pytest.approx(cost, rel=1e-6 + 5 * reactance)
    assert verify(network, tmp_path / "c").proves(1e-4)
