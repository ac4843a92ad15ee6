"""The angle delta + psi by which each pair's trigonometric envelopes are rotated."""

import numpy as np

from lrqc_bnb.envelopes.volume import ROTATIONS, rotated_volumes
from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats


def admittance_angles(network: Network) -> Floats:
    """delta: the angle of each pair's admittance, with parallel branches and phase shifts."""
    ends, total = network.ends, np.zeros(len(network.pairs), dtype=complex)
    np.add.at(total, ends.pair[ends.sign > 0], -ends.mutual[ends.sign > 0])
    return np.angle(total)


def shifts(network: Network, rotation: float | str, tangents: int, *, per_bus: bool) -> Floats:
    """delta + psi for each pair, with psi in degrees or "volume".

    The latter minimises the summed volume of the envelopes: of the pairs that a bus comes first
    in, or of all pairs.
    """
    pairs, delta = network.pairs, admittance_angles(network)
    if not isinstance(rotation, str):
        return delta + np.radians(rotation)
    owner = pairs.first if per_bus else np.zeros_like(pairs.first)
    volumes = np.zeros((len(network.buses), len(ROTATIONS)))
    np.add.at(volumes, owner, rotated_volumes(pairs.lo - delta, pairs.hi - delta, tangents))
    return delta + ROTATIONS[volumes.argmin(axis=1)][owner]
