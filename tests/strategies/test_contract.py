"""What every built-in strategy must do."""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from lrqc_bnb import Box, Node, Split, solve
from lrqc_bnb.search import splitting
from lrqc_bnb.strategies import RULES, SELECTORS
from lrqc_bnb.strategies.plugins import GuardedRule, GuardedSelector
from lrqc_bnb.tree.protocols import Standing
from tests.trees import branching_network, branching_search

BOX = Box(np.array([0.9, 0.9, -3.0, -0.2]), np.array([1.1, 1.1, 3.0, 0.2]), 2)
ROOT = Node(0, BOX, 1.0, relaxed=np.array([1.0, 1.0, 0.5, 0.0]), violations=np.ones(4))

children = partial(splitting.children, None)  # only the split of an output needs the network


class Context:
    """Only a split of the coordinate `useful` raises a bound."""

    cutoff = 2.0

    def __init__(self, node, useful=None):
        self.node, self.useful, self.candidates, self.probed = node, useful, np.arange(4), 0

    def split(self, coordinate):
        return Split(coordinate, (self.node.box.lo + self.node.box.hi)[coordinate] / 2)

    def probe(self, splits):
        self.probed += len(splits)
        gains = [[0.9 * (split.coordinate == self.useful)] * 2 for split in splits]
        return self.node.bound + np.array(gains)


def _standing(node, upper):
    place = np.array([1.0, 1.0, -1.0, 0.0]) if upper < math.inf else None
    return Standing(1.0, upper, upper, None, place, 0, 0, node, "branched")


def _order(name, seed, batch):
    """The ids in the order popped from a random tree, and how many nodes it has."""
    selector = GuardedSelector(name, seed, optimum=np.array([1.0, 1.0, 2.0, 0.0]))
    rng, order, count = random.Random(1), [], 1
    selector.push(ROOT)
    while len(order) < count:
        nodes = [selector.pop() for _ in range(min(batch, count - len(order)))]
        order += [node.id for node in nodes]
        for node in nodes:
            bound, violations = node.bound + rng.random(), np.full(4, rng.random())
            estimate = bound + 3 * rng.random()
            node = replace(node, bound=bound, estimate=estimate, violations=violations)
            if selector.watches:
                selector.watch(_standing(node, upper=9.0 if len(order) > 10 else math.inf))
            if count < 200 and (count < 20 or rng.random() < 0.7):
                for child in children(node, Context(node).split(2), (count, count + 1)):
                    selector.push(child)
                count += 2
    return order, count


@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize("name", SELECTORS)
def test_a_selector_returns_each_node_once_and_repeats(name, batch):
    order, count = _order(name, 3, batch)
    assert sorted(order) == list(range(count))
    assert order == _order(name, 3, batch)[0]


def test_selectors_differ_and_only_random_heeds_the_seed():
    assert len({tuple(_order(name, 0, 1)[0]) for name in SELECTORS}) == len(SELECTORS)
    seeded = [name for name in SELECTORS if _order(name, 0, 1) != _order(name, 1, 1)]
    assert seeded == ["random"]


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("best-bound", lambda node: node.bound),
        ("best-estimate", lambda node: node.estimate),
        ("depth-first", lambda node: -node.depth),
        ("breadth-first", lambda node: node.depth),
    ],
)
def test_the_order_is_that_of_sorting(name, key):
    rng, selector = random.Random(0), GuardedSelector(name, 0)
    nodes = [
        Node(i, BOX, rng.random(), depth=rng.randrange(9), estimate=rng.random()) for i in range(50)
    ]
    for node in nodes:
        selector.push(node)
    assert [selector.pop() for _ in nodes] == sorted(nodes, key=key)


def test_a_plunge_follows_the_relaxed_point_and_comes_back():
    selector, popped = GuardedSelector("plunge", 0), []
    selector.push(ROOT)
    for count in range(1, 40, 2):
        popped.append(node := selector.pop())
        node = replace(node, bound=node.bound + 1)
        for child in children(node, Context(node).split(2), (count, count + 1)):
            selector.push(child)
    assert [node.depth for node in popped[:14]] == [*range(12), 1, 2]
    assert all(node.box.lo[2] <= 0.5 <= node.box.hi[2] for node in popped[:12])


@pytest.mark.parametrize("violations", [None, [0, 0, 0, 0], [0, 0, 0, 5], [1, math.nan, 0, 0]])
@pytest.mark.parametrize("name", RULES)
def test_a_rule_shrinks_every_coordinate(name, violations):
    """Even when all the evidence points to one of them."""
    rule = GuardedRule(name, 0)
    node = replace(ROOT, violations=violations and np.array(violations, dtype=float))
    for count in range(1, 200, 2):
        split = rule.choose(node, Context(node, useful=3))
        node = children(node, split, (count, count + 1))[0]
        gain = 0.9 * (split.coordinate == 3)
        rule.observe(replace(node, bound=node.bound + gain, gain=gain))
    assert node.box.width.max() < 1e-4


@pytest.mark.parametrize("name", ["pseudo-cost", "strong", "reliability"])
def test_a_rule_that_learns_finds_the_useful_coordinate(name):
    for useful in (0, 1):
        rule, chosen = GuardedRule(name, 0), []
        node = replace(ROOT, box=Box(np.array([0.9, 0.9, 0, 0]), np.array([1.1, 1.1, 0.1, 0.1]), 2))
        for _ in range(30):
            chosen.append((split := rule.choose(node, Context(node, useful))).coordinate)
            gain = 0.9 * (split.coordinate == useful)
            for child in children(node, split, (1, 2)):
                rule.observe(replace(child, bound=child.bound + gain, gain=gain))
        assert Counter(chosen[10:]) == {useful: 20}


def test_reliability_stops_probing():
    rule, context = GuardedRule("reliability", 0), Context(ROOT, useful=0)
    for _ in range(50):
        rule.choose(ROOT, context)
    assert 0 < context.probed <= 8


@pytest.mark.parametrize(
    "choice", [{"node_selection": name} for name in SELECTORS] + [{"branching": n} for n in RULES]
)
def test_every_strategy_proves_the_same_optimum(choice):
    reference = branching_search()
    result = solve(branching_network(), replace(reference.settings, **choice))
    assert result.status == "optimal" and result.nodes > 1
    assert result.lower_bound <= reference.upper_bound
    assert reference.lower_bound <= result.upper_bound


def test_pseudo_costs_prefer_two_fair_gains_to_one_large_one():
    rule = GuardedRule("pseudo-cost", 0)
    node = replace(ROOT, box=Box(np.array([0.9, 0.9, 0, 0]), np.array([1.1, 1.1, 0.1, 0.1]), 2))
    rule.choose(node, Context(node))
    for coordinate, gains in [(0, (0.9, 0.0)), (1, (0.25, 0.25))] * 3:
        for child, gain in zip(children(node, Split(coordinate, 1.0), (1, 2)), gains, strict=True):
            rule.observe(replace(child, bound=child.bound + gain, gain=gain))
    assert rule.choose(node, Context(node)).coordinate == 1


@pytest.mark.parametrize(("name", "chosen"), [("pseudo-cost", 5), ("most-violated", 4)])
def test_the_default_settles_a_wide_output_before_a_narrow_one_that_has_the_error(name, chosen):
    box = Box(np.r_[BOX.lo, 0, 0], np.r_[BOX.hi, 0.4, 1], 2, outputs=2)
    node = Node(0, box, 1.0, violations=np.array([0, 0, 0, 0, 1.0, 0]))
    context = Context(node)
    context.candidates = np.arange(6)
    assert GuardedRule(name, 0).choose(node, context).coordinate == chosen
