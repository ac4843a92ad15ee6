"""Steering a search from outside."""

from collections import Counter
from dataclasses import replace

import pytest

from lrqc_bnb import InputError, Search, solve
from tests.trees import SETTINGS, branching_network, branching_search, fingerprint


def _proves_the_optimum(result):
    reference = branching_search()
    overlap = max(result.lower_bound, reference.lower_bound)
    return result.status == "optimal" and overlap <= min(result.upper_bound, reference.upper_bound)


def test_stepping_sees_what_a_callback_sees():
    settings, seen = replace(SETTINGS, node_limit=5), []
    solve(branching_network(), settings, callback=seen.append)
    stepped = Search(branching_network(), settings)
    assert list(map(fingerprint, stepped)) == list(map(fingerprint, seen))


@pytest.mark.parametrize("batch", [1, 4])
def test_the_chosen_node_comes_next(batch):
    chosen, fates = [], []
    with Search(branching_network(), replace(SETTINGS, batch=batch)) as search:
        for event in search:
            if event.kind == "node":
                fates.append(event.node.id)
                if search.open_nodes and len(fates) < 6:
                    chosen.append(max(search.open_nodes))
                    search.choose(chosen[-1])
        assert _proves_the_optimum(search.result())
    assert fates[1:6] == chosen
    assert max(Counter(fates).values()) == 1


def test_strategies_can_be_switched_at_every_event():
    with Search(branching_network(), SETTINGS) as search:
        for count, _ in enumerate(search):
            search.set_node_selection(("plunge", "random", "best-bound")[count % 3])
            search.set_branching(("most-violated", "pseudo-cost")[count % 2])
        assert _proves_the_optimum(search.result())


def test_a_refused_request_leaves_the_search_whole():
    with Search(branching_network(), SETTINGS) as search:
        next(event for event in search if event.children)
        for request in (search.choose, search.set_node_selection, search.set_branching):
            with pytest.raises(InputError):
                request(0)
        list(search)
        assert search.result().nodes == branching_search().nodes


def test_a_stop_keeps_valid_bounds():
    result = solve(branching_network(), SETTINGS, callback=lambda event: event.nodes == 2)
    assert (result.status, result.nodes) == ("interrupted", 2)
    assert result.lower_bound <= branching_search().upper_bound
