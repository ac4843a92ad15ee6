"""A trial raises the global bound, leaves the tree alone, and is part of the certificate."""

from types import SimpleNamespace

import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.search import trials
from tests.certificate.editing import first, read, write

OPTIMUM = 5027.08
SETTINGS = Settings(jobs=1, batch=1, node_limit=3, bus_cuts=False)  # with them the root closes


@pytest.fixture(scope="module")
def network():
    return read_case("needs_branching")


@pytest.fixture(scope="module")
def tried(network, tmp_path_factory):
    path, events = tmp_path_factory.mktemp("trial") / "certificate", []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trials, "_PATIENCE", 1e-6)
        patch.setattr(trials, "_LEAST_PATIENCE", 1)
        patch.setattr(trials, "_AMBITION", 0.3)
        result = solve(network, SETTINGS, certificate=path, callback=events.append)
    return result, events, path


def test_a_trial_proves_more_than_the_same_tree_alone(network, tried, monkeypatch):
    monkeypatch.setattr(trials, "_PATIENCE", 1e6)
    (result, events, _), plain_events = tried, []
    plain = solve(network, SETTINGS, callback=plain_events.append)
    assert plain.lower_bound + 1 < result.lower_bound < OPTIMUM
    in_tree = [(e.node.id, e.node.bound) for e in events if e.kind != "trial"]
    assert in_tree == [(e.node.id, e.node.bound) for e in plain_events]


def test_the_verifier_confirms_a_trial_s_goal_and_no_more(network, tried, tmp_path):
    result, _, path = tried
    assert verify(network, path).lower_bound == pytest.approx(result.lower_bound, rel=1e-7)
    records = read(path)
    records[-1]["lower_bound"] += 0.01
    assert not verify(network, write(tmp_path / "raised", records))


def test_a_trial_must_begin_from_the_root(network, tried, tmp_path):
    records = read(tried[2])
    first(records, "trial")["node"] = 1
    assert "no root" in verify(network, write(tmp_path / "moved", records)).failure


def test_the_goals_rise_to_the_cutoff_after_a_success_and_fall_back_after_a_failure():
    state, ladder = SimpleNamespace(solves=10, open={}, lower=lambda: 0.0), trials.Trials()

    def next_goal():
        for _ in range(2):  # the tree gets its turn first
            state.solves *= 10
            if (goal := ladder.goal(state, 100.0)) is not None:
                return goal

    assert next_goal() == pytest.approx(55)
    state.lower = lambda: 55.0
    ladder.ended(state, 55.0)
    assert next_goal() == 100
    ladder.ended(state, 100.0)
    assert next_goal() == pytest.approx(77.5)
