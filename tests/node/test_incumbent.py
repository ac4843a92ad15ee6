"""Which point leads, and what a result says when the bounds cross."""

from dataclasses import replace

import pytest

from lrqc_bnb import Settings
from lrqc_bnb.node.incumbent import better, polished_start
from lrqc_bnb.primal.polishing import polish
from lrqc_bnb.search.books import Books
from lrqc_bnb.search.result import summary_lines
from lrqc_bnb.search.state import State
from tests.certificate.test_existence import feeder

NETWORK, POINT = feeder(0.25)


def unproved(value, violation):
    changes = {"value": value, "violation": violation, "doubt": "a reason"}
    return replace(polish(NETWORK, POINT), proven_value=None, free=None, **changes)


@pytest.mark.parametrize(
    ("value", "violation", "wins"),
    [(0.2, 1e-12, True), (0.25 - 1e-8, 1e-12, False), (0.2, 1e-7, False)],
)
def test_a_point_without_proof_wins_only_if_it_is_tight_and_really_cheaper(value, violation, wins):
    proved, other = polish(NETWORK, POINT), unproved(value, violation)
    assert (better(NETWORK, other, proved) is other) == wins
    assert (better(NETWORK, proved, other) is proved) != wins


def test_a_start_s_own_proof_is_not_believed():
    assert polished_start(feeder(0.25, pmax=(0.25 - 1e-7,))[0], polish(NETWORK, POINT)) is None


def test_bounds_that_cross_are_not_optimal_and_have_no_gap():
    books = Books(NETWORK, Settings(), State())
    books.offer(unproved(0.2, 1e-7))
    books.state.put(replace(books.root, bound=0.25))
    books.prune(books.root)
    result = books.result(books.status(None), None)
    assert (result.status, result.lower_bound, result.upper_bound) == ("stalled", 0.25, 0.2)
    assert result.gap is None and "the bounds cross" in summary_lines(result)["exact point"]
