"""What a relaxed point says about where the relaxation is weak."""

import numpy as np

from lrqc_bnb.arrays import Floats
from lrqc_bnb.model import Box
from lrqc_bnb.relaxations.relaxation import Relaxation


def relaxed_coordinates(relaxation: Relaxation, box: Box, x: Floats) -> Floats:
    """The voltages, angles and skews that w and W stand for, moved into the box."""
    v, middle = relaxation.variables, (box.theta_lo + box.theta_hi) / 2
    theta = middle + np.angle((x[v.wr] + 1j * x[v.wi]) * np.exp(-1j * middle))
    skew = (x[v.w_first] - x[v.w_second]) / np.maximum(x[v.w_first] + x[v.w_second], 1e-12)
    return np.concatenate([np.sqrt(abs(x[v.w])), theta, skew]).clip(box.lo, box.hi)


def violations(relaxation: Relaxation, relaxed: Floats, x: Floats) -> Floats:
    """Per coordinate, the power by which its pair's flow is wrong; for a bus, over its pairs.

    A pair is wrong if |W| falls short of V1 V2, or if the angles round its cycle do not close.
    """
    network, v = relaxation.network, relaxation.variables
    pairs, forest, buses = network.pairs, network.forest, len(network.buses)
    vm, theta = relaxed[:buses], relaxed[buses : buses + len(pairs)]
    error = abs(vm[pairs.first] * vm[pairs.second] - np.hypot(x[v.wr], x[v.wi]))
    if "fill_wr" not in v.named:  # cliques close every cycle whose pairs are right
        va = forest.paths @ theta
        unclosed = abs(np.exp(1j * (va[pairs.first] - va[pairs.second] - theta)) - 1)
        cycles = abs(forest.paths[pairs.first] - forest.paths[pairs.second])
        share = unclosed / (cycles.sum(axis=1) + 1)
        error += share + share @ cycles
    error *= pairs.strength
    at_bus = np.bincount(pairs.first, error, buses) + np.bincount(pairs.second, error, buses)
    return np.concatenate([at_bus, error, error])
