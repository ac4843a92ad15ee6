"""The closed-form rules. Each reads the box as given; a NaN deduces nothing."""

from collections.abc import Iterator

import numpy as np

from lrqc_bnb.certificate.balls import TURN, Ball, cos_sin
from lrqc_bnb.certificate.levers import lever_rules
from lrqc_bnb.certificate.physics import Discs, Ends, norm, times
from lrqc_bnb.model import Box, Network
from lrqc_bnb.support.arrays import Floats, Ints

Deductions = Iterator[tuple[Ints, Floats, Floats]]


def propagate(network: Network, ends: Ends, box: Box) -> Box:
    lo, hi = box.lo.copy(), box.hi.copy()
    low, (which, centre, radius) = Ball(box.vm_lo[ends.bus]), ends.current_discs
    for coordinates, least, most in (
        *_from_discs(
            ends, box, (ends.limited, ends.centre, ends.radius / (low * low)[ends.limited])
        ),
        *_from_discs(ends, box, (which, centre, radius / low[which])),
        *_from_skew(network, box),
        *lever_rules(network, box),
    ):
        np.fmax.at(lo, coordinates, least)
        np.fmin.at(hi, coordinates, most)
    return box.with_bounds(lo, hi)


def _skew(first: Ball, second: Ball) -> Ball:
    """It rises with the first voltage and falls with the second."""
    return (first * first - second * second) / (first * first + second * second)


def _from_discs(ends: Ends, box: Box, discs: Discs) -> Deductions:
    """u = V[other] / V[bus] lies in a disc. If that excludes 0, it bounds |u| and so the skew, and
    arg u = -sign theta up to whole turns. The library's inverse functions only make guesses."""
    which, centre, radius = discs
    pair, sign = ends.pair[which], ends.sign[which]
    size, one = norm(centre).sqrt(), Ball(np.ones(len(pair)))
    use = (size - radius).lo > 0
    far, near = _skew(one, size + radius).lo, _skew(one, size - radius).hi
    least, most = np.where(sign > 0, far, -near), np.where(sign > 0, near, -far)
    yield box.buses + box.pairs + pair[use], least[use], most[use]

    direction = np.arctan2(centre[1].mid, centre[0].mid)
    along, across = times(centre, cos_sin(-direction))
    sine = ((radius + np.maximum(-across.lo, across.hi)) / along).hi
    spread = np.arcsin(sine) + 1e-12
    use &= (along.lo > 0) & (spread > 0) & (spread < 1.57) & (cos_sin(spread)[1].lo >= sine)
    start, end = Ball(-sign * direction) - spread, Ball(-sign * direction) + spread
    use &= (box.theta_lo[pair] > (end - TURN).hi) & (box.theta_hi[pair] < (start + TURN).lo)
    yield box.buses + pair[use], start.lo[use], end.hi[use]


def _from_skew(network: Network, box: Box) -> Deductions:
    """V1 / V2 = sqrt((1 + skew) / (1 - skew))."""
    first, second = network.pairs.first, network.pairs.second
    lo, hi = Ball(box.vm_lo), Ball(box.vm_hi)
    skews = box.buses + box.pairs + np.arange(box.pairs)
    least, most = (((1 + Ball(s)) / (1 - Ball(s))).sqrt() for s in (box.skew_lo, box.skew_hi))
    yield skews, _skew(lo[first], hi[second]).lo, _skew(hi[first], lo[second]).hi
    yield first, (lo[second] * least).lo, (hi[second] * most).hi
    yield second, (lo[first] / most).lo, (hi[first] / least).hi
