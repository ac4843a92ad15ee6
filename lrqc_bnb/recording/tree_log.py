"""The tree log: JSON Lines with every node and both bounds over time (docs/files.md)."""

import json
from contextlib import ExitStack, suppress
from typing import Any, Self

from lrqc_bnb.formats.results.solution import known
from lrqc_bnb.model import Network
from lrqc_bnb.recording.trace import Frontier, coordinate_names, output_names
from lrqc_bnb.search.result import Result
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import OutputError
from lrqc_bnb.support.files import StrPath, output_errors, slow_writer
from lrqc_bnb.support.release import __version__
from lrqc_bnb.tree.events import Event
from lrqc_bnb.tree.node import Branch, Node

FORMAT = "lrqc-bnb-tree-log"
FORMAT_VERSION = 1


class _UnfinishedError(Exception):
    """Makes the writer drop what it has."""


class TreeLog:
    """Within a `with` block, `record` every event. The file appears at `finish`, and only then."""

    def __init__(self, path: StrPath, network: Network, settings: Settings) -> None:
        self._path, self._network, self._settings = path, network, settings
        self._frontier = Frontier()
        self._bounds: tuple[float, float] | None = None
        self._open_nodes: int | None = None
        self._file = ExitStack()

    def __enter__(self) -> Self:
        self._stream = self._file.enter_context(slow_writer(self._path))
        self._write(
            "header",
            format=FORMAT,
            format_version=FORMAT_VERSION,
            solver_version=__version__,
            case=self._network.name,
            fingerprint=self._network.fingerprint,
            settings=self._settings.as_dict(),
            coordinates=coordinate_names(self._network),
            outputs=output_names(self._network),
        )
        return self

    def __exit__(self, *_: object) -> None:
        # The block's own exception stays out of the writer, which would blame it on this file.
        with suppress(_UnfinishedError, OutputError), self._file:
            raise _UnfinishedError

    def record(self, event: Event) -> None:
        self._frontier.record(event)
        self._open_nodes = event.open_nodes
        standing = self._standing(event, event.lower_bound, event.upper_bound)
        if (event.lower_bound, event.upper_bound) != self._bounds:
            self._bounds = event.lower_bound, event.upper_bound
            self._write("bounds", node=event.node.id, phase=event.phase, **standing)
        if event.fate is not None:
            children = [child.id for child in event.children]
            self._write_node(event.node, event.fate, children, standing)

    def finish(self, result: Result) -> None:
        standing = self._standing(result, result.lower_bound, result.upper_bound)
        for node in self._frontier.open.values():
            self._write_node(node, "open", [], standing)
        resumed = self._frontier.resumed is not False
        self._write("result", status=result.status, resumed=resumed, **standing)
        self._file.close()

    def _standing(
        self, moment: Event | Result, lower: float | None, upper: float | None
    ) -> dict[str, Any]:
        return {
            "seconds": moment.seconds,
            "nodes": moment.nodes,
            "open_nodes": self._open_nodes,
            "lower_bound": None if lower is None else known(lower),
            "upper_bound": None if upper is None else known(upper),
        }

    def _write_node(
        self, node: Node, fate: str, children: list[int], standing: dict[str, Any]
    ) -> None:
        self._write(
            "node",
            id=node.id,
            parent=node.parent,
            depth=node.depth,
            fate=fate,
            children=children,
            branch=None if node.branch is None else _branch(node.branch),
            bound=known(node.bound),
            estimate=known(node.estimate),
            gain=known(node.gain),
            parent_gain=known(node.parent_gain),
            **standing,
            lo=_numbers(node.box.lo),
            hi=_numbers(node.box.hi),
            relaxed=_numbers(node.relaxed),
            violations=_numbers(node.violations),
        )

    def _write(self, kind: str, **fields: Any) -> None:
        line = json.dumps({"type": kind, **fields}, allow_nan=False, separators=(",", ":"))
        with output_errors(self._path):
            self._stream.write(line.encode("ascii") + b"\n")


def _branch(branch: Branch) -> dict[str, Any]:
    return {
        "coordinate": int(branch.coordinate),
        "at": known(branch.at),
        "above": bool(branch.above),
        "width": known(branch.width),
        "violation": known(branch.violation),
        "output": branch.output,
        "output_at": branch.output_at,
    }


def _numbers(array: Floats | None) -> list[float | None] | None:
    return None if array is None else [known(value) for value in array.tolist()]
