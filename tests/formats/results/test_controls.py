"""What is written and read of a point whose controls have moved."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import CaseError, InputError, edit, read_case
from lrqc_bnb.formats import (
    read_point,
    solution_dict,
    write_solved_case,
    write_tables,
    write_tightened_case,
)
from lrqc_bnb.formats.results.boxes import unstaged_box
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import flat_start, local_solver
from lrqc_bnb.primal.power_flow import power_flow
from tests.formats.samples import read_controlled, solved
from tests.networks import controlled_network

# Bus 30 and its shunt lie behind a coupler. Branch 2, with its tap, is at its rating.
COUPLED = (
    "mpc.bus(4, :) = [9 1 20 5 0 0 1 1 0 345 1 1.1 0.9]; mpc.branch(2:3, 1:2) = [2 9; 9 7];"
    "mpc.branch(4, :) = [9 30 0 0 0 0 0 0 0 0 1 0 0]; mpc.branch(2, RATE_A) = 20;"
)


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    network = read_controlled(tmp_path_factory.mktemp("case"), COUPLED)
    point = local_solver(network).solve(flat_start(network))
    assert (point.setting != network.controls.filed).all()
    return network, point


def result_file(folder, solution):
    path = folder / "result.json"
    path.write_text(json.dumps({"format_version": 1, "solution": solution}))
    return path


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_the_solved_case_alone_gives_the_same_flows_and_prices(tmp_path, moved, suffix):
    (network, point), path = moved, tmp_path / f"solved{suffix}"
    write_solved_case(path, network, point)
    fixed = read_case(path)
    assert not len(fixed.controls)
    flow = power_flow(fixed, replace(read_point(path, fixed), va=0 * point.va))
    np.testing.assert_allclose([flow.vm, flow.va], [point.vm, point.va], atol=1e-7)
    ours, theirs = solution_dict(network, point), solution_dict(fixed, solved(fixed))
    assert ours["branch"][1]["shadow_price"] > 0.01 and "controls" not in theirs
    for table in ("bus", "gen", "branch"):
        one, other = (
            np.array([[x for x in row.values() if not isinstance(x, str)] for row in each], float)
            for each in (ours[table], theirs[table])
        )
        np.testing.assert_allclose(one, other, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(read_point(path, network).setting, point.setting)


def test_the_json_and_the_table_list_every_control(tmp_path, moved):
    network, point = moved
    solution, (tap, shift, shunt) = solution_dict(network, point), point.setting
    expected = [("tap", 2, tap), ("shift", 1, np.degrees(shift)), ("bs", 30, 100 * shunt)]
    write_tables(tmp_path, network, point)
    table = csv.DictReader((tmp_path / "controls.csv").read_text().splitlines())
    for rows in (solution["controls"], table):
        found = [(row["kind"], int(row["id"]), pytest.approx(float(row["value"]))) for row in rows]
        assert found == expected
    assert read_point(result_file(tmp_path, solution), network).is_feasible(network)


def test_a_setting_that_does_not_fit_is_told(tmp_path, moved, caplog):
    network, point = moved
    solution = solution_dict(network, point)
    assert read_point(result_file(tmp_path, solution), edit(network, controls=[])).setting is None
    assert "it sets tap 2, shift 1, bs 30" in caplog.text
    del solution["controls"][0]
    assert read_point(result_file(tmp_path, solution), network).setting[0] == 0.98
    solution["controls"][0]["value"] = "high"
    with pytest.raises(CaseError, match=r"result.json.*shift of branch row 1 cannot be 'high'"):
        read_point(result_file(tmp_path, solution), network)
    with pytest.raises(InputError, match=r"point.setting has the shape"):
        solution_dict(network, replace(point, setting=[1.0]))


def box_round(network, point, radius):
    at = point.coordinates(network)
    return root_box(network).intersect(at - radius, at + radius)


def test_the_tightened_case_keeps_the_controls_and_the_point(tmp_path, moved):
    network, point = moved
    write_tightened_case(tmp_path / "tight.m", network, box_round(network, point, 1e-3), None)
    tight = read_case(tmp_path / "tight.m")
    assert len(tight.controls) == 3 and point.is_feasible(tight)
    assert (tight.pairs.hi - tight.pairs.lo).max() < 0.11  # a step of the shift on each side


@pytest.mark.parametrize("seed", range(24))
def test_a_box_without_its_stages_holds_the_same_point(seed):
    network, point = controlled_network(seed, continuous=0.5)
    at = point.coordinates(network.at(None))
    for radius in (1e-9, 3.0):
        box = unstaged_box(network, box_round(network, point, radius))
        assert (box.lo <= at + 1e-12).all() and (at <= box.hi + 1e-12).all()
        assert radius > 1 or (box.theta_hi - box.theta_lo).max() < 1e-6
