"""The rows and the bounds that hold at every feasible point of one box."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lrqc_bnb.certificate.balls import TURN, Ball, cos_sin, sinc
from lrqc_bnb.certificate.control_rows import CONTROL_ROWS
from lrqc_bnb.certificate.currents import bus_currents, largest_currents, output_chords
from lrqc_bnb.certificate.curve_rows import curve_lines, curve_reach
from lrqc_bnb.certificate.duality import Affine, Rows, Term, rows
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.physics import norm
from lrqc_bnb.certificate.tangent_rows import tangent_lines
from lrqc_bnb.certificate.tether_rows import tether_rows
from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Floats

_NARROW = 3.14  # certainly less than half a turn
_LOW, _HIGH, _MIDDLE, _HALF = range(4)


class Region:
    """A box that is not empty. Each angle is within `half` of `middle`; both are exact floats."""

    def __init__(self, v: Layout, box: Box) -> None:
        self.v, self.box, pairs = v, box, v.network.pairs
        self.lo, self.hi = lo, hi = box.theta_lo, box.theta_hi
        self.middle = middle = (lo + hi) / 2
        self.half = np.maximum((Ball(hi) - middle).hi, (middle - Ball(lo)).hi)
        self.narrow = (hi - lo <= _NARROW).astype(float)
        self.cos, self.sin = cos_sin(np.stack([lo, hi, middle, self.half]))
        self.vm = Ball(np.stack([box.vm_lo, box.vm_hi]))  # this and what follows: low, then high
        self.w, self.skew = self.vm * self.vm, Ball(np.stack([box.skew_lo, box.skew_hi]))
        self.v1, self.v2 = self.vm[:, pairs.first], self.vm[:, pairs.second]
        self.magnitude = self.v1 * self.v2

    def along(self, scale: Any = 1.0) -> list[Term]:
        """scale |W| cos(theta - middle)"""
        v = self.v
        return [(v["wr"], self.cos[_MIDDLE] * scale), (v["wi"], self.sin[_MIDDLE] * scale)]

    def across(self, angle: int, scale: Any = 1.0) -> list[Term]:
        """scale |W| sin(theta - angle)"""
        v = self.v
        return [(v["wr"], self.sin[angle] * -scale), (v["wi"], self.cos[angle] * scale)]

    def bounds(self) -> tuple[Floats, Floats]:
        v, box, lo, hi = self.v, self.box, self.v.lo.copy(), self.v.hi.copy()
        if box.limits is not None:
            lo[v["output"]] = np.maximum(lo[v["output"]], box.limits[0])
            hi[v["output"]] = np.minimum(hi[v["output"]], box.limits[1])
        if len(v["current"]):
            hi[v["current"]] = largest_currents(v, box)
        lo[v.of_coordinate], hi[v.of_coordinate] = box.lo, box.hi
        lo[v["w"]], hi[v["w"]] = self.w.lo[0], self.w.hi[1]
        lo[v["vm"]], hi[v["vm"]] = box.vm_lo, box.vm_hi
        hi[v["curve"]] = curve_reach(v, box)
        lo[v["curve"]] = -hi[v["curve"]]
        lo[v["va"]], hi[v["va"]] = v.cycles.bus_angles(box)
        # Whether each of the four quarter turns may be in the interval; 1e-9 dwarfs the rounding.
        start, end = (x / (2 * np.pi) - np.arange(4)[:, None] / 4 for x in (self.lo, self.hi))
        reaches = np.floor(end + 1e-9) >= np.ceil(start - 1e-9)
        for name, curve, peak in (("wr", self.cos, 0), ("wi", self.sin, 1)):
            least = np.where(reaches[peak + 2], -1.0, curve.lo[:2].min(axis=0))
            most = np.where(reaches[peak], 1.0, curve.hi[:2].max(axis=0))
            lo[v[name]] = (self.magnitude * least).lo.min(axis=0)
            hi[v[name]] = (self.magnitude * most).hi.max(axis=0)
        most = (self.vm[1, v.fill[0]] * self.vm[1, v.fill[1]]).hi
        for name in ("fill_wr", "fill_wi"):
            lo[v[name]], hi[v[name]] = -most, most
        if v.tethers:
            squares = hi[np.r_[v["w"], v["passing"], v["current"]]][v.tethers.products(v.network)]
            hi[v["tether"]] = (Ball(squares[0]) * squares[1]).sqrt().hi.repeat(2)
            lo[v["tether"]] = -hi[v["tether"]]
        return lo, hi

    @cached_property
    def polygon(self) -> tuple[Ball, Ball, Ball, Ball]:
        """Round the arc ±half, cut into equal segments ±a: its ends, and where the tangents at the
        ends of each segment meet. The angle, x and y of these vertices, and the slack.

        An arc point at t from its segment's middle is a mean of vertices whose mean angle is at
        a sin(t) / sin(a). The slope of sinc is at most x / 3, so that is off by at most
        t (a^2 - t^2) / (6 sinc a) <= a^3 / (9 sqrt(3) sinc a).
        """
        count = self.v.segments
        a = Ball(self.half) / float(count)
        require(a.hi < 1.5, "the hull has too few segments")
        steps = np.r_[-count, np.arange(1 - count, count, 2), count]
        angle, inner = a[:, None] * steps, abs(steps) < count
        (cos, sin), inverse = cos_sin(angle), cos_sin(a[:, None] * inner)[0]
        return angle, cos / inverse, sin / inverse, a * a * a / (sinc(a) * Ball(243.0).sqrt())


def cycle(r: Region) -> Rows:
    """va[first] - va[second] = theta + 2 pi turns where the turns are known; elsewhere 0 = 0."""
    v, pairs = r.v, r.v.network.pairs
    tied, turns = v.cycles.windings(r.box)
    one = tied.astype(float)
    terms = [(v["theta"], one), (v["va"][pairs.first], -one), (v["va"][pairs.second], one)]
    return rows("zero", (terms, TURN * (turns * one)))


def square_chord(r: Region) -> Rows:
    """(vm - lo) (hi - vm) >= 0"""
    lo, hi = r.vm[0], r.vm[1]
    return rows("nonnegative", ([(r.v["vm"], lo + hi), (r.v["w"], -1.0)], -lo * hi))


def hull(r: Region) -> Rows:
    """V1 and V2 are means of their bounds, and exp(j (theta - middle)) of the polygon's vertices.
    `weight` is the product of the three sets of shares, and so gives V1, V2 and W exactly."""
    v, pairs, (_, x, y, _) = r.v, r.v.network.pairs, r.polygon
    weight = v["weight"].reshape(len(pairs), 2, 2, v.segments + 2)
    corners = r.v1[:, None] * r.v2[None, :]
    base = corners[0, 0]
    along, across = r.along(), r.across(_MIDDLE)
    first: list[Term] = [(v["vm"][pairs.first], 1.0)]
    second: list[Term] = [(v["vm"][pairs.second], 1.0)]
    for i in (0, 1):
        first.append((weight[:, 1, i], (r.v1[0] - r.v1[1])[:, None]))
        second.append((weight[:, i, 1], (r.v2[0] - r.v2[1])[:, None]))
    real, imaginary = base[:, None] - corners[..., None] * x, -corners[..., None] * y
    for i, j in np.ndindex(2, 2):
        along.append((weight[:, i, j], real[i, j]))
        across.append((weight[:, i, j], imaginary[i, j]))
    return rows("zero", (first, -r.v1[0]), (second, -r.v2[0]), (along, -base), (across, 0.0))


def hull_angle(r: Region) -> Rows:
    """theta - middle is the vertices' mean angle, up to the slack."""
    v, (angle, _, _, slack) = r.v, r.polygon
    weight = v["weight"].reshape(len(r.middle), 4 * (v.segments + 2))
    angle = angle[:, np.tile(np.arange(v.segments + 2), 4)]
    return rows(
        "nonnegative",
        ([(v["theta"], 1.0), (weight, -angle)], slack - r.middle),
        ([(v["theta"], -1.0), (weight, angle)], slack + r.middle),
    )


def hull_phasor(r: Region) -> Rows:
    """exp(j theta) is the same mean of the vertices, turned by `middle`: the shares of each
    voltage add up to 1."""
    v, (_, x, y, _) = r.v, r.polygon
    require(v.tangents > 0, "the layout has no tangents")
    weight = v["weight"].reshape(len(r.middle), 4 * (v.segments + 2))
    cos, sin = r.cos[_MIDDLE, :, None], r.sin[_MIDDLE, :, None]
    vertex = np.tile(np.arange(v.segments + 2), 4)
    return rows(
        "zero",
        ([(v["cos"], -1.0), (weight, (x * cos - y * sin)[:, vertex])], 0.0),
        ([(v["sin"], -1.0), (weight, (x * sin + y * cos)[:, vertex])], 0.0),
    )


def angle_range(r: Region) -> Rows:
    """lo <= theta <= hi"""
    return rows("nonnegative", ([(r.v["theta"], 1.0)], -r.lo), ([(r.v["theta"], -1.0)], r.hi))


def tangent(r: Region) -> Rows:
    return tangent_lines(r.v, r.box)


def angle_cut(r: Region) -> Rows:
    """|W| sin x >= 0 on narrow intervals, for x = theta - lo and x = hi - theta."""
    return rows("nonnegative", (r.across(_LOW, r.narrow), 0.0), (r.across(_HIGH, -r.narrow), 0.0))


def wedge(r: Region) -> Rows:
    """For the same x, |W| sin x is at most |W|max x, and at least |W|min sinc(hi - lo) x if the
    interval is narrow."""
    theta, tangent = r.v["theta"], r.magnitude[1]
    chord = r.magnitude[0] * sinc(Ball(r.hi) - r.lo) * r.narrow
    return rows(
        "nonnegative",
        ([*r.across(_LOW, r.narrow), (theta, -chord)], chord * r.lo),
        ([*r.across(_HIGH, -r.narrow), (theta, chord)], -chord * r.hi),
        ([*r.across(_LOW, -1.0), (theta, tangent)], -tangent * r.lo),
        ([*r.across(_HIGH), (theta, -tangent)], tangent * r.hi),
    )


def lifted_cut(r: Region) -> Rows:
    """|W| cos(theta - middle) >= c V1 V2. If c < 0, V1 V2 <= |W|max. Else V1 V2 is at least
    b V1 + a V2 - a b at the low and the high corner (a, b), and V >= (w + lo hi) / (lo + hi)."""
    c = np.where(r.half < np.pi, r.cos.lo[_HALF], -1.0)
    up, down = np.maximum(c, 0), np.minimum(c, 0) * r.magnitude[1]
    first, second = up * r.v2 / (r.v1[0] + r.v1[1]), up * r.v1 / (r.v2[0] + r.v2[1])
    constant = up * r.magnitude - first * r.v1[0] * r.v1[1] - second * r.v2[0] * r.v2[1] - down
    along = r.along()
    cuts = (([*along, (r.v.w1, -first[i]), (r.v.w2, -second[i])], constant[i]) for i in (0, 1))
    return rows("nonnegative", *cuts)


def skew_product(r: Region) -> Rows:
    """The signs of (skew - its bound) (w1 + w2 - its bound), as skew (w1 + w2) = w1 - w2."""
    v, pairs = r.v, r.v.network.pairs
    total = r.w[:, pairs.first] + r.w[:, pairs.second]
    sign = np.array([[1.0], [1.0], [-1.0], [-1.0]])
    skew, total = r.skew[[0, 1, 0, 1]], total[[0, 1, 1, 0]] * sign
    first, second, constant = (1 - skew) * sign, (1 + skew) * -sign, total * skew
    products: list[Affine] = [
        ([(v.w1, first[i]), (v.w2, second[i]), (v["skew"], -total[i])], constant[i])
        for i in range(4)
    ]
    return rows("nonnegative", *products)


def skew_cut(r: Region) -> Rows:
    """2 |W| = (w1 + w2) c, where c = sqrt(1 - skew^2) is above its chord:
    (c_lo + c_hi) c >= 1 + c_lo c_hi + lo hi - (lo + hi) skew. And if the interval is narrow,
    cos(theta - middle) >= cos(half) >= 0."""
    skew = r.skew
    c, up = ((1 - skew) * (1 + skew)).sqrt(), r.cos[_HALF] * (r.narrow / 4)
    level, tilt = 1 + c[0] * c[1] + skew[0] * skew[1], skew[0] + skew[1]
    terms = [(r.v.w1, up * (tilt - level)), (r.v.w2, -up * (tilt + level))]
    return rows("nonnegative", ([*r.along((c[0] + c[1]) * (r.narrow / 2)), *terms], 0.0))


def current_cut(r: Region) -> Rows:
    """|V[other] - centre V[bus]|^2 <= radius^2 / w, and lo hi / w <= lo + hi - w."""
    v, ends, which = r.v, r.v.ends, r.v.ends.limited
    bus, pair, (real, imaginary) = ends.bus[which], ends.pair[which], ends.centre
    lo, hi, limit = r.w[0, bus], r.w[1, bus], ends.radius * ends.radius
    both = lo * hi
    terms = [
        (v["w"][bus], -both * norm(ends.centre) - limit),
        (v["w"][ends.other[which]], -both),
        (v["wr"][pair], both * real * 2),
        (v["wi"][pair], both * imaginary * (-2 * ends.sign[which])),
    ]
    return rows("nonnegative", (terms, limit * (lo + hi)))


def curve_line(r: Region) -> Rows:
    return curve_lines(r.v, r.box)


def bus_current(r: Region) -> Rows:
    return bus_currents(r.v, r.box)


def output_chord(r: Region) -> Rows:
    return output_chords(r.v, r.box)


def tether(r: Region) -> Rows:
    return tether_rows(r.v, r.box)


def _of_controls(name: str) -> Callable[[Region], Rows]:
    return lambda r: CONTROL_ROWS[name](r.v.relations, r.box)


BOX_ROWS: dict[str, Callable[[Region], Rows]] = {
    family.__name__: family
    for family in (
        *(cycle, square_chord, hull, hull_angle, hull_phasor, angle_range, tangent, angle_cut),
        *(wedge, lifted_cut, skew_product, skew_cut, current_cut),
        *(curve_line, bus_current, output_chord, tether),
    )
} | {name: _of_controls(name) for name in CONTROL_ROWS}
