"""OBBT in factored form: minimise the cost plus a multiple of the coordinate.

That multiple is the *force*, and the solves for one bound are a *push*. If cost + force x is at
least B, then x >= (B - cutoff) / force wherever the cost is at most the cutoff. Unlike a cutoff
row, this keeps the anchor's multipliers a good start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lrqc_bnb.bounding.factored.definite import form_bound
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.bounding.factored.solver import Factored
from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.model import Box
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.steps import Sweep, Tightened
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.tightening.neighbourhood import Neighbourhood
from lrqc_bnb.tightening.obbt import ROOM, Reached, SweepResult
from lrqc_bnb.tightening.subproblem import Target

# The barrier costs about this share of the gap. A smaller one needs more iterations.
_BARRIER_LOSS = 0.1
_ITERATIONS, _FORCES = 40, 3
# A further force is tried if it may gain this share of the distance to the box's bound.
_WORTH_A_FORCE = 0.15
# The new bound is first guessed to lie this share of the way from the relaxed point to the old one.
# For an angle or a skew, the guess is at most the move that shifts this much flow (p.u.).
_REACH, _FLOW = 0.35, 0.3


@dataclass(frozen=True)
class Push:
    """A target as a linear function: `terms` @ variables[columns] = size * sign * (x - at).

    x is the coordinate, or w for a voltage. For an angle, sin(x - at) stands in place of x - at.
    The size is V1 V2 for an angle, w1 + w2 for a skew, and otherwise 1.
    """

    target: Target
    kind: int  # as in Box.kinds
    columns: tuple[int, ...]
    terms: tuple[float, ...]
    at: float
    size: tuple[float, float]  # the least and the most over the box
    edge: float  # sign (x - at) at the box's bound
    reach: float  # a guess at how far x can move

    def bound(self, least: float) -> float:
        """The coordinate's bound if the function is at least `least`; NaN if none follows."""
        sign, size = self.target.sign, self.size[int(least > 0)]
        reach = least / size if size > 0 else math.nan
        if self.kind == 1:
            reach = math.asin(min(reach, 0.999)) if reach > -0.999 else math.nan
            # Else the box holds angles at which the sine has wrapped round.
            reach = reach if reach + self.edge > -3.13 else math.nan
        value = self.at + sign * reach
        return (math.sqrt(max(value, 0)) if self.kind == 0 else value) - sign * ROOM


def push_for(relaxation: Relaxation, box: Box, relaxed: Floats, target: Target) -> Push:
    """`relaxed` is the anchor's point, indexed as Box.extent."""
    v, pairs, (place, sign) = relaxation.variables, relaxation.network.pairs, target
    lo, hi = (side[place] for side in box.extent())
    now, edge = min(max(relaxed[place], lo), hi), lo if sign > 0 else hi
    kind = int(box.kinds[place]) if place < len(box.lo) else 3
    if kind in (0, 3):
        now, edge = (now**2, edge**2) if kind == 0 else (now, edge)
        own = (int(v.of_extent[place]),), (sign,)
        return Push(target, kind, *own, 0.0, (1, 1), sign * edge, _REACH * abs(now - edge))
    pair = (place - box.buses) % box.pairs
    reach = min(_REACH * abs(now - edge), _FLOW / max(pairs.strength[pair], 1))
    # The size is known only within a range, so the new bound is sharpest if `at` lies near it.
    at = edge + sign * np.clip(abs(now - edge) - 2 * reach, 0, 2.2)
    ends = [pairs.first[pair], pairs.second[pair]]
    if kind == 1:
        columns, terms = (v.wr[pair], v.wi[pair]), (-sign * math.sin(at), sign * math.cos(at))
        size = box.vm_lo[ends].prod(), box.vm_hi[ends].prod()
    else:
        columns, terms = tuple(v.w[ends]), (sign * (1 - at), -sign * (1 + at))
        size = (box.vm_lo[ends] ** 2).sum(), (box.vm_hi[ends] ** 2).sum()
    return Push(target, kind, columns, terms, float(at), size, sign * (edge - at), reach)


def run_pushes(
    near: Neighbourhood, pushes: Sequence[Push], box: Box, prove: bool, stop: Stop
) -> SweepResult:
    pusher, bounds, extent = _Pusher(near, pushes, stop), [], box.extent()
    for push in pushes:
        found = None if stop() or not push.reach > 0 else pusher.run(push, prove)
        if found and found.sign * (found.value - extent[found.sign < 0][found.coordinate]) > 0:
            bounds.append(found)
    sweep = Sweep(near.rows, near.columns, near.cutoff, tuple(bounds))
    return SweepResult(sweep, Reached.none(box), pusher.solves)


class _Pusher:
    def __init__(self, near: Neighbourhood, pushes: Sequence[Push], stop: Stop) -> None:
        self._near, self._stop, self.solves = near, stop, 0
        self._extra, self._sizes, self._room = near.eliminated()
        wanted = np.searchsorted(near.columns, [c for push in pushes for c in push.columns])
        self._in_voltages = near.forms.in_voltages(self._extra)
        self._solver = Factored(
            near.program, near.forms, near.start, near.spans, self._in_voltages, wanted
        )
        self._seen: list[Iterate] = []
        self._barrier = _BARRIER_LOSS * near.gap / near.start.unit / (3 * len(near.forms.w))

    def _cost(self, point: Iterate) -> float:
        outside = np.vdot(point.voltages, self._in_voltages @ point.voltages).real
        return float(self._near.program.cost @ point.x + outside)

    def run(self, push: Push, prove: bool) -> Tightened | None:
        """The best bound from a few forces. The ideal force raises the cost by the gap, and each
        solve gives a better guess at it."""
        near, point, best = self._near, self._near.start, None
        slopes, size = np.zeros(len(near.columns)), sum(push.size) / 2
        slopes[np.searchsorted(near.columns, push.columns)] = push.terms
        force, base = near.gap / (size * push.reach), self._cost(point)
        point = min([point, *self._seen], key=lambda p: self._cost(p) + force * slopes @ p.x)
        for _ in range(_FORCES):
            cost = near.program.cost + force * slopes
            point = self._solver.minimise(
                cost, point, (self._barrier * 4, self._barrier), _ITERATIONS, self._stop
            )
            self.solves += 1
            if point.z is None or point.squares is None or self._stop():
                break
            form = form_bound(
                *(near.program, near.forms, cost, point.z, point.squares),
                *(near.gap / 50, self._extra, self._sizes),
            )
            value = push.bound((form.value - self._room) / force)
            if math.isfinite(value) and (best is None or best.sign * (value - best.value) > 0):
                z, squares = (
                    each / force if prove else each[:0] for each in (form.z, form.squares)
                )
                best = Tightened(*push.target, value, z, 1 / force, squares, push.at)
            if not point.converged:
                break
            self._seen.append(point)
            # The move and the rise in cost count from the anchor. The next force is extrapolated by
            # a power law.
            moved, rise = float(slopes @ (near.start.x - point.x)), self._cost(point) - base
            proven = float(slopes @ near.start.x) - (form.value - self._room) / force
            room = float(slopes @ near.start.x) - push.edge * size
            rise = max(rise, 1e-3 * near.gap)
            ratio = max(1 + (proven - moved) * force / rise, 1e-2)
            power = float(np.clip(rise / (force * max(moved, 1e-300)), 0.1, 0.8))
            if min(proven, room) - moved * ratio**power < _WORTH_A_FORCE * room:
                break
            force *= float(np.clip(ratio ** (1 - power), 0.2, 10))
        return best
