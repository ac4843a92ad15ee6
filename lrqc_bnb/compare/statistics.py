"""The measures by which solvers are compared. They know nothing of this solver."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import geometric_mean


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    """The shift keeps the easiest problems from deciding the mean."""
    return max(0.0, geometric_mean(value + shift for value in values) - shift)


def primal_dual_integral(moments: Sequence[tuple[float, float, float]]) -> float:
    """The gap integrated from time 0 to the last of the moments (seconds, lower, upper).

    This gap is |U - L| / max(|U|, |L|), and 1 while a bound is unknown or the signs differ.
    """
    steps = pairwise([(0.0, -math.inf, math.inf), *moments])
    return sum((end - begin) * _bounded_gap(lo, up) for (begin, lo, up), (end, _, _) in steps)


def _bounded_gap(lower: float, upper: float) -> float:
    if lower >= upper:
        return 0.0
    if math.isinf(lower) or math.isinf(upper) or lower * upper < 0:
        return 1.0
    return (upper - lower) / max(abs(lower), abs(upper))


def performance_ratios(costs: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    """Dolan and Moré's profile: each solver's costs over the best solver's, in rising order.

    `costs` has a positive entry a problem. A failure is infinite, and gets no ratio.
    """
    best = [min(problem) for problem in zip(*costs.values(), strict=True)]
    return {
        solver: sorted(cost / low for cost, low in zip(each, best, strict=True) if cost < math.inf)
        for solver, each in costs.items()
    }
