"""Ipopt's run on quadratic rows."""

import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb.bounding.factored.quadratic import QuadraticProblem, Quadratics
from lrqc_bnb.conic import ipopt


def _on_the_circle(start):
    """Minimise x + y with x^2 + y^2 = 2."""
    both = np.arange(2)
    squares, none = sparse.csr_array(np.ones((1, 2))), sparse.csr_array((1, 2))
    rows = Quadratics(both, both, squares, none, np.array([-2.0]))
    problem = QuadraticProblem(rows, np.zeros(1), np.zeros(1))
    problem.set_cost(np.zeros(2), np.ones(2))
    found = ipopt.run(problem, np.array(start), {"nlp_scaling_method": "none"})
    return found.x, problem.iterations


def test_a_run_finds_the_optimum_from_a_sane_start():
    assert _on_the_circle([-30.0, -10.0])[0] == pytest.approx([-1, -1], abs=1e-6)


def test_a_run_that_has_diverged_ends_at_once():
    assert _on_the_circle([-3e5, -1e5])[1] == 0
