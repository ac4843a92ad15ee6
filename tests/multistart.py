"""The distinct local optima that random starts reach."""

import numpy as np

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal import LocalSolver, random_start


def local_optima(network: Network, starts: int) -> list[OperatingPoint]:
    """One point for each cost, cheapest first."""
    solver, rng, by_cost = LocalSolver(network), np.random.default_rng(0), {}
    for _ in range(starts):
        point = solver.solve(random_start(network, rng), max_iterations=60)
        if point is not None and point.price_p is not None:
            by_cost[round(point.cost(network), 1)] = point
    return [by_cost[cost] for cost in sorted(by_cost)]
