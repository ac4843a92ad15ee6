"""A node of the search tree, as plug-ins and observers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Floats


@dataclass(frozen=True)
class Branch:
    """How a node came from its parent."""

    coordinate: int  # an index into the box
    at: float
    above: bool  # the node is the part above `at`
    width: float  # of the coordinate in the parent
    violation: float  # of the coordinate in the parent
    # If the limits of an output were split: its place in [pg, qg], and where. The fields above then
    # name its bus's voltage, whose whole interval the node has kept.
    output: int | None = None
    output_at: float | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """Read-only, plain data. An open node has the features that its parent ended with."""

    id: int
    box: Box
    bound: float  # no point of the box costs less
    parent: int | None = None
    depth: int = 0
    branch: Branch | None = None
    estimate: float = float("-inf")  # a guess at the best cost in the box
    relaxed: Floats | None = None  # the relaxed point, by coordinate of the box
    violations: Floats | None = None  # by coordinate: the relaxation's error there, in p.u. power
    gain: float = 0.0  # by how much processing this node raised its bound
    parent_gain: float = 0.0
    # Where the factored form ended, for the next solve. It is no feature, and is not saved.
    _warm: Any = field(default=None, repr=False)
    # What each move has lately been worth; see node/moves.py.
    _records: Mapping[str, tuple[float, float, float]] = field(default_factory=dict, repr=False)
    # (2, outputs): the relaxed [pg, qg], and their violations. Only the factored form gives them.
    outputs: Floats | None = field(default=None, repr=False)
    # Bounds that a probe has solved ahead, for the children if that split is made. Not saved.
    _ahead: tuple[Any, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for array in (self.relaxed, self.violations, self.outputs):
            if array is not None:
                array.flags.writeable = False
