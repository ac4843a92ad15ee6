"""The units of work that workers run. Each is a function of the toolkit and plain data."""

from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.bounding import convex, loop
from lrqc_bnb.bounding.drops import bound_in_drops
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.bounding.factored.path import central_path
from lrqc_bnb.bounding.loop import Goal, Relaxed
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.model.tethers import Tethers
from lrqc_bnb.node.incumbent import better
from lrqc_bnb.node.state import Solved
from lrqc_bnb.node.toolkit import Toolkit, key_of
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.relaxations.bus_currents import phasors
from lrqc_bnb.support.arrays import Bools, Floats
from lrqc_bnb.support.work import SECOND
from lrqc_bnb.tightening.lagrangian import push_for, run_pushes
from lrqc_bnb.tightening.neighbourhood import neighbourhood
from lrqc_bnb.tightening.obbt import SweepResult, SweepTask, run_sweep
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.ranking import Job
from lrqc_bnb.tightening.subproblem import Anchor

# The *forms* of the relaxation: without its PSD constraint, with it on cliques, and with W = V V^H
# (Burer-Monteiro).
CONIC, CLIQUES, FACTORED = "conic", "cliques", "factored"
DROPS = "drops"  # the cone relaxation alone, in voltage drops
# The factored form without its cost, which can prove infeasibility but gives no other bound.
COSTLESS = "costless"

# A solve is repeated if its bound may fall short of the optimum by more than this share of the
# cost, or this share of the gap that is left. The factored form gains accuracy cheaply.
_CONIC_LOSS, _FACTORED_LOSS = (0.0035, 0.7), (0.002, 0.15)
# A local solve that needs more iterations than the first seldom succeeds. The second is for the
# starts that are the best hope of any point at all.
ITERATIONS, MOST_ITERATIONS = 80, 300
# A subproblem in factored form holds the limits and cuts with less slack than this share.
_NEAR = 0.5


@dataclass(frozen=True, eq=False)
class BoundTask:
    form: str
    box: Box
    known: float  # a bound that holds already
    cutoff: float
    start: Iterate | OperatingPoint | None = None  # for the factored form
    steps: bool = False  # whether the factored form includes the rows between the controls' steps
    least: float = -np.inf  # as in Goal
    tethers: Tethers | None = None  # for the factored form; they begin with those of the start


def bound(toolkit: Toolkit, task: BoundTask) -> Relaxed:
    program, stop = toolkit.tethered(task.tethers).program(task.box), toolkit.stop
    size, recipe = _scale(toolkit, program, task), toolkit.recipe
    if task.form == DROPS:
        return bound_in_drops(toolkit.drops, task.box, size, stop)
    if task.form == FACTORED:
        # Scale down where the cost is small beside `size`, as when it is the losses. In units of
        # all generation, their curvature would be lost in the rounding of the solver's matrix.
        size *= float(np.clip(abs(task.cutoff) / size, 1e-3, 1)) ** 0.5
        return _factored(
            toolkit, program, task, Goal(size, *_FACTORED_LOSS, task.cutoff, task.known, task.least)
        )
    if task.form == COSTLESS:
        found = _factored(
            toolkit, replace(program, cost=0 * program.cost, constant=0.0), task, Goal(size, 1e-4)
        )
        if found.value < np.inf or found.squares is None:
            return Relaxed(-np.inf, found.z)
        # Scale the multipliers until they outweigh any cost. A power of two does so exactly.
        times = 2.0 ** np.ceil(
            np.log2(1 + 4 * abs(program.cost) @ program.reach / (loop.CLEAR * size))
        )
        return Relaxed(np.inf, times * found.z, squares=times * found.squares)
    # Beside a PSD form, this one only gives an early bound, so a rough solve will do.
    rough = task.form == CONIC and bool(recipe.factored or recipe.cliques)
    part, buses = _part(toolkit, program, task), task.box.buses
    source = convex.for_node(program, size, buses, stop, part, rough)
    return loop.bound(program, source, Goal(size, *_CONIC_LOSS, task.cutoff, task.known), stop)


def _factored(toolkit: Toolkit, program: ConicProgram, task: BoundTask, goal: Goal) -> Relaxed:
    rows, tethers = toolkit.tethered(task.tethers), task.tethers
    if isinstance(start := task.start, OperatingPoint):
        start = start.staged(toolkit.network)
        voltages = phasors(toolkit.network.staged, start)
        start = Iterate(voltages[:, None], rows.relaxation.lift(task.box, start), tethers=tethers)
    assert start is not None
    if tethers and len(tethers) > len(start.tethers or ()):
        start = start.with_tethers(tethers, rows.screen.forms)
    source = central_path(program, rows.screen, task.box, start, goal, toolkit.stop, task.steps)
    return loop.bound(program, source, goal, toolkit.stop, rows.screen.forms)


def _part(toolkit: Toolkit, program: ConicProgram, task: BoundTask) -> convex.Part | None:
    """The rows and columns to solve, or None for all. Costly cliques and LRQC's hull are solved
    apart, as together they take twice as long."""
    if task.form == CONIC and toolkit.recipe.cliques:
        blocks = program.blocks
        kept = np.repeat([b.cone is not Cone.HERMITIAN for b in blocks], [b.rows for b in blocks])
        return np.flatnonzero(kept), np.arange(len(program.cost))
    return toolkit.subproblems.without_hull(task.box) if toolkit.clique_work > SECOND else None


def _scale(toolkit: Toolkit, program: ConicProgram, task: BoundTask) -> float:
    """About the size of the optimal cost without its constant."""
    steepest = float(abs(program.cost).max(initial=0)) or 1.0
    for guess in (task.cutoff, task.known):
        if np.isfinite(guess):
            return max(abs(guess - program.constant), 1e-4 * steepest)
    return steepest * max(abs(toolkit.network.buses.pd).sum() / 4, 0.1)


def probe(toolkit: Toolkit, task: BoundTask) -> tuple[float, Solved | None]:
    """The bound of a box after propagation, and its solution if that took a solve."""
    box = propagate(toolkit.network, task.box)
    if box.is_empty or toolkit.stop():
        return np.inf if box.is_empty else task.known, None
    found = bound(toolkit, replace(task, box=box))
    return max(found.value, task.known), Solved(task.form, box, found)


@dataclass(frozen=True, eq=False)
class TightenTask:
    job: Job
    box: Box
    anchor: Solved
    relaxed: Floats  # the anchor's point, indexed as Box.extent
    cutoff: float
    exact: bool  # whether cliques stay whole


def tighten(toolkit: Toolkit, task: TightenTask) -> SweepResult | None:
    """Tighten a job's targets over the neighbourhood of its first, in the anchor's form."""
    if toolkit.stop():
        return None
    (targets, size), (form, old, solved), stop = task.job, task.anchor, toolkit.stop
    rows = toolkit.tethered(solved.tethers)
    relaxation, subproblems, box = rows.relaxation, rows.subproblems, task.box
    key, columns = (form, key_of(old), solved.value), relaxation.variables.of_extent
    anchor = toolkit.latest(
        "anchor", key, lambda: Anchor(rows.program(old), solved.x, solved.z, solved)
    )
    program = rows.program(box)
    buses = toolkit.regions.around(subproblems.homes(columns[targets[0].coordinate]), size)
    if form != FACTORED:
        solver = toolkit.settings.obbt_solver  # HiGHS makes its own cuts from a clique
        exact = form == CLIQUES and (task.exact or solver == "highs")
        part = subproblems.cut(program, box, anchor, task.cutoff, buses, targets, exact)
        return run_sweep(SweepTask(part, box, targets, columns, solver, toolkit.prove), stop)
    screen, x = rows.screen, solved.x
    assert x is not None

    def near_rows() -> tuple[Floats, Bools]:
        spans = screen.spans(program, box, x)
        steps = bool(solved.z[screen.steps].any())
        return spans, screen.room(program, x, spans, steps) < _NEAR

    (spans, held), own = (
        toolkit.latest("rows", (key, key_of(box)), near_rows),
        screen.columns_within(buses),
    )
    within = np.flatnonzero(held & subproblems.rows_within(own)), own
    near = neighbourhood(program, screen.forms, within, spans, anchor, task.cutoff)
    pushes = [push_for(relaxation, box, task.relaxed, target) for target in targets]
    return run_pushes(near, pushes, box, toolkit.prove, stop)


@dataclass(frozen=True, eq=False)
class Descent:
    start: OperatingPoint
    iterations: int
    box: Box | None = None
    quick: bool = False  # see LocalSolver.solve
    ceiling: float = np.inf


def descend(toolkit: Toolkit, task: Descent) -> OperatingPoint | None:
    """A local solve. It gives a point that was checked to be feasible, or None."""
    if toolkit.stop():
        return None
    return toolkit.local_solver.solve(
        task.start,
        task.box,
        max_iterations=task.iterations,
        stop=toolkit.stop,
        quick=task.quick,
        ceiling=task.ceiling,
    )


def improve(toolkit: Toolkit, task: tuple[Descent, Polished | None]) -> Polished | None:
    """A local solve: its point, polished, or else the incumbent if that is as good; None if it
    fails. After a solve in a box, a second without it may lower the cost, and gives prices."""
    (descent, incumbent), network = task, toolkit.network
    if (point := descend(toolkit, descent)) is None:
        return None
    if (found := better(network, point, incumbent)) is None or descent.box is None:
        return found or incumbent
    freed = replace(descent, start=found, iterations=MOST_ITERATIONS, box=None)
    return better(network, descend(toolkit, freed), found) or found
