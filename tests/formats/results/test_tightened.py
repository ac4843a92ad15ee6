"""A tightened case keeps the points of its box."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.formats import read_point, write_solved_case, write_tightened_case
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.support.errors import OutputError
from tests.formats.samples import read_text, solved


def box_round(network, point, radius):
    at = point.coordinates(network)
    return root_box(network).intersect(at - radius, at + radius)


@pytest.mark.parametrize("suffix", [".m", ".mat"])
@pytest.mark.parametrize("radius", [0.0, 0.01])
def test_the_limits_are_those_of_the_box(tmp_path, radius, suffix):
    network, path = read_text(tmp_path), tmp_path / f"tight{suffix}"
    point = solved(network)
    box = box_round(network, point, radius)
    write_tightened_case(path, network, box, 4000.5)
    tight = read_case(path)
    assert point.is_feasible(tight)
    assert tight.buses.vmin.tolist() == box.vm_lo.tolist()
    for room in (box.theta_lo - tight.pairs.lo, tight.pairs.hi - box.theta_hi):
        assert ((room > 0) & (room < 1e-9)).all()
    assert "valid only under the cost cutoff 4000.5" in tight.warnings[0]


def test_an_angle_of_exactly_0_stays_a_limit(tmp_path):
    network = read_text(tmp_path)
    box = box_round(network, replace(solved(network), va=np.zeros(3)), 0.0)
    write_tightened_case(tmp_path / "tight.m", network, box, None)
    tight = read_case(tmp_path / "tight.m")
    assert (tight.pairs.hi < 1e-9).all()
    assert not tight.warnings


def test_the_root_box_changes_nothing(tmp_path):
    network = read_text(tmp_path)
    write_tightened_case(tmp_path / "tight.m", network, root_box(network), None)
    assert read_case(tmp_path / "tight.m").fingerprint == network.fingerprint


def test_a_point_that_winds_is_kept(tmp_path):
    network = read_case("free_ring")
    starts = [replace(flat_start(network), va=s * np.arange(7) * 2 * np.pi / 7) for s in (1, -1)]
    point = next(filter(None, map(LocalSolver(network).solve, starts)))
    steps = np.angle(np.exp(1j * (point.va - np.roll(point.va, 1))))
    assert abs(steps.sum()) == pytest.approx(2 * np.pi)
    write_tightened_case(tmp_path / "tight.m", network, box_round(network, point, 0.01), None)
    write_solved_case(tmp_path / "point.m", network, point)
    tight = read_case(tmp_path / "tight.m")
    assert tight.pairs.rigid.sum() == 6
    assert read_point(tmp_path / "point.m", tight).is_feasible(tight)


def test_an_empty_box_is_no_case(tmp_path):
    network = read_text(tmp_path)
    box = root_box(network)
    with pytest.raises(OutputError, match="no point costs 12 or less"):
        write_tightened_case(tmp_path / "tight.m", network, box.intersect(box.hi + 1, box.hi), 12.0)
