"""Writing down a search's deductions as it goes. This is the solver's side: nothing is trusted."""

import math
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from lrqc_bnb.bounding.factored.forms import basis_for
from lrqc_bnb.certificate.deductions import MOST_BOUNDS
from lrqc_bnb.certificate.records import Record, first_line, pack
from lrqc_bnb.model import Network
from lrqc_bnb.recording.trimming import LEADS, Entry, needed
from lrqc_bnb.relaxations.cliques import Cliques
from lrqc_bnb.relaxations.hull import ArcHull
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.relaxations.trigonometry import TangentEnvelopes
from lrqc_bnb.search.state import State
from lrqc_bnb.settings import Settings
from lrqc_bnb.steps import Copied, Propagated, Step, Sweep, Wave
from lrqc_bnb.support.arrays import Ints
from lrqc_bnb.support.files import StrPath, atomic_writer, output_errors
from lrqc_bnb.tree.events import Event

_CHUNK = 2**20
UNCERTIFIABLE = "a certificate needs the relaxation soc, sdp or lrqc"


def is_certifiable(settings: Settings) -> bool:
    """Whether the verifier knows all the rows that these settings ask for."""
    return settings.relaxation in ("soc", "sdp", "lrqc")


class Proof:
    """The records so far, in a nameless file beside `path`, which a crash cannot leave behind."""

    def __init__(self, path: StrPath) -> None:
        self._path, self.size, self.checksum = path, 0, 0
        self.lower = -math.inf  # the best global bound so far
        self._entries: list[Entry] = []
        self._leader: int | None = None  # the node in the latest mark, unless a tree began since
        is_stream = os.path.exists(path) and not os.path.isfile(path)
        folder = None if is_stream else os.path.dirname(os.path.realpath(path))
        with output_errors(path):
            self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115  (see `close`)

    def close(self) -> None:
        with suppress(OSError):  # a full disk refuses the last flush, which nobody will read
            self._spool.close()

    def append(self, record: Record, packed: bytes | None = None) -> None:
        data = packed or pack(record)
        entry = Entry.of(record, len(data))
        with output_errors(self._path):
            self._spool.write(data)
        self._entries.append(entry)
        self.size, self.checksum = self.size + len(data), zlib.crc32(data, self.checksum)
        if entry.kind in ("tree", "trial"):
            self._leader = None

    def describe(self, relaxation: Relaxation) -> None:
        """Say which rows the multipliers from here on belong to."""
        self.append(layout_record(relaxation))

    def record(self, event: Event) -> None:
        records: list[Record] = [record for step in event.steps for record in _records(step)]
        if event.kind == "start":
            records.append({"kind": "tree"})
        elif event.fate not in (None, "branched"):
            records.append({"kind": "leaf"})
        for record in records:
            self.append({**record, "node": event.node.id})
        if event.lower_bound > self.lower:
            self.lower, leader = event.lower_bound, event.node.id if event.kind == "trial" else -1
            if leader != self._leader:
                self.append({"kind": LEADS, "node": leader})
            self._leader = leader

    def copy_to(self, stream: BinaryIO, start: int, stop: int) -> None:
        self._spool.seek(start)
        try:
            for at in range(start, stop, _CHUNK):
                stream.write(self._spool.read(min(_CHUNK, stop - at)))
        finally:
            self._spool.seek(self.size)

    def certify(self, path: StrPath, network: Network, state: State) -> None:
        names, best = ["vm", "va", "pg", "qg"], state.incumbent
        names += ["setting"] * bool(len(network.controls))
        point = None if best is None else {name: getattr(best, name) for name in names}
        bounds: Record = {"lower_bound": state.lower(), "upper_bound": state.upper}
        if best is not None and best.proven_value is not None:
            bounds |= {"proven_upper_bound": best.proven_value, "free": best.free}
        starts = [0, *accumulate(entry.size for entry in self._entries)]
        places = needed(self._entries, state.lower(), marked=state.lower() <= self.lower)
        with atomic_writer(path) as stream:
            stream.write(first_line("certificate"))
            stream.write(pack({"kind": "case", "fingerprint": network.fingerprint}))
            for place in places:
                self.copy_to(stream, starts[place], starts[place + 1])
            stream.write(pack({"kind": "claim", **bounds, "point": point}))


def layout_record(relaxation: Relaxation) -> Record:
    families = relaxation.families
    groups = [group for f in families if isinstance(f, Cliques) for group in f.groups]
    lines = next((f for f in families if isinstance(f, TangentEnvelopes)), None)
    basis = basis_for(relaxation.network)
    return {
        "kind": "layout",
        "variables": list(relaxation.variables.named),
        "rows": [block.name for block in relaxation.pattern.blocks],
        "segments": next((f.segments for f in families if isinstance(f, ArcHull)), 0),
        "square_unit": relaxation.generation.square_unit,
        "piece_unit": relaxation.generation.piece_unit,
        "cliques": [dict(zip(("buses", "parents", "scales"), g, strict=True)) for g in groups],
        **({"tangents": lines.count, "shifts": lines.shifts} if lines else {}),
        **({"joints": basis.joints, "drops": basis.drops} if basis.joints.size else {}),
    }


def _records(step: Step) -> Iterator[Record]:
    if isinstance(step, Propagated):
        yield {"kind": "propagate", **vars(step)}
    elif isinstance(step, Wave):
        for sweep in step.sweeps:
            yield from _sweep_records(sweep)
        if step.bounded is not None:
            yield {"kind": "bound"} | {
                k: v for k, v in asdict(step.bounded).items() if v is not None
            }
        if step.sweeps:
            yield {"kind": "shrink"}
    elif isinstance(step, Copied):
        yield {"kind": "trial"}
    else:
        yield {"kind": "branch", **asdict(step)}


def _sweep_records(sweep: Sweep) -> Iterator[Record]:
    for start in range(0, len(sweep.bounds), MOST_BOUNDS):
        bounds = sweep.bounds[start : start + MOST_BOUNDS]
        factored = () if bounds[0].squares is None else ("squares", "at")
        yield {name: np.array([getattr(b, name) for b in bounds]) for name in factored} | {
            "kind": "sweep",
            "cutoff": sweep.cutoff,
            "rows": _flips(sweep.rows),
            "columns": _flips(sweep.columns),
            "coordinates": np.array([bound.coordinate for bound in bounds]),
            "upper": np.array([int(bound.sign < 0) for bound in bounds]),
            "values": np.array([bound.value for bound in bounds]),
            "weights": np.array([bound.weight for bound in bounds]),
            "z": np.array([bound.z for bound in bounds]),
        }


def _flips(members: Ints) -> Ints:
    """The start of each run of consecutive indices, and the index after its end."""
    return np.setxor1d(members, members + 1, assume_unique=True)
