"""What the tree log and the report both follow in a stream of events."""

from lrqc_bnb.model import Network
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
    return [f"{kind} {row}" for kind in ("pg", "qg") for row in network.gens.rows]


def coordinate_names(network: Network) -> list[str]:
    """A name for each coordinate of a Box, with the case's own bus numbers."""
    own = coordinates(network)[: -2 * len(network.staged.gens) or None]
    return [f"{kind} {row or '-'.join(map(str, buses))}" for kind, buses, row in own]
