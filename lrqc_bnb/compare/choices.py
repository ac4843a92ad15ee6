"""The oracle's choices, as a table to learn from."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any

from lrqc_bnb.compare.campaign import cached, networks_of
from lrqc_bnb.compare.tables import Table
from lrqc_bnb.formats import CaseSource
from lrqc_bnb.search.loop import Search
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.strategies.features import node_features
from lrqc_bnb.strategies.selectors import Oracle, holds
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.protocols import Standing


class _Recorder(Oracle):
    def __init__(self, optimum: Floats) -> None:
        super().__init__(optimum)
        self.rows: dict[int, dict[str, Any]] = {}
        self._turns = count()

    def watch(self, standing: Standing) -> None:
        self._standing = standing

    def push(self, node: Node) -> None:
        super().push(node)
        self.rows[node.id] = {
            "node": node.id,
            "parent": node.parent,
            **node_features(node, self._standing),
            "parent_holds_optimum": node.parent is not None
            and self.rows[node.parent]["holds_optimum"],
            "holds_optimum": holds(node, self._optimum),
            "turn": None,
        }

    def pop(self) -> Node:
        node = super().pop()
        self.rows[node.id]["turn"] = next(self._turns)
        return node


def oracle_choices(cases: Iterable[CaseSource], settings: Settings | None = None) -> Table:
    """A row for each node that the oracle was given: its features then, and the labels.

    A case in which no point is found has no rows.
    """
    table: Table = []
    with cached(as_settings(settings)) as settings:
        for network in networks_of(cases):
            with Search(network, replace(settings, node_selection="best-bound")) as search:
                deque(search, maxlen=0)
            if (best := search.result().point) is None:
                continue
            recorder = _Recorder(best.coordinates(network))
            with Search(network, replace(settings, node_selection=recorder)) as search:
                deque(search, maxlen=0)
            run = {"case": network.name, "seed": settings.seed}
            table += [run | row for row in recorder.rows.values()]
    return table
