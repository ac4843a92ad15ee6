"""Keeping a faulty strategy from harming the search.

A user's strategy sees only copies, and nothing that it returns is used unchecked.
"""

import reprlib
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.model.coordinates import Coordinate
from lrqc_bnb.strategies.loading import Misuse, Plugin, Role
from lrqc_bnb.strategies.rules import RULES
from lrqc_bnb.strategies.selectors import SELECTORS
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import BranchingContext, Split, Standing

SELECTOR = Role("node selector", SELECTORS, "lrqc_bnb.node_selectors", ("push", "pop"))
RULE = Role("branching rule", RULES, "lrqc_bnb.branching_rules", ("choose",))


class GuardedSelector:
    """A selector whose `pop` returns exactly a node that was pushed and not yet popped."""

    def __init__(self, specification: Any, seed: int, optimum: Floats | None = None) -> None:
        self._plugin = Plugin(SELECTOR, specification, seed, optimum=optimum)
        with self._plugin.blamed("watch"):
            self.watches = callable(getattr(self._plugin.object, "watch", None))
            self.splits_outputs = self._plugin.is_built_in or _asks_for_outputs(self._plugin)
        self._incumbent: tuple[OperatingPoint | None, OperatingPoint | None] = None, None
        self._held: dict[int, tuple[Node, Node]] = {}  # by the copy's identity: it and its original

    def push(self, node: Node) -> None:
        shown = _shown(self._plugin, node)
        self._held[id(shown)] = shown, node
        with self._plugin.blamed("push"):
            self._plugin.object.push(shown)

    def watch(self, standing: Standing) -> None:
        if not self._plugin.is_built_in:
            if standing.incumbent is not self._incumbent[0]:
                self._incumbent = standing.incumbent, deepcopy(standing.incumbent)
            place = standing.incumbent_coordinates
            standing = standing._replace(
                incumbent=self._incumbent[1],
                incumbent_coordinates=None if place is None else _frozen(place),
                node=standing.node and _shown(self._plugin, standing.node),
            )
        with self._plugin.blamed("watch"):
            self._plugin.object.watch(standing)

    def pop(self) -> Node:
        with self._plugin.blamed("pop"):
            shown = self._plugin.object.pop()
            if id(shown) in self._held:
                return self._held.pop(id(shown))[1]
            if not isinstance(shown, Node):
                raise Misuse(f"pop returned {reprlib.repr(shown)}, which is not a node")
            raise Misuse(
                f"pop returned node {shown.id}, which it has returned before, or has made itself, "
                "or has kept from an earlier use"
            )


class GuardedRule:
    """A branching rule whose `choose` returns a split strictly inside the node's box."""

    def __init__(self, specification: Any, seed: int) -> None:
        self._plugin = Plugin(RULE, specification, seed)
        with self._plugin.blamed("choose"):
            self.splits_outputs = _asks_for_outputs(self._plugin)

    def choose(self, node: Node, context: BranchingContext) -> Split:
        if self._plugin.is_built_in:
            return context.split(self._plugin.object.choose(node, context))
        with self._plugin.blamed("choose"):
            shown = _shown(self._plugin, node)
            answer = self._plugin.object.choose(shown, _CheckedContext(node, context))
            return _checked_split(answer, node, context)

    def observe(self, node: Node) -> None:
        with self._plugin.blamed("observe"):
            if hasattr(self._plugin.object, "observe"):
                self._plugin.object.observe(_shown(self._plugin, node))


def _asks_for_outputs(plugin: Plugin) -> bool:
    return getattr(plugin.object, "splits_outputs", False) is True


class _CheckedContext:
    def __init__(self, node: Node, context: BranchingContext) -> None:
        self.__node, self.__context = node, context
        self.candidates, self.cutoff = _frozen(context.candidates), context.cutoff

    def describe(self, coordinate: int) -> Coordinate:
        box = self.__node.box
        count = len(box.lo) + (0 if box.limits is None else box.limits.shape[1])
        if not 0 <= _whole_number(coordinate) < count:
            raise Misuse(f"coordinate {coordinate} is not between 0 and {count - 1}")
        return self.__context.describe(int(coordinate))

    def split(self, coordinate: int) -> Split:
        return self.__context.split(_checked_coordinate(coordinate, self.__context))

    def probe(self, splits: Sequence[Split]) -> Floats:
        if isinstance(splits, Split):
            raise Misuse("probe takes a list of splits, not a single one")
        checked = [_checked_split(split, self.__node, self.__context) for split in splits]
        return self.__context.probe(checked)


def _whole_number(answer: Any) -> int:
    if not isinstance(answer, Integral) or isinstance(answer, bool):
        raise Misuse(f"{reprlib.repr(answer)} is not a coordinate, which is a whole number")
    return int(answer)


def _checked_coordinate(answer: Any, context: BranchingContext) -> int:
    if (coordinate := _whole_number(answer)) not in context.candidates:
        raise Misuse(f"coordinate {coordinate} is not among context.candidates")
    return coordinate


def _checked_split(answer: Any, node: Node, context: BranchingContext) -> Split:
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return context.split(_checked_coordinate(answer, context))
    coordinate, at = _checked_coordinate(answer[0], context), answer[1]
    lo, hi = (float(side[coordinate]) for side in node.box.extent())
    if not (isinstance(at, Real) and lo < float(at) < hi):
        raise Misuse(
            f"cannot split coordinate {coordinate} at {reprlib.repr(at)}, "
            f"which is not strictly between {lo} and {hi}"
        )
    return Split(coordinate, float(at))


def _shown(plugin: Plugin, node: Node) -> Node:
    """The node itself for a built-in strategy; for any other, one that shares nothing with it."""
    if plugin.is_built_in:
        return node
    return replace(
        node,
        box=node.box.with_bounds(_frozen(node.box.lo), _frozen(node.box.hi)),
        branch=node.branch and replace(node.branch),
        relaxed=None if node.relaxed is None else _frozen(node.relaxed),
        violations=None if node.violations is None else _frozen(node.violations),
        outputs=None if node.outputs is None else _frozen(node.outputs).reshape(2, -1),
        _records=dict(node._records),
        _ahead=(),
    )


def _frozen(array: np.ndarray) -> np.ndarray:
    """A copy on immutable memory, which cannot be made writeable again."""
    return np.frombuffer(array.tobytes(), array.dtype)
