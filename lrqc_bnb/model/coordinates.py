"""What each place in a Box stands for, in the case's own numbers."""

from typing import NamedTuple

import numpy as np

from lrqc_bnb.model.network import Network


class Coordinate(NamedTuple):
    """`buses` has the two of a "theta" or "skew", which counts from the first to the second; the
    one of a "vm", "pg" or "qg"; and those at which the controls of a "lever" stand."""

    kind: str
    buses: tuple[int, ...]
    generator: int | None = None  # of an output: its row in the file, from 1


def coordinates(network: Network) -> list[Coordinate]:
    """In the order of Box.extent: the box's own coordinates, and then all outputs."""
    network = network.staged
    pairs, gens, stages = network.pairs, network.gens, network.stages
    ids = network.buses.ids[stages.homes(len(network.buses))]
    ends = [(a, b) for a, b in np.c_[ids[pairs.first], ids[pairs.second]].tolist()]
    stands: list[dict[int, None]] = [{} for _ in stages.controls.leaders]
    for lever, bus in np.c_[stages.controls.lever, ids[stages.near]].tolist():
        stands[lever][bus] = None
    units = np.c_[ids[gens.bus], gens.rows].tolist()
    outputs = [Coordinate(kind, (bus,), row) for kind in ("pg", "qg") for bus, row in units]
    return [
        *(Coordinate("vm", (bus,)) for bus in ids.tolist()),
        *(Coordinate(kind, pair) for kind in ("theta", "skew") for pair in ends),
        *(Coordinate("lever", tuple(buses)) for buses in stands),
        *(outputs[k] for k in network.costs.curve_outputs),
        *outputs,
    ]
