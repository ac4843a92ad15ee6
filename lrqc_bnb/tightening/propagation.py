"""Closed-form bounds, from flow limits and from the link between voltages and their skew."""

import numpy as np

from lrqc_bnb.certificate.levers import lever_rules
from lrqc_bnb.model import Box, Network
from lrqc_bnb.support.arrays import Floats

# Each derived bound is moved outward by this much, and in proportion more above 2, so that rounding
# cannot make it wrong.
_ROOM = 1e-10
# A limit's disc is ignored if its radius is above this share of its centre's distance from the
# origin: its angle is then ill-conditioned.
_LARGEST_DISC = 0.99


def propagate(network: Network, box: Box) -> Box:
    """One pass of all rules. Every rule reads the box as given, so each can be checked alone."""
    if box.is_empty:
        return box
    network = network.staged
    lo, hi = np.full(len(box.lo), -np.inf), np.full(len(box.lo), np.inf)
    with np.errstate(all="ignore"):  # a voltage bound of 0 deduces nothing
        for coordinates, least, most in (
            *_from_flow_limits(network, box),
            *_from_skew(network, box),
        ):
            np.fmax.at(lo, coordinates, least - _ROOM * np.maximum(least / 2, 1))
            np.fmin.at(hi, coordinates, most + _ROOM * np.maximum(most / 2, 1))
        for coordinates, least, most in lever_rules(network, box):  # rounded outward already
            np.fmax.at(lo, coordinates, least)
            np.fmin.at(hi, coordinates, most)
    return box.intersect(lo, hi)


Deduction = tuple[np.ndarray, Floats, Floats]


def _skew(first: Floats | float, second: Floats | float) -> Floats:
    return np.divide(first**2 - second**2, first**2 + second**2)


def _from_flow_limits(network: Network, box: Box) -> list[Deduction]:
    """|S| <= rate keeps u = V[other] / V[bus] within rate / (|mutual| vm_lo^2) of -own / mutual.
    A limit on the current keeps it within limit / (|mutual| vm_lo).

    The pair's angle is -sign arg(u) up to whole turns. It is bounded if only one turn is in reach.
    """
    ends = network.ends
    centre = -ends.own / ends.mutual
    low = box.vm_lo[ends.bus]
    radius = np.fmin(ends.rate / low, ends.current) / (abs(ends.mutual) * low)
    use = radius < _LARGEST_DISC * abs(centre)
    centre, radius, pair, sign = centre[use], radius[use], ends.pair[use], ends.sign[use]
    middle, spread = -sign * np.angle(centre), np.arcsin(radius / abs(centre))
    clear = 2 * np.pi - spread - 1e-6
    alone = (box.theta_lo[pair] > middle - clear) & (box.theta_hi[pair] < middle + clear)
    skews = sign * np.stack([_skew(1.0, abs(centre) + radius), _skew(1.0, abs(centre) - radius)])
    return [
        (box.buses + pair[alone], (middle - spread)[alone], (middle + spread)[alone]),
        (box.buses + box.pairs + pair, skews.min(axis=0), skews.max(axis=0)),
    ]


def _from_skew(network: Network, box: Box) -> list[Deduction]:
    """The skew rises with the first voltage and falls with the second."""
    first, second, lo, hi = network.pairs.first, network.pairs.second, box.vm_lo, box.vm_hi
    skews = box.buses + box.pairs + np.arange(box.pairs)
    least, most = (np.sqrt((1 + s) / (1 - s)) for s in (box.skew_lo, box.skew_hi))  # of V1 / V2
    return [
        (skews, _skew(lo[first], hi[second]), _skew(hi[first], lo[second])),
        (first, lo[second] * least, hi[second] * most),
        (second, lo[first] / most, hi[first] / least),
    ]
