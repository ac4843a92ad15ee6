"""The barrier method ends where Ipopt does, and its linear systems are solved."""

import numpy as np
import pytest

from lrqc_bnb import read_case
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
