from dataclasses import replace

from lrqc_bnb import Settings, read_case
from lrqc_bnb.node.state import Deduced, Progress
from lrqc_bnb.search.books import Books
from lrqc_bnb.search.state import State
from lrqc_bnb.tree.protocols import Split


def _fate_once_emptied(books, node, floor=float("inf")):
    node = replace(node, bound=float("inf"))
    books.apply(Progress(node, "tighten", 0.0, Deduced(floor=floor), None), 1.0)
    return books.prune(node).fate


def _books():
    return Books(read_case("two_optima"), Settings(), State())


def test_a_root_is_infeasible_only_if_no_cutoff_emptied_it():
    books = _books()
    assert _fate_once_emptied(books, books.root) == "infeasible"
    books = _books()
    assert _fate_once_emptied(books, books.root, floor=10.0) == "pruned"


def test_a_cutoff_counts_for_the_descendants_of_the_node_and_for_no_other():
    books = _books()
    cut, whole = books.branch(books.root, Split(0, 1.0), 0).children
    books.apply(Progress(cut, "tighten", 0.0, Deduced(floor=10.0), None), 1.0)
    child = books.branch(cut, Split(1, 1.0), 0).children[0]
    assert _fate_once_emptied(books, child) == "pruned"
    assert _fate_once_emptied(books, whole) == "infeasible"
