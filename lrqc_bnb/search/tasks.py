"""The units of work that workers run. Each is a function of the toolkit and plain data."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb._t import T
from lrqc_bnb.arrays import Floats
from lrqc_bnb.conic.duality import dual_bound
from lrqc_bnb.conic.interior import InteriorPoint
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.search.toolkit import Toolkit
from lrqc_bnb.tightening.obbt import SweepResult, SweepTask, run_sweep
from lrqc_bnb.tightening.propagation import propagate

_TOLERANCE = 1e-8
_ITERATIONS = 120
# A solve is repeated with more care if its proven bound falls short of its own objective by more
# than this share of the gap that is left (counted as 1 % at most).
_ACCEPTABLE_LOSS = 0.3
# Clarabel is most accurate when the cost is about 1 for each this many buses.
_BUSES_PER_UNIT_COST = 10


@dataclass(frozen=True, eq=False)
class BoundTask:
    program: ConicProgram
    known: float  # a bound that holds already
    cutoff: float
    cliques: bool = True


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved relaxation. Only `value` is proven, and z proves it."""

    value: float
    z: Floats
    x: Floats | None


def bound(toolkit: Toolkit, task: BoundTask) -> Relaxed:
    program, scale = task.program, _scale(toolkit, task)
    unit = scale / max(1, len(toolkit.network.buses) / T('bu', _BUSES_PER_UNIT_COST))
    linear = [block.cone is not Cone.HERMITIAN or task.cliques for block in program.blocks]
    rows = np.flatnonzero(np.repeat(linear, [block.rows for block in program.blocks]))
    part = program if task.cliques else program.part(rows, np.arange(len(program.cost)))
    best = Relaxed(-np.inf, np.zeros(len(program.offset)), None)
    for careful in (False, True):
        solver = InteriorPoint(
            part, _TOLERANCE, toolkit.stop, iterations=_ITERATIONS, careful=careful
        )
        solution, z = solver.minimise(program.cost / unit), np.zeros(len(program.offset))
        z[rows] = solution.z * unit
        proven = dual_bound(program, program.cost, z)
        value = proven.value + program.constant
        if T('v',0)>1: print('        bound',careful,solution.iterations,solution.converged,f'{value/task.cutoff:.6f}',solution.x is not None and f'{(program.cost@solution.x+program.constant)/task.cutoff:.6f}')
        if value > best.value:
            best = Relaxed(value, proven.z, solution.x)
        if value >= task.cutoff or toolkit.stop():
            break
        if solution.x is not None and solution.converged:
            lost = abs(program.cost @ solution.x - proven.value)
            if lost <= _ACCEPTABLE_LOSS * min(task.cutoff - value, 0.01 * scale):
                break
    return best


def _scale(toolkit: Toolkit, task: BoundTask) -> float:
    """About the size of the optimal cost without its constant."""
    steepest = float(abs(task.program.cost).max(initial=0)) or 1.0
    for guess in (task.cutoff, task.known):
        if np.isfinite(guess):
            return max(abs(guess - task.program.constant), 1e-4 * steepest)
    return steepest * max(abs(toolkit.network.buses.pd).sum() / 4, 0.1)


def probe(toolkit: Toolkit, task: tuple[Box, float, float]) -> float:
    """The bound of a box, given one that holds already and the cutoff. It enters no proof."""
    box, known, cutoff = task
    box = propagate(toolkit.network, box)
    if box.is_empty:
        return np.inf
    if toolkit.stop():
        return known
    return bound(toolkit, BoundTask(toolkit.relaxation.program(box), known, cutoff)).value


def sweep(toolkit: Toolkit, task: SweepTask) -> SweepResult:
    return run_sweep(task, toolkit.stop)


def descend(toolkit: Toolkit, task: tuple[OperatingPoint, Box | None]) -> OperatingPoint | None:
    """A checked local optimum from a start, within a box if one is given."""
    start, box = task
    return None if toolkit.stop() else toolkit.local_solver.solve(start, box, stop=toolkit.stop)
