"""What follows from the case alone, enclosed: admittances, output limits, cycles, the root box."""

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import TURN, Ball, Matrix, U, cos_sin, where
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.model import Box, Network, Quantity, reach, root_box
from lrqc_bnb.support.arrays import Bools, Floats, Ints, of_others

Complex = tuple[Ball, Ball]
Discs = tuple[Ints, Complex, Ball]  # branch ends, with a centre and a radius each

# Within this many radians, the rounding of an angle limit is below the root box's room.
_LARGEST_ANGLE = 500
_ROOT_ROOM = 5e-13
# In turns. Any value from 0 up is sound; this one gives the rows that the solver had.
_CLEARANCE = 1e-6


def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def norm(a: Complex) -> Ball:
    """|a|^2"""
    return a[0] * a[0] + a[1] * a[1]


class Ends:
    """The from-ends of all branches, then the to-ends. I = own V[bus] + mutual V[other]."""

    def __init__(self, network: Network) -> None:
        lines = network.branches
        self.bus = np.r_[lines.from_bus, lines.to_bus]
        self.other = np.r_[lines.to_bus, lines.from_bus]
        self.pair = np.tile(network.pairs.of_branch, 2)
        self.sign = np.where(self.bus == network.pairs.first[self.pair], 1.0, -1.0)

        r, x, tap = (Ball(np.tile(each, 2)) for each in (lines.r, lines.x, lines.tap))
        g, b = r / norm((r, x)), -x / norm((r, x))
        ratio = Ball(np.r_[lines.tap, np.ones(len(lines))])
        self.own = g / (ratio * ratio), (b + Ball(np.tile(lines.b, 2)) / 2) / (ratio * ratio)
        if lines.end_g.any() or lines.end_b.any():
            self.own = self.own[0] + lines.end_g.T.ravel(), self.own[1] + lines.end_b.T.ravel()
        self.mutual = times((-g / tap, -b / tap), cos_sin(np.r_[lines.shift, -lines.shift]))
        # own + mutual. Without a tap or a shift, the series admittance cancels exactly.
        is_plain = np.tile((lines.tap == 1) & (lines.shift == 0), 2)
        shunts = Ball(lines.end_g.T.ravel()), Ball(np.tile(lines.b, 2)) / 2 + lines.end_b.T.ravel()
        self.net = tuple(
            where(is_plain, shunt, own + mutual)
            for shunt, own, mutual in zip(shunts, self.own, self.mutual, strict=True)
        )

        # A limit may be cut to any size that the voltage limits keep the end within.
        near, far = network.buses.vmax[self.bus], network.buses.vmax[self.other]
        most = norm(self.own).sqrt() * near + norm(self.mutual).sqrt() * far
        self.rate = _cut(np.tile(lines.rate, 2), (most * near * reach.FAR).hi)
        self.current = _cut(lines.current.T.ravel(), (most * reach.FAR).hi)
        self.carried = np.minimum((Ball(np.minimum(most.hi, self.current)) * near).hi, self.rate)

        # |S| <= rate is |V[other] / V[bus] - centre| <= radius / w[bus], at the limited ends.
        self.limited, self.centre, self.radius = self._discs(self.rate)
        # For |I| <= current, it is radius / vm[bus].
        self.current_discs = self._discs(self.current)

    def _discs(self, limit: Floats) -> Discs:
        which, size = np.flatnonzero(np.isfinite(limit)), norm(self.mutual)
        real, imaginary = times(self.own, (-self.mutual[0] / size, self.mutual[1] / size))
        return which, (real[which], imaginary[which]), Ball(limit[which]) / size[which].sqrt()


def _cut(limit: Floats, most: Floats) -> Floats:
    return np.where(np.isfinite(limit), np.minimum(limit, most), np.inf)


def checked_root_box(network: Network) -> Box:
    """The model's root box, which must hold the limits with room for their rounding."""
    box, buses, pairs = root_box(network), network.buses, network.pairs
    angles = np.r_[pairs.lo, pairs.hi, buses.va[buses.is_reference]]
    require(abs(angles) <= _LARGEST_ANGLE, "an angle limit is too large to be enclosed")
    ones, curved = np.ones(len(pairs)), network.costs.curve_outputs
    least, most = output_limits(network, Ends(network))
    first, last = network.stages.controls.extent
    lo = np.r_[buses.vmin, pairs.lo - _ROOT_ROOM, -ones, first, least[curved]]
    hi = np.r_[buses.vmax, pairs.hi + _ROOT_ROOM, ones, last, most[curved]]
    lo, hi, (box_lo, box_hi) = np.r_[lo, least], np.r_[hi, most], box.extent()
    require((box_lo <= lo) & (box_hi >= hi), "the root box does not hold the case's limits")
    require(np.r_[box.vm_lo, 1 + box.skew_lo, 1 - box.skew_hi] >= 0, "the root box is too wide")
    return box


def output_limits(network: Network, ends: Ends) -> tuple[Floats, Floats]:
    """Finite limits on [pg, qg]. By its bus's balance, an output is at most all that the load, the
    shunt and the branches can take, and what the other outputs there can absorb.

    A free output has a rest: a place within its limits where its cost less the bus's price times
    it is least. If one is above its rest and another at the bus below, moving both towards theirs
    keeps the point feasible and costs no more. So one is taken to be above only if none is below.
    """
    buses, gens, count = network.buses, network.gens, len(network.buses)
    lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
    place, idle = np.r_[gens.bus, gens.bus + count], abs(np.clip(0, lo, hi))
    (free, rest), vmax = _free_outputs(network, place, lo, hi), np.tile(buses.vmax, 2)
    shunts = Ball(abs(np.r_[buses.gs, buses.bs])) * vmax * vmax
    drawn = (shunts + abs(np.r_[buses.pd, buses.qd])).hi
    drawn[(np.r_[buses.gs, buses.bs] == 0) & (np.r_[buses.pd, buses.qd] == 0)] = 0
    own = (np.tile(np.bincount(ends.bus, ends.carried, count), 2) + drawn)[place]
    # No term is negative, so in any order a sum of n is off by at most n U of itself.
    terms = np.tile(np.bincount(np.r_[ends.bus, gens.bus], minlength=count), 2)[place] + 4

    def narrowed(limit: Floats, opposite: Floats) -> Floats:
        absorbed = np.maximum(opposite, 0)
        traded = np.where(free, rest + of_others(place, np.where(free, rest, absorbed)), np.inf)
        most = own + np.minimum(idle + of_others(place, absorbed), traded)
        return np.fmin(limit, most * (1 + 4 * U * terms))

    for _ in range(2):
        lo, hi = -narrowed(-lo, hi), narrowed(hi, -lo)
    require(np.isfinite(lo) & np.isfinite(hi), "outputs can cancel without bound")
    return lo, hi


def _free_outputs(network: Network, place: Ints, lo: Floats, hi: Floats) -> tuple[Bools, Floats]:
    """The model's choice, checked, and the most that the magnitude of each one's rest can be."""
    (free, price), costs, sides = reach.bus_prices(network), network.costs, network.sides
    links, of_bus, curved = network.couplings, np.zeros(2 * len(network.buses)), costs.quadratic > 0
    tied = ~curved & ((costs.quadratic != 0) | (costs.linear != price))
    tied[np.r_[costs.segment_output, costs.curve_outputs, links.gen[links.p != 0]]] = True
    tied[len(network.gens) + links.gen[links.q != 0]] = True
    tied[np.r_[sides.terms(Quantity.OUTPUT)[1], sides.terms(Quantity.SQUARE)[1]]] = True
    tied[network.stage_outputs] = True
    of_bus[place] = price
    require(~(free & tied) & (price == of_bus[place]), "outputs are not free to trade")
    met = (Ball(price) - costs.linear) / np.where(curved, 2 * costs.quadratic, 1)
    # A rest of exactly 0 must stay so: at a bus without branches it can be an output's whole limit.
    ends = np.where(curved & (costs.linear != price), [met.lo, met.hi], 0)
    return free, abs(np.clip(ends, lo, hi)).max(axis=0)


class Cycles:
    """va is defined as paths @ theta, with the model's paths. Then va[first] - va[second] - theta
    sums the angles round a closed walk: whole turns, and none if all its pairs are rigid."""

    def __init__(self, network: Network) -> None:
        pairs, paths = network.pairs, network.forest.paths
        buses = sparse.eye_array(len(network.buses), format="csr")
        incidence = buses[pairs.first] - buses[pairs.second]
        walks = incidence @ paths - sparse.eye_array(len(pairs))
        require(abs(paths.data) == 1, "the spanning forest is not made of paths")
        require((walks @ incidence).data == 0, "the spanning forest leaves a cycle open")
        self._may_wind = abs(walks) @ (~pairs.rigid).astype(float) > 0
        self._paths, self._walks = _Sums(paths.tocoo()), _Sums(walks.tocoo())

    def bus_angles(self, box: Box) -> tuple[Floats, Floats]:
        return self._paths.over(box)

    def windings(self, box: Box) -> tuple[Bools, Floats]:
        """Which pairs have only one number of turns within reach, and that number."""
        least, most = (Ball(each) / TURN for each in self._walks.over(box))
        nearest = np.where(self._may_wind, np.rint((least.mid + most.mid) / 2), 0.0)
        distance = np.maximum((nearest - least).hi, (most - nearest).hi)
        return ~self._may_wind | (distance < 1 - _CLEARANCE), nearest


class _Sums:
    """The range of matrix @ theta over a box."""

    def __init__(self, matrix: sparse.coo_array) -> None:
        sums, pairs = matrix.shape
        side = matrix.col + pairs * (matrix.data < 0)
        self._matrix = Matrix(side, matrix.row, Ball(matrix.data), (2 * pairs, sums))

    def over(self, box: Box) -> tuple[Floats, Floats]:
        corners = np.array([[box.theta_lo, box.theta_hi], [box.theta_hi, box.theta_lo]])
        sums = self._matrix.combine(Ball(corners.reshape(2, -1)))
        return sums.lo[0], sums.hi[1]
