"""What a node's relaxed point says of where to split."""

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.tree import features
from lrqc_bnb.tree.node import Node

PAIR = 2


@pytest.fixture(scope="module")
def errors():
    """For the mean of two points whose angles across one pair lie so far to either side."""
    network = read_case("two_optima")
    relaxation, root = build(network, Recipe("soc")), root_box(network)
    point, v = LocalSolver(network).solve(flat_start(network)), relaxation.variables
    angle, place = point.angles(network)[PAIR], root.buses + PAIR
    z = np.r_[np.ones(root.buses), np.zeros(root.buses)]

    def of(spread, width):
        box = root.split(place, angle - width / 2)[1].split(place, angle + width / 2)[0]
        x = relaxation.lift(box, point)
        x[[v.wr[PAIR], v.wi[PAIR]]] *= np.cos(spread)
        node = features.described(relaxation, Node(0, box, 0.0), x)
        return features.angle_errors(relaxation, node, x, z)

    return of


def test_only_the_pair_whose_angle_is_spread_has_an_error(errors):
    assert errors(0.0, 0.1) == pytest.approx(0, abs=1e-12)
    assert np.flatnonzero(errors(0.04, 0.1) > 1e-12).tolist() == [PAIR]


def test_a_spread_that_fills_its_interval_counts_by_the_shortfall_of_its_cosine(errors):
    ratio = errors(0.04, 0.1)[PAIR] / errors(0.02, 0.05)[PAIR]
    assert ratio == pytest.approx((1 - np.cos(0.04)) / (1 - np.cos(0.02)))


def test_a_spread_in_a_wide_interval_promises_little(errors):
    assert errors(0.01, 0.2)[PAIR] < errors(0.01, 0.02)[PAIR] / 100
