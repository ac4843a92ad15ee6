"""Optimisation-based bound tightening: minimise or maximise a coordinate over a subproblem."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lrqc_bnb.conic.digits import Rounding
from lrqc_bnb.conic.duality import Solution, dual_bound
from lrqc_bnb.conic.interior import InteriorPoint, Stop
from lrqc_bnb.model import Box
from lrqc_bnb.steps import Sweep, Tightened
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.tightening.ranking import NEAR, SMALLEST_WIDTH
from lrqc_bnb.tightening.subproblem import Subproblem, Target

# A cost this small starts Clarabel nearer the solution: a fifth fewer iterations than at 1.
_COST = 0.1
# With that cost, a bound comes within about 1e-5 of its optimum. Boxes rarely get under 1e-3.
_TOLERANCE = 1e-6
_ITERATIONS = 40
# Each new bound is eased by this much, for rounding and to keep some interior in every box.
ROOM = 1e-8
# Multipliers are rounded, which makes a certificate a sixth of the size. A bound may lose about
# _LOSS times its coordinate's width by that, with the width clipped to _WIDTHS.
_LOSS, _WIDTHS = 1e-4, (1e-5, 0.1)


class _Solver(Protocol):
    def minimise(self, cost: Floats) -> Solution: ...


@dataclass(frozen=True, eq=False)
class SweepTask:
    """A *sweep*: OBBT of some targets over one subproblem. It holds all that a worker needs."""

    subproblem: Subproblem
    box: Box
    targets: Sequence[Target]
    of_extent: Ints  # as in Variables
    solver: str  # "conic" or "highs"
    prove: bool


class Reached(NamedTuple):
    """The range of the subproblems' solutions so far, indexed as Box.extent; NaN without any. OBBT
    cannot move a bound past these points, so bounds near them are skipped (bound filtering)."""

    lowest: Floats
    highest: Floats

    @classmethod
    def none(cls, box: Box) -> "Reached":
        return cls(*np.full((2, len(box.extent()[0])), np.nan))

    def __or__(self, other: "Reached") -> "Reached":
        return Reached(np.fmin(self.lowest, other.lowest), np.fmax(self.highest, other.highest))

    def open(self, box: Box, targets: Sequence[Target]) -> list[Target]:
        """The targets that are still worth a solve."""
        lo, hi = box.extent()
        return [
            Target(k, sign)
            for k, sign in targets
            if (width := hi[k] - lo[k]) > SMALLEST_WIDTH
            and not (self.lowest[k] - lo[k] if sign > 0 else hi[k] - self.highest[k])
            <= NEAR * width
        ]


@dataclass(frozen=True, eq=False)
class SweepResult:
    sweep: Sweep  # the bounds that improve on the box; without multipliers unless proving
    reached: Reached
    solves: int


def run_sweep(task: SweepTask, stop: Stop) -> SweepResult:
    sub, box = task.subproblem, task.box
    solver = _solver(task, stop)
    present = np.isin(task.of_extent, sub.columns)
    place, (lo, hi) = np.searchsorted(sub.columns, task.of_extent), box.extent()
    reached = Reached.none(box)
    width = (hi - lo)[[target.coordinate for target in task.targets]].clip(*_WIDTHS)
    rounded = Rounding(sub.program, _LOSS * width.min())
    bounds, solves = [], 0
    for coordinate, sign in task.targets:
        if stop():
            break
        if not reached.open(box, [Target(coordinate, sign)]):
            continue
        cost = np.zeros(len(sub.columns))
        cost[place[coordinate]] = sign
        solution, solves = solver.minimise(_COST * cost), solves + 1
        z = solution.z if sub.mapping is None else solution.z @ sub.mapping
        proven = dual_bound(sub.program, cost, rounded(z / _COST))
        value = sign * proven.value
        if coordinate < box.buses and np.isfinite(value):
            value = np.sqrt(max(value, 0.0))
        value = float(value - sign * ROOM)
        if value > lo[coordinate] if sign > 0 else value < hi[coordinate]:
            z = proven.z[:-1] if task.prove else np.zeros(0)
            bounds.append(Tightened(coordinate, sign, value, z, proven.z[-1] * sub.scale))
        if proven.value == np.inf:
            break
        if solution.x is not None and solution.converged:
            seen = np.full(len(lo), np.nan)
            seen[present] = solution.x[place[present]]
            seen[: box.buses] = np.sqrt(abs(seen[: box.buses]))
            reached |= Reached(seen, seen)
    sweep = Sweep(sub.rows, sub.columns, sub.cutoff, tuple(bounds))
    return SweepResult(sweep, reached, solves)


def _solver(task: SweepTask, stop: Stop) -> _Solver:
    sub = task.subproblem
    if task.solver == "highs":
        from lrqc_bnb.conic.highs import OuterApproximation

        return OuterApproximation(sub.solved, _TOLERANCE, stop, seed_dual=sub.seed)
    # Polling takes the interpreter's lock, which costs more than it saves on short solves.
    polled = stop if sub.solved.matrix.nnz > 100_000 else None
    return InteriorPoint(sub.solved, _TOLERANCE, polled, iterations=_ITERATIONS)


def apply(box: Box, sweeps: Sequence[Sweep]) -> Box:
    lo, hi = box.extent()
    for bound in (bound for sweep in sweeps for bound in sweep.bounds):
        if bound.sign > 0:
            lo[bound.coordinate] = max(lo[bound.coordinate], bound.value)
        else:
            hi[bound.coordinate] = min(hi[bound.coordinate], bound.value)
    return box.with_extent(lo, hi)
