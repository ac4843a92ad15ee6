"""Two measures of a relaxed point, after Venzke, Chatzivasileiadis and Molzahn (2020).

Both look at outputs, voltages, angle differences and flows, each as a share of its range.
A quantity with no finite range, or a fixed one, is left out.
"""

import numpy as np

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal import start_from_coordinates
from lrqc_bnb.primal.power_flow import power_flow
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Floats

# A violation under this share of its range is the solvers' noise.
_NEGLIGIBLE = 1e-3


def relaxed_point(relaxation: Relaxation, x: Floats) -> OperatingPoint:
    """The outputs and voltages of x, with the angles of W along the spanning forest."""
    v = relaxation.variables
    coordinates = np.r_[np.sqrt(abs(x[v.w])), np.arctan2(x[v.wi], x[v.wr])]
    return start_from_coordinates(relaxation.network, coordinates, x[v.output])


def distance(relaxation: Relaxation, x: Floats, local: OperatingPoint) -> float:
    """The mean distance from the relaxed point to a local solution, as a share of each range."""
    network, v = relaxation.network, relaxation.variables
    ends, product = network.ends, x[v.wr] + 1j * x[v.wi]
    across = product[ends.pair].real + 1j * ends.sign * product[ends.pair].imag
    flows = ends.own.conj() * x[v.w][ends.bus] + ends.mutual.conj() * across
    relaxed = np.r_[x[v.output], np.sqrt(abs(x[v.w])), np.angle(product), abs(flows)]
    lo, hi = _ranges(network)
    shares = _shares(abs(relaxed - _quantities(network, local)), lo, hi)
    return float(shares.mean()) if len(shares) else 0.0


def violation(relaxation: Relaxation, x: Floats) -> float | None:
    """The summed violations after a power flow at the relaxed set points; None if it diverges."""
    network = relaxation.network
    point = power_flow(network, relaxed_point(relaxation, x))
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
