import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb.conic.cones import from_hermitian, into_dual_cone, to_hermitian, violation
from lrqc_bnb.conic.duality import dual_bound, shortfall
from lrqc_bnb.conic.interior import InteriorPoint
from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.conic.slices import sliced


def program(matrix, offset, blocks, cost, reach=5.0):
    count = len(cost)
    bounds = np.full(count, -reach), np.full(count, reach), np.ones(count, dtype=bool)
    matrix, offset = sparse.csr_array(np.array(matrix, dtype=float)), np.array(offset, dtype=float)
    return ConicProgram(matrix, offset, tuple(blocks), np.array(cost, dtype=float), 0.0, *bounds)


def disc():
    """The least 3 x + 4 y on the unit disc is -5."""
    return program(
        [[0, 0], [1, 0], [0, 1]], [1, 0, 0], [Block("d", Cone.SECOND_ORDER, 3, 1)], [3, 4]
    )


def eigenvalue(order=4):
    """The least tr(C H) over Hermitian H >= 0 of trace 1 is C's least eigenvalue."""
    rng = np.random.default_rng(order)
    c = rng.normal(size=(1, order * order))
    blocks = [Block("h", Cone.HERMITIAN, order * order, 1), Block("t", Cone.ZERO, 1, 1)]
    matrix = np.vstack([np.eye(order * order), np.eye(order).ravel()])
    offset = np.r_[np.zeros(order * order), -1]
    return program(matrix, offset, blocks, c[0], 2.0), np.linalg.eigvalsh(to_hermitian(c))[0, 0]


def solved_bound(p):
    return dual_bound(p, p.cost, InteriorPoint(p, 1e-9).minimise(p.cost).z)


@pytest.mark.parametrize(("p", "optimum"), [(disc(), -5.0), eigenvalue(3), eigenvalue(5)])
def test_the_solver_s_dual_proves_the_closed_form_optimum(p, optimum):
    assert optimum - 1e-6 <= solved_bound(p).value <= optimum


@pytest.mark.parametrize(("p", "optimum"), [(disc(), -5.0), eigenvalue()])
def test_any_vector_gives_a_valid_bound(p, optimum):
    rng, best = np.random.default_rng(0), solved_bound(p).z
    for size in np.logspace(-9, 9, 200):
        z = best + size * rng.normal(size=len(best))
        z[rng.random(len(z)) < 0.05] = rng.choice([np.nan, np.inf, -np.inf, 1e300])
        assert dual_bound(p, p.cost, z).value <= optimum


def test_an_empty_program_is_proven_empty():
    assert solved_bound(disc().with_row("far", np.array([1.0, 0.0]), -1.001)).value == np.inf
    assert solved_bound(disc().with_row("near", np.array([1.0, 0.0]), -0.999)).value < 3


def test_a_repaired_multiplier_is_in_its_cone():
    p = eigenvalue()[0]
    z = into_dual_cone(p, np.random.default_rng(1).normal(size=17))
    assert np.linalg.eigvalsh(to_hermitian(z[None, :16])).min() > -1e-14


def test_slices_admit_every_matrix_of_the_cone_and_keep_the_bound():
    p, optimum = eigenvalue()
    outer, mapping = sliced(p, solved_bound(p).z)
    rng = np.random.default_rng(2)
    for rank in (1, 1, 1, 2, 4):
        f = rng.normal(size=(4, rank)) + 1j * rng.normal(size=(4, rank))
        h = f @ f.conj().T
        assert max(violation(outer, from_hermitian(h[None] / h.trace())[0]).values()) < 1e-12
    z = InteriorPoint(outer, 1e-9).minimise(p.cost).z @ mapping
    assert dual_bound(p, p.cost, z).value == pytest.approx(optimum, abs=1e-5)


def test_objectives_that_agree_at_a_point_outside_the_cones_still_fall_short():
    """Minimise x with x >= 1 and x >= 0. At x = 1/2, z = (1/2, 1/2) also gives 1/2."""
    program = ConicProgram(
        matrix=sparse.csr_array(np.ones((2, 1))),
        offset=np.array([-1.0, 0.0]),
        blocks=(Block("rows", Cone.NONNEGATIVE, 1, 2),),
        cost=np.ones(1),
        constant=0.0,
        lo=np.zeros(1),
        hi=np.full(1, 2.0),
        enforced=np.zeros(1, dtype=bool),
    )
    for x, z, expected in ((0.5, [0.5, 0.5], 0.5), (1.0, [1.0, 0.0], 0.0)):
        bound = dual_bound(program, program.cost, np.array(z))
        assert shortfall(program, np.array([x]), bound) == pytest.approx(expected, abs=1e-9)
