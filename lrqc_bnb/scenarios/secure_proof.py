"""Writing the certificate of a secure dispatch. This is the solver's side: nothing is trusted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lrqc_bnb.certificate.records import Record, first_line, pack
from lrqc_bnb.certificate.secure import KIND
from lrqc_bnb.formats.studies.security import Contingencies
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.scenarios.responses import Response
from lrqc_bnb.scenarios.securing import Dispatch
from lrqc_bnb.support.files import StrPath, atomic_writer


class Bound(NamedTuple):
    """On the network that holds some outages, with its certificate."""

    value: float
    held: Sequence[int]
    proof: bytes


def write_certificate(
    path: StrPath,
    problem: Contingencies,
    latest: Mapping[int, Response],
    bound: Bound,
    dispatch: Dispatch | None,
) -> None:
    with atomic_writer(path) as stream:
        stream.write(first_line(KIND))
        case = {"kind": "case", "fingerprint": problem.base.fingerprint, "rules": problem.digest}
        stream.writelines([pack(case), *_records(latest, bound, dispatch), pack({"kind": "end"})])


def _records(
    latest: Mapping[int, Response], bound: Bound, dispatch: Dispatch | None
) -> Iterator[bytes]:
    for outage, found in sorted(latest.items()):
        if found.status == "infeasible":
            yield _with_proof({"kind": "unmeetable", "outage": outage}, found.proof)
        elif outage in bound.held and found.point is not None:
            yield _with_point({"kind": "meetable", "outage": outage}, found.point)
    if bound.proof:
        yield _with_proof({"kind": "bound", "held": np.array(bound.held, dtype=int)}, bound.proof)
    if dispatch is not None:
        held = np.array(dispatch.held, dtype=int)
        yield _with_point({"kind": "dispatch", "held": held}, dispatch.point)
        for outage, point in sorted(dispatch.responses.items()):
            yield _with_point({"kind": "response", "outage": outage}, point)


def _with_proof(record: Record, certificate: bytes) -> bytes:
    records = certificate.partition(b"\n")[2]
    return pack({**record, "bytes": len(records)}) + records


def _with_point(record: Record, point: Polished) -> bytes:
    values = {name: getattr(point, name) for name in ("vm", "va", "pg", "qg")}
    return pack({**record, "point": values, "free": point.free})
