"""What a relaxed point says about where the relaxation is weak."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.arrays import Floats
from lrqc_bnb.model import Box
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.search.node import Node


def described(relaxation: Relaxation, node: Node, x: Floats, z=None) -> Node:
    """The node with the features of its relaxed point x.

    The estimate raises the bound by the share of the load that the relaxation's errors amount to.
    """
    network = relaxation.network
    relaxed = _coordinates(relaxation, node.box, x)
    errors = _violations(relaxation, relaxed, x, z)
    share = errors[: node.box.buses].sum() / 2 / max(abs(network.buses.pd).sum(), 0.1)
    estimate = node.bound + share * abs(node.bound - network.costs.constant)
    estimate = estimate if np.isfinite(estimate) else node.bound
    return replace(node, relaxed=relaxed, violations=errors, estimate=float(estimate))


def _coordinates(relaxation: Relaxation, box: Box, x: Floats) -> Floats:
    """The voltages, angles and skews that w and W stand for, moved into the box."""
    v, middle = relaxation.variables, (box.theta_lo + box.theta_hi) / 2
    theta = middle + np.angle((x[v.wr] + 1j * x[v.wi]) * np.exp(-1j * middle))
    skew = (x[v.w_first] - x[v.w_second]) / np.maximum(x[v.w_first] + x[v.w_second], 1e-12)
    return np.concatenate([np.sqrt(abs(x[v.w])), theta, skew]).clip(box.lo, box.hi)


def _violations(relaxation: Relaxation, relaxed: Floats, x: Floats, z=None) -> Floats:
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
    from lrqc_bnb._t import T
    weight = pairs.strength
    if T("pr", 0) and z is not None:
        ends = network.ends
        lam = -(z[:buses] - 1j * z[buses:2*buses])
        level = abs(lam).mean()
        c = lam[ends.bus] * ends.mutual.conj()
        c = np.where(ends.sign > 0, c, c.conj())
        c = np.bincount(ends.pair, c.real, len(pairs)) + 1j * np.bincount(ends.pair, c.imag, len(pairs))
        weight = abs((c * np.exp(1j * theta)).real) / level + T("pr") * weight
    weight = weight ** T("yp", 1)
    error *= weight
    at_bus = np.bincount(pairs.first, error, buses) + np.bincount(pairs.second, error, buses)
    return np.concatenate([at_bus, error, error])
