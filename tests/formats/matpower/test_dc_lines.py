"""The figures are MATPOWER 8.1's, from runopf in Octave."""

import json

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.formats import matlab, read_point, solution_dict, write_solved_case
from lrqc_bnb.formats.matpower.extensions import switched_on
from lrqc_bnb.support.errors import CaseError
from tests.formats.matpower.solving import proved
from tests.formats.samples import matpower_case, read_edited, solved

LINE = "mpc.dcline = [30 7 1 0 0 0 0 1 1 -15 20 -5 5 -5 5 0.5 0.02];"
ON = "mpc = toggle_dcline(mpc, 'on');"


def test_matpowers_own_case_with_its_flows_and_multipliers(tmp_path):
    path = matpower_case("t_case9_dcline")
    off = read_case(path)
    assert solved(off).cost(off) == pytest.approx(6621.738, abs=2e-3)
    result = proved(read_case(path, dc_lines=True), tmp_path)
    assert result.upper_bound == pytest.approx(6518.894290)
    mpc = matlab.run((tmp_path / "solved.m").read_text()).variables["mpc"]
    bus, gen, branch, dcline = (mpc[name].value for name in ("bus", "gen", "branch", "dcline"))

    def close(ours, theirs):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=2e-3)

    close(dcline[0, 3:9], [10, 8.9, -10, 10, 1.06633, 1.09359])
    close(dcline[:, 4], [8.9, 7.84288, 0, 5.75217])
    close(dcline[0, 17:], [0, 0.760459, 0.622555, 0, 0, 0.297956])
    close(dcline[1, 17:], [0, 0, 0, 0.427474, 0.0791689, 0])
    close(gen[:, 21:], [[0, 9.04603, 0, 0], [0.0466916, 0, 0, 0.622555], [0, 0, 0, 0]])
    close(branch[[4, 8], 17:], [[2.76178, 7.37476, 0, 0], [0, 0, 193.959, 0]])
    close(bus[:3, 15:], [[566.221, 0], [197.028, 0], [0, 0]])
    assert np.count_nonzero(branch[:, 17:]) == 3


def test_a_line_that_runs_backward_is_limited_where_it_sends(tmp_path):
    network = read_edited(tmp_path, LINE + "mpc.dclinecost = [1 0 0 3 -20 4 0 0 20 30];" + ON)
    result = proved(network, tmp_path)
    assert result.upper_bound == pytest.approx(3299.710326)
    solution = solution_dict(network, result.point)
    (line,) = solution["dcline"]
    assert (line["from"], line["to"], len(solution["gen"])) == (30, 7, 2)
    assert (line["pf"], line["pt"]) == pytest.approx((-14.5 / 0.98, 15), abs=1e-4)
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 1, "solution": solution}))
    assert read_point(tmp_path / "r.json", network).is_feasible(network)
    write_solved_case(tmp_path / "solved.mat", network, result.point)
    assert read_case(tmp_path / "solved.mat").fingerprint == network.fingerprint


def test_a_line_feeds_an_island_and_its_losses_count(tmp_path):
    island = "mpc.bus(4, :) = [5 1 9.3 0 0 0 1 1 0 345 1 1 1]; mpc.dcline(1, 2) = 5;"
    network = read_edited(tmp_path, LINE + island + ON, objective="losses")
    result = proved(network, tmp_path, objective="losses")
    assert solution_dict(network, result.point)["dcline"][0]["pf"] == pytest.approx(10)
    assert result.upper_bound == pytest.approx(100 * result.point.pg[:2].sum() - 159.3)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.dcline(1, 2) = 9;", "dcline row 1: bus 9 is not in the bus table"),
        ("mpc.dcline(1, 10) = 21;", "PMIN 21 is above PMAX 20"),
        ("mpc.dcline(1, 17) = 1;", "LOSS1 1 loses all"),
        ("mpc.dcline(:, 17) = [];", "dcline has 16 columns"),
        ("mpc.dclinecost = [2 0 0 2 1 0; 2 0 0 2 1 0];", "dclinecost has 2 rows"),
    ],
)
def test_refusals(tmp_path, edit, message):
    with pytest.raises(CaseError, match=message):
        read_edited(tmp_path, LINE + edit, dc_lines=True)


def test_the_toggle_is_told_from_other_extensions():
    def userfcn_dcline_ext2int():
        pass

    stage = {"fcn": object(), "args": np.zeros((0, 0))}
    for userfcn, expected in (
        ({"status": {"dcline": np.ones((1, 1))}, "ext2int": stage}, {"dcline"}),
        ({"status": {"dcline": 0}, "ext2int": np.zeros((1, 0))}, set()),
        (
            {"status": {"dcline": 1, "reserves": 1}, "ext2int": object()},
            {"dcline", "reserves", "unknown"},
        ),
        ({"ext2int": stage}, {"unknown"}),
        ({"ext2int": [{"fcn": userfcn_dcline_ext2int}]}, {"dcline"}),
        ({"ext2int": [{"fcn": print}]}, {"unknown"}),
    ):
        assert switched_on({"userfcn": userfcn}) == expected
