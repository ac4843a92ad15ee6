"""The verifier's rows and rules never cut off a feasible point."""

import numpy as np
import pytest

from lrqc_bnb.certificate.deductions import Deductions
from lrqc_bnb.certificate.duality import System, rows
from lrqc_bnb.certificate.physics import Ends
from lrqc_bnb.certificate.propagation import propagate
from lrqc_bnb.conic.cones import to_hermitian
from lrqc_bnb.model import root_box
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.recipes import build
from lrqc_bnb.settings import Settings
from tests.networks import extended_network_with_point

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def box_round(network, point, rng):
    root, at = root_box(network), point.coordinates(network)
    below, above = rng.choice([0, 1e-4, 0.05, 1, 9], (2, len(at))) * rng.random((2, len(at)))
    return root.intersect(at - below, at + above)


@pytest.mark.parametrize("seed", range(60))
def test_rows_and_bounds_hold_at_a_feasible_point(seed):
    (network, point), rng = extended_network_with_point(seed), np.random.default_rng(seed)
    rotation = "volume" if seed % 7 == 0 else rng.uniform(-360, 360)
    settings = Settings(segments=1 + seed % 5, tangents=seed % 4, rotation=rotation)
    relaxation = build(network, recipe_for(network, settings))
    box = box_round(network, point, rng)
    system = Deductions(network, layout_record(relaxation)).system(box)
    x, slack = relaxation.lift(box, point), system.offset.mid.copy()
    np.add.at(slack, system.row, system.value.mid * x[system.column])
    assert (system.lo[: len(x)] <= x + 1e-9).all() and (x <= system.hi[: len(x)] + 1e-9).all()
    start = 0
    for cone, size, stop in system.blocks:
        part, start = slack[start:stop].reshape(-1, size), stop
        if cone == "hermitian":
            inside = np.linalg.eigvalsh(to_hermitian(part))
        else:
            inside = part[:, 0] - np.linalg.norm(part[:, 1:], axis=1)
        assert ((-abs(inside) if cone == "zero" else inside) >= -1e-9).all()
    assert np.allclose(slack, relaxation.program(box).slack(x), atol=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_propagation_keeps_a_feasible_point(seed):
    network, point = extended_network_with_point(seed)
    box = box_round(network, point, np.random.default_rng(seed))
    box, at = propagate(network, Ends(network), box), point.coordinates(network)
    assert (box.lo <= at + 1e-12).all() and (at <= box.hi + 1e-12).all()


def test_multipliers_are_put_into_their_cones():
    term = [(np.zeros(1, dtype=np.int64), 1.0)], 0.0
    system = System.stack([rows("nonnegative", term)], np.zeros(1), np.ones(1))
    blocks = [("zero", 1, 1), ("nonnegative", 1, 2), ("second-order", 3, 5), ("hermitian", 4, 9)]
    system.blocks[:] = blocks
    z = system.multipliers(np.array([[-1.0, -1, 0, 3, 4, 0, 1, 1, 0]]))
    assert np.allclose(z.mid, [[-1, 0, 5, 3, 4, 0.5, 0.5, 0.5, 0.5]])
    assert z.mid[0, 2] >= 5
