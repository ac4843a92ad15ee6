"""Make PGLib cases infeasible by one limit each, and judge the causes that `solve` names.

    python scripts/benchmark.py causes [--count 20] [--seed 0] [CASE ...]

Each limit is drawn at random and moved until the solver proves infeasibility. The cause is then
applied, and the eased case must get an operating point from a solve that starts afresh.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Iterator

import numpy as np

from lrqc_bnb import Network, Settings, edit, read_case, solve
from lrqc_bnb.primal import LocalSolver, flat_start

CASES = ["5_pjm", "14_ieee", "24_ieee_rts__api", "30_ieee", "30_as__sad", "39_epri__api"]
CASES += ["57_ieee", "118_ieee__sad"]
KINDS = ["rate", "vmin", "vmax", "pmin", "pmax", "qmin", "qmax", "angmin", "angmax"]
DRAWS = 15  # for one kind on one case
SHORT = 5


def moves(network: Network, kind: str, rng: np.random.Generator) -> Iterator[tuple[int, float]]:
    """Elements and tighter values of one kind of limit. No limit passes its opposite."""
    buses, gens, lines, base = network.buses, network.gens, network.branches, network.base_mva
    point = LocalSolver(network).solve(flat_start(network))
    assert point is not None
    angle = np.degrees(point.va[lines.from_bus] - point.va[lines.to_bus])
    flow = abs(point.flows(network))[: len(lines)] * base
    ids, start, end = {
        "rate": (lines.rows, flow, 0.05 * flow),
        "vmin": (buses.ids, point.vm, buses.vmax),
        "vmax": (buses.ids, point.vm, buses.vmin),
        "pmin": (gens.rows, point.pg * base, gens.pmax * base),
        "pmax": (gens.rows, point.pg * base, gens.pmin * base),
        "qmin": (gens.rows, point.qg * base, gens.qmax * base),
        "qmax": (gens.rows, point.qg * base, gens.qmin * base),
        "angmin": (lines.rows, angle, np.minimum(angle + 10, np.degrees(lines.angmax))),
        "angmax": (lines.rows, angle, np.maximum(angle - 10, np.degrees(lines.angmin))),
    }[kind]
    for k in rng.permutation(len(ids))[:DRAWS]:
        yield int(ids[k]), float(end[k] + rng.uniform(0, 0.3) * (start[k] - end[k]))


def judge(network: Network, kind: str, rng: np.random.Generator) -> tuple[int, bool, bool] | None:
    """The cause's length, whether it cures, and whether it names the limit that was moved."""
    for element, value in moves(network, kind, rng):
        broken = edit(network, values={(kind, element): value})
        if LocalSolver(broken).solve(flat_start(broken), max_iterations=60) is not None:
            continue
        began = time.process_time()
        result = solve(broken, Settings(node_limit=5, jobs=1, time_limit=60))
        if result.cause is None:
            continue
        seconds = time.process_time() - began
        eased = edit(broken, ease=result.cause)
        cures = solve(eased, Settings(gap=1, node_limit=1, jobs=1)).point is not None
        named = [(item["kind"], item["id"]) for item in result.cause]
        print(
            f"{network.name:28} {kind:6} {element:4} {seconds:5.1f} s CPU "
            f"({result.phase_seconds['cause'] / result.seconds:4.0%} for the cause) "
            f"{'cured' if cures else 'NOT CURED'} by {' '.join(f'{k}:{n}' for k, n in named)}",
            flush=True,
        )
        return len(named), cures, (kind, element) in named
    return None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", default=[f"pglib_opf_case{name}" for name in CASES])
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    warnings.simplefilter("ignore")
    rng, networks = np.random.default_rng(args.seed), [read_case(case) for case in args.cases]
    draws = (judge(networks[rng.integers(len(networks))], k, rng) for k in KINDS * 10 * args.count)
    lengths, cured, named = np.array(list(itertools.islice(filter(None, draws), args.count))).T
    good = (lengths <= SHORT) & (cured > 0)
    print(
        f"{good.sum()} of {len(good)} causes are short and cure the case. The longest has "
        f"{lengths.max()} items, {(lengths == 1).sum()} have one, and {named.sum()} name the limit."
    )
    return 0 if good.all() else 1
