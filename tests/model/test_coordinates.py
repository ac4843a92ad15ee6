from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Coordinate, Settings, read_case, solve
from lrqc_bnb.model import Controls, Device, Kind, root_box
from lrqc_bnb.model.coordinates import coordinates
from tests.networks import controlled_network, extended_network_with_point

KINDS = {"vm": 0, "theta": 1, "skew": 2, "pg": 3, "qg": 3, "lever": 4}


@pytest.mark.parametrize("seed", range(10))
def test_each_place_has_the_value_that_its_description_gives(seed):
    network, point = extended_network_with_point(seed)
    ids, rows = network.buses.ids.tolist(), network.gens.rows.tolist()
    values = np.r_[point.coordinates(network), point.pg, point.qg]
    for (kind, buses, generator), value in zip(coordinates(network), values, strict=True):
        at = [ids.index(bus) for bus in buses]
        vm, va = point.vm[at], point.va[at]
        if kind == "theta":
            assert np.exp(1j * value) == pytest.approx(np.exp(1j * (va[0] - va[1])))
        elif kind == "skew":
            assert value == pytest.approx((vm[0] ** 2 - vm[1] ** 2) / (vm @ vm))
        elif kind == "vm":
            assert [value] == vm.tolist()
        else:
            assert value == getattr(point, kind)[rows.index(generator)]
            assert at == [network.gens.bus[rows.index(generator)]]


@pytest.mark.parametrize("seed", range(10))
def test_with_controls_only_the_case_s_own_buses_are_named(seed):
    network = controlled_network(seed)[0]
    box, found = root_box(network), coordinates(network)
    assert len(found) == len(box.extent()[0])
    assert [KINDS[each.kind] for each in found[: len(box.lo)]] == box.kinds.tolist()
    assert {bus for each in found for bus in each.buses} == set(network.buses.ids.tolist())


def test_a_stage_stands_at_its_end_of_the_branch():
    """The branches are 1-2, 1-4, 1-5, 2-3, 3-4 and 4-5."""
    devices = [
        Device(Kind.SHIFT, 3, 0.0, [-0.1, 0.1], False, 0),
        Device(Kind.TAP, 3, 1.0, [0.9, 1.1], True, 1, "both"),
        Device(Kind.TO_TAP, 5, 1.0, [0.9, 1.1], True, 2, "both"),
        Device(Kind.SHUNT, 2, 0.0, [0.0, 0.1], True, 3),
    ]
    found = coordinates(replace(read_case("pglib_opf_case5_pjm"), controls=Controls.of(devices)))
    assert [each.buses for each in found if each.kind == "lever"] == [(2,), (2, 5), (3,)]
    assert sorted(each.buses[0] for each in found if each.kind == "vm") == [1, 2, 2, 2, 3, 4, 5, 5]


def test_a_rule_asks_its_context():
    seen = []

    class Asking:
        def choose(self, node, context):
            seen.extend(
                context.describe(k) for k in (np.int64(0), node.box.buses, len(node.box.lo))
            )
            return context.candidates[0]

    solve("pglib_opf_case5_pjm", Settings.research(jobs=1, branching=Asking(), node_limit=1))
    assert seen == [Coordinate("vm", (1,)), Coordinate("theta", (1, 2)), Coordinate("pg", (1,), 1)]
