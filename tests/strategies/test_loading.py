import sys
from pathlib import Path

import pytest

from lrqc_bnb import InputError, Node
from lrqc_bnb.strategies.plugins import GuardedRule, GuardedSelector
from tests.trees import branching_search

STACK = """\
from dataclasses import dataclass, field

@dataclass
class Stack:
    nodes: "list" = field(default_factory=list)

    def push(self, node):
        self.nodes.append(node)

    def pop(self):
        return self.nodes.pop()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_stack.py").write_text(STACK)
    yield tmp_path
    sys.modules.pop("my_stack", None)


def _order(specification):
    selector = GuardedSelector(specification, 0)
    for identity in range(3):
        selector.push(Node(identity, branching_search().box, 0.0))
    return [selector.pop().id for _ in range(3)]


@pytest.mark.parametrize(
    "given", ["my_stack:Stack", "my_stack.py", "./my_stack.py:Stack", Path("my_stack.py")]
)
def test_a_selector_loads(given):
    before = list(sys.path)
    assert _order(given) == [2, 1, 0]
    assert sys.path == before


def test_an_entry_point_loads_and_is_listed(folder, monkeypatch):
    (info := folder / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[lrqc_bnb.node_selectors]\nlifo = my_stack:Stack\n")
    monkeypatch.syspath_prepend(folder)
    assert _order("lifo") == [2, 1, 0]
    with pytest.raises(InputError, match=r"fifo: is unknown; give one of best-bound, .*lifo"):
        GuardedSelector("fifo", 0)
    with pytest.raises(InputError, match="branching rule lifo: is unknown"):
        GuardedRule("lifo", 0)


def test_a_class_and_an_object_load():
    class Stack(list):
        push = list.append

    assert _order(Stack) == _order(Stack()) == [2, 1, 0]


def test_an_edited_file_is_read_again():
    assert _order("my_stack.py") == [2, 1, 0]
    Path("my_stack.py").write_text(STACK.replace("nodes.pop()", "nodes.pop(0)"))
    assert _order("my_stack.py") == [0, 1, 2]


def test_a_constructor_that_takes_a_seed_gets_it():
    seeds = []

    class Seeded:
        choose = print

        def __init__(self, *, seed):
            seeds.append(seed)

    GuardedRule(Seeded, 7)
    assert seeds == [7]


@pytest.mark.parametrize(
    ("given", "text", "message"),
    [
        ("absent.py", "", "absent.py: cannot be read: No such file"),
        ("absent:Stack", "", "No module named 'absent'"),
        ("my_stack:Heap", "", "has no attribute 'Heap'"),
        ("bad.py", "x = 1\ndef (", r"bad.py, line 2\): SyntaxError"),
        ("bad.py", "x = 1\nraise SystemExit(3)", r"bad.py, line 2\): SystemExit: 3"),
        ("bad.py", "x = 1", "defines no class with push and pop"),
        ("bad.py", STACK + "class Other(Stack): ...", "defines Stack, Other; choose one"),
        ("bad.py:A", "class A:\n def push(self, node): ...", "has no method pop"),
        ("bad.py:A", "class A:\n def __init__(self, size): ...", "missing 1 required"),
        ("\x1b[2J\n", "", r"\\x1b\[2J\\n: is unknown"),
        ("", "", "is unknown"),
        (None, "", "has no method push or pop"),
    ],
)
def test_what_cannot_be_loaded_gets_one_line(given, text, message):
    Path("bad.py").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        GuardedSelector(given, 0)
    assert str(caught.value).startswith("node selector") and str(caught.value).isprintable()
