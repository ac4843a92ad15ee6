"""Honest certificates verify where a bus has no branch, or no voltage."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.certificate.physics import checked_root_box
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.primal.polishing import polish
from tests.certificate.editing import read, write
from tests.networks import network_with_lone_bus, network_with_no_least_voltage

# Bus 3 has only a DC line. Its 30 MW cost 2 each, and the 31.5 MW that are still needed cost 10.
OFFSHORE = """function mpc = offshore
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9;
    2 1 60 9 0 0 1 1 0 1 1 1.1 0.9;
    3 2 0 0 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 90 -90 1 100 1 90 0; 3 0 0 5 -5 1 100 1 30 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 2 0];
mpc.dcline = [3 2 1 0 0 0 0 1 1 0 40 -5 5 -5 5 0 0.05];
"""


def test_a_plant_behind_a_dc_line(tmp_path):
    (tmp_path / "offshore.m").write_text(OFFSHORE)
    network = read_case(tmp_path / "offshore.m", dc_lines=True)
    solve(network, Settings(jobs=1), certificate=tmp_path / "c")
    verdict = verify(network, tmp_path / "c")
    assert verdict.proves(1e-4) and verdict.proven_upper_bound == pytest.approx(375)


def test_the_root_box_of_outputs_at_a_lone_bus_is_accepted():
    for seed in range(60):
        network, point = network_with_lone_bus(seed)
        assert point.is_feasible(network)
        assert not checked_root_box(network).is_empty


@pytest.fixture(scope="module")
def collapsed(tmp_path_factory):
    """A network whose best point has a bus at zero voltage, that bus, and the certificate."""
    network, path = network_with_no_least_voltage(14)[0], tmp_path_factory.mktemp("zero") / "c"
    point = solve(network, Settings(jobs=1, node_limit=1, obbt="off"), certificate=path).point
    assert point.vm.min() < 1e-9
    return network, point.vm.argmin(), path


def test_an_angle_that_has_drifted_is_brought_back(collapsed):
    network, bus, path = collapsed
    point = OperatingPoint(**read(path)[-1]["point"])
    drifted = replace(point, va=point.va + 8e7 * (np.arange(len(point.va)) == bus))
    polished = polish(network, drifted)
    assert abs(polished.va).max() < np.pi * len(point.va)
    assert polished.value == pytest.approx(point.cost(network))


def test_a_stored_angle_that_has_drifted_is_judged_like_any_other(collapsed, tmp_path):
    network, bus, path = collapsed
    records = read(path)
    records[-1]["point"]["va"][bus] += 8e7
    assert verify(network, write(tmp_path / "c", records)).holds
    records[-1]["point"]["va"][records[-1]["point"]["vm"].argmax()] += 8e7
    assert "misses a constraint" in verify(network, write(tmp_path / "c", records)).failure


@pytest.mark.parametrize("seed", range(10))
def test_unwinding_keeps_the_voltages_and_every_limit(seed):
    network, point = network_with_no_least_voltage(seed)
    turns = np.random.default_rng(seed).integers(-999, 999, len(network.pairs))
    wound = point.va + 2 * np.pi * network.forest.paths @ (turns * ~network.pairs.rigid)
    assert replace(point, va=wound).unwound(network).va == pytest.approx(point.va, abs=1e-10)
