"""A prediction is completed, checked and repaired."""

import json

import numpy as np
import pytest
from pypower.api import case9, ppoption, runpf

from lrqc_bnb import InputError, OperatingPoint, Search, Settings, read_case, solve, verify
from lrqc_bnb.cli import main
from lrqc_bnb.primal.judging import judge
from tests.formats.matpower.test_movable_loads import COUPLED, line
from tests.formats.samples import read_edited, solved

ONE = Settings(jobs=1)


@pytest.fixture(scope="module")
def best():
    return solve("pglib_opf_case14_ieee", ONE)


@pytest.mark.parametrize("form", ["outputs", "set points", "no slack", "whole"])
def test_an_optimum_in_single_precision_is_within_the_gap(best, form):
    vm, va, pg, qg = (np.float32(getattr(best.point, name)) for name in ("vm", "va", "pg", "qg"))
    start = {
        "outputs": 100 * pg,
        "set points": {"pg": 100 * pg, "vm": vm},
        "no slack": {2: 100 * pg[1]},
        "whole": OperatingPoint(vm, va + np.float32(3e-6), pg, qg),
    }[form]
    result = solve(best.network, ONE, start=start)
    repaired = result.start_report()["repaired"]
    assert 0 <= repaired["gap"] <= 1e-4 and repaired["moved_mw"] < 0.01
    assert repaired["proven_cost"] == pytest.approx(best.upper_bound, rel=1e-6)
    assert result.solution["bus"][0]["price_p"] is not None


@pytest.mark.parametrize("vg", [None, [1.04, 1.02, 1.12]])
def test_the_completion_is_pypowers_power_flow(vg):
    case = case9()
    case["gen"] = case["gen"].astype(float)
    case["gen"][:, 5] = 1.01, 1.03, 0.99
    judged = judge(read_case(case), {"pg": [0, 280, 60], "vg": vg})
    case["gen"][:, 1], case["gen"][:, 5] = (0, 280, 60), vg or case["gen"][:, 5]
    flow = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]
    assert judged.point.vm == pytest.approx(flow["bus"][:, 7])
    broken = {(each["kind"], each["id"]): each for each in judged.report(0, 0)["violated_limits"]}
    assert broken["pmin", 1]["value"] == pytest.approx(flow["gen"][0, 1], abs=1e-4)
    carried = np.hypot(*flow["branch"][6, 13:17].reshape(2, 2).T).max()
    assert broken["rate", 7]["value"] == pytest.approx(carried)
    assert (broken["rate", 7]["from"], broken["rate", 7]["to"]) == (8, 2)
    assert (("vmax", 3) in broken) == bool(vg)


@pytest.mark.parametrize(
    ("given", "nearest"), [([20, 10], [30, 20]), ([-20, 50], [0, 50]), ([10, 9000], [0, 50])]
)
def test_without_losses_the_repair_is_a_projection(given, nearest):
    case = line(50, 0)
    case["gen"], case["gencost"] = (np.repeat(case[name], 2, axis=0) for name in ("gen", "gencost"))
    case["gen"][1, 0] = 2
    judged = judge(read_case(case), given)
    assert 100 * judged.repaired.pg == pytest.approx(nearest, abs=1e-2)
    report = judged.report(None, None)
    assert report["power_flow"] == ("failed" if given[1] > 1000 else "converged")
    distance = np.linalg.norm(np.subtract(given, nearest)) / 100
    assert report["repaired"]["distance"] == pytest.approx(distance, rel=1e-3)


@pytest.mark.parametrize("options", [{"shed": 900}, {"objective": "loadability"}])
def test_terminals_follow_the_outputs(tmp_path, options):
    network = read_edited(tmp_path, COUPLED, dc_lines=True, **options)
    point = solved(network)
    judged = judge(network, 100 * point.pg[:2])
    assert judged.report(None, None)["violations"]["active balance"] < 1e-7
    assert judged.repaired.value == pytest.approx(point.cost(network), rel=1e-5)


def test_the_repair_is_the_first_incumbent_and_is_certified(best, tmp_path):
    limited = Settings(jobs=1, node_limit=0)
    result = solve(best.network, limited, start=[200, 80, 0, 0, 0], certificate=tmp_path / "c")
    assert result.upper_bound == result.start_report()["repaired"]["cost"] > best.upper_bound
    assert verify(best.network, tmp_path / "c").upper_bound == pytest.approx(result.upper_bound)


def test_a_feasible_point_and_an_infeasible_case_get_no_repair(best):
    assert judge(best.network, best.solution).repaired is None
    result = solve("infeasible", ONE, start=[120, 110], cause=False)
    assert (result.status, result.start_report()["repaired"]) == ("infeasible", None)
    assert result.start_report()["violated_limits"][0]["kind"] == "vmin"


def test_a_search_needs_a_whole_point():
    with pytest.raises(InputError, match="whole point"):
        Search("infeasible", start=[120, 110])


def test_the_command_says_what_is_violated_and_the_gap_of_the_repair(tmp_path, capsys):
    (tmp_path / "p.csv").write_text("row,pg\n1,40\n2,170\n3,200\n4,0\n5,595\n")
    files = ["--start", str(tmp_path / "p.csv"), "--json", str(tmp_path / "r.json")]
    assert main(["solve", "pglib_opf_case5_pjm", "--jobs", "1", *files]) == 0
    text, result = capsys.readouterr().out, json.loads((tmp_path / "r.json").read_text())
    assert "branch 6 (4-5) is at 2" in text and "above the optimum" in text
    repaired = result["start"]["repaired"]
    assert repaired["gap"] == pytest.approx(1 - result["lower_bound"] / repaired["cost"])
