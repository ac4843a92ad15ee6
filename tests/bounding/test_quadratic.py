"""Ipopt's run on quadratic rows."""

import cyipopt
import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb.bounding.quadratic import QuadraticProblem, Quadratics


def _on_the_circle(start):
    """Minimise x + y with x^2 + y^2 = 2."""
    both = np.arange(2)
    squares, none = sparse.csr_array(np.ones((1, 2))), sparse.csr_array((1, 2))
    rows = Quadratics(both, both, squares, none, np.array([-2.0]))
    problem = QuadraticProblem(rows, np.zeros(1), np.zeros(1))
    problem.set_cost(np.zeros(2), np.ones(2))
    ipopt = cyipopt.Problem(2, 1, problem, problem.lo, problem.hi, problem.row_lo, problem.row_hi)
    ipopt.add_option("print_level", 0)
    ipopt.add_option("sb", "yes")
    ipopt.add_option("nlp_scaling_method", "none")
    return ipopt.solve(np.array(start))[0], problem.iterations


def test_a_run_finds_the_optimum_from_a_sane_start():
    assert _on_the_circle([-30.0, -10.0])[0] == pytest.approx([-1, -1], abs=1e-6)


def test_a_run_that_has_diverged_ends_at_once():
    assert _on_the_circle([-3e5, -1e5])[1] == 0
