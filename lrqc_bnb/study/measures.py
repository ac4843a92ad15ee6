"""Two measures of a relaxed point, after Venzke, Chatzivasileiadis and Molzahn (2020).

Both look at outputs, voltages, angle differences and flows, each as a share of its range.
A quantity with no finite range, or a fixed one, is left out.
"""

from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.primal import start_from_coordinates
from lrqc_bnb.primal.power_flow import power_flow
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Floats

# A violation under this share of its range is the solvers' noise.
_NEGLIGIBLE = 1e-3


def relaxed_point(network: Network, relaxation: Relaxation, box: Box, x: Floats) -> OperatingPoint:
    """The outputs and voltages of x, with the angles of W along the spanning forest.

    Its setting is the relaxed one, which may lie between the steps.
    """
    v = relaxation.variables
    coordinates = np.r_[np.sqrt(abs(x[v.w])), np.arctan2(x[v.wi], x[v.wr])]
    point = start_from_coordinates(relaxation.network, coordinates, x[v.output])
    if relaxation.stages is None:
        return point
    return replace(point.unstaged(network), setting=relaxation.stages.setting(box, x))


def distance(
    network: Network,
    relaxation: Relaxation,
    x: Floats,
    relaxed: OperatingPoint,
    local: OperatingPoint,
) -> float:
    """The mean distance from the relaxed point to a local solution, as a share of each range."""
    v, count = relaxation.variables, len(network.branches)
    ends, product = relaxation.network.ends, x[v.wr] + 1j * x[v.wi]
    across = product[ends.pair].real + 1j * ends.sign * product[ends.pair].imag
    flows = ends.own.conj() * x[v.w][ends.bus] + ends.mutual.conj() * across
    angles = np.angle(product)
    if len(network.controls):  # each branch then has its own pair, behind any shift that moves
        shift = network.at(relaxed.setting).branches.shift - relaxation.network.branches.shift
        across, angles = np.angle(across[:count]) + shift, relaxed.angles(network)
        angles[network.pairs.of_branch] = network.ends.sign[:count] * across
    values = np.r_[relaxed.pg, relaxed.qg, relaxed.vm, angles, abs(flows)]
    lo, hi = _ranges(network)
    shares = _shares(abs(values - _quantities(network, local)), lo, hi)
    return float(shares.mean()) if len(shares) else 0.0


def violation(network: Network, relaxed: OperatingPoint) -> float | None:
    """The summed violations after a power flow at the relaxed set points; None if it diverges."""
    point = power_flow(network, relaxed)
    if point is None:
        return None
    values, (lo, hi) = _quantities(network, point), _ranges(network)
    shares = _shares(np.maximum(lo - values, values - hi), lo, hi)
    return float(shares[shares > _NEGLIGIBLE].sum())


def _quantities(network: Network, point: OperatingPoint) -> Floats:
    return np.r_[point.pg, point.qg, point.vm, point.angles(network), abs(point.flows(network))]


def _ranges(network: Network) -> tuple[Floats, Floats]:
    gens, buses, pairs, rate = network.gens, network.buses, network.pairs, network.ends.rate
    return (
        np.r_[gens.pmin, gens.qmin, buses.vmin, pairs.lo, np.zeros(len(rate))],
        np.r_[gens.pmax, gens.qmax, buses.vmax, pairs.hi, rate],
    )


def _shares(amounts: Floats, lo: Floats, hi: Floats) -> Floats:
    ranged = np.isfinite(hi - lo) & (hi > lo)
    return amounts[ranged] / (hi - lo)[ranged]
