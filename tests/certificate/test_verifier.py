"""Honest certificates verify; altered ones do not."""

import ast
import json
import math
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lrqc_bnb import InputError, Settings, certificate, read_case, solve, verify
from lrqc_bnb.certificate import records as container
from lrqc_bnb.cli import main
from lrqc_bnb.model import root_box
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.relaxations.recipes import build
from tests.certificate.editing import first, read, write
from tests.networks import random_network

CASE = "pglib_opf_case5_pjm"
TREE = Settings(jobs=1, obbt="light", psd=False, gap=0.03)
SETTINGS = [
    Settings(),
    Settings.research(),
    Settings(cuts=False),
    Settings(relaxation="soc", psd=False),
    Settings(relaxation="sdp", cuts=False, obbt="off"),
    Settings.lrqc(),
    Settings(tangents=2, rotation=30),
]


@pytest.fixture(scope="module")
def network():
    return read_case(CASE)


@pytest.fixture(scope="module")
def honest(network, tmp_path_factory):
    """A certificate with every kind of step."""
    path = tmp_path_factory.mktemp("honest") / "certificate"
    solve(network, TREE, certificate=path)
    assert verify(network, path).holds
    assert len({record["kind"] for record in read(path)}) == 10
    return path


@pytest.fixture
def records(honest):
    return read(honest)


@pytest.fixture
def failure(network, tmp_path):
    def of(records, case=network):
        verdict = verify(case, write(tmp_path / "altered", records))
        assert not verdict and verdict.lower_bound is None
        return verdict.failure

    return of


def assert_agrees(verdict, result):
    assert verdict.holds, verdict.failure
    assert verdict.infeasible == (result.status == "infeasible")
    assert verdict.upper_bound == result.upper_bound
    if result.lower_bound is None:
        assert verdict.lower_bound is None
    else:
        assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-7)


@pytest.mark.parametrize("seed", range(21))
def test_random_networks_verify_to_the_reported_bounds(seed, tmp_path):
    network, path = random_network(seed), tmp_path / "c"
    settings = replace(SETTINGS[seed % len(SETTINGS)], jobs=1, node_limit=2)
    result = solve(network, settings, certificate=path)
    assert_agrees(verify(network, path), result)


@pytest.mark.parametrize("name", ["infeasible", "free_ring", "pglib_opf_case14_ieee__sad"])
def test_cases_verify(name, tmp_path):
    network = read_case(name)
    result = solve(network, Settings(jobs=1), certificate=tmp_path / "c")
    assert result.status == ("infeasible" if name == "infeasible" else "optimal")
    assert_agrees(verify(network, tmp_path / "c"), result)


@pytest.mark.parametrize("events", [1, 2, 3, 5])
def test_a_run_stopped_with_the_gap_open_verifies(network, events, tmp_path):
    seen = []
    result = solve(
        network,
        Settings(jobs=1, gap=1e-6),
        certificate=tmp_path / "c",
        callback=lambda event: seen.append(event) or len(seen) >= events,
    )
    assert result.status == "interrupted"
    assert_agrees(verify(network, tmp_path / "c"), result)


@pytest.mark.parametrize("settings", [Settings(relaxation="qc"), Settings(relaxation="rqc")])
def test_rows_that_the_verifier_lacks_are_refused_up_front(network, settings, tmp_path):
    with pytest.raises(InputError, match="a certificate needs"):
        solve(network, settings, certificate=tmp_path / "c", callback=pytest.fail)
    assert not list(tmp_path.iterdir())


def test_a_raised_claim(records, failure):
    records[-1]["lower_bound"] *= 1 + 1e-6
    assert "is claimed, but" in failure(records)


def test_a_false_claim_of_infeasibility(records, failure):
    records[-1].update(lower_bound=math.inf, upper_bound=math.inf, point=None)
    assert "is claimed, but" in failure(records)


def test_a_raised_bound_of_a_node(records, failure):
    bound = first(records, "bound")
    bound["value"] *= 1 + 1e-6
    step = next(i for i, record in enumerate(records, 1) if record is bound)
    assert failure(records).startswith(f"step {step} (bound, node 0): its multipliers give")


def test_a_dropped_leaf(records, failure):
    bounded = {record["node"] for record in records if record["kind"] == "bound"}
    leaf = next(r["node"] for r in records if r["kind"] == "leaf" and r["node"] in bounded)
    assert f"node {leaf} has only" in failure([r for r in records if r.get("node") != leaf])


def test_a_proof_with_no_steps(records, failure):
    assert "no tree" in failure([records[0], records[-1]])


def test_a_tightened_box(records, failure):
    sweep = first(records, "sweep")
    sweep["values"][0] += -1e-6 if sweep["upper"][0] else 1e-6
    assert f"coordinate {sweep['coordinates'][0]} does not follow" in failure(records)


def test_a_box_called_empty(records, failure):
    sweep = first(records, "sweep")
    sweep["values"][0] = -math.inf if sweep["upper"][0] else math.inf
    assert "does not follow" in failure(records)


def test_a_tightened_propagation(records, failure):
    first(records, "propagate")["lo"][0] += 1e-9
    assert "(propagate, node 0)" in failure(records)


@pytest.mark.parametrize("kind", ["bound", "sweep"])
def test_an_altered_multiplier(records, failure, kind):
    first(records, kind)["z"][..., 0] += 1.0
    assert f"({kind}, node 0)" in failure(records)


def test_a_cutoff_counts_against_the_bound(records, failure):
    first(records, "sweep")["cutoff"] *= 0.99
    assert "a cutoff at node 0" in failure(records)


def test_a_cutoff_cannot_be_hidden(records, failure):
    for record in records:
        if record["kind"] == "sweep":
            record["cutoff"] = math.inf
    assert "does not follow" in failure(records)


def test_a_cutoff_needs_the_nodes_own_anchor(records, failure):
    sweep = next(r for r in records if r["kind"] == "sweep" and r["node"])
    kept = [r for r in records if r["kind"] != "bound" or r["node"] != sweep["node"]]
    assert "no anchor" in failure(kept)


def test_part_of_a_cone(network, records, failure):
    first(records, "sweep")["rows"] = np.array([0, 2 * len(network.buses) + 1])
    assert "part of a cone" in failure(records)


def test_the_weights_of_an_anchor_never_reach_a_later_box(network, records, failure):
    """The cutoff row would hold only if the anchor's weights were the sweep's own."""
    program = build(network, recipe_for(network, TREE)).program(root_box(network))
    sums = next(span for block, span in program.spans if block.name == "weight_sum")
    signs = next(span for block, span in program.spans if block.name == "weight_sign")
    z = np.zeros(len(program.offset))
    z[signs] = 1e6  # prices each weight at -1e6, which the sweep's weight_sum would make up for
    anchor = {"kind": "bound", "node": 0, "value": -math.inf, "z": z}
    sweep = {
        "kind": "sweep",
        "node": 0,
        "cutoff": -1e6 * len(network.pairs) - 1,
        "rows": np.array([sums.start, sums.stop]),
        "columns": np.array([0]),
        "coordinates": np.array([0]),
        "upper": np.array([0]),
        "values": np.array([math.inf]),
        "weights": np.ones(1),
        "z": np.full((1, len(network.pairs)), -1e6),
    }
    assert "does not follow" in failure([*records[:3], anchor, sweep, records[-1]])


def test_a_child_cannot_replace_an_open_node(records, failure):
    branch = first(records, "branch")
    branch["above"] = branch["below"]
    assert "open already" in failure(records)


def test_a_moved_incumbent(records, failure):
    records[-1]["point"]["va"][1] += 1e-4
    assert "misses a constraint" in failure(records)


def test_an_understated_cost(records, failure):
    records[-1]["upper_bound"] -= 1
    assert "the incumbent costs" in failure(records)


def test_a_cheaper_case_with_the_fingerprint_patched(network, records, failure):
    costs = replace(network.costs, linear=0.999 * network.costs.linear)
    cheaper = replace(network, costs=costs)
    assert "another case, or this case is now read otherwise" in failure(records, cheaper)
    records[0]["fingerprint"] = cheaper.fingerprint
    assert "(bound, node 0)" in failure(records, cheaper)


def test_truncated_and_corrupted_files(network, honest, tmp_path):
    data, path = honest.read_bytes(), tmp_path / "c"
    last = len(container.pack(read(honest)[-1]))
    flipped = data[:500] + bytes([data[500] ^ 1]) + data[501:]
    newer = data.replace(b"certificate 3", b"certificate 4", 1)
    for damaged in (b"", data[:30], data[:-last], data[:-1], data + b"x", flipped, newer):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"damaged|not an lrqc-bnb|only certificate version"):
            verify(network, path)


def test_a_record_that_unpacks_too_far(network, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "LARGEST_RECORD", 10_000)
    data = zlib.compress(b"{}" + b" " * 20_000 + b"\n")
    path = tmp_path / "c"
    path.write_bytes(container.first_line("certificate") + len(data).to_bytes(4, "little") + data)
    with pytest.raises(InputError, match="too large"):
        verify(network, path)


def test_nonsense_in_any_field_gives_no_traceback_and_no_false_bound(network, records, tmp_path):
    best, kinds = records[-1]["upper_bound"], {}
    for index, record in enumerate(records):
        kinds.setdefault(record["kind"], index)
    for index in kinds.values():
        for name, value in records[index].items():
            wrong = [None, -1, math.nan, "x", [[]], np.zeros((0, 2))]
            if isinstance(value, np.ndarray):
                wrong += [-value - 1, value * math.nan, value[:0], value * 10**15]
            for nonsense in wrong:
                before = records[: index if index <= kinds["sweep"] else 3]
                altered = [*before, {**records[index], name: nonsense}]
                altered += [] if index == kinds["claim"] else [records[-1]]
                try:
                    verdict = verify(network, write(tmp_path / "c", altered))
                except InputError:
                    continue
                assert not verdict.holds or (verdict.lower_bound or 0) < 0.98 * best


def test_the_command_line(honest, records, tmp_path, capsys):
    out = tmp_path / "verdict.json"
    assert main(["verify", CASE, str(honest), "--json", str(out)]) == 0
    verdict = json.loads(out.read_text())
    assert verdict["upper_bound"] == pytest.approx(17551.89, abs=0.01)  # PGLib's baseline
    assert 0.97 * 17551.89 <= verdict["lower_bound"] <= verdict["upper_bound"]
    assert str(verdict["lower_bound"]) in capsys.readouterr().out
    records[-1]["lower_bound"] += 1
    assert main(["verify", CASE, str(write(tmp_path / "c", records))]) == 1
    assert f"REJECTED at step {len(records)} (claim)" in capsys.readouterr().out
    assert main(["verify", CASE, str(tmp_path / "absent")]) == 2
    assert main(["verify", CASE, str(honest), "--json", str(honest)]) == 2


def test_the_verifier_imports_nothing_of_the_solver():
    folder = Path(certificate.__file__).parent
    sources = list(folder.glob("*.py"))
    allowed = {f"lrqc_bnb.certificate.{path.stem}" for path in sources}
    allowed |= {f"lrqc_bnb.{name}" for name in ("certificate", "formats", "gaps", "model")}
    allowed |= {f"lrqc_bnb.model.{name}" for name in ("composition", "slopes", "tethers")}
    allowed |= {f"lrqc_bnb.formats.{name}" for name in ("listing", "studies.security")}
    allowed |= {f"lrqc_bnb.support.{name}" for name in ("arrays", "errors", "files")}
    allowed |= {"numpy", "qdldl", "scipy", *sys.stdlib_module_names}
    for node in (node for path in sources for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
            assert all(name in allowed or name.split(".")[0] in allowed for name in names)


def test_the_command_verifies_where_no_solver_can_be_imported(honest):
    absent = ["clarabel", "cyipopt", "highspy", "pyomo", "scipy.optimize"]
    absent += [f"lrqc_bnb.{name}" for name in ("conic", "relaxations", "tightening", "search")]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({absent})); "
        "from lrqc_bnb.cli import main; sys.exit(main())"
    )
    assert subprocess.run([sys.executable, "-c", program, "verify", CASE, honest]).returncode == 0
