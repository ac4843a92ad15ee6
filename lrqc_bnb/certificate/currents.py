"""The currents I = Y V that the buses inject, and the rows that hold `current` = |I|^2.

The currents of any stages' terminals follow the voltages in V. They do not count as injected, and
nor does those terminals' power.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import Ball, Matrix, join
from lrqc_bnb.certificate.duality import Affine, Rows, Term, rows, sparse_rows
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.physics import Complex, norm, times
from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# Any positive values are sound; these give the rows that the solver had.
LOWEST_VOLTAGE, _NARROW = 0.05, 2.0**-10


def sums(place: Ints, values: Ball, count: int) -> Ball:
    """The sum of the values at each place."""
    return Matrix(np.zeros_like(place), place, values, (1, count)).combine(Ball(np.ones((1, 1))))[0]


def admittances(v: Layout) -> tuple[Ints, Ints, Complex]:
    """The rows, columns and entries of Y, in order."""
    ends, buses, bus = v.ends, v.network.buses, np.arange(len(v.network.buses))
    home = v.network.gens.bus[v.network.stage_outputs[0]]
    count, ones = len(bus) + len(home), np.ones(len(home))
    keys = np.r_[ends.bus, ends.bus, bus, home] * count + np.r_[ends.bus, ends.other, :count]
    keys, place = np.unique(keys, return_inverse=True)
    shunts = np.r_[buses.gs, -ones], np.r_[buses.bs, 0 * ones]
    real, imaginary = (
        sums(place, join([own, mutual, Ball(shunt)]), len(keys))
        for own, mutual, shunt in zip(ends.own, ends.mutual, shunts, strict=True)
    )
    return keys // count, keys % count, (real, imaginary)


def injecting(v: Layout) -> Ints:
    """The buses of the generators that count, which come first."""
    return v.network.gens.bus[: len(v.network.gens) - v.network.stages.terminals]


def injections(v: Layout, box: Box) -> tuple[Floats, Floats]:
    """The limits on each bus's net P, then Q."""
    buses, at = v.network.buses, injecting(v)
    place, load = np.r_[at, at + len(buses)], np.r_[buses.pd, buses.qd]
    limits = (each.reshape(2, -1)[:, : len(at)].ravel() for each in box.output_range(v.network))
    lo, hi = (sums(place, Ball(limit), len(load)) - load for limit in limits)
    return lo.lo.reshape(2, -1), hi.hi.reshape(2, -1)


def largest_currents(v: Layout, box: Box) -> Floats:
    """|I|^2 is at most |S|^2 / w, and at most (|Y| |V|)^2."""
    row, column, y = admittances(v)
    most = sums(row, norm(y).sqrt() * np.r_[box.vm_hi, v.network.stages.current][column], box.buses)
    power, low = Ball(np.maximum(*map(abs, injections(v, box)))), Ball(box.vm_lo)
    by_power = (norm((power[0], power[1])) / (low * low)).hi
    return np.fmin((most * most).hi, np.where(box.vm_lo >= LOWEST_VOLTAGE, by_power, np.inf))


def sags(v: Layout, box: Box) -> Affine:
    """(output - lo) (hi - output) / unit^2 for each output with a square; 0 for a narrow one."""
    lo, hi = (limit[v.curved] for limit in box.output_range(v.network))
    wide = (hi - lo > _NARROW * v.square_unit).astype(float)
    scale = Ball(wide) / (Ball(v.square_unit) * v.square_unit)
    return [
        (v["output"][v.curved], (Ball(lo) + hi) * scale),
        (v["square"], -wide),
    ], -scale * lo * hi


def output_chords(v: Layout, box: Box) -> Rows:
    """No sag is negative."""
    return rows("nonnegative", sags(v, box))


def bus_currents(v: Layout, box: Box) -> Rows:
    """|I|^2 = (P^2 + Q^2) / w. On [a, b], x^2 <= c = (a + b) x - a b, and u0 <= c <= u1 for the
    least and the most of a^2 and b^2. As (u1 - c) (1 / w - 1 / w_hi) >= 0 and
    (c - u0) (1 / w_lo - 1 / w) >= 0, x^2 / w <= u s + (c - u) / w_side on either side, where
    s = (w_lo + w_hi - w) / (w_lo w_hi) >= 1 / w. Each row takes a side for P and one for Q.

    For outputs y in [0, R], sum(y)^2 <= sum(R) sum(y) - sum(y (R - y)). So x^2 <= c - d for the
    sum d of any of their sags, and each row gains d / w_hi."""
    buses, home, (lo, hi) = v.network.buses, injecting(v), injections(v, box)
    fed = np.unique(home)
    bus = np.r_[np.arange(box.buses), fed, fed, fed]
    group = np.repeat(np.arange(4), [box.buses, *[len(fed)] * 3])
    later = box.buses + np.searchsorted(fed, home) + len(fed) * np.arange(3)[:, None]
    live, row = (box.vm_lo[bus] >= LOWEST_VOLTAGE).astype(float), np.arange(len(bus))
    vm = Ball(np.maximum(np.stack([box.vm_lo, box.vm_hi]), LOWEST_VOLTAGE)[:, bus])
    w, level, constant = vm * vm, Ball(np.zeros(len(bus))), Ball(np.zeros(len(bus)))
    entries: list[tuple[Ints, Term]] = [(row, (v["current"][bus], -live))]
    for kind, (side, load) in enumerate([(group % 2, buses.pd), (group // 2, buses.qd)]):
        a, b = Ball(lo[kind, bus]), Ball(hi[kind, bus])
        ends = Ball(np.sort(abs(np.stack([a.mid, b.mid])), axis=0)[side, row])
        u, inverse = ends * ends, Ball(live) / w[side, row]
        level = level + u * live / (w[0] * w[1])
        constant = constant - inverse * ((a + b) * load[bus] + a * b + u)
        outputs, slope = v["output"].reshape(2, -1)[kind, : len(home)], inverse * (a + b)
        entries += [(at, (outputs, slope[at])) for at in (home, *later)]
    entries.append((row, (v["w"][bus], -level)))
    sag, base = sags(v, box)
    gen = v.curved % len(v.network.gens)
    own = gen < len(home)
    for at in np.vstack([home, later])[:, gen[own]]:
        gain = Ball(live[at]) / w[1, at] * v.square_unit[own] * v.square_unit[own]
        entries += [(at, (columns[own], -gain * values[own])) for columns, values in sag]
        constant = constant - sums(at, gain * base[own], len(bus))
    return sparse_rows("nonnegative", 1, entries, constant + level * (w[0] + w[1]))


class _Stars:
    """Each two entries `left` and `right` of one row of Y, and the buses whose W are all known."""

    def __init__(self, v: Layout) -> None:
        self._v, count = v, len(v.network.buses)
        self.row, self.column, self.y = admittances(v)
        at = sparse.eye_array(count, format="csr")[self.row]
        self.left, self.right = (at @ at.T).nonzero()
        self._a, self._b = a, b = self.column[self.left], self.column[self.right]
        self._key = np.minimum(a, b) * count + np.maximum(a, b)
        unknown = (a != b) & ~np.isin(self._key, v.keys) | (a >= count)
        self.known = np.bincount(self.row[self.left], unknown, count) == 0

    def real_part(self, use: Bools, row: Ints, c: Complex) -> list[tuple[Ints, Term]]:
        """The terms of Re(c V[a] conj(V[b])), with a the bus of `left` and b that of `right`."""
        v, a, b, order = self._v, self._a, self._b, np.argsort(self._v.keys)
        same, apart = use & (a == b), use & (a != b)
        place = order[np.searchsorted(v.keys, self._key[apart], sorter=order)]
        return [
            (row[same], (v["w"][a[same]], c[0][same])),
            (row[apart], (np.r_[v["wr"], v["fill_wr"]][place], c[0][apart])),
            (row[apart], (np.r_[v["wi"], v["fill_wi"]][place], (c[1] * np.sign(a - b))[apart])),
        ]


def current_sum(v: Layout) -> Rows:
    """scale (|Y V|^2 - current) = 0, for any scale."""
    s, pairs = _Stars(v), v.network.pairs
    strength = np.bincount(
        np.r_[pairs.first, pairs.second], np.tile(pairs.strength, 2), len(s.known)
    )
    scale, bus, number = 1 / np.maximum(strength, 1), s.row[s.left], np.cumsum(s.known) - 1
    real, imaginary = times((s.y[0][s.left], s.y[1][s.left]), (s.y[0][s.right], -s.y[1][s.right]))
    entries = s.real_part(s.known[bus], number[bus], (real * scale[bus], imaginary * scale[bus]))
    entries.append((number[s.known], (v["current"][s.known], -scale[s.known])))
    return sparse_rows("zero", 1, entries, Ball(np.zeros(s.known.sum())))


def idle_current(v: Layout) -> Rows:
    """A bus with no load, no generator and a voltage above 0 has I = 0. So I conj(V) = 0 for each
    neighbour's V: the real part, then the imaginary one."""
    s, buses = _Stars(v), v.network.buses
    idle = s.known & (buses.pd == 0) & (buses.qd == 0) & (buses.vmin >= LOWEST_VOLTAGE)
    idle[v.network.gens.bus] = False
    ends = idle[s.row] & (s.row != s.column)
    use, row = ends[s.right], 2 * (np.cumsum(ends) - 1)[s.right]
    real, imaginary = s.y[0][s.left], s.y[1][s.left]
    entries = s.real_part(use, row, (real, imaginary)) + s.real_part(
        use, row + 1, (imaginary, -real)
    )
    return sparse_rows("zero", 1, entries, Ball(np.zeros(2 * ends.sum())))
