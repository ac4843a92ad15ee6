"""What a search tells its observers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.steps import Step
from lrqc_bnb.tree.node import Node

Fate = Literal["branched", "pruned", "infeasible", "discarded", "stalled"]


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happened to `node`, and where the search stands after it.

    - "start": a tree begins at this root.
    - "progress": a stage of the node's processing ended.
    - "incumbent": the same, and it found a better point.
    - "trial": a stage of a trial ended. It works on a copy of the root, outside the tree.
    - "node": the node met its `fate`. It was `branched` into `children`; `pruned` by its bound;
      `infeasible`; `discarded` by its parent's bound, unprocessed; or `stalled`, as too small.
    """

    kind: Literal["start", "progress", "incumbent", "trial", "node"]
    node: Node
    phase: str
    seconds: float
    lower_bound: float  # -inf while unknown
    upper_bound: float  # +inf while unknown
    nodes: int
    open_nodes: int
    fate: Fate | None = None
    children: Sequence[Node] = ()
    steps: Sequence[Step] = ()  # the deductions, while a proof is being kept; not a stable format
    solves: int = 0  # of convex subproblems so far
    move: str = ""  # the one under way; a long one is also announced as it begins

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)
