"""The outcomes of isolated nodes, kept on disk. See docs/compare.md."""

import hashlib
import io
import json
import math
import sqlite3
import struct
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from lrqc_bnb.certificate.records import pack, read_record
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.node.state import Deduced, Progress
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.search.state import PHASES
from lrqc_bnb.search.version import solver_version
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath, output_errors
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.tree.node import Node

FORMAT_VERSION = 2

# These decide which nodes are processed, and where. Every other setting is part of the key.
_OUTSIDE_A_NODE = (
    *("time_limit", "node_limit", "jobs", "scheduler", "cache"),
    *("node_selection", "branching", "split", "batch"),
)
# Phase, what follows (flags), solves, seconds, floor, bound, estimate, gain.
_STAGE = struct.Struct("<BBI5d")
_BOX, _FEATURES, _POINT, _EXTENT, _MOVE = 1, 2, 4, 8, 16
# The name of a move, and its gain or NaN.
_NAMED = struct.Struct("<24sd")
_PLACE = struct.Struct("<I8d")
_SECONDS_BETWEEN_WRITES, _SECONDS_OF_PATIENCE = 2.0, 60.0
_TABLE = "CREATE TABLE IF NOT EXISTS outcomes (key BLOB PRIMARY KEY, crc32 INTEGER, data BLOB)"


class Cache:
    """One SQLite file in the folder, which any number of searches may fill at once."""

    def __init__(self, folder: StrPath, network: Network, settings: Settings) -> None:
        self._path = Path(folder, f"{_context(network, settings)}.sqlite")
        self._known: dict[bytes, tuple[int, bytes]] = {}
        self._unsaved: list[tuple[bytes, int, bytes]] = []
        self._due, self._writable = time.monotonic() + _SECONDS_BETWEEN_WRITES, True
        if not self._path.exists():
            with output_errors(folder):
                self._path.parent.mkdir(parents=True, exist_ok=True)
            return
        try:
            with closing(self._connect()) as database:
                rows = database.execute("SELECT key, crc32, data FROM outcomes")
                self._known = {key: (checksum, data) for key, checksum, data in rows}
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot read: {error}; delete this file") from None

    def get(self, node: Node, wanted: float) -> list[Progress] | None:
        """The stages of this node, up to the first with the wanted bound, if they are known."""
        if (data := self._get(_key(node))) is None:
            return None
        stages, is_whole = [], data[0]
        for stage in _decoded(node, data[1:]):
            stages.append(stage)
            if stage.node.bound >= wanted:
                return stages
        return stages if is_whole else None

    def put(self, node: Node, stages: Sequence[Progress], is_whole: bool) -> None:
        self._put(_key(node), bytes([is_whole]) + _encoded(node, stages))

    def get_polished(self, point: OperatingPoint) -> tuple[Polished, float] | None:
        """What polishing made of the point, and in how many seconds."""
        if (data := self._get(_point_key(point))) is None:
            return None
        record = read_record(io.BytesIO(data))
        return Polished(**record["point"]), record["seconds"]

    def put_polished(self, point: OperatingPoint, polished: Polished, seconds: float) -> None:
        self._put(_point_key(point), pack({"point": vars(polished), "seconds": seconds}))

    def _get(self, key: bytes) -> bytes | None:
        checksum, data = self._known.get(key, (0, None))
        return data if isinstance(data, bytes) and zlib.crc32(key + data) == checksum else None

    def _put(self, key: bytes, data: bytes) -> None:
        if self._writable:
            self._unsaved.append((key, zlib.crc32(key + data), data))
            if time.monotonic() >= self._due:
                self.save()

    def save(self) -> None:
        rows, self._unsaved = self._unsaved, []
        if not rows:
            return
        try:
            with closing(self._connect()) as database, database:
                database.executemany("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", rows)
        except sqlite3.Error as error:
            self._writable = False
            Mishaps.current().add(f"{self._path}: cannot write: {error}", "going on without it")
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._path, timeout=_SECONDS_OF_PATIENCE)
        try:
            database.execute(_TABLE)
        except BaseException:
            database.close()
            raise
        return database


def _context(network: Network, settings: Settings) -> str:
    """A digest of everything, other than the node, on which an outcome depends."""
    inside = {k: v for k, v in settings.as_dict().items() if k not in _OUTSIDE_A_NODE}
    text = json.dumps([FORMAT_VERSION, solver_version("strategies"), network.fingerprint, inside])
    stored_start = np.r_[network.buses.vm, network.buses.va, network.gens.pg, network.gens.qg]
    return hashlib.sha256(text.encode() + stored_start.tobytes()).hexdigest()[:32]


def _key(node: Node) -> bytes:
    """A digest of the whole node but its id and its parent's, which depend on the order."""
    branch = (0,) * 5 if node.branch is None else [*vars(node.branch).values()][:5]
    place = _PLACE.pack(node.depth, node.bound, node.estimate, node.parent_gain, *branch)
    digest = hashlib.sha256(place)
    for array in (node.box.lo, node.box.hi, node.box.limits, node.relaxed, node.violations):
        if array is not None:
            digest.update(array.tobytes())
    return digest.digest()[:16]


def _point_key(point: OperatingPoint) -> bytes:
    return hashlib.sha256(pack(vars(point))).digest()[:16]


def _encoded(node: Node, stages: Sequence[Progress]) -> bytes:
    """Each stage as its numbers, and then those arrays that differ from the stage before."""
    parts = []
    for stage in stages:
        last, node, flags, more = node, stage.node, 0, []
        if node.box.limits is not last.box.limits:
            flags |= _EXTENT
            more.append(np.array(node.box.extent(), "<f8").tobytes())
        elif node.box is not last.box:
            flags |= _BOX
            more.append(np.array([node.box.lo, node.box.hi], "<f8").tobytes())
        if node.relaxed is not last.relaxed or node.violations is not last.violations:
            flags |= _FEATURES
            more.append(np.array([node.relaxed, node.violations], "<f8").tobytes())
        if stage.point is not None:
            flags |= _POINT
            more.append(pack(vars(stage.point)))
        flags |= _MOVE
        more.append(
            _NAMED.pack(stage.move.encode(), math.nan if stage.gain is None else stage.gain)
        )
        counts = PHASES.index(stage.phase), flags, stage.deduced.solves
        numbers = stage.seconds, stage.deduced.floor, node.bound, node.estimate, node.gain
        parts += [_STAGE.pack(*counts, *numbers), *more]
    return b"".join(parts)


def _decoded(node: Node, data: bytes) -> Iterator[Progress]:
    box, relaxed, violations = node.box, node.relaxed, node.violations
    size, at = len(box.lo), 0
    while at < len(data):
        phase, flags, solves, seconds, floor, bound, estimate, gain = _STAGE.unpack_from(data, at)
        at, point = at + _STAGE.size, None
        if flags & _BOX:
            both, at = np.frombuffer(data, "<f8", 2 * size, at).copy(), at + 16 * size
            box = box.with_bounds(both[:size], both[size:])
        if flags & _EXTENT:
            count = size + (0 if box.limits is None else box.limits.shape[1])
            both, at = np.frombuffer(data, "<f8", 2 * count, at).copy(), at + 16 * count
            box = box.with_extent(both[:count], both[count:])
        if flags & _FEATURES:
            both, at = np.frombuffer(data, "<f8", 2 * size, at).copy(), at + 16 * size
            relaxed, violations = both[:size], both[size:]
        if flags & _POINT:
            record = read_record(stream := io.BytesIO(data[at:]))
            point = (Polished if "value" in record else OperatingPoint)(**record)
            at += stream.tell()
        move: tuple[str, float | None] = PHASES[phase], None
        if flags & _MOVE:
            name, closed = _NAMED.unpack_from(data, at)
            move = name.rstrip(b"\0").decode(), None if math.isnan(closed) else closed
            at += _NAMED.size
        place = node.id, box, bound, node.parent, node.depth, node.branch
        node = Node(*place, estimate, relaxed, violations, gain, node.parent_gain)
        yield Progress(node, PHASES[phase], seconds, Deduced((), floor, solves), point, *move)
