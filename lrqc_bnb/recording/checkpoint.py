"""Saving a search to one growing file, and taking it up again. See docs/files.md."""

import math
import os
import struct
import zlib
from contextlib import suppress
from dataclasses import asdict, fields, replace
from typing import Any, BinaryIO

import numpy as np

from lrqc_bnb.certificate.existence import assess
from lrqc_bnb.certificate.records import (
    OTHER_CASE,
    Record,
    first_line,
    opening,
    pack,
    read_exactly,
    read_packed,
    read_record,
    unpack,
)
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Box, Network, OperatingPoint, root_box
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.recording.proof import Proof
from lrqc_bnb.search.state import State
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath, atomic_writer, output_errors
from lrqc_bnb.tree.node import Branch, Node

# The settings that decide the rows, and with them whether there is a proof to carry on.
_RELAXATION = ("relaxation", "segments", "tangents", "rotation", "cuts", "psd", "max_clique")
# A checkpoint may lack these, and then goes on with whatever they are set to.
_LATER = ("bus_cuts", "psd_form", "drops")
_NUMBERS = [f.name for f in fields(State) if f.type in (int, float)]
_SUMS = {"calls": 0, "seconds": 0.0, "gain": 0.0}
_UNSAVED = ("_warm", "outputs", "_ahead")  # of a node: they only save work
# The number of whole saves, whether the run has ended, and the CRC-32 of those two.
_TALLY = struct.Struct("<QII")
# The file is written afresh once it is twice as large as its content needs, and this much more.
_SPARE_BYTES = 2**16


class Checkpoint:
    """Each save appends what has changed, and only then counts itself in the file's tally."""

    def __init__(self, path: StrPath, network: Network) -> None:
        self._path, self._network = path, network
        self._stamp: tuple[int, ...] | None = None  # of the file as the last save left it
        self._nodes: dict[int, tuple[Node, int]] = {}  # the open ones in it, and their bytes
        self._saves = self._proof_bytes = self._head_bytes = 0

    def save(
        self, settings: Settings, state: State, proof: Proof | None, *, last: bool = False
    ) -> None:
        with output_errors(self._path):
            if self._can_grow(proof):
                self._stamp = None  # so that after a failure the next save starts afresh
                with open(self._path, "r+b") as stream:
                    stream.seek(0, os.SEEK_END)
                    self._write(stream, settings, state, proof)
                    _sync(stream)
                    stream.seek(len(first_line("checkpoint")))
                    stream.write(_tally(self._saves, last))
                    _sync(stream)
            else:
                self._stamp, self._nodes, self._saves, self._proof_bytes = None, {}, 0, 0
                with atomic_writer(self._path) as whole:
                    whole.write(first_line("checkpoint") + _tally(1, last))
                    self._write(whole, settings, state, proof)
            self._stamp = _stamp(self._path)

    def _can_grow(self, proof: Proof | None) -> bool:
        if self._stamp is None or self._stamp != _stamp(self._path):
            return False
        content = self._head_bytes + self._proof_bytes + sum(n for _, n in self._nodes.values())
        lost = proof is None and self._proof_bytes > 0
        return not lost and self._stamp[-1] <= 2 * content + _SPARE_BYTES

    def _write(
        self, stream: BinaryIO, settings: Settings, state: State, proof: Proof | None
    ) -> None:
        assert state.root is not None
        saved = self._nodes
        changed = [n for n in state.open.values() if n.id not in saved or saved[n.id][0] is not n]
        closed = [identity for identity in saved if identity not in state.open]
        head = {
            "fingerprint": self._network.fingerprint,
            "settings": {name: getattr(settings, name) for name in _RELAXATION + _LATER},
            "state": {name: getattr(state, name) for name in _NUMBERS},
            "seconds": state.seconds,
            "moves": state.moves,
            "incumbent": None if state.incumbent is None else vars(state.incumbent),
            "open": len(changed),
            "closed": closed,
            "proof_bytes": proof.size if proof else 0,
            "proof_crc32": proof.checksum if proof else 0,
        }
        self._head_bytes = stream.write(pack(head) + pack(_node_record(state.root)))
        for identity in closed:
            del saved[identity]
        for node in changed:
            saved[node.id] = node, stream.write(pack(_node_record(node)))
        if proof is not None:
            proof.copy_to(stream, self._proof_bytes, proof.size)
        self._saves, self._proof_bytes = self._saves + 1, proof.size if proof else 0


def _tally(saves: int, last: int) -> bytes:
    return _TALLY.pack(saves, last, zlib.crc32(_TALLY.pack(saves, last, 0)))


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _stamp(path: StrPath) -> tuple[int, ...] | None:
    """It changes if the file is moved, replaced or written to. A pipe or device has none."""
    with suppress(OSError):
        if os.path.isfile(path):
            facts = os.stat(path)
            return facts.st_dev, facts.st_ino, facts.st_mtime_ns, facts.st_size
    return None


def load(
    path: StrPath, network: Network, settings: Settings, proof: Proof | None
) -> tuple[Settings, State]:
    """The settings to go on with, and the state. The proof so far is appended to `proof`."""
    with opening(path, "checkpoint") as (stream, version):
        tally = _tally(1, True) if version == 1 else read_exactly(stream, _TALLY.size)
        saves, ended, _ = _TALLY.unpack(tally)
        if tally != _tally(saves, ended) or not saves:
            raise ValueError("its count of saves fails the checksum")
        box, nodes, copied = root_box(network), dict[int, Node](), (0, 0)
        for _ in range(saves):
            head = read_record(stream)
            if head["fingerprint"] != network.fingerprint:
                raise InputError(f"{path}: cannot resume from this checkpoint: {OTHER_CASE}")
            root, *changed = [_node(read_record(stream), box) for _ in range(head["open"] + 1)]
            for identity in head.get("closed", []):
                del nodes[identity]
            nodes.update((node.id, node) for node in changed)
            copied = _copy_proof(stream, head, proof, *copied)
        if ended and stream.read(1):  # otherwise it is a save that was cut off
            raise ValueError("data follows its end")
        state = State(
            open=nodes,
            root=root,
            incumbent=_incumbent(head["incumbent"], network),
            seconds={phase: float(head["seconds"][phase]) for phase in State().seconds},
            moves={
                str(move): {key: type(one)(sums[key]) for key, one in _SUMS.items()}
                for move, sums in head.get("moves", {}).items()
            },
            **{name: type(getattr(State, name))(head["state"][name]) for name in _NUMBERS},
        )
        state.upper = math.inf if state.incumbent is None else state.incumbent.value
        if proof is not None:
            proof.lower = state.lower()
        return _inherit(path, settings, head["settings"]), state


def _inherit(path: StrPath, settings: Settings, saved: Record) -> Settings:
    """A setting left at its default gives way to the checkpoint's."""
    names = [*_RELAXATION, *(name for name in _LATER if name in saved)]
    for name in names:
        if getattr(settings, name) not in (saved[name], getattr(Settings, name)):
            raise InputError(
                f"{path}: the search was begun with {name}={saved[name]!r}, "
                f"and cannot go on with {name}={getattr(settings, name)!r}"
            )
    return replace(settings, **{name: saved[name] for name in names})


def _node_record(node: Node) -> Record:
    record = {f.name: getattr(node, f.name) for f in fields(Node) if f.name not in _UNSAVED}
    branch = None if node.branch is None else asdict(node.branch)
    return {**record, "box": np.stack(node.box.extent()), "branch": branch}


def _node(record: Record, root: Box) -> Node:
    extent, stored = np.stack(root.extent()), np.reshape(record["box"], (2, -1))
    if stored.shape[1] not in (len(root.lo), extent.shape[1]):
        raise ValueError("a box has the wrong size")
    extent[:, : stored.shape[1]] = stored  # version 1 has no limits of outputs
    for name in ("relaxed", "violations"):
        if record[name] is not None:
            record[name] = np.reshape(record[name], root.lo.shape)
    record["id"], record["bound"] = int(record["id"]), float(record["bound"])
    records = record.get("_records", {}).items()  # before version 3 there are none
    record["_records"] = {name: (float(a), float(b), float(c)) for name, (a, b, c) in records}
    branch = None if record["branch"] is None else Branch(**record["branch"])
    return Node(**{**record, "box": root.with_extent(*extent), "branch": branch})


def _incumbent(record: Any, network: Network) -> Polished | None:
    """One of version 1 is polished now."""
    if record is None:
        return None
    point = Polished(**record) if "value" in record else polish(network, OperatingPoint(**record))
    if point is None or not assess(network, point)[1] <= FEASIBILITY_TOLERANCE:
        raise ValueError("its incumbent is not feasible")
    return point


def _copy_proof(
    stream: BinaryIO, head: Record, proof: Proof | None, size: int, checksum: int
) -> tuple[int, int]:
    """Go on from the size and checksum of the earlier saves' proof, and return the new ones."""
    while size < head["proof_bytes"]:
        data = read_packed(stream)
        size, checksum = size + len(data), zlib.crc32(data, checksum)
        if proof is not None:
            proof.append(unpack(data), data)
    if (size, checksum) != (head["proof_bytes"], head["proof_crc32"]):
        raise ValueError("its proof fails the checksum")
    return size, checksum
