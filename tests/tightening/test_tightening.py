import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.model import Box, root_box
from lrqc_bnb.tightening.feasible import tighten_feasible
from lrqc_bnb.tightening.propagation import propagate
from tests.certificate.editing import read
from tests.networks import random_network_with_point


def holds(box, at):
    return bool(np.all((box.lo - 1e-9 <= at) & (at <= box.hi + 1e-9)))


@pytest.mark.parametrize("seed", range(60))
def test_propagation_keeps_a_feasible_point_of_any_box(seed):
    network, point = random_network_with_point(seed)
    root, at, rng = root_box(network), point.coordinates(network), np.random.default_rng(seed)
    for _ in range(10):
        below, above = rng.random((2, len(at))) ** rng.choice([0, 1, 8])
        box = Box(at - below * (at - root.lo), at + above * (root.hi - at), root.buses)
        assert holds(propagate(network, propagate(network, box)), at)


def test_a_flow_limit_bounds_the_angle_as_the_closed_form_says():
    network = read_case("pglib_opf_case5_pjm")
    line = network.branches.rate.argmin()
    impedance = np.hypot(network.branches.r[line], network.branches.x[line])
    expected = np.arcsin(network.branches.rate[line] * impedance / 0.9**2)
    box = propagate(network, root_box(network))
    assert box.theta_hi[network.pairs.of_branch[line]] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_tightening_without_a_cutoff_shrinks_the_box_round_a_feasible_point(seed):
    network, point = random_network_with_point(seed)
    box = tighten_feasible(network)
    assert holds(box, point.coordinates(network))
    assert box.width.sum() < propagate(network, root_box(network)).width.sum()


@pytest.mark.parametrize("solver", ["conic", "highs"])
def test_a_bound_found_without_the_tangents_follows_from_all_rows(solver, tmp_path):
    case, settings = "pglib_opf_case5_pjm", {"obbt": "light", "obbt_solver": solver}
    solve(case, Settings.lrqc(jobs=1, node_limit=1, **settings), certificate=tmp_path / "c")
    assert any(record["kind"] == "sweep" for record in read(tmp_path / "c"))
    assert verify(case, tmp_path / "c").holds
