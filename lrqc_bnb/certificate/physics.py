"""What follows from the case alone, enclosed: admittances, output limits, cycles, the root box."""

import numpy as np
from scipy import sparse

from lrqc_bnb.arrays import Bools, Floats
from lrqc_bnb.certificate.balls import TURN, Ball, Matrix, cos_sin, join
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.model import Box, Network, root_box

Complex = tuple[Ball, Ball]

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
        self.pair, self.rate = np.tile(network.pairs.of_branch, 2), np.tile(lines.rate, 2)
        self.sign = np.where(self.bus == network.pairs.first[self.pair], 1.0, -1.0)
        self.limited = np.flatnonzero(np.isfinite(self.rate))

        r, x, tap = (Ball(np.tile(each, 2)) for each in (lines.r, lines.x, lines.tap))
        g, b = r / norm((r, x)), -x / norm((r, x))
        ratio = Ball(np.r_[lines.tap, np.ones(len(lines))])
        self.own = g / (ratio * ratio), (b + Ball(np.tile(lines.b, 2)) / 2) / (ratio * ratio)
        self.mutual = times((-g / tap, -b / tap), cos_sin(np.r_[lines.shift, -lines.shift]))

        # |S| <= rate is |V[other] / V[bus] - centre| <= radius / w[bus], at the limited ends.
        size = norm(self.mutual)
        centre = times(self.own, (-self.mutual[0] / size, self.mutual[1] / size))
        self.centre = centre[0][self.limited], centre[1][self.limited]
        self.radius = Ball(self.rate[self.limited]) / size[self.limited].sqrt()


def checked_root_box(network: Network) -> Box:
    """The model's root box, which must hold the limits with room for their rounding."""
    box, buses, pairs = root_box(network), network.buses, network.pairs
    angles = np.r_[pairs.lo, pairs.hi, buses.va[buses.is_reference]]
    require(abs(angles) <= _LARGEST_ANGLE, "an angle limit is too large to be enclosed")
    ones = np.ones(len(pairs))
    lo = np.r_[buses.vmin, pairs.lo - _ROOT_ROOM, -ones]
    hi = np.r_[buses.vmax, pairs.hi + _ROOT_ROOM, ones]
    require((box.lo <= lo) & (box.hi >= hi), "the root box does not hold the case's limits")
    require(np.r_[box.vm_lo, 1 + box.skew_lo, 1 - box.skew_hi] >= 0, "the root box is too wide")
    return box


def output_limits(network: Network, ends: Ends) -> tuple[Floats, Floats]:
    """Finite limits on [pg, qg]. By its bus's balance, an output is at most all that the load, the
    shunt, the branches and the finite limits there can take. Outputs that could cancel without
    bound must be free of cost and couplings: taking the excess off both then changes nothing."""
    buses, gens, costs, count = network.buses, network.gens, network.costs, len(network.buses)
    lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
    place, down, up = np.r_[gens.bus, gens.bus + count], np.isinf(lo), np.isinf(hi)
    downs, ups = (np.bincount(place, each, 2 * count)[place] - each for each in (down, up))
    tied = (costs.quadratic != 0) | (costs.linear != 0)
    links = network.couplings
    tied[np.r_[costs.segment_output, links.gen[links.p != 0]]] = True
    tied[len(gens) + links.gen[links.q != 0]] = True
    require(~(tied & ((up & (downs > 0)) | (down & (ups > 0)))), "outputs can cancel without bound")

    near, far = buses.vmax[ends.bus], buses.vmax[ends.other]
    carried = (norm(ends.own).sqrt() * near + norm(ends.mutual).sqrt() * far) * near
    vmax = np.tile(buses.vmax, 2)
    shunts = Ball(abs(np.r_[buses.gs, buses.bs])) * vmax * vmax
    terms = [
        (np.r_[ends.bus, ends.bus + count], np.tile(np.minimum(carried.hi, ends.rate), 2)),
        (np.arange(2 * count), (shunts + abs(np.r_[buses.pd, buses.qd])).hi),
        (place[~down], abs(lo[~down])),
        (place[~up], abs(hi[~up])),
    ]
    at, sizes = np.concatenate([at for at, _ in terms]), join([Ball(size) for _, size in terms])
    totals = Matrix(np.zeros_like(at), at, sizes, (1, 2 * count)).combine(Ball(np.ones((1, 1))))
    most = totals.hi[0, place]
    return np.where(down, -most, lo), np.where(up, most, hi)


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
