"""Replaying a certificate. docs/certificate.md says what is proved and what is trusted."""

import math
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from lrqc_bnb.certificate.deductions import Anchor, Deductions, shrunk
from lrqc_bnb.certificate.duality import System
from lrqc_bnb.certificate.fields import Rejected, floats, indices, number, require, whole
from lrqc_bnb.certificate.physics import Ends, checked_root_box
from lrqc_bnb.certificate.propagation import propagate
from lrqc_bnb.certificate.records import OTHER_CASE, Record, read_record, reading
from lrqc_bnb.certificate.verdict import Verdict, confirms, judge
from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.model import Box, Network
from lrqc_bnb.support.files import StrPath, check_path

__all__ = ["Verdict", "verify"]


def verify(network: CaseSource, path: StrPath) -> Verdict:
    """Check a certificate against a case. A file that cannot be read raises an InputError."""
    check_path(path, "the certificate")
    network = read_case(network)
    with reading(path, "certificate") as stream, np.errstate(all="ignore"):
        return replace(replay(network, stream), warnings=network.warnings)


def replay(network: Network, stream: BinaryIO) -> Verdict:
    record, steps = read_record(stream), 1
    try:
        require(record["fingerprint"] == network.fingerprint, OTHER_CASE)
        proof = _Proof(network.staged)
        while True:
            record, steps = read_record(stream), steps + 1
            if record["kind"] == "claim":
                break
            _STEPS[record["kind"]](proof, record)
        if stream.read(1):
            raise ValueError("data follows the claim")
        return judge(network, *proof.lower(), record, steps)
    except Rejected as reason:
        kind = record["kind"] if steps > 1 else "case"
        place = f", node {record['node']}" if kind in _STEPS and "node" in record else ""
        return Verdict(holds=False, failure=f"step {steps} ({kind}{place}): {reason}", steps=steps)


@dataclass
class _Node:
    box: Box
    bound: float  # no feasible point of the box costs less


_Floor = tuple[float, str]  # a cost, and what holds it down


@dataclass
class _Tree:
    """Every feasible point lies in the box of an open node, or costs at least the floor."""

    open: dict[int, _Node]
    floor: _Floor

    def lower(self) -> _Floor:
        nodes = ((node.bound, f"node {identity}") for identity, node in self.open.items())
        return min([self.floor, *nodes])

    def copy(self) -> "_Tree":
        return _Tree({identity: replace(node) for identity, node in self.open.items()}, self.floor)


class _Proof:
    """The search's tree and the latest trial, which is a tree too. Each proves a bound alone.

    Each step keeps a tree true. A node leaves only by giving way to both its halves, or by lowering
    the floor to its bound, so the leaves cover the root box whatever the file leaves out.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._ends, self._root = network, Ends(network), checked_root_box(network)
        self._earlier: _Floor = -math.inf, "a proof with no tree"
        self._main, self._trial = _Tree({}, self._earlier), _Tree({}, self._earlier)
        self._stem = _Tree({}, self._earlier)  # the main tree before its first branching
        self._deductions: Deductions | None = None
        self._anchor: tuple[_Node, Anchor] | None = None
        self._system: tuple[Box, Deductions, System] | None = None
        self._wave: tuple[_Node, Box] | None = None  # the box that the sweeps so far will leave

    def lower(self) -> _Floor:
        """The best bound of any tree, and what holds it down."""
        return max(self._main.lower(), self._trial.lower(), self._earlier, key=lambda each: each[0])

    def layout(self, record: Record) -> None:
        self._deductions = Deductions(self._network, record)
        self._anchor = self._system = None

    def tree(self, record: Record) -> None:
        self._earlier, self._main = self.lower(), _Tree({}, (math.inf, "nothing"))
        self._trial, self._stem = _Tree({}, self._earlier), _Tree({}, self._earlier)
        _add(self._main, whole(record, "node"), self._root, -math.inf)

    def trial(self, record: Record) -> None:
        require(whole(record, "node") in self._stem.open, "the node is no root that has branched")
        self._earlier = max(self._earlier, self._trial.lower(), key=lambda each: each[0])
        self._trial = self._stem.copy()

    def propagate(self, record: Record) -> None:
        node = self._node(record)
        at = indices(record, "coordinates", (None,), len(node.box.lo))
        box = shrunk(node.box, at, *(floats(record, side, at.shape) for side in ("lo", "hi")))
        if not node.box.is_empty:
            proven = propagate(self._network, self._ends, node.box)
            holds = (box.lo <= proven.lo) & (box.hi >= proven.hi)
            require(holds, f"the bounds of coordinate {np.argmin(holds)} do not follow")
        _shrink(node, box)

    def sweep(self, record: Record) -> None:
        node = self._node(record)
        anchor = self._anchor[1] if self._anchor and self._anchor[0] is node else None
        deductions = anchor.deductions if anchor else self._plain()
        system = self._rows(node, deductions)
        box = self._wave[1] if self._wave and self._wave[0] is node else node.box
        self._wave = node, deductions.sweep(system, anchor, box, record)
        cut_off = max(number(record, "cutoff"), node.bound)
        tree = self._tree(record)
        tree.floor = min(tree.floor, (cut_off, f"a cutoff at node {record['node']}"))

    def bound(self, record: Record) -> None:
        node, claimed = self._node(record), number(record, "value")
        deductions = self._plain().for_bound(record)
        system = self._rows(node, deductions)
        if "drops" in record:
            value = deductions.bound_in_drops(node.box, record)
        else:
            value, anchor = deductions.bound(system, record)
            self._anchor = node, anchor
        require(confirms(value, claimed), f"its multipliers give {value:.12g}, not {claimed:.12g}")
        node.bound = max(node.bound, value)

    def shrink(self, record: Record) -> None:
        node = self._node(record)
        if self._wave and self._wave[0] is node:
            _shrink(node, self._wave[1])
        self._wave = None

    def branch(self, record: Record) -> None:
        node = self._node(record)
        lo, hi = node.box.extent()
        coordinate, at = whole(record, "coordinate", len(lo)), number(record, "at")
        require(lo[coordinate] <= at <= hi[coordinate], "it splits off the box")
        tree = self._tree(record)
        self._stem = self._stem if self._stem.open else tree.copy()
        del tree.open[record["node"]]
        for side, box in zip(("below", "above"), node.box.split(coordinate, at), strict=True):
            _add(tree, whole(record, side), box, node.bound)

    def leaf(self, record: Record) -> None:
        tree = self._tree(record)
        tree.floor = min(
            tree.floor, (tree.open.pop(record["node"]).bound, f"node {record['node']}")
        )

    def _tree(self, record: Record) -> _Tree:
        tree = self._main if whole(record, "node") in self._main.open else self._trial
        require(record["node"] in tree.open, "the node is not open")
        return tree

    def _node(self, record: Record) -> _Node:
        return self._tree(record).open[record["node"]]

    def _plain(self) -> Deductions:
        if self._deductions is None:
            raise ValueError("multipliers come before the layout")
        return self._deductions

    def _rows(self, node: _Node, deductions: Deductions) -> System:
        require(not node.box.is_empty, "the box is empty already")
        if self._system is None or self._system[:2] != (node.box, deductions):
            self._system = node.box, deductions, deductions.system(node.box)
        return self._system[2]


def _add(tree: _Tree, identity: int, box: Box, bound: float) -> None:
    require(identity not in tree.open, f"node {identity} is open already")
    tree.open[identity] = _Node(box, math.inf if box.is_empty else bound)


def _shrink(node: _Node, box: Box) -> None:
    """A box never grows, so the node's anchor holds it still."""
    (lo, hi), (least, most) = node.box.extent(), box.extent()
    node.box = node.box.with_extent(np.fmax(lo, least), np.fmin(hi, most))
    if node.box.is_empty:
        node.bound = math.inf


_STEPS = {
    name: getattr(_Proof, name)
    for name in (
        "layout",
        "tree",
        "trial",
        "propagate",
        "sweep",
        "bound",
        "shrink",
        "branch",
        "leaf",
    )
}
