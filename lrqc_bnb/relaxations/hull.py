"""The extreme-point hull at the heart of LRQC."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.envelopes.arc import angle_slack, arc_polygon
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.relaxations.cuts import across, along
from lrqc_bnb.relaxations.family import Affine, Family, Region, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, summed


class ArcHull(Family):
    """(V1, V2, W, theta) is a mean of the points (a, b, a b p, angle of p), theta up to a slack.

    (a, b) runs over the corners (lo, lo), (lo, hi), (hi, lo), (hi, hi) of the two voltages and,
    within each, p over the vertices of the polygon round the arc. W = V1 V2 exp(j theta) is linear
    in each factor, so the product of the three sets of weights gives it exactly. The rows are
    turned to the middle of the arc, which keeps them apart in a small box. Needs Magnitudes.
    """

    def __init__(self, network: Network, variables: Variables, segments: int) -> None:
        super().__init__(network, variables)
        self.segments, pairs = segments, network.pairs
        self.weight = variables.add("weight", pairs.first, pairs.second, each=4 * (segments + 2))

    def fixed_rows(self) -> list[Rows]:
        return [
            rows("weight_sign", Cone.NONNEGATIVE, Affine([(self.weight.ravel(), 1.0)])),
            rows("weight_sum", Cone.ZERO, Affine([(self.weight, 1.0)], -1.0)),
        ]

    def box_rows(self, region: Region) -> list[Rows]:
        v, pairs, weight = self.variables, self.network.pairs, self.weight
        (lo1, hi1), (lo2, hi2), middle = region.first, region.second, region.middle
        angle, radius = (np.tile(each, 4) for each in arc_polygon(region.half, self.segments))
        corners = np.stack([lo1 * lo2, lo1 * hi2, hi1 * lo2, hi1 * hi2], axis=1)
        length = np.repeat(corners, self.segments + 2, axis=1) * radius
        corner, base = np.arange(weight.shape[1]) // (self.segments + 2), corners[:, :1]
        vm, slack = v.named["vm"], angle_slack(region.half, self.segments)
        means = (
            Affine([(vm[pairs.first], 1.0), (weight[:, corner >= 2], (lo1 - hi1)[:, None])], -lo1),
            Affine(
                [(vm[pairs.second], 1.0), (weight[:, corner % 2 == 1], (lo2 - hi2)[:, None])], -lo2
            ),
            Affine([*along(v, middle), (weight, base - length * np.cos(angle))], -base[:, 0]),
            Affine([*across(v, middle), (weight, -length * np.sin(angle))]),
        )
        link = (
            Affine([(v.theta, 1.0), (weight, -angle)], slack - middle),
            Affine([(v.theta, -1.0), (weight, angle)], slack + middle),
        )
        return [rows("hull", Cone.ZERO, *means), rows("hull_angle", Cone.NONNEGATIVE, *link)]

    def given_away(self, spread: Floats, on_hull: Floats, on_chord: Floats) -> Floats:
        """About the cost that the width of each voltage, and then of each angle, takes off a bound
        with these multipliers of `hull` and `square_chord`.

        The weights can give a coordinate x a variance of up to its `spread`, (x - lo) (hi - x).
        Along the arc's middle, W is then off by half the angle's variance and by the voltages'
        covariance; across it, by the angle's with each voltage. Two widths share a covariance.
        """
        buses, pairs = len(self.network.buses), self.network.pairs
        along, across = abs(on_hull.reshape(-1, 4)[:, 2:].T) / 2
        ends = np.array([pairs.first, pairs.second])
        angle, voltage = np.sqrt(spread[buses : buses + len(pairs)]), np.sqrt(spread[ends])
        mixed = across * angle * voltage
        at_ends = summed(ends.ravel(), (mixed + along * voltage.prod(axis=0)).ravel(), buses)
        return np.r_[at_ends + on_chord * spread[:buses], along * angle**2 + mixed.sum(axis=0)]

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        pairs = self.network.pairs
        first = _shares(point.vm[pairs.first], *region.first)
        second = _shares(point.vm[pairs.second], *region.second)
        vertex = self._vertex_weights(x[self.variables.theta] - region.middle, region.half)
        x[self.weight] = np.einsum("pa,pb,pk->pabk", first, second, vertex).reshape(
            self.weight.shape
        )

    def _vertex_weights(self, angle: Floats, half: Floats) -> Floats:
        """Place each arc point between its segment's ends and their tangents' meeting."""
        count, pair = self.segments, np.arange(len(angle))
        a = np.maximum(half / count, 1e-100)
        segment = np.clip((angle + half) // (2 * a), 0, count - 1).astype(int)
        t = np.clip(angle + half - (2 * segment + 1) * a, -a, a)
        weights = np.zeros((len(angle), count + 2))
        for step in (-1, 1):
            end = np.sin((a + step * t) / 2) ** 2 / np.sin(a) ** 2
            # A segment's end is an end of the arc, or lies midway between two vertices.
            neighbour = segment + 1 + step
            weights[pair, neighbour] = np.where(neighbour % (count + 1) == 0, end, end / 2)
        weights[pair, segment + 1] = 1 - weights.sum(axis=1)
        return weights


def _shares(value: Floats, lo: Floats, hi: Floats) -> Floats:
    upper = np.divide(value - lo, hi - lo, out=np.zeros(len(value)), where=hi > lo)
    return np.stack([1 - upper, upper], axis=1)
