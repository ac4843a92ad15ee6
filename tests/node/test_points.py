"""Local solves on a feeder whose hosting capacity has a local optimum at each plant."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import LocalSolver, flat_start


def forked(sections):
    """Behind one rated cable, two laterals with a plant each. What is lost on the way may be fed in
    on top of the rating, so each optimum uses one plant alone. The smaller one's lateral is the
    longer, and loses more."""
    count = 2 + 2 * sections
    bus = np.tile([0, 1, 0.001, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9], (count, 1))
    bus[:, 0], bus[0, [1, 11, 12]] = np.arange(count) + 1, (3, 1, 1)
    branch = np.tile([0.0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360], (count - 1, 1))
    branch[:, :2] = np.c_[1:count, 2 : count + 1]
    branch[1 + sections, 0], branch[0, 5] = 2, 1
    lengths = np.r_[1, np.repeat([1 / sections, 1.3 / sections], sections)]
    branch[:, 2:4] = lengths[:, None] * [0.02, 0.01]
    gen = [[1, 0, 0, 9, -9, 1, 1, 1, 9, -9]]
    gen += [[at, 0, 0, 0, 0, 1, 1, 1, most, 0] for at, most in ((2 + sections, 9), (count, 1.2))]
    costs = np.array([[2, 0, 0, 2, price, 0] for price in (0, -1, -1)])
    tables = {"bus": bus, "gen": np.array(gen), "branch": branch, "gencost": costs}
    return read_case({"version": "2", "baseMVA": 1, **tables})


@pytest.mark.parametrize("sections", [2, 30])
@pytest.mark.parametrize("plant", [1, 2])
def test_a_limit_leads_to_either_optimum_and_a_free_solve_stays_there(sections, plant):
    network = forked(sections)
    solver, box = LocalSolver(network), root_box(network)
    confined = solver.solve(flat_start(network), box.split(len(box.lo) + plant, 0.9)[1])
    freed = solver.solve(confined, quick=True)
    assert confined.price_p is None and freed.price_p is not None
    for point in (confined, freed):
        assert point.pg[plant] > 1 and point.pg[3 - plant] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("sections", [2, 30])
def test_the_root_finds_the_optimum_that_the_first_solve_misses(sections):
    network = forked(sections)
    assert LocalSolver(network).solve(flat_start(network)).pg[1] > 1
    result = solve(network, Settings(jobs=1, node_limit=1))
    assert result.point.pg[2] > 1 and result.point.price_p is not None


def test_a_flat_start_drives_no_huge_flow_from_a_fixed_voltage():
    network = forked(30)
    lines = network.branches
    buses = replace(network.buses, vmin=np.r_[1.05, network.buses.vmin[1:]])
    buses = replace(buses, vmax=np.r_[1.05, buses.vmax[1:]])
    network = replace(
        network, buses=buses, branches=replace(lines, r=lines.r / 1e4, x=lines.x / 1e4)
    )
    assert flat_start(network).vm == pytest.approx(1.05, abs=1e-5)
