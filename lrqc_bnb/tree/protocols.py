"""What a node selector and a branching rule must provide."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.model.coordinates import Coordinate
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tree.events import Fate
from lrqc_bnb.tree.node import Node


class Standing(NamedTuple):
    """Where the search stands, as a selector's `watch` sees it."""

    lower_bound: float  # -inf while unknown
    upper_bound: float  # +inf while unknown
    cutoff: float  # a node whose bound reaches this is pruned
    incumbent: OperatingPoint | None
    incumbent_coordinates: Floats | None  # its place in a node's box
    nodes: int  # processed so far
    open_nodes: int
    node: Node | None  # the one that has just met its fate, as processing left it
    fate: Fate | None


class NodeSelector(Protocol):
    """A queue of open nodes. It decides the order of the search and nothing else.

    It may also have `watch(standing)`. That is called before the first `push`, and then whenever
    a node has met its fate, before its children are pushed.
    """

    def push(self, node: Node) -> None:
        """Take a new open node."""

    def pop(self) -> Node:
        """Remove and return one of the nodes pushed. Never called on an empty queue."""


class Split(NamedTuple):
    coordinate: int  # an index into the node's box
    at: float  # strictly inside that coordinate's interval


class BranchingContext(Protocol):
    """What a branching rule may ask of the search about the node in hand."""

    @property
    def candidates(self) -> Ints:
        """The coordinates that are wide enough to split. Never empty."""

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is pruned; infinite while there is no incumbent."""

    def describe(self, coordinate: int) -> Coordinate:
        """Its kind and the case's numbers of its buses. It need not be a candidate."""

    def split(self, coordinate: int) -> Split:
        """The coordinate with the split point that the settings ask for."""

    def probe(self, splits: Sequence[Split]) -> Floats:
        """(splits, 2): the bounds of the parts below and above each split, at a solve apiece."""


class BranchingRule(Protocol):
    """May also have `observe(node)`, which is then called with every processed node."""

    def choose(self, node: Node, context: BranchingContext) -> Split | int:
        """A split, or a coordinate to be split where the settings say."""
