from lrqc_bnb.report.tree_figure import Dot, places


def dots(parents):
    return [Dot(k, parent, 0, None, 0.0, 0.0, "open", None) for k, parent in parents.items()]


def test_leaves_stand_in_order_with_parents_between():
    assert places(dots({0: None, 1: 0, 2: 0, 3: 1, 4: 1})) == {3: 0, 4: 1, 2: 2, 1: 0.5, 0: 1.25}


def test_orphans_are_roots():
    assert places(dots({5: 2, 6: 3, 7: 5, 8: 5})) == {7: 0, 8: 1, 6: 2, 5: 0.5}


def test_a_tree_deeper_than_the_recursion_limit():
    assert set(places(dots({k: k - 1 for k in range(5000)})).values()) == {0}
