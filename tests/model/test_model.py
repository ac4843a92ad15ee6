from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb.model import root_box
from tests.networks import random_network_with_point

SEEDS = range(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_flows_match_an_ideal_transformer_before_a_pi_section(seed):
    network, point = random_network_with_point(seed)
    b, voltage = network.branches, point.vm * np.exp(1j * point.va)
    near, far = voltage[b.from_bus] / (b.tap * np.exp(1j * b.shift)), voltage[b.to_bus]
    series = (near - far) / (b.r + 1j * b.x)
    expected = np.r_[
        near * (series + 0.5j * b.b * near).conj(), far * (0.5j * b.b * far - series).conj()
    ]
    assert point.flows(network) == pytest.approx(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_feasible_point_lies_in_the_root_box_and_the_derived_limits(seed):
    network, point = random_network_with_point(seed)
    box, at, outputs = root_box(network), point.coordinates(network), np.r_[point.pg, point.qg]
    lo, hi = network.output_limits
    assert point.is_feasible(network)
    assert np.all((box.lo <= at) & (at <= box.hi))
    assert np.all(np.isfinite(hi - lo) & (lo <= outputs) & (outputs <= hi))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_forest_s_paths_sum_to_the_bus_angles(seed):
    network, point = random_network_with_point(seed)
    theta = point.va[network.pairs.first] - point.va[network.pairs.second]
    assert network.forest.paths @ theta == pytest.approx(point.va - point.va[network.forest.root])


@pytest.mark.parametrize("change", [1e-5, np.nan, np.inf])
def test_a_moved_or_broken_point_is_not_feasible(change):
    network, point = random_network_with_point(0)
    for name in ("vm", "va", "pg", "qg"):
        assert not replace(point, **{name: getattr(point, name) + change}).is_feasible(network)


def test_the_fingerprint_sees_the_problem_and_not_its_name():
    network, _ = random_network_with_point(0)
    heavier = replace(network, buses=replace(network.buses, pd=network.buses.pd + 1e-12))
    assert replace(network, name="other").fingerprint == network.fingerprint != heavier.fingerprint
