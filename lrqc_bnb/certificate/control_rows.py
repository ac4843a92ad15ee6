"""The rows of the ideal stages. The relaxations take theirs from here too.

Each control with the value t makes one phasor a multiple of another, X = t Z, or for a shift
X = exp(j t) Z. Such a *relation* is linear in |X|^2, |Z|^2 and X conj(Z). With K for the current
that a terminal injects, they are:

    a tap      V[near] = t V[far]          K[far] = t (-K[near])
    a shift    V[near] = exp(j t) V[far]   K[near] = exp(j t) (-K[far])
    a shunt                                j K = t V

`passing` is |K|^2, and `passing_wr` + j `passing_wi` is K[near] conj(K[far]). A terminal's P + j Q
is V conj(K). A layout without these variables has only the relations of voltages.
"""

from collections.abc import Callable, Mapping

import numpy as np

from lrqc_bnb.certificate.balls import Ball, cos_sin, where
from lrqc_bnb.certificate.duality import Rows, rows
from lrqc_bnb.model import Box, Kind, Network
from lrqc_bnb.support.arrays import Floats, Ints

# More positions than this are so close that the rows between them would gain nothing.
_MOST_POSITIONS = 65
# A row between two steps stops short of each by this share of their distance, to leave an interior.
_SPARED = 0.01


class Relations:
    """The relations X = t Z: of the voltages first, then of the shunts, and last of the currents.

    `xx`, `zz`, `real` and `imaginary` are the columns of |X|^2, |Z|^2 and, up to signs, X conj(Z).
    """

    def __init__(self, network: Network, v: Mapping[str, Ints]) -> None:
        stages, self._v, self._network = network.stages, v, network
        self._controls, series, count = stages.controls, stages.series, len(stages)
        shunts = np.setdiff1d(np.arange(count), series)
        p, q = v["output"][network.stage_outputs]
        w, pair = v["w"], network.stage_pairs
        parts = [
            (series, w[stages.near[series]], w[stages.far[series]], v["wr"][pair], v["wi"][pair])
        ]
        if len(k := v.get("passing", w[:0])):
            parts.append((shunts, k[shunts], w[stages.near[shunts]], q[shunts], p[shunts]))
            parts.append((series, k[count:], k[series], v["passing_wr"], v["passing_wi"]))
        self.control, self.xx, self.zz, self.real, self.imaginary = np.concatenate(parts, axis=1)
        self.sign = np.where(np.arange(len(self.control)) < count, 1.0, -1.0)
        self._is_shift = self._controls.kind[self.control] == Kind.SHIFT
        self.stepped, self._below, self._above = self._gaps()
        self.gaps = self._above - self._below

    def _gaps(self) -> tuple[Ints, Floats, Floats]:
        """The relation, lower value and upper value of each interval between neighbouring steps.
        The relations of currents get none."""
        controls, found = self._controls, [np.zeros((3, 0))]
        tables = controls.each(controls.values)
        for relation, k in enumerate(self.control[self.sign > 0].tolist()):
            if controls.is_stepped[k] and controls.counts[k] <= _MOST_POSITIONS:
                values = np.unique(tables[k])
                gaps = np.array([np.full(len(values) - 1, relation), values[:-1], values[1:]])
                found.append(gaps[:, np.diff(values) > 1e-9 * (1 + abs(values).max())])
        relation, below, above = np.concatenate(found, axis=1)
        return relation.astype(np.int64), below, above

    def control_tie(self, _: Box) -> Rows:
        """A real multiple has Im(X conj Z) = 0, and a shift |X| = |Z|. Twins at one bus have the
        same V[far], and so the same W. The currents need no such row: at a true point it would
        only repeat the balance of power, and no solver converges on rows that repeat."""
        stages, first = self._network.stages, self.control[self.sign > 0]
        xx, zz, real, imaginary, shift = (
            each[: len(first)]
            for each in (self.xx, self.zz, self.real, self.imaginary, self._is_shift)
        )
        twin = self._controls.twin[first]
        own = np.flatnonzero((twin != first) & (stages.near[twin] == stages.near[first]))
        other = np.argsort(first)[np.searchsorted(np.sort(first), twin[own])]
        part = np.where(shift, imaginary, real)
        left = np.r_[np.where(shift, xx, imaginary), part[own]]
        right, factor = np.r_[zz, part[other]], np.r_[shift, np.ones(len(own))]
        return rows("zero", ([(left, 1.0), (right, -factor)], 0.0))

    def control_range(self, box: Box) -> Rows:
        """(t - a) (b - t) |Z|^2 >= 0 on [a, b]. For a shift, cos(t - middle) >= cos(half)."""
        a, b = (each[self.control] for each in self._controls.ranges(*box.lever_range))
        return self._within(np.arange(len(a)), a, b, np.ones(len(a)))

    def control_step(self, box: Box) -> Rows:
        """(t - a) (b - t) |Z|^2 <= 0, where no step lies between a and b: `control_range` reversed.
        For an interval outside the box's range, the row is 0 >= 0."""
        control = self.control[self.stepped]
        a, b = (each[control] for each in self._controls.ranges(*box.lever_range))
        below, above, spared = self._below, self._above, _SPARED * self.gaps
        live = ((a <= below) & (above <= b)).astype(float)
        return self._within(self.stepped, below + spared, above - spared, -live)

    def _within(self, which: Ints, a: Floats, b: Floats, factor: Floats) -> Rows:
        shift, middle, sign = self._is_shift[which], (a + b) / 2, factor * self.sign[which]
        half = np.maximum((Ball(b) - middle).hi, (middle - Ball(a)).hi)
        (cos, sin), edge = cos_sin(middle * shift), cos_sin(half * shift)[0]
        terms = [
            (self.xx[which], where(shift, edge, Ball(np.ones(len(a)))) * -factor),
            (self.zz[which], where(shift, edge, Ball(a) * b) * -factor),
            (self.real[which], where(shift, cos * 2.0, Ball(a) + b) * sign),
            (self.imaginary[which], sin * (2 * sign * shift)),
        ]
        return rows("nonnegative", (terms, 0.0))

    def control_limit(self, box: Box) -> Rows:
        """a w <= t w <= b w, where t w is a shunt's Q or a tap's Re W. The range's row and the PSD
        constraint imply these, but hold a narrow range only to the root of a solver's accuracy."""
        network, stages, v = self._network, self._network.stages, self._v
        product = v["output"][network.stage_outputs[1, : len(stages)]]
        product[stages.series] = v["wr"][network.stage_pairs]
        real = self._controls.kind != Kind.SHIFT
        a, b = (each[real] for each in self._controls.ranges(*box.lever_range))
        tw, w = product[real], v["w"][stages.far[real]]
        return rows("nonnegative", ([(tw, 1.0), (w, -a)], 0.0), ([(tw, -1.0), (w, b)], 0.0))


CONTROL_ROWS: dict[str, Callable[[Relations, Box], Rows]] = {
    f.__name__: f
    for f in (
        Relations.control_tie,
        Relations.control_range,
        Relations.control_step,
        Relations.control_limit,
    )
}
