"""The preset `lrqc` is that method, and nothing else."""

import json

import pytest

from lrqc_bnb import Settings, solve, verify
from lrqc_bnb.cli import main
from tests.bounding.test_drops import chain
from tests.certificate.editing import read
from tests.networks import controlled_network

MOVES = {"local", "bound_conic", "tighten_conic", "probe", "split", "trial"}
CUTS = {"angle_cut", "wedge", "lifted_cut", "skew_cut", "current_cut", "bus_current"}


def test_the_flag_closes_a_case_with_a_certificate_of_its_own_rows(tmp_path):
    case, proof, out = "pglib_opf_case5_pjm__api", str(tmp_path / "c"), tmp_path / "result.json"
    flags = ["--preset", "lrqc", "--jobs", "1", "--certificate", proof, "--json", str(out)]
    assert main(["solve", case, *flags]) == 0
    result = json.loads(out.read_text())
    assert result["settings"] == Settings.lrqc(jobs=1).as_dict()
    assert {"tighten_conic"} < set(result["moves"]) <= MOVES
    assert main(["verify", case, proof, "--gap", "1e-4"]) == 0
    layout = read(proof)[1]
    assert {"hull", "tangent"} <= set(layout["rows"]) and not CUTS & set(layout["rows"])
    assert not layout["cliques"]


def test_a_stiff_feeder_gets_no_bound_from_another_relaxation():
    network = chain(4, 1e-6, 1e-6, 2.0)
    assert "bound_drops" in solve(network, Settings.lrqc(jobs=1, node_limit=1, drops=True)).moves
    assert set(solve(network, Settings.lrqc(jobs=1, node_limit=1)).moves) <= MOVES


def test_it_splits_only_angles_and_voltages():
    nodes = []
    settings = Settings.lrqc(jobs=1, obbt="light", node_limit=20)
    solve("pglib_opf_case5_pjm", settings, callback=lambda event: nodes.extend(event.children))
    assert {node.box.kinds[node.branch.coordinate] for node in nodes} <= {0, 1}
    assert {node.branch.output for node in nodes} == {None}


@pytest.mark.parametrize("seed", range(3))
def test_a_search_over_controls_verifies(seed, tmp_path):
    network, point = controlled_network(seed, buses=3)
    result = solve(network, Settings.lrqc(jobs=1, node_limit=3), certificate=tmp_path / "c")
    verdict = verify(network, tmp_path / "c")
    assert verdict.holds, verdict.failure
    assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-7)
    assert verdict.lower_bound <= point.cost(network)
