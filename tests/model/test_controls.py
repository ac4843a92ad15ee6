from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb.model import Controls, Device, Kind, root_box
from tests.awkward_controls import awkward_network
from tests.networks import controlled_network

# Falling steps of unequal size, a cross regulator whose ratio turns round, and a range.
CONTROLS = Controls.of(
    [
        Device(Kind.SHUNT, 0, 0.0, [0.5, 0.2, 0.0], True, 0),
        Device(Kind.TAP, 1, 1.0, [1.02, 1.0, 1.02], True, 1, "cross"),
        Device(Kind.SHIFT, 1, 0.0, [-0.2, 0.0, 0.2], True, 2, "cross"),
        Device(Kind.TAP, 0, 1.0, [0.9, 1.1], False, 3),
    ]
)


def test_levers_count_positions_or_hold_values():
    assert np.array(CONTROLS.extent).tolist() == [[0, 0, 0.9], [2, 2, 1.1]]
    assert CONTROLS.setting(np.array([1, 2, 0.95])).tolist() == [0.2, 1.02, 0.2, 0.95]


def test_a_range_holds_just_the_whole_positions_within_it():
    least, most = CONTROLS.ranges(np.array([0.5, 0, 0.93]), np.array([2, 2, 0.97]))
    assert (least.tolist(), most.tolist()) == ([0, 1, -0.2, 0.93], [0.2, 1.02, 0.2, 0.97])


def test_a_setting_finds_its_levers_and_says_how_far_off_it_is():
    setting = np.array([0.26, 1.02, 0.19, 1.2])
    assert CONTROLS.nearest(setting).tolist() == [1, 2, 1.1]
    assert CONTROLS.between(setting) == pytest.approx([0.8, 2, 1.1])
    assert CONTROLS.misses(setting) == pytest.approx([0.06, 0, 0.01, 0.1])


@pytest.mark.parametrize(
    "devices",
    [
        [Device(Kind.TAP, 0, 1, [0.0, 1.0], True, 0)],
        [Device(Kind.TAP, 0, 1, [1.1, 0.9], False, 0)],
        [Device(Kind.SHIFT, 0, 0, [-3.2, 3.2], False, 0)],
        [Device(Kind.TAP, 0, 1, [0.9, 1.1], False, 0)] * 2,
        [Device(Kind.TAP, k, 1, [0.9, 1.0, 1.1][k:], True, k, "one") for k in (0, 1)],
    ],
)
def test_what_no_proof_could_rest_on_is_refused(devices):
    with pytest.raises(ValueError, match=r"control|range"):
        Controls.of(devices)


def test_a_ratio_at_the_to_end_is_an_ideal_transformer_there():
    network, point = controlled_network(0)
    network = replace(network, controls=Controls.of([Device(Kind.TO_TAP, 0, 1, [1.25], True, 0)]))
    vm = point.vm.copy()
    vm[network.branches.to_bus[0]] *= 1.25
    moved, filed = replace(point, vm=vm, setting=np.array([1.25])), replace(point, setting=None)
    ends = [0, len(network.branches)]
    assert moved.flows(network)[ends] == pytest.approx(filed.flows(network)[ends])


@pytest.mark.parametrize("seed", range(60))
def test_a_point_at_any_setting_is_one_of_the_staged_network(seed):
    network, point, levers = awkward_network(seed)
    staged, box = point.staged(network), root_box(network)
    assert point.max_violation(network) < 1e-10 and staged.max_violation(network.staged) < 1e-9
    assert staged.cost(network.staged) == pytest.approx(point.cost(network), rel=1e-12)
    at = point.coordinates(network)
    assert ((box.lo - 1e-12 <= at) & (at <= box.hi + 1e-12)).all()
    own = at[box.first_lever : box.first_output]
    assert network.controls.setting(own) == pytest.approx(network.controls.setting(levers))


def test_controls_count_in_the_fingerprint_and_a_fixed_network_has_none():
    network = controlled_network(1)[0]
    plain = replace(network, controls=Controls())
    assert network.fingerprint != plain.fingerprint and plain.staged is plain
    assert not len(network.at(None).controls)
