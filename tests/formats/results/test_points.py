"""Reading a user's solution."""

import json
from dataclasses import replace

import pytest

from lrqc_bnb.formats import read_point, solution_dict, write_solved_case
from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import read_edited, read_text, solved


def result_of(network):
    return {"format_version": 1, "solution": solution_dict(network, solved(network))}


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_a_solved_case_gives_its_point_back(tmp_path, suffix):
    network = read_edited(tmp_path, "mpc.gen(2, GEN_STATUS) = 0;")
    point = solved(network)
    write_solved_case(tmp_path / f"a{suffix}", network, point)
    again = read_point(tmp_path / f"a{suffix}", network)
    assert again.is_feasible(network)
    assert again.cost(network) == pytest.approx(point.cost(network), rel=1e-12)
    with pytest.raises(CaseError, match="gen row 2 is in service in the case, but not here"):
        read_point(tmp_path / f"a{suffix}", read_text(tmp_path))


def test_order_reference_and_whole_turns_do_not_matter(tmp_path):
    network = read_text(tmp_path)
    point = solved(network)
    turned = replace(point, va=point.va + 0.3)
    result = {"format_version": 1, "solution": solution_dict(network, turned)}
    result["solution"]["bus"][1]["va"] -= 360
    result["solution"]["bus"].reverse()
    (tmp_path / "a.json").write_text(json.dumps(result), encoding="utf-16")
    again = read_point(tmp_path / "a.json", network)
    assert again.is_feasible(network)
    assert again.angles(network) == pytest.approx(point.angles(network))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.update(format_version=2), "format_version 1"),
        (lambda r: r.update(solution=None), "holds no solution"),
        (lambda r: r["solution"].pop("gen"), "no list 'gen'"),
        (lambda r: r["solution"]["bus"].pop(), "bus 30 is in service in the case"),
        (lambda r: r["solution"]["bus"].append({"id": 9, "vm": 1, "va": 0}), "bus 9 is in service"),
        (lambda r: r["solution"]["bus"][0].update(id=2), "bus 2 is listed twice"),
        (lambda r: r["solution"]["bus"][0].update(vm=True), "no number 'vm'"),
        (lambda r: r["solution"]["bus"][0].update(vm=float("nan")), "NaN"),
        (lambda r: r["solution"]["gen"][0].update(bus=2), "gen row 1 is at bus 2 here"),
    ],
)
def test_mismatches(tmp_path, change, message):
    network = read_text(tmp_path)
    change(result := result_of(network))
    (tmp_path / "a.json").write_text(json.dumps(result))
    with pytest.raises(CaseError, match=message):
        read_point(tmp_path / "a.json", network)
