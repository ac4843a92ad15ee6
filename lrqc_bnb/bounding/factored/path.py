"""The factored form as a source of multipliers: points along its central path."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.bounding.factored.elastic import elastic, is_outside
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.bounding.factored.restating import tether_room
from lrqc_bnb.bounding.factored.screen import Screen
from lrqc_bnb.bounding.factored.solver import Factored
from lrqc_bnb.bounding.loop import Attempt, Goal, Source
from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Box
from lrqc_bnb.support.arrays import Floats, Ints

# The cost is scaled to about this many units a bus, which suits the barrier method.
_UNITS_PER_BUS = 10
# A barrier parameter of 1 unit then loses about this share of the cost.
_LOSS_PER_BARRIER = 0.3
_FIRST_BARRIER, _LAST_BARRIER, _STEP = 0.1, 1e-7, 0.04
_LEAST_FIRST = 5e-5  # however small the gap: new rows or a new box move the path as far as ever
_MOST_COLUMNS = 4
# Iteration limits, so that a stalled run costs a bounded time: for all solves together, for one
# from a cold or a warm start, and for one with a single column.
_ITERATIONS, _COLD, _WARM, _CENTRING = 400, 120, 60, 30
_MOST_ATTEMPTS = 12
# An unfinished solve whose proof loses this many times the cost has diverged, as in an empty box.
_HOPELESS = 10.0
# A start may lie outside the box. Easing the limits to admit it costs this many gaps.
_PRICE = 10.0
# The first penalty on a current of 1 p.u. at a pinned control (see staged.py), in units of cost;
# and the most by which it may be multiplied.
_FIRST_PIN, _MOST_PIN = 1e3, 1e3


def central_path(
    program: ConicProgram,
    screen: Screen,
    box: Box,
    start: Iterate,
    goal: Goal,
    stop: Stop,
    steps: bool = False,
) -> Source:
    """Each attempt adds the rows that the last one came near. It also adds a column to V if the
    Lagrangian's matrix was far from definite, and otherwise lowers the barrier parameter. After an
    attempt that diverged, Ipopt takes the path up once more from the last good point.

    A start without multipliers is first centred with one column, which takes a few cheap steps. The
    rows between the controls' steps are held if the start has them, or with `steps`.
    """
    path = _Path(program, screen, box, start, goal, stop)
    point, first = start, _FIRST_BARRIER
    if start.z is None:
        centred = path.solve(start, (first, first), _CENTRING)
        point = replace(centred, penalty=None) if centred.converged else start
        point = widened = path.widened(point)
        if path.is_dense:
            yield from _with_one_column(path, centred)
    else:
        gap = (goal.cutoff - goal.known) / goal.size
        first = float(np.clip(gap / _LOSS_PER_BARRIER, _LEAST_FIRST, first))
        if steps:  # no rank-one point between two steps meets these rows, so add a column
            path.has_steps = True
            point = path.widened(start) if start.rank < _MOST_COLUMNS else start
            path.take_in_rows(point)
    barrier, good = first * _STEP, None
    # A lesson: this barrier was small enough for a similar network.
    if start.barrier and goal.known == -np.inf:
        first = barrier = start.barrier
    for _ in range(_MOST_ATTEMPTS):
        point = path.solve(point, (first, barrier), _COLD if start.z is None else _WARM)
        if start.z is None and good is None and not stop() and path.take_in_limits(point):
            point = path.solve(widened, (first, barrier), _COLD)
        if point.z is None or (stop() and not point.converged):
            return
        complete = point.converged and path.take_in_rows(point)
        proven = yield Attempt(point.x, point.z, complete, point)
        if path.iterations >= _ITERATIONS or barrier < _LAST_BARRIER:
            return
        first = barrier
        if point.converged:
            good = point, barrier
            wanted = abs(goal.tolerated(proven.value + proven.loss / 2)) / (
                1.5 * proven.loss + 1e-300
            )
            if proven.lacks_rank and point.rank < _MOST_COLUMNS:
                point = path.widened(point)
            else:  # a broken row is best taken in far from the boundary
                barrier *= float(np.clip(wanted, *((_STEP, 0.3) if complete else (0.3, 1))))
        elif proven.loss > _HOPELESS * goal.size:
            if path.careful or goal.cutoff == np.inf or (good is None and start.z is not None):
                return
            path.careful = True
            point, barrier = good or (widened, _FIRST_BARRIER * _STEP)
            first = min(barrier / _STEP, _FIRST_BARRIER)


def _with_one_column(path: "_Path", point: Iterate) -> Source:
    """The path from a centred point, for as long as its proofs ask for no second column.

    That closes many grids without congestion. It is tried where the factors are dense, as a second
    column then takes four to eight times the work. Elsewhere a failure would cost too much.
    """
    complete = False
    while point.converged and point.z is not None:
        proven = yield Attempt(point.x, point.z, complete, point)
        if proven.lacks_rank or point.barrier < _LAST_BARRIER:
            return
        point = path.solve(point, (point.barrier, point.barrier * _STEP), _CENTRING)
        complete = point.converged and path.take_in_rows(point)


class _Path:
    """The rows that the solver is given so far, and the iterations that it has taken."""

    def __init__(
        self,
        program: ConicProgram,
        screen: Screen,
        box: Box,
        start: Iterate,
        goal: Goal,
        stop: Stop,
    ) -> None:
        self._program, self._screen, self._box, self._stop = program, screen, box, stop
        self._unit, self.iterations = goal.size / (_UNITS_PER_BUS * box.buses), 0
        self._rows = np.zeros(len(program.offset), dtype=bool)
        self.careful, self.is_dense, self._start = False, False, start.x
        gap = goal.cutoff - goal.known
        self._price = _PRICE * gap if 0 < gap < np.inf else None
        # Without a cost, the question is whether there is any point. All rows then give way.
        self._costless, self._given = not program.cost.any() and goal.cutoff == np.inf, 1.0
        self._price = goal.size if self._costless else self._price
        self.has_steps = start.z is not None and bool(start.z[screen.steps].any())
        self.take_in_rows(start)

    def take_in_rows(self, point: Iterate) -> bool:
        """Add the rows that the point is near to. True if it broke none that were left out."""
        program, screen = self._program, self._screen
        self._spans = screen.spans(program, self._box, point.x)
        room = screen.room(program, point.x, self._spans, self.has_steps)
        complete = not (screen.is_broken(room) & ~self._rows).any()
        self._rows |= screen.is_near(room)
        return complete

    def widened(self, point: Iterate) -> Iterate:
        program, forms, staged = self._program, self._screen.forms, self._screen.staged
        if staged is None:
            return point.widened(program, forms)
        sources = staged.sources(program, self._box, point.x, self.has_steps)
        return point.widened(program, forms, sources)

    def _pins(self, start: Iterate, barrier: float) -> tuple[Ints, Floats]:
        """The rows of pinned controls, and their penalties, which grow as those on currents do."""
        rows, staged = np.flatnonzero(self._spans == np.inf), self._screen.staged
        if staged is None:
            return rows, np.zeros(0)
        first = self._unit * _FIRST_PIN * staged.stiffness[rows - staged.ranges.start] ** 2
        if start.z is None:
            return rows, first
        last = start.z[rows]
        growth = -last * self._program.slack(start.x)[rows] / (barrier * self._unit)
        return rows, (last * growth.clip(1, 30)).clip(first, _MOST_PIN * first)

    def take_in_limits(self, point: Iterate) -> bool:
        """If the point carries twice a rating, add all limits on flows. Says whether it did."""
        program, screen = self._program, self._screen
        room = screen.room(program, point.x, screen.spans(program, self._box, point.x), False)
        limits = screen.limits & ~self._rows & (room < np.inf)
        is_far = bool((room[limits & screen.ratings] < -1).any())
        self._rows |= limits & is_far
        return is_far

    def solve(self, start: Iterate, barriers: tuple[float, float], iterations: int) -> Iterate:
        program, forms, rows = self._program, self._screen.forms, np.flatnonzero(self._rows)
        part = program.part(rows, np.arange(len(program.cost)))
        start = start.penalised(program, forms, self._unit, barriers[1])
        pinned, pins = self._pins(start, barriers[1])
        if len(pinned):
            part = replace(part, cost=part.cost - pins @ program.matrix[pinned])
            if start.z is not None and start.squares is not None:
                change = (start.z[pinned] - pins) @ program.matrix[pinned]
                start = replace(start, squares=start.squares + change[forms.squared])
        start = start if start.z is None else replace(start, z=start.z[rows])
        spans = self._spans[rows]
        eased = tether_room(part, spans)
        origin = self._start if self._costless else start.x
        if self._price and (self._costless or is_outside(part, forms.w, origin, spans, eased)):
            part = elastic(part, forms.w, origin, self._price, eased, equations=self._costless)
            more = np.ones(len(part.offset) - len(rows))
            z = None if start.z is None else np.r_[start.z, 0 * more]
            start = replace(start, x=np.append(start.x, self._given), z=z)
            spans = np.r_[spans, more]
        solver = Factored(part, forms, start, spans)
        most = min(iterations, _ITERATIONS - self.iterations)
        found = solver.minimise(part.cost, start, barriers, most, self._stop, careful=self.careful)
        self.iterations, self.is_dense = self.iterations + found.iterations, solver.is_dense
        if self._costless and found.converged:
            self._given = found.x[-1]
        found = replace(found, x=found.x[: len(program.cost)] * self._screen.columns)
        found = replace(found, barrier=barriers[1])
        if found.z is None:
            return found
        z = np.zeros(len(self._rows))
        z[rows], z[pinned] = found.z[: len(rows)], pins
        unmet = -pins @ program.slack(found.x)[pinned] if len(pinned) else 0.0
        return replace(found, z=z, unmet=float(2 * unmet + z[rows] @ eased))
