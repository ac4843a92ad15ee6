"""Rounded multipliers stay in their cones and prove nearly as much."""

import numpy as np
import pytest

from lrqc_bnb import Settings
from lrqc_bnb.conic.digits import Rounding
from lrqc_bnb.conic.duality import dual_bound
from lrqc_bnb.conic.interior import InteriorPoint
from lrqc_bnb.model import root_box
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.relaxations.recipes import build
from tests.networks import random_network


@pytest.mark.parametrize("seed", range(3))
def test_a_bound_loses_about_what_was_allowed(seed):
    network = random_network(seed, 5)
    program = build(network, recipe_for(network, Settings())).program(root_box(network))
    cost = program.cost / abs(program.cost).max()
    z = InteriorPoint(program, 1e-7).minimise(cost).z
    exact, short = dual_bound(program, cost, z), Rounding(program, 1e-5)(z)
    proven = dual_bound(program, cost, short)
    assert proven.value == pytest.approx(exact.value, abs=1e-4)
    assert proven.z == pytest.approx(short, abs=1e-14) and np.mean(short != z) > 0.9
