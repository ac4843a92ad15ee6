from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb.primal import flat_start, random_start, start_from_coordinates
from tests.networks import random_network, random_network_with_point


@pytest.mark.parametrize("seed", range(20))
def test_coordinates_lead_back_to_their_point(seed):
    network, point = random_network_with_point(seed)
    start = start_from_coordinates(network, point.coordinates(network), np.r_[point.pg, point.qg])
    for name in ("vm", "va", "pg", "qg"):
        np.testing.assert_allclose(getattr(start, name), getattr(point, name), atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_starts_keep_to_the_bounds_on_single_variables(seed):
    network = random_network(seed)
    for start in (flat_start(network), random_start(network, np.random.default_rng(seed))):
        violations = start.violations(network)
        for limit in ("voltage limit", "active output limit", "reactive output limit"):
            assert violations[limit].max() < 1e-12


def test_a_flat_start_drives_little_flow_through_stiff_transformers():
    network = random_network(1, buses=2)
    zeros = np.zeros(len(network.branches))
    stiff = replace(network.branches, r=zeros, x=zeros + 1e-4, b=zeros)
    network = replace(network, branches=replace(stiff, tap=zeros + 1.02, shift=zeros + 0.3))
    assert abs(flat_start(network).flows(network)).max() < 30  # equal voltages would drive 3000
