"""What the tree log and the report both follow in a stream of events."""

import numpy as np

from lrqc_bnb.formats.controls.setting import controls_of, short_names
from lrqc_bnb.model import Kind, Network
from lrqc_bnb.model.coordinates import coordinates
from lrqc_bnb.tree.events import Event
from lrqc_bnb.tree.node import Node


class Frontier:
    """The open nodes that events have named. They are the search's own objects, not copies."""

    def __init__(self) -> None:
        self.open: dict[int, Node] = {}
        self.resumed: bool | None = None  # whether the events continue an earlier run's tree

    def record(self, event: Event) -> None:
        if self.resumed is None:
            self.resumed = event.kind != "start"
        if event.kind == "node":
            self.open.pop(event.node.id, None)
            self.open.update((child.id, child) for child in event.children)
        elif event.kind != "trial":
            self.open[event.node.id] = event.node


def output_names(network: Network) -> list[str]:
    return [f"{kind} {row}" for kind in ("pg", "qg") for row in network.staged.gens.rows]


def coordinate_names(network: Network) -> list[str]:
    """A name for each coordinate of a Box, with the case's own bus numbers."""
    own = coordinates(network)[: -2 * len(network.staged.gens) or None]
    names = [f"{kind} {row or '-'.join(map(str, buses))}" for kind, buses, row in own]
    staged = _staged_names(network) if len(network.controls) else []
    return staged + names[len(staged) :]


def _staged_names(network: Network) -> list[str]:
    """Up to the last lever. The bus behind a stage is such as "4:tap_8", and a lever is known by
    its first control and its unit."""
    staged, controls = network.staged, network.controls
    stages, names = staged.stages, short_names(controls_of(network))
    buses = list(map(str, staged.buses.ids))
    for k in sorted(stages.series, key=lambda k: stages.far[k]):  # a shift may follow a tap
        buses[stages.far[k]] = f"{buses[stages.near[k]]}:{names[k]}"
    pairs = [f"{buses[a]}-{buses[b]}" for a, b in np.c_[staged.pairs.first, staged.pairs.second]]
    units = np.where(controls.kind == Kind.SHIFT, "radians", "p.u.")
    units = np.where(controls.is_stepped, "steps from the first", units)
    return [
        *(f"vm {bus}" for bus in buses),
        *(f"{kind} {pair}" for kind in ("theta", "skew") for pair in pairs),
        *(f"lever {names[k]} ({units[k]})" for k in controls.leaders),
    ]
