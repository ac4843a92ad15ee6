"""Print the tables of docs/selection.md.

The learnt selector is the one of docs/compare.md, read from that page.
"""

import argparse
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from harness.markdown import table

from lrqc_bnb import Network, Search, Settings
from lrqc_bnb.compare import SUITES, compare, oracle_choices
from lrqc_bnb.compare.summary import TELLING, Summary
from lrqc_bnb.generator import generate
from lrqc_bnb.primal import LocalSolver, random_start
from lrqc_bnb.strategies import SELECTORS

SUITE = SUITES["selection"]
THREE = ["best-bound", "depth-first", "oracle"]
TRAINING = [(f, 5, seed) for f in ("valve_points", "scale_economies") for seed in range(100, 104)]
# Seeds on which no rule was tuned.
FRESH = [
    (f, 8, seed) for f in ("valve_points", "scale_economies", "feeder") for seed in range(200, 204)
]
CONVEX = [(f, 5, seed) for f in ("long_ties", "light_load", "ring") for seed in range(200, 204)]
_STARTS = 10
_TUTORIAL = Path(__file__).parents[2] / "docs/compare.md"

Cases = dict[Network, float]  # with their optima


def show(rows: Sequence[Sequence[Any]]) -> None:
    print(table(rows[0], rows[1:]), end="\n\n", flush=True)


def compared(settings: Settings, cases: Iterable[Network], **strategies: Any) -> Summary:
    summary = compare(list(cases), settings, **strategies)
    print(summary.verdict(), end="\n\n")
    if not summary.complete:
        raise KeyboardInterrupt
    return summary


def suite(settings: Settings, cases: Cases) -> None:
    """Three selectors, instance by instance."""
    summary = compared(settings, cases, node_selection=THREE)
    trees, by_family = [], defaultdict(list)
    for network, optimum in cases.items():
        runs = [each.outcome for each in summary.cases[network.name]]
        for each in runs:
            assert each.upper_bound and abs(each.upper_bound / optimum - 1) <= settings.gap
        trees.append([each.nodes for each in runs])
        by_family[network.name.rsplit("_", 2)[0]].append((len(network.buses), *trees[-1]))
    rows: list[list[Any]] = [["Family", "Cases", "Buses", *THREE, "Twofold"]]
    for name, group in {**by_family, "All": [t for f in by_family.values() for t in f]}.items():
        sizes, *nodes = zip(*group, strict=True)
        spans = [f"{median(n):.0f} ({min(n)} to {max(n)})" for n in nodes]
        twofold = sum(max(tree[1:]) >= 2 * min(tree[1:]) for tree in group)
        rows.append([name, len(group), f"{min(sizes)} to {max(sizes)}", *spans, twofold])
    show(rows)
    print(f"Recorded time of all three: {sum(r.outcome.seconds for r in summary.runs):.0f} s\n")


def starts(settings: Settings, cases: Cases) -> None:
    """How often a local solve from a random start ends at the optimum."""
    hits = []
    for network, optimum in cases.items():
        solver, rng = LocalSolver(network), np.random.default_rng(0)
        points = (solver.solve(random_start(network, rng)) for _ in range(_STARTS))
        hits.append(sum(p.cost(network) <= optimum * (1 + settings.gap) for p in points if p))
    print(f"{sum(hits)} of {_STARTS * len(hits)} random starts; at most {max(hits)} on a case\n")


def selectors(settings: Settings, cases: Cases) -> None:
    """Every selector on the suite, none of whose seeds the learnt one has seen."""
    code = re.findall(r"(?s)```python\n(.*?)```", _TUTORIAL.read_text())[0]
    module: dict[str, Any] = {"__name__": "__main__"}  # so that it travels to the workers by value
    exec(code, module)
    learnt = module["Learnt"](oracle_choices([generate(*each) for each in TRAINING], settings))
    print("Weights:", dict(zip(module["FEATURES"], learnt.weights.round(2).tolist(), strict=True)))
    summary = compared(
        settings, cases, node_selection={**{name: name for name in SELECTORS}, "learnt": learnt}
    )
    show(summary.table(["nodes", *TELLING[1:], "peak_queue", "solve_seconds", "selector_seconds"]))
    show(summary.ratio_table([*TELLING, "peak_queue"]))
    nodes = [
        {r.identity.node_selection: r.outcome.nodes for r in c} for c in summary.cases.values()
    ]
    worst = max(each["oracle"] / min(each.values()) for each in nodes)
    print(f"The oracle needs at most {worst:.3f} times the nodes of the best selector.\n")


def rules(settings: Settings, cases: Cases) -> None:
    """The default branching rule against most-violated: the suite, fresh seeds, convex costs."""
    fresh, convex = ([generate(*each) for each in group] for group in (FRESH, CONVEX))
    for networks, gap in ((list(cases), settings.gap), (fresh, settings.gap), (convex, 1e-3)):
        strategies = {"node_selection": "best-bound", "branching": ["most-violated", "pseudo-cost"]}
        show(compared(replace(settings, gap=gap), networks, **strategies).ratio_table(["nodes"]))


def speed(settings: Settings, cases: Cases) -> None:
    """Nodes a second of CPU time at 14 buses, set-up included."""
    networks = [network for network in SUITE.cases() if len(network.buses) == 14]

    def rate(settings: Settings) -> float:
        began, nodes = time.process_time(), 0
        for network in networks:
            with Search(network, replace(settings, jobs=1)) as search:
                nodes += max(event.nodes for event in search)
        return nodes / (time.process_time() - began)

    rate(settings)
    print(f"Replayed: {rate(settings):.0f}. Live: {rate(replace(settings, cache=None)):.0f}.\n")


PARTS: dict[str, Callable[[Settings, Cases], None]] = {
    part.__name__: part for part in (suite, starts, selectors, rules, speed)
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cache", help="a folder for the trees")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--buses", type=int, default=60, help="leave out larger cases")


def run(args: argparse.Namespace) -> None:
    optima = zip(SUITE.cases(), SUITE.optima.values(), strict=True)
    cases = {network: optimum for network, optimum in optima if len(network.buses) <= args.buses}
    for name in args.parts:
        print(f"## {PARTS[name].__doc__}\n")
        began = time.perf_counter()
        PARTS[name](replace(SUITE.settings, cache=args.cache, jobs=args.jobs), cases)
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
