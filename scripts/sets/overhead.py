"""Measure the search's own time and memory for a node, with many nodes open.

The real loop runs, but a node's processing is replaced by a random rise of its bound.
"""

import argparse
import random
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from lrqc_bnb import Box, Network, Node, Search, Settings, read_case
from lrqc_bnb.node.state import Deduced, Progress
from lrqc_bnb.strategies import SELECTORS

_TIMED_NODES = 2000


def _no_work(toolkit: Any, workers: Any, node: Node, *_: Any) -> Iterator[Progress]:
    """Gives a node arrays of its own, as real processing does, and a box that can be split."""
    gain, size = random.random(), len(node.box.lo)
    bound = max(node.bound, 0.0) + gain
    node = replace(
        node,
        box=Box(np.zeros(size), np.ones(size), node.box.buses),
        bound=bound,
        estimate=bound + random.random(),
        gain=gain,
        relaxed=np.full(size, 0.5),
        violations=np.ones(size),
    )
    yield Progress(node, "bound", 0.0, Deduced(), None)


def _grow(search: Search, open_nodes: int) -> None:
    """Nothing is pruned, so each node processed opens one more."""
    next(event for event in search if event.open_nodes >= open_nodes)


def milliseconds_a_node(network: Network, open_nodes: int) -> Iterator[tuple[str, float]]:
    selectors = {**{name: name for name in SELECTORS}, "a plug-in": SELECTORS["best-bound"]}
    del selectors["oracle"]  # it first searches to the end, and this search has none
    with Search(network, Settings(jobs=1, batch=1)) as search:
        _grow(search, open_nodes)
        for name, selector in selectors.items():
            search.set_node_selection(selector)
            began = time.process_time()
            _grow(search, len(search.open_nodes) + _TIMED_NODES)
            yield name, 1000 * (time.process_time() - began) / _TIMED_NODES


def bytes_a_node(network: Network, **relaxation: Any) -> float:
    with Search(network, Settings(jobs=1, batch=1, **relaxation)) as search:
        _grow(search, 2)
        tracemalloc.start()
        _grow(search, 2 + _TIMED_NODES)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    return held / _TIMED_NODES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", nargs="?", default="pglib_opf_case14_ieee")
    parser.add_argument("--open", type=int, default=100_000, help="how many nodes are open")


def run(args: argparse.Namespace) -> None:
    network = read_case(args.case)
    random.seed(0)
    with patch("lrqc_bnb.search.dispatch.climb", _no_work):
        for name, milliseconds in milliseconds_a_node(network, args.open):
            print(f"{name}: {milliseconds:.3f} ms a node")
        for relaxation in ({"relaxation": "soc", "psd": False}, {"segments": 50}):
            print(f"{relaxation}: {bytes_a_node(network, **relaxation):.0f} bytes an open node")
