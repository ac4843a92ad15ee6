"""Both libraries give a matrix's inertia and solve with it, and its counts choose between them."""

import gc

import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb import Settings, solve
from lrqc_bnb.conic.ldl import Ldl


@pytest.mark.parametrize(("width", "by_fronts"), [(3, False), (300, True)])
def test_the_pivots_have_the_signs_of_the_eigenvalues(width, by_fronts):
    rng, size = np.random.default_rng(0), 300
    band = np.triu(np.tril(rng.normal(size=(size, size)), width))
    upper = sparse.csc_matrix(band + np.diag(rng.choice([-60.0, 60.0], size)))
    factors, target = Ldl(upper), rng.normal(size=size)
    for factor in (1, -2, 3):
        upper.data *= factor
        whole = (upper + sparse.triu(upper, 1).T).toarray()
        positive = (np.linalg.eigvalsh(whole) > 0).sum()
        assert factors.factorise() == (positive, size - positive)
        assert factors.solve(target) == pytest.approx(np.linalg.solve(whole, target))
    assert (factors._by_fronts is not None) == by_fronts


def test_no_factors_are_left_for_another_thread_to_collect():
    gc.collect()
    gc.disable()
    try:
        result = solve("needs_branching", Settings(jobs=1, psd_form="factored", node_limit=1))
        assert "tighten_factored" in result.moves
        assert not [each for each in gc.get_objects() if type(each) is Ldl]
    finally:
        gc.enable()
