import sqlite3
from contextlib import closing
from dataclasses import fields, replace

import numpy as np
import pytest

from lrqc_bnb import InputError, Node, Search, Settings, solve, verify
from lrqc_bnb.generator import generate
from lrqc_bnb.search import cache
from tests.trees import branching_network

ISOLATED = Settings.research(
    jobs=1, isolated=True, starts=1, obbt="off", branching="most-violated", node_limit=25
)


def _whole(event):
    """All of an event but its time."""
    node = [getattr(event.node, field.name) for field in fields(Node)]
    arrays = [np.r_[part.lo, part.hi] if part is event.node.box else part for part in node]
    node = [part.tobytes() if isinstance(part, np.ndarray) else part for part in arrays]
    return event.kind, event.fate, event.lower_bound, event.upper_bound, event.solves, node


def run(folder, network=None, **changes):
    with Search(network or branching_network(), replace(ISOLATED, cache=folder, **changes)) as it:
        return [_whole(event) for event in it], it


@pytest.mark.parametrize(
    "changes",
    [{}, {"obbt": "light", "node_limit": 8}, {"batch": 4, "jobs": 2}, {"branching": "pseudo-cost"}],
)
def test_a_replay_equals_the_live_run(tmp_path, changes):
    live, first = run(None, **changes)
    assert run(tmp_path, **changes)[0] == live
    replay, again = run(tmp_path, **changes)
    assert replay == live
    assert again.accounts.replayed_nodes == again.result().nodes > 1
    assert again.result().solution == first.result().solution
    assert again.accounts.replayed_seconds > 0 == again.result().phase_seconds["bound"]


def test_nodes_with_controls_replay_as_they_ran(tmp_path):
    network, changes = (
        generate("regulators", 7, 0),
        {"gap": 1e-5, "bus_cuts": False, "node_limit": 12},
    )
    live, first = run(None, network, **changes)
    assert run(tmp_path, network, **changes)[0] == live
    replay, again = run(tmp_path, network, **changes)
    assert replay == live
    assert again.accounts.replayed_nodes == again.result().nodes > 5
    assert again.result().solution == first.result().solution
    assert len(again.result().solution["controls"]) == len(network.controls)


def test_another_selector_solves_only_what_is_new(tmp_path):
    def boxes(events):
        return {
            node[1] for kind, fate, *_, node in events if kind == "node" and fate != "discarded"
        }

    wide, _ = run(tmp_path)
    deep, search = run(tmp_path, node_selection="depth-first")
    assert deep == run(None, node_selection="depth-first")[0]
    assert 1 < search.accounts.replayed_nodes == len(boxes(wide) & boxes(deep)) < 25


def test_whatever_changes_an_outcome_misses_the_cache(tmp_path, monkeypatch):
    def hits(network=None, **changes):
        return run(tmp_path, network, node_limit=1, **changes)[1].accounts.replayed_nodes

    assert (hits(), hits(), hits(split="middle")) == (0, 1, 1)
    assert not any(hits(**each) for each in ({"seed": 1}, {"gap": 0.1}, {"cuts": False}))
    network = branching_network()
    assert not hits(generate("long_ties", 4, 1))
    assert not hits(replace(network, buses=replace(network.buses, vm=network.buses.vm + 0.01)))
    monkeypatch.setattr(cache, "solver_version", lambda *_: "another")
    assert not hits()


def test_a_node_that_was_cut_short_is_not_kept(tmp_path):
    solve(branching_network(), replace(ISOLATED, cache=tmp_path), callback=lambda e: e.solves > 0)
    assert run(tmp_path, node_limit=1)[1].accounts.replayed_nodes == 0


def test_a_damaged_record_is_solved_again_and_a_damaged_file_is_named(tmp_path):
    live, _ = run(tmp_path, node_limit=3)
    (path,) = tmp_path.iterdir()
    with closing(sqlite3.connect(path)) as database, database:
        last = "(SELECT max(rowid) FROM outcomes)"
        database.execute(f"UPDATE outcomes SET data = zeroblob(length(data)) WHERE rowid = {last}")
    events, search = run(tmp_path, node_limit=3)
    assert (events, search.accounts.replayed_nodes) == (live, 2)
    path.write_text("not a database, but long enough for its header to be read" * 9)
    with pytest.raises(InputError, match=f"{path.name}: cannot read"):
        run(tmp_path)


def test_a_cache_that_cannot_be_written_loses_no_answer(tmp_path, caplog):
    search = Search(branching_network(), replace(ISOLATED, cache=tmp_path / "gone", node_limit=2))
    (tmp_path / "gone").rmdir()
    list(search)
    assert search.result().nodes == 2 and "cannot write" in caplog.text


def test_a_certificate_does_not_lean_on_the_cache(tmp_path):
    run(tmp_path, node_limit=5)
    settings = replace(ISOLATED, cache=tmp_path, node_limit=5)
    result = solve(branching_network(), settings, certificate=tmp_path / "proof")
    verdict = verify(branching_network(), tmp_path / "proof")
    assert verdict.lower_bound == pytest.approx(result.lower_bound)


def test_a_cache_needs_isolated_nodes():
    with pytest.raises(InputError, match="needs isolated"):
        Settings(cache="folder")
