"""A certificate holds what its claim needs, and no more."""

import math

import pytest

from lrqc_bnb import Settings, solve, verify
from lrqc_bnb.certificate.records import pack
from lrqc_bnb.recording.trimming import LEADS, Entry, needed
from tests.certificate.editing import read


def entries(text):
    """`bound 0 5` is a bound of 5 at node 0, and `branch 0 1 2` makes the nodes 1 and 2."""
    for kind, node, *rest in (step.split() for step in text.split(",")):
        children = tuple(map(int, rest)) if kind == "branch" else ()
        yield Entry(kind, int(node), float(rest[0]) if kind == "bound" else -math.inf, children, 1)


ROOT = f"layout -1, tree 0, bound 0 1, {LEADS} -1, sweep 0, shrink 0, bound 0 2, branch 0 1 2"
KEPT = "layout -1, tree 0, bound 0 1, sweep 0, shrink 0"
TRIAL = f"trial 0, bound 0 2, sweep 0, shrink 0, {LEADS} 0"
CHILDREN = "bound 1 3, branch 1 3 4, bound 2 3, new 2, sweep 2, bound 2 9, shrink 2, leaf 2"


@pytest.mark.parametrize(
    ("proof", "claim", "expected"),
    [
        (f"{ROOT}, {CHILDREN}", 2, f"{KEPT}, bound 0 2"),
        (f"{ROOT}, {CHILDREN}", 3, f"{KEPT}, branch 0 1 2, bound 1 3, bound 2 3, leaf 2"),
        (
            f"{ROOT}, trial 0, bound 0 2, {CHILDREN}, bound 3 4, bound 4 5",
            4,
            f"{KEPT}, branch 0 1 2, branch 1 3 4, new 2, bound 2 9, leaf 2, bound 3 4, bound 4 5",
        ),
        (
            f"{ROOT}, {TRIAL}, {CHILDREN}, {TRIAL}, trial 0, bound 0 2",
            4,
            f"{KEPT}, branch 0 1 2, trial 0, bound 0 2, sweep 0, shrink 0",
        ),
        (f"{ROOT}, layout -1, tree 5, bound 5 7, {LEADS} -1", 7, "layout -1, tree 5, bound 5 7"),
    ],
)
def test_the_records_that_stay(proof, claim, expected):
    all_ = list(entries(proof))
    assert [all_[k] for k in needed(all_, claim, marked=True)] == list(entries(expected))


def test_without_a_mark_every_tree_stays():
    all_ = list(entries(f"{ROOT}, {TRIAL}, tree 5, bound 5 7"))
    kept = [all_[k].kind for k in needed(all_, 7, marked=False)]
    assert (kept.count("tree"), kept.count("trial")) == (2, 1)


def test_the_multipliers_of_conic_tightening_take_under_three_bytes_each(tmp_path):
    solve(
        "two_optima", Settings(jobs=1, psd_form="cliques", obbt="light"), certificate=tmp_path / "c"
    )
    sweeps = [record for record in read(tmp_path / "c") if record["kind"] == "sweep"]
    assert sum(len(pack(sweep)) for sweep in sweeps) < 3 * sum(sweep["z"].size for sweep in sweeps)
    assert verify("two_optima", tmp_path / "c").proves(1e-4)
