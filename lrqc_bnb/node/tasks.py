"""The units of work that workers run. Each is a function of the toolkit and plain data."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.bounding import convex, loop
from lrqc_bnb.bounding.factored.iterate import Iterate, Packed
from lrqc_bnb.bounding.factored.path import central_path
from lrqc_bnb.bounding.loop import Goal, Relaxed
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.model.scaling import is_stiff
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.steps import Sweep
from lrqc_bnb.tightening.lagrangian import PushTask, run_pushes
from lrqc_bnb.tightening.obbt import SweepResult, SweepTask, run_sweep
from lrqc_bnb.tightening.propagation import propagate

_TOLERANCE = 1e-8
_ITERATIONS = 120
# A solve is repeated if its bound may fall short of the optimum by more than this share of the
# cost, or this share of the gap that is left. The factored form gains accuracy cheaply.
_CONIC_LOSS, _FACTORED_LOSS = (0.0035, 0.7), (0.002, 0.15)
# On a large network the next bound is minutes away, so this one should be sharp.
_LARGE_LOSS = 0.0002, 0.15
# The first bound of a large network is wanted soon, and is soon replaced.
_ROUGH_TOLERANCE = 1e-5
# Clarabel is most accurate when the cost is about 1 for each this many buses.
_BUSES_PER_UNIT_COST = 10
# A factor on the cost, and whether to take care. A smaller cost has smaller multipliers, which
# Clarabel's regularisation distorts less; that matters in very narrow boxes.
_ATTEMPTS = ((1.0, False), (0.03, False), (1.0, True))


@dataclass(frozen=True, eq=False)
class BoundTask:
    program: ConicProgram
    known: float  # a bound that holds already
    cutoff: float
    part: convex.Part | None = None  # what Clarabel solves, if not all
    rough: bool = False
    start: tuple[Box, Iterate] | None = None  # for the factored form, in place of Clarabel


def bound(toolkit: Toolkit, task: BoundTask) -> Relaxed:
    program, size, stop = task.program, _scale(toolkit, task), toolkit.stop
    if task.start is not None:
        goal = Goal(
            size, *(_LARGE_LOSS if toolkit.is_large else _FACTORED_LOSS), task.cutoff, task.known
        )
        source = central_path(program, toolkit.screen, *task.start, goal, stop)
        return loop.bound(program, source, goal, stop, toolkit.screen.forms)
    unit = size / max(1, len(toolkit.network.buses) / _BUSES_PER_UNIT_COST)
    units = [(unit / shrink, careful) for shrink, careful in _ATTEMPTS[: 1 if task.rough else None]]
    tolerance = _ROUGH_TOLERANCE if task.rough else _TOLERANCE

    def attempts() -> loop.Source:
        yield from convex.interior(program, units, tolerance, _ITERATIONS, stop, task.part)
        if not task.rough and is_stiff(toolkit.network):
            yield from convex.in_drops(toolkit.relaxation, program, size, stop)

    return loop.bound(program, attempts(), Goal(size, *_CONIC_LOSS, task.cutoff, task.known), stop)


def _scale(toolkit: Toolkit, task: BoundTask) -> float:
    """About the size of the optimal cost without its constant."""
    steepest = float(abs(task.program.cost).max(initial=0)) or 1.0
    for guess in (task.cutoff, task.known):
        if np.isfinite(guess):
            return max(abs(guess - task.program.constant), 1e-4 * steepest)
    return steepest * max(abs(toolkit.network.buses.pd).sum() / 4, 0.1)


def probe(toolkit: Toolkit, task: tuple[Box, float, float, Packed | None]) -> float:
    """The bound of a box, given one that holds already, the cutoff, and any start for the factored
    form. It enters no proof."""
    box, known, cutoff, warm = task
    box = propagate(toolkit.network, box)
    if box.is_empty:
        return np.inf
    if toolkit.stop():
        return known
    start = (box, warm.unpacked()) if warm and toolkit.factors_throughout else None
    return bound(
        toolkit, BoundTask(toolkit.relaxation.program(box), known, cutoff, start=start)
    ).value


def sweep(toolkit: Toolkit, task: SweepTask) -> SweepResult:
    return run_sweep(task, toolkit.stop)


def push(toolkit: Toolkit, task: PushTask) -> tuple[Sweep, int]:
    return run_pushes(task, toolkit.stop)


def descend(
    toolkit: Toolkit, task: tuple[OperatingPoint, Box | None, int]
) -> OperatingPoint | None:
    """A checked point from a start, within a box if one is given, in so many iterations."""
    start, box, iterations = task
    if toolkit.stop():
        return None
    return toolkit.local_solver.solve(start, box, max_iterations=iterations, stop=toolkit.stop)
