"""The linear rows of the polar model, over x = [va, vm, pg, qg, piecewise costs]."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.model import Box, Network
from lrqc_bnb.primal.objective import PolarCost
from lrqc_bnb.support.arrays import Bools, Floats, Ints

_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class LinearRows:
    """Rows lo <= a x[i] + b x[j] <= hi: each linear row of the model has two terms."""

    i: Ints
    j: Ints
    a: Floats
    b: Floats
    lo: Floats
    hi: Floats

    def __len__(self) -> int:
        return len(self.i)

    def __add__(self, other: "LinearRows") -> "LinearRows":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return LinearRows(*(np.concatenate(part) for part in parts))

    def values(self, x: Floats) -> Floats:
        return self.a * x[self.i] + self.b * x[self.j]


def coupling_rows(network: Network) -> LinearRows:
    links = network.couplings
    pg = 2 * len(network.buses) + links.gen
    lo = np.where(links.is_equality, links.limit, -np.inf)
    return LinearRows(pg, pg + len(network.gens), links.p, links.q, lo, links.limit)


def segment_rows(network: Network, cost: PolarCost) -> LinearRows:
    """Each piecewise cost, a variable counted in the cost's unit, lies above its lines."""
    outputs, ones = 2 * len(network.buses), np.ones(len(cost.piece))
    return LinearRows(
        i=outputs + 2 * len(network.gens) + cost.piece,
        j=outputs + cost.line_output,
        a=ones,
        b=-cost.slope,
        lo=cost.intercept,
        hi=np.inf * ones,
    )


def limited_pairs(network: Network, box: Box) -> Bools:
    pairs, fixed = network.pairs, network.buses.is_reference
    narrow = box.theta_hi - box.theta_lo < _TURN
    narrow |= pairs.rigid
    narrow[network.stage_pairs] = False  # these follow their controls
    return narrow & ~(fixed[pairs.first] & fixed[pairs.second])


def angle_rows(network: Network, box: Box, va: Floats) -> LinearRows:
    """The box's angle bounds; those of a pair that is not rigid move whole turns towards `va`."""
    pairs, lo, hi = network.pairs, box.theta_lo, box.theta_hi
    off_centre = va[pairs.first] - va[pairs.second] - (lo + hi) / 2
    turns = np.where(pairs.rigid, 0, _TURN * np.round(off_centre / _TURN))
    keep = limited_pairs(network, box)
    ones = np.ones(keep.sum())
    return LinearRows(
        pairs.first[keep], pairs.second[keep], ones, -ones, (lo + turns)[keep], (hi + turns)[keep]
    )


def skew_rows(network: Network, box: Box) -> LinearRows:
    """The box's skew bounds, where its voltage bounds do not imply them.

    skew >= s says sqrt(1 - s) vm1 >= sqrt(1 + s) vm2, and skew <= s the same with buses swapped.
    """
    pairs = network.pairs
    high = np.concatenate([pairs.first, pairs.second])
    low = np.concatenate([pairs.second, pairs.first])
    skew = np.concatenate([box.skew_lo, -box.skew_hi]).clip(-1, 1)
    a, b = np.sqrt(1 - skew), -np.sqrt(1 + skew)
    keep = a * box.vm_lo[high] + b * box.vm_hi[low] < 0
    keep.reshape(2, -1)[:, network.stage_pairs] = False
    count, zeros = len(network.buses), np.zeros(keep.sum())
    return LinearRows(
        count + high[keep], count + low[keep], a[keep], b[keep], zeros, zeros + np.inf
    )
