"""Hold the factored form against the cliques, and both against feasible costs, on random networks.

    python scripts/benchmark.py agreement --networks 500

Each network has generators, loads and a bus that injects nothing. It needs the checkout's tests/
and the dev extra. The exit code is 1 if a bound is above a feasible cost.
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lrqc_bnb.primal.polishing import polish

sys.path.insert(0, str(Path(__file__).parents[2]))
networks, multistart, both_forms = (
    import_module(f"tests.{name}") for name in ("networks", "multistart", "bounding.both_forms")
)

AGREEMENT = 1e-5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--networks", type=int, default=500, metavar="N")


@threadpool_limits.wrap(1)
def run(args: argparse.Namespace) -> int:
    count, differences, wrong = args.networks, [], 0
    for seed in range(count):
        network, point = networks.network_with_idle_bus(seed)
        found = (polish(network, each) for each in multistart.local_optima(network, 2))
        points = [point, *(each for each in found if each is not None and not each.is_loose)]
        cost, best = min((each.cost(network), k) for k, each in enumerate(points))
        cliques, factored, size = both_forms.both_bounds(network, points[best])
        if max(cliques.value, factored.value) > cost:
            print(f"seed {seed}: {cliques.value} and {factored.value}, but a point costs {cost}")
            wrong += 1
        if cliques.converged and factored.converged:
            differences.append(abs(cliques.value - factored.value) / size)
            if differences[-1] > AGREEMENT:
                print(f"seed {seed}: cliques {cliques.value}, factored {factored.value}")
    print(f"{wrong} of {count} networks have a bound above a feasible cost.")
    print(f"Both forms finish on {len(differences)}, and differ by at most", end=" ")
    print(f"{np.max(differences, initial=0):.2g} of the cost.")
    return int(wrong > 0)
