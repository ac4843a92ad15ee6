from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case30, ppoption, runpf

from lrqc_bnb import read_case
from lrqc_bnb.primal import stored_start
from lrqc_bnb.primal.power_flow import power_flow
from tests.networks import random_network_with_point


def test_voltages_and_outputs_match_pypower():
    solved, _ = runpf(case30(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    network = read_case(case30())
    point = power_flow(network, stored_start(network))
    np.testing.assert_allclose(point.vm, solved["bus"][:, 7], atol=1e-8)
    np.testing.assert_allclose(np.degrees(point.va), solved["bus"][:, 8], atol=1e-6)
    np.testing.assert_allclose(100 * np.c_[point.pg, point.qg], solved["gen"][:, 1:3], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_set_points_lead_back_to_their_point(seed):
    network, point = random_network_with_point(seed)
    regulated = np.isin(np.arange(len(point.vm)), network.gens.bus)
    blurred = replace(
        point, vm=np.where(regulated, point.vm, 1.0), va=point.va.round(2) + 0.3, qg=0 * point.qg
    )
    found = power_flow(network, blurred)
    np.testing.assert_allclose(np.r_[found.vm, found.va], np.r_[point.vm, point.va], atol=1e-6)
    violations = found.violations(network)
    assert max(violations["active balance"].max(), violations["reactive balance"].max()) < 1e-7


def test_a_load_that_cannot_be_carried_has_no_solution():
    case = case30()
    case["bus"][:, 2:4] *= 50
    network = read_case(case)
    assert power_flow(network, stored_start(network)) is None
