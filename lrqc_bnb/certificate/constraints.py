"""Every equation and limit of a case, enclosed over a ball of x = [va, vm, pg, qg].

Each is a row lo <= sum(coefficient * quantity) <= hi, with the case's own numbers as coefficients.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import TURN, Ball, Matrix, cos_sin, join, sinc
from lrqc_bnb.certificate.physics import Complex, norm, times
from lrqc_bnb.model import Network, OperatingPoint, Quantity
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# A row whose terms add up to more than this may cancel, and is summed in rational numbers.
_HEAVY = 1e4

_Term = tuple[Ints, Ints, Floats | float]  # rows, quantities, coefficients


def vector(point: OperatingPoint) -> Floats:
    return np.concatenate([point.va, point.vm, point.pg, point.qg], dtype=float)


def within(value: Ball, lo: Floats, hi: Floats) -> Bools:
    exact = (value.rad == 0) & (lo <= value.mid) & (value.mid <= hi)
    return exact | ((lo <= value.lo) & (value.hi <= hi))


@dataclass(frozen=True, eq=False)
class Slopes:
    """The entries of a Jacobian. Those at one place add up."""

    row: Ints
    column: Ints
    value: Ball

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((self.value.mid, (self.row, self.column)), shape=shape)


class Constraints:
    """The quantities are x, then vm^2 and the outputs' squares, then P, Q, |S| and |I| of each end.

    `va` only says how many whole turns to take off each angle that is not rigid.
    """

    def __init__(self, network: Network, va: Floats) -> None:
        buses, gens, ends = network.buses, network.gens, network.ends
        self._count, self._bus, self._other = len(buses), ends.bus, ends.other
        angle = np.where(buses.is_reference, 0, np.inf)
        self.x_lo = np.r_[buses.va - angle, buses.vmin, gens.pmin, gens.qmin]
        self.x_hi = np.r_[buses.va + angle, buses.vmax, gens.pmax, gens.qmax]
        self._describe_ends(network)
        self._latest: tuple[object, tuple[Ball, Complex, Complex]] | None = None

        n, size = len(buses), len(self.x_lo)
        sizes = [n, n, size - 2 * n, n, size - 2 * n, *[len(ends.bus)] * 4]
        theta, vm, output, w, square, p, q, flow, current = np.split(
            np.arange(sum(sizes)), np.cumsum(sizes)[:-1]
        )
        self._terms, self.lo, self.hi = list[_Term](), np.zeros(0), np.zeros(0)
        pg, qg, bus = output[: len(gens)], output[len(gens) :], np.arange(n)
        self._add(buses.pd, buses.pd, (gens.bus, pg, 1), (ends.bus, p, -1), (bus, w, -buses.gs))
        self._add(buses.qd, buses.qd, (gens.bus, qg, 1), (ends.bus, q, -1), (bus, w, buses.bs))
        for quantity, limit in ((flow, ends.rate), (current, ends.current)):
            at = np.flatnonzero(limit < np.inf)
            self._add(np.full(len(at), -np.inf), limit[at], (np.arange(len(at)), quantity[at], 1))
        first, second, lo, hi = _angle_limits(network, va)
        row = np.arange(len(lo))
        self._add(lo, hi, (row, theta[first], 1), (row, theta[second], -1))
        links, row = network.couplings, np.arange(len(network.couplings))
        lo = np.where(links.is_equality, links.limit, -np.inf)
        self._add(lo, links.limit, (row, pg[links.gen], links.p), (row, qg[links.gen], links.q))
        kinds = zip(map(network.sides.terms, Quantity), (vm, w, output, square, p, q), strict=True)
        terms = [(row, named[index], factor) for (row, index, factor), named in kinds]
        self._add(network.sides.lo, network.sides.hi, *terms)

        row, quantity, factor = (np.concatenate(each) for each in zip(*self._terms, strict=True))
        shape = len(self.lo), sum(sizes)
        order = np.flatnonzero(factor)[np.argsort(row[factor != 0], kind="stable")]
        self._row, self._quantity, self._factor = row[order], quantity[order], factor[order]
        self._starts = np.searchsorted(self._row, np.arange(len(self.lo) + 1))
        self._sums = Matrix(self._quantity, self._row, Ball(self._factor), shape[::-1])

    def _add(self, lo: Floats, hi: Floats, *terms: _Term) -> None:
        for row, quantity, factor in terms:
            self._terms.append((row + len(self.lo), quantity, np.full(len(row), 1.0) * factor))
        self.lo, self.hi = np.r_[self.lo, lo], np.r_[self.hi, hi]

    def _describe_ends(self, network: Network) -> None:
        lines, ones = network.branches, np.ones(len(network.branches))
        self._tap, self._far_tap = np.r_[lines.tap, ones], np.r_[ones, lines.tap]
        self._shift = np.r_[lines.shift, -lines.shift]
        r, x, b = (Ball(np.tile(each, 2)) for each in (lines.r, lines.x, lines.b))
        scale = norm((r, x)) * self._tap * self._tap * self._far_tap
        self._series = r / scale, x / scale
        charging = b / 2 / self._tap / self._tap + lines.end_b.T.ravel()
        self._shunt = Ball(lines.end_g.T.ravel()), -charging

    def equations(self, free: Ints) -> Ints:
        """The rows with equal limits, but for the linear ones in which nothing is free."""
        moves = (self._quantity >= len(self.x_lo)) | np.isin(self._quantity, free)
        return np.flatnonzero((self.lo == self.hi) & (self._total(moves) > 0))

    def values(self, x: Ball) -> Ball:
        """Of all rows. One that may cancel, or is constant and touches a limit, is made exact."""
        near, unit, _ = self._per_volt(x)
        rest, size = x[self._count :], norm(unit).sqrt()
        powers = [near * unit[0], near * unit[1], Ball(abs(near.mid), near.rad) * size, size]
        quantities = join([x, rest * rest, *powers])
        values = self._sums.combine(quantities[None])[0]
        terms = quantities[self._quantity]
        touches = ~within(values, self.lo, self.hi) & (self._total(terms.rad) == 0)
        sizes = self._total(abs(terms.mid * self._factor) + terms.rad)
        for row in np.flatnonzero((touches | (sizes > _HEAVY)) & (sizes < 1e300)):
            span = slice(*self._starts[row : row + 2])
            parts = zip(self._factor[span], terms.mid[span], terms.rad[span], strict=True)
            exact = [[Fraction(number) for number in part] for part in parts]
            mid = sum(factor * mid for factor, mid, _ in exact)
            rad = sum(abs(factor) * rad for factor, _, rad in exact)
            rad += abs(mid - Fraction(float(mid)))
            values.mid[row] = float(mid)
            values.rad[row] = np.nextafter(float(rad), np.inf) if rad else 0.0
        return values

    def slopes(self, x: Ball, rows: Ints) -> Slopes:
        """Of some rows, in rising order, which are numbered anew. |S| and |I| have none at 0."""
        n, size = self._count, len(x.mid)
        near, unit, turn = self._per_volt(x)
        far, pulled = x[n + self._other], times(self._series, turn)
        by_far = -pulled[0] * self._tap, -pulled[1] * self._tap
        by_angle = -by_far[1] * far, by_far[0] * far
        by_near = [self._series[k] * self._far_tap + self._shunt[k] for k in (0, 1)]
        length = norm(unit).sqrt()
        by = [(*d, (d[0] * unit[0] + d[1] * unit[1]) / length) for d in (by_angle, by_near, by_far)]
        # The slopes of the quantities: by an end's angle, by one variable, and by a second.
        angle = join([near * by[0][k] for k in range(3)] + [by[0][2]])
        one = join([near * by[1][k] + own for k, own in enumerate((*unit, length))] + [by[1][2]])
        one = join([Ball(np.ones(size)), x[n:] * 2.0, one])
        two = join([near * by[2][k] for k in range(3)] + [by[2][2]])
        bus, other = np.tile(self._bus, 4), np.tile(self._other, 4)

        chosen = np.isin(self._row, rows)
        row, quantity = np.searchsorted(rows, self._row[chosen]), self._quantity[chosen]
        factor, of_end = self._factor[chosen], quantity >= 2 * size - n
        end, end_factor = quantity[of_end] - (2 * size - n), factor[of_end]
        column = np.r_[np.arange(size), np.arange(n, size), n + bus][quantity]
        turned = angle[end] * end_factor
        return Slopes(
            np.r_[row, np.tile(row[of_end], 3)],
            np.r_[column, bus[end], other[end], n + other[end]],
            join([one[quantity] * factor, turned, -turned, two[end] * end_factor]),
        )

    def violation(self, x: Floats) -> float:
        """No equation or limit is missed by more. It is infinite if nothing can be said."""
        values = join([Ball(x), self.values(Ball(x))])
        lo, hi = np.r_[self.x_lo, self.lo], np.r_[self.x_hi, self.hi]
        nearest = values.mid.clip(lo, hi)
        missed = np.maximum((nearest - values).hi, (values - nearest).hi)
        worst = np.where(within(values, lo, hi) & (lo <= hi), 0, missed + np.maximum(lo - hi, 0))
        return float(np.where(np.isnan(worst), np.inf, worst).max(initial=0))

    def _total(self, per_term: Floats | Bools) -> Floats:
        return np.bincount(self._row, per_term, len(self.lo)).astype(float)

    def _per_volt(self, x: Ball) -> tuple[Ball, Complex, Complex]:
        """Values and slopes are often wanted in turn over one ball."""
        key = x.mid.tobytes(), x.rad.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._ends_over(x)
        return self._latest[1]

    def _ends_over(self, x: Ball) -> tuple[Ball, Complex, Complex]:
        """Of each end: its voltage, S over that voltage, and exp(j (theta - shift)).

        S / near = series (near far_tap - far tap turn) + shunt near. The bracket is written in
        small differences, so that a stiff branch does not multiply the rounding of its voltages.
        """
        near, far = x[self._count + self._bus], x[self._count + self._other]
        half = (x[self._bus] - x[self._other] - self._shift) * 0.5
        rise = half * sinc(half)
        versine, sine = rise * rise * 2.0, rise * cos_sin(half)[0] * 2.0
        drop = near - far + near * (Ball(self._far_tap) - 1) - far * (Ball(self._tap) - 1)
        held = far * self._tap
        p, q = times(self._series, (drop + held * versine, -held * sine))
        return near, (p + self._shunt[0] * near, q + self._shunt[1] * near), (1 - versine, sine)


def _angle_limits(network: Network, va: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Limits on va[first] - va[second]. Those that move by whole turns are rounded inward.

    A pair of reference buses has rounded limits of its own, so there the branches' are taken.
    """
    pairs, lines, fixed = network.pairs, network.branches, network.buses.is_reference
    own = ~(fixed[pairs.first] & fixed[pairs.second])
    more = ~own[pairs.of_branch]
    first = np.r_[pairs.first[own], lines.from_bus[more]]
    second = np.r_[pairs.second[own], lines.to_bus[more]]
    lo, hi = np.r_[pairs.lo[own], lines.angmin[more]], np.r_[pairs.hi[own], lines.angmax[more]]
    rigid = np.r_[pairs.rigid[own], pairs.rigid[pairs.of_branch[more]]]
    limited = np.where(rigid, np.isfinite(lo) | np.isfinite(hi), (lo > -np.pi) | (hi < np.pi))
    turns = TURN * np.rint((va[first] - va[second]) / TURN.mid)
    lo = np.where(rigid, lo, (turns + np.maximum(lo, -np.pi)).hi)
    hi = np.where(rigid, hi, (turns + np.minimum(hi, np.pi)).lo)
    return first[limited], second[limited], lo[limited], hi[limited]
