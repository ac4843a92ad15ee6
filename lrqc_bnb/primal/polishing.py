"""Moving a point onto the equations and just inside the limits, and proving an exact one there.

Nothing here is trusted: certificate/existence.py has the proof.
"""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lrqc_bnb.certificate import existence
from lrqc_bnb.certificate.balls import Ball, join
from lrqc_bnb.certificate.constraints import Constraints, vector
from lrqc_bnb.certificate.fields import Rejected
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Costs, Network, OperatingPoint
from lrqc_bnb.primal.basis import bases
from lrqc_bnb.support.arrays import Floats, Ints, summed

_ROUNDS, _NEWTON_STEPS = 6, 4
# The radius in voltage that the first round leaves room for, for each bus of the network.
_RADIUS_PER_BUS = 1e-14
# The least room at any limit, relative to the value.
_LEAST_ROOM = 2e-15
# A step of this size, in a voltage or angle and in an output, counts as much as using up the room
# at a limit.
_VOLTAGE_STEP, _OUTPUT_STEP = 1e-5, 1e-3
# The same for an output on a kink of its cost, beyond which a penalty may begin.
_KINK_STEP = 1e-9
# The weight of the step against the equations: about the least singular value that is resolved.
_BALANCE = 1e-7
# A violation up to this is put down to rounding.
_POLISHED = 2e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Polished(OperatingPoint):
    """A point, and what is known of it in the network for which it was polished."""

    value: float  # its cost
    violation: float  # a bound on the largest
    rough_value: float  # its cost before polishing
    proven_value: float | None = None  # an exactly feasible point beside it costs at most this
    free: Ints | None = None  # the variables in which that point differs
    doubt: str | None = None  # why none is proved

    @property
    def ceiling(self) -> float:
        """The upper end of the gap: the proven one wherever there is one."""
        return self.value if self.proven_value is None else self.proven_value

    @property
    def is_loose(self) -> bool:
        """Whether it still leans on the tolerance."""
        return self.doubt is not None and self.violation > _POLISHED


def polish(network: Network, point: OperatingPoint) -> Polished | None:
    """None unless the point is feasible to the tolerance. Its prices are kept."""
    if len(controls := network.controls):
        if not existence.assess(network, point)[1] <= FEASIBILITY_TOLERANCE:
            return None
        setting = controls.rounded(controls.or_filed(point.setting))
        return polish(network.at(setting), replace(point, setting=setting))
    with np.errstate(all="ignore"):
        point = point.unwound(network)
        constraints = Constraints(network, point.va)
    rough_value, violation = existence.assess(network, point, constraints)
    if not (violation <= FEASIBILITY_TOLERANCE and math.isfinite(rough_value)):
        return None
    facts = {field.name: getattr(point, field.name) for field in fields(OperatingPoint)}
    count = 2 * len(network.buses)
    with np.errstate(all="ignore"):
        polisher = _Polisher(network, constraints, vector(point), violation)
        try:
            ball, facts["free"] = polisher.prove()
            facts["value"], facts["proven_value"] = existence.cost(network.costs, ball[count:])
            violation, x = polisher.latest
        except Rejected as reason:
            (violation, x), facts["doubt"] = polisher.best, str(reason)
            facts["value"] = existence.cost(network.costs, Ball(x[count:]))[0]
    (facts["va"], facts["vm"]), (facts["pg"], facts["qg"]) = (
        part.reshape(2, -1) for part in (x[:count], x[count:])
    )
    return Polished(**facts, violation=violation, rough_value=rough_value)


def _to_kink(costs: Costs, outputs: Floats) -> Floats:
    """How far each output is from a change of slope in its cost."""
    distance, at = np.full(len(outputs), np.inf), costs.segment_output
    lines = costs.segment_slope * outputs[at] + costs.segment_intercept
    highest, slope = np.full(len(outputs), -np.inf), np.zeros(len(outputs))
    np.maximum.at(highest, at, lines)
    slope[at[lines == highest[at]]] = costs.segment_slope[lines == highest[at]]
    np.fmin.at(distance, at, (highest[at] - lines) / abs(slope[at] - costs.segment_slope))
    for curve in costs.curves:
        k = curve.output
        distance[k] = abs(curve.knots - outputs[k]).min(initial=distance[k])
    return distance


class _Polisher:
    """Works on z = [x, the rows' values], each of which is to keep a margin from its limits."""

    def __init__(
        self, network: Network, constraints: Constraints, x: Floats, violation: float
    ) -> None:
        self._network, self._constraints = network, constraints
        self.best = self.latest = violation, x
        self._lo = np.r_[constraints.x_lo, constraints.lo]
        self._hi = np.r_[constraints.x_hi, constraints.hi]
        self._x = x.clip(constraints.x_lo, constraints.x_hi)
        is_voltage = np.arange(len(x)) < 2 * len(network.buses)
        smooth = _to_kink(network.costs, x[~is_voltage]).clip(_KINK_STEP, _OUTPUT_STEP)
        self._usual = np.r_[np.full(is_voltage.sum(), _VOLTAGE_STEP), smooth]
        self._margin = self._enclosure(Ball(x, is_voltage * _RADIUS_PER_BUS * len(network.buses)))
        self._firmness = np.ones(len(self._lo))

    def prove(self) -> tuple[Ball, Ints]:
        """A ball that holds an exactly feasible point, and the variables that vary in it."""
        network, constraints, doubt = self._network, self._constraints, ""
        for _ in range(_ROUNDS):
            slopes = self._project()
            violation = constraints.violation(self._x)
            self.latest = violation, self._x
            self.best = min(self.best, self.latest, key=lambda each: each[0])
            z = np.r_[self._x, constraints.values(Ball(self._x)).mid]
            short = np.minimum(z - self._lo, self._hi - z) < self._kept_margin() / 2
            self._firmness[short] *= 100
            try:
                ball, free = self._enclose(slopes)
            except Rejected as reason:
                if not short.any() or doubt == str(reason):
                    raise
                doubt = str(reason)
                continue
            # Another machine's factors may give a somewhat larger ball.
            wide = Ball(ball.mid, 1.5 * ball.rad)
            held = existence.holds(network, constraints, wide, free)
            if held.all() and violation <= FEASIBILITY_TOLERANCE:
                return ball, free
            self._margin = np.maximum(self._margin, 2 * self._enclosure(wide))
            doubt = "the limits leave no room round the point"
        raise Rejected(doubt)

    def _enclose(self, slopes: sparse.csr_array) -> tuple[Ball, Ints]:
        reason = Rejected("the equations outnumber the variables that can move")
        for free in bases(self._network, self._constraints, self._x, slopes):
            try:
                return existence.enclose(self._constraints, self._x, free), free
            except Rejected as failure:
                reason = failure
        raise reason

    def _enclosure(self, x: Ball) -> Floats:
        z = join([x, self._constraints.values(x)])
        return np.nan_to_num(z.rad) + _LEAST_ROOM * np.maximum(abs(z.mid), 1e-3)

    def _kept_margin(self) -> Floats:
        """Limits that are equal, or nearly so, cannot give it all."""
        return np.where(
            self._lo < self._hi, np.minimum(self._margin, (self._hi - self._lo) / 2), -1
        )

    def _project(self) -> sparse.csr_array:
        """Newton steps of least norm, in which each entry of z counts by the room that it has.

        So the limits that bind stay as near as they are, and the cost hardly moves.
        Returns the Jacobian of all rows.
        """
        constraints, x, size = self._constraints, self._x, len(self._x)
        count = len(constraints.lo)
        slopes = constraints.slopes(Ball(x), np.arange(count)).matrix((count, size))
        slopes.data = np.nan_to_num(slopes.data, posinf=0, neginf=0)
        values, margin = constraints.values(Ball(x)), self._kept_margin().clip(0)
        goal = np.r_[x, values.mid].clip(self._lo + margin, self._hi - margin)
        room = np.minimum(goal - self._lo, self._hi - goal) / self._firmness
        scale = np.minimum(room[:size], self._usual)
        equal = constraints.lo == constraints.hi
        rows = np.flatnonzero(equal | (room[size:] < 0.1 * (abs(slopes) @ scale)))
        give = np.where(equal, values.rad, room[size:])[rows]

        part = slopes[rows]
        row = np.repeat(np.arange(len(rows)), np.diff(part.indptr))
        scaled = part.data * scale[part.indices]
        row, column, scaled = (each[scaled != 0] for each in (row, part.indices, scaled))
        length = np.sqrt(summed(row, scaled**2, len(rows)) + give * give) + 1e-100
        scaled, corner = scaled / length[row], -(np.maximum(give / length, 1e-14) ** 2) / _BALANCE
        diagonal = np.arange(size + len(rows))
        places = np.r_[diagonal, size + row, column], np.r_[diagonal, column, size + row]
        system = sparse.csc_array((np.r_[np.full(size, _BALANCE), corner, scaled, scaled], places))
        try:
            solver = splu(system, diag_pivot_thresh=0.1)
        except RuntimeError:
            return slopes
        x, multipliers, last = goal[:size], np.zeros(len(rows)), np.inf
        for _ in range(_NEWTON_STEPS):
            missing = (goal[size:] - constraints.values(Ball(x)).mid)[rows] / length
            missing -= corner * multipliers
            if not (error := abs(missing).max(initial=0)) < last / 4:
                break
            step = solver.solve(np.r_[np.zeros(size), missing])
            x, multipliers, last = x + scale * step[:size], multipliers + step[size:], error
        if np.isfinite(x).all():
            self._x = x.clip(constraints.x_lo, constraints.x_hi)
        return slopes
