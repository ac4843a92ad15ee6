"""Print the tables of docs/selection.md, for one of its suites.

The learnt selector is the one of docs/compare.md, read from that page.
"""

import argparse
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from harness.markdown import table

from lrqc_bnb import Network, Search, Settings
from lrqc_bnb.compare import SUITES, compare, oracle_choices
from lrqc_bnb.compare.summary import TELLING, Summary
from lrqc_bnb.generator import generate
from lrqc_bnb.primal import local_solver, random_start
from lrqc_bnb.strategies import SELECTORS

Instances = list[tuple[str, int, int]]  # family, buses and seed


def seeds(families: str, buses: int, first: int) -> Instances:
    return [(f, buses, seed) for f in families.split() for seed in range(first, first + 4)]


THREE = ["best-bound", "depth-first", "oracle"]
TRAINING = {
    "selection": seeds("valve_points scale_economies", 5, 100),
    "controls": seeds("capacitors regulators", 14, 100),
}
# For a suite on which a rule was tuned: seeds on which none was, each group with its gap.
FRESH = {
    "selection": [
        (seeds("valve_points scale_economies feeder", 8, 200), 1e-5),
        (seeds("long_ties light_load ring", 5, 200), 1e-3),
    ]
}
_STARTS, _TIMED = 10, 3
_MOST_NODES = 3500  # a dive can end in a box that it would take far more to leave
_TUTORIAL = Path(__file__).parents[2] / "docs/compare.md"


@dataclass(frozen=True)
class Study:
    suite: str
    settings: Settings
    cases: dict[Network, float]  # with their optima


def show(rows: Sequence[Sequence[Any]]) -> None:
    print(table(rows[0], rows[1:]), end="\n\n", flush=True)


def compared(settings: Settings, cases: Iterable[Network], **strategies: Any) -> Summary:
    summary = compare(list(cases), settings, **strategies)
    print(summary.verdict(), end="\n\n")
    if not summary.complete:
        raise KeyboardInterrupt
    return summary


def suite(study: Study) -> None:
    """Three selectors, instance by instance."""
    summary = compared(study.settings, study.cases, node_selection=THREE)
    trees, by_family = [], defaultdict(list)
    for network, optimum in study.cases.items():
        runs = [each.outcome for each in summary.cases[network.name]]
        for each in (run for run in runs if run.status == "optimal"):
            assert each.upper_bound and abs(each.upper_bound / optimum - 1) <= study.settings.gap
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


def roots(study: Study) -> None:
    """How far the root's bound is below the optimum, and what best-bound splits."""
    gaps, on_levers = [], []
    for network, optimum in study.cases.items():
        with Search(network, study.settings) as search:
            splits = [event for event in search if event.children]
        gaps.append(100 * (1 - splits[0].node.bound / optimum))
        box, branches = splits[0].node.box, [event.children[0].branch for event in splits]
        on_levers += [box.first_lever <= b.coordinate < box.first_output for b in branches if b]
    print(f"The root's gap is {min(gaps):.3f} to {max(gaps):.3f} %.", end=" ")
    print(f"{sum(on_levers)} of {len(on_levers)} splits are of controls.\n")


def starts(study: Study) -> None:
    """How often a local solve from a random start ends at the optimum."""
    hits = []
    for network, optimum in study.cases.items():
        solver, rng = local_solver(network), np.random.default_rng(0)
        points = (solver.solve(random_start(network, rng)) for _ in range(_STARTS))
        hits.append(sum(p.cost(network) <= optimum * (1 + study.settings.gap) for p in points if p))
    print(f"{sum(hits)} of {_STARTS * len(hits)} random starts; at most {max(hits)} on a case\n")


def selectors(study: Study) -> None:
    """Every selector on the suite, none of whose seeds the learnt one has seen."""
    code = re.findall(r"(?s)```python\n(.*?)```", _TUTORIAL.read_text())[0]
    module: dict[str, Any] = {"__name__": "__main__"}  # so that it travels to the workers by value
    exec(code, module)
    training = [generate(*each) for each in TRAINING[study.suite]]
    learnt = module["Learnt"](oracle_choices(training, study.settings))
    print("Weights:", dict(zip(module["FEATURES"], learnt.weights.round(2).tolist(), strict=True)))
    entrants = {**{name: name for name in SELECTORS}, "learnt": learnt}
    summary = compared(study.settings, study.cases, node_selection=entrants)
    show(summary.table(["nodes", *TELLING[1:], "peak_queue", "solve_seconds", "selector_seconds"]))
    show(summary.ratio_table([*TELLING, "peak_queue"]))
    nodes = [
        {r.identity.node_selection: r.outcome.nodes for r in c} for c in summary.cases.values()
    ]
    worst = max(each["oracle"] / min(each.values()) for each in nodes)
    print(f"The oracle needs at most {worst:.3f} times the nodes of the best selector.\n")


def rules(study: Study) -> None:
    """The default branching rule against most-violated: the suite, then any fresh seeds."""
    strategies = {"node_selection": "best-bound", "branching": ["most-violated", "pseudo-cost"]}
    show(compared(study.settings, study.cases, **strategies).ratio_table(["nodes", "solves"]))
    for group, gap in FRESH.get(study.suite, []):
        settings, networks = replace(study.settings, gap=gap), [generate(*each) for each in group]
        show(compared(settings, networks, **strategies).ratio_table(["nodes", "solves"]))


def speed(study: Study) -> None:
    """Nodes a second of CPU time on the first cases, set-up included."""
    settings, networks = study.settings, list(study.cases)[:_TIMED]

    def rate(settings: Settings) -> float:
        began, nodes = time.process_time(), 0
        for network in networks:
            with Search(network, replace(settings, jobs=1)) as search:
                nodes += max(event.nodes for event in search)
        return nodes / (time.process_time() - began)

    rate(settings)
    print(f"Replayed: {rate(settings):.0f}. Live: {rate(replace(settings, cache=None)):.0f}.\n")


PARTS: dict[str, Callable[[Study], None]] = {
    part.__name__: part for part in (suite, roots, starts, selectors, rules, speed)
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cache", help="a folder for the trees")
    parser.add_argument("--suite", choices=SUITES, default="selection")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--buses", type=int, default=60, help="leave out larger cases")


def run(args: argparse.Namespace) -> None:
    chosen = SUITES[args.suite]
    optima = zip(chosen.cases(), chosen.optima.values(), strict=True)
    cases = {network: optimum for network, optimum in optima if len(network.buses) <= args.buses}
    settings = replace(chosen.settings, cache=args.cache, jobs=args.jobs, node_limit=_MOST_NODES)
    study = Study(args.suite, settings, cases)
    for name in args.parts:
        print(f"## {PARTS[name].__doc__}\n")
        began = time.perf_counter()
        PARTS[name](study)
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
