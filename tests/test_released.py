"""What was written against each release, and what it stored, still works."""

import csv
import json
import runpy
import shutil
from contextlib import chdir
from numbers import Real
from pathlib import Path

import pytest

from lrqc_bnb import Search, Settings, read_case, solve, verify
from lrqc_bnb.compare import compare
from lrqc_bnb.generator import generate
from lrqc_bnb.search import cache

RELEASED = Path(__file__).parent / "released"
SECOND = RELEASED / "4df9b66"


@pytest.fixture(scope="module", params=["d0084d7", "4df9b66"])
def release(request):
    return RELEASED / request.param


@pytest.fixture(scope="module")
def today(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("today")
    with chdir(folder):
        runpy.run_path(str(release / "program.py"))
    return folder


def load(folder, name):
    text = (folder / name).read_text()
    return list(map(json.loads, text.splitlines() if name.endswith(".jsonl") else [text]))


def assert_kept(old, new, values, place=""):
    """`new` has every field of `old`, with the same `values` or at least the same kind of value."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old:
            assert_kept(old[key], new[key], values, f"{place}/{key}")
    elif isinstance(old, list) and new is not None:
        for k, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, values, f"{place}/{k}")
    elif values:
        assert new == (pytest.approx(old, rel=2e-4) if isinstance(old, float) else old), place
    elif old is not None and new is not None:
        assert isinstance(new, Real if isinstance(old, Real) else type(old)), place


def test_the_program_finds_its_names_and_gets_its_answers(release, today):
    assert_kept(load(release, "seen.json"), load(today, "seen.json"), values=True)


def test_a_result_keeps_its_fields_and_its_version(release, today):
    (old,), (new,) = load(release, "result.json"), load(today, "result.json")
    assert_kept(old, new, values=False)
    assert new["format_version"] == old["format_version"]


def test_a_stored_result_is_a_start(release):
    (old,) = load(release, "result.json")
    settings = Settings(**{**old["settings"], "node_limit": 0})
    start = solve("needs_branching", settings, start=release / "result.json").start_report()
    assert start["feasible"] and start["cost"] == pytest.approx(old["upper_bound"], rel=1e-12)


def test_a_tree_log_keeps_its_lines_and_names_the_same_case(release, today):
    old, new = (load(folder, "tree.jsonl") for folder in (release, today))
    for name in ("format", "format_version", "fingerprint", "coordinates"):
        assert new[0][name] == old[0][name]
    assert old[0]["fingerprint"] == read_case("needs_branching").fingerprint
    for kind in ("header", "bounds", "node", "result"):
        first = (next(line for line in log if line["type"] == kind) for log in (old, new))
        assert_kept(*first, values=False)


@pytest.mark.parametrize(
    ("case", "name", "lower", "upper"),
    [
        ("two_optima", "factored", 6063.745437558655, 6064.345807793627),
        ("needs_branching", "tree", 4070.0156440385467, 5027.075948021053),
        ("infeasible", "infeasible", None, None),
    ],
)
def test_a_certificate_of_version_2_proves_what_it_did(case, name, lower, upper):
    verdict = verify(case, SECOND / f"{name}.cert")
    assert verdict.holds, verdict.failure
    assert verdict.infeasible == (lower is None)
    for found, stored in ((verdict.lower_bound, lower), (verdict.proven_upper_bound, upper)):
        assert found == (stored and pytest.approx(stored, rel=1e-10))


@pytest.mark.parametrize(
    ("case", "name", "nodes", "lower"),
    [
        ("two_optima", "factored", 2, 5587.532267636671),
        ("needs_branching", "tree", 3, 4070.0156440230403),
    ],
)
def test_a_checkpoint_of_version_2_resumes_and_is_certified(tmp_path, case, name, nodes, lower):
    path = SECOND / f"{name}.ckpt"
    idle = solve(case, Settings(jobs=1, node_limit=0), resume=path)
    assert (idle.nodes, idle.lower_bound) == (nodes, lower)
    result = solve(case, Settings(jobs=1, node_limit=4), resume=path, certificate=tmp_path / "c")
    verdict = verify(case, tmp_path / "c")
    assert verdict.holds, verdict.failure
    assert lower < verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-6)


def test_a_comparison_of_version_2_keeps_its_rows(tmp_path):
    path = Path(shutil.copy(SECOND / "runs.csv", tmp_path))
    old = list(csv.DictReader(path.read_text().splitlines()))
    settings = Settings.selection(node_limit=3, jobs=1)
    compare([generate("valve_points", 5, 0)], settings, node_selection="guided", csv=path)
    *kept, new = csv.DictReader(path.read_text().splitlines())
    assert [{name: row[name] for name in old[0]} for row in kept] == old
    assert new["solver"] != old[0]["solver"]


def test_a_cache_of_version_1_is_left_alone_and_can_be_replayed(tmp_path, monkeypatch):
    """Its name binds it to the solver that wrote it, so only under that name is it read."""
    (path,) = Path(shutil.copytree(SECOND / "cache", tmp_path / "cache")).iterdir()
    settings = Settings.selection(node_limit=5, jobs=1, cache=path.parent)
    stored, live = path.read_bytes(), solve("two_optima", settings)
    assert path.read_bytes() == stored
    monkeypatch.setattr(cache, "_context", lambda *_: path.stem)
    with Search("two_optima", settings) as search:
        list(search)
    assert search.accounts.replayed_nodes == 5
    assert search.result().lower_bound == pytest.approx(live.lower_bound, rel=1e-3)
