"""Faulty plug-ins."""

import math
import sys
from dataclasses import replace

import pytest

from lrqc_bnb import InputError, Search, Split, solve
from tests.trees import SETTINGS, branching_network, branching_search, fingerprint


def _selector(pop):
    class Faulty(list):
        push = list.append

    Faulty.pop = pop
    return {"node_selection": Faulty}


def _rule(choose):
    return {"branching": type("Faulty", (), {"choose": staticmethod(choose)})}


def _write(array):
    array[0] = 0


def _unlock(array):
    array.flags.writeable = True


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (_selector(lambda nodes: 1 / 0), "ZeroDivisionError"),
        (_selector(lambda nodes: sys.exit("two\nlines")), r"SystemExit: two\\nlines"),
        (_selector(lambda nodes: next(iter(()))), "StopIteration"),
        (_selector(lambda nodes: None), "None, which is not a node"),
        (_selector(lambda nodes: nodes[0]), "node 0, which it has returned before"),
        (_selector(lambda nodes: replace(nodes[0], bound=1e9)), "made itself"),
        (_selector(lambda nodes: setattr(nodes[0], "bound", 1e9)), "FrozenInstanceError"),
        (_selector(lambda nodes: _write(nodes[0].box.hi)), "read-only"),
        (_selector(lambda nodes: _unlock(nodes[0].box.lo)), "WRITEABLE"),
        (_rule(lambda node, context: None), "None is not a coordinate"),
        (_rule(lambda node, context: 1.0), "1.0 is not a coordinate"),
        (_rule(lambda node, context: True), "True is not a coordinate"),
        (_rule(lambda node, context: -1), "-1 is not among"),
        (_rule(lambda node, context: 10**30), "is not among"),
        (_rule(lambda node, context: Split(0, math.nan)), "at nan, which is not strictly"),
        (_rule(lambda node, context: Split(0, "1")), "at '1', which is not strictly"),
        (_rule(lambda node, context: Split(0, node.box.hi[0])), "not strictly"),
        (_rule(lambda node, context: context.describe(-1)), "-1 is not between 0 and"),
        (_rule(lambda node, context: context.describe(0.0)), "0.0 is not a coordinate"),
        (_rule(lambda node, context: context.split(99)), "99 is not among"),
        (_rule(lambda node, context: context.probe([Split(0, 7.0)])), "not strictly"),
        (_rule(lambda node, context: context.probe(context.split(0))), "a list of splits"),
        (_rule(lambda node, context: _write(node.violations)), "read-only"),
        (_rule(lambda node, context: _unlock(context.candidates)), "WRITEABLE"),
        (_rule(lambda node: 0), "takes 1 positional argument"),
    ],
)
def test_a_fault_gets_one_line_and_leaves_the_bound_valid(plugin, message):
    with Search(branching_network(), replace(SETTINGS, **plugin)) as search:
        with pytest.raises(InputError, match=message) as caught:
            list(search)
        lower = search.result().lower_bound
    text = str(caught.value)
    assert text.isprintable() and "Faulty (" in text and "test_plugins.py, line " in text
    assert lower is None or lower <= branching_search().upper_bound


def test_the_line_is_the_one_that_failed(tmp_path):
    path = tmp_path / "rule.py"
    path.write_text("class R:\n choose = id\n def observe(self, node):\n  pass\n  {}[node.id]\n")
    with pytest.raises(InputError, match=r"rule.py, line 5\): KeyError: 0"):
        solve(branching_network(), replace(SETTINGS, branching=str(path)))


def _deface(node):
    for holder, name in [(node.box, "hi"), (node.branch, "at"), (node, "id"), (node, "bound")]:
        if holder is not None:
            object.__setattr__(holder, name, 10**9)


def _events(harm):
    class Queue(list):
        def push(self, node):
            harm(node)
            self.insert(0, node)

    class Rule:
        observe = staticmethod(harm)

        def choose(self, node, context):
            coordinate = context.candidates[node.box.width[context.candidates].argmax()]
            harm(node)
            return coordinate

    settings = replace(SETTINGS, node_selection=Queue, branching=Rule, node_limit=5)
    return [fingerprint(event) for event in Search(branching_network(), settings)]


def test_forced_writes_change_nothing():
    assert _events(_deface) == _events(id)


def test_ctrl_c_is_not_blamed_on_the_plugin():
    def interrupted(nodes):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(Search(branching_network(), replace(SETTINGS, **_selector(interrupted))))
