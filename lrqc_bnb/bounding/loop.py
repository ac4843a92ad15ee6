"""The one loop of solve, prove and retry, over every source of multipliers."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.bounding.factored.definite import form_bound
from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.conic.duality import dual_bound, shortfall
from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model.tethers import Tethers
from lrqc_bnb.steps import Bounded
from lrqc_bnb.support.arrays import Floats

# A bound above every cost in its box, by this share of the size, shows that there is no point.
CLEAR = 1e-6
# A smaller barrier that leaves this share of the loss has met the margin for rounding.
_STALLED = 0.8
# A shift of this share of the size, times the barrier, is small beside what that barrier loses.
_TRIFLE = 0.003


@dataclass(frozen=True)
class Goal:
    """When a bound is good enough: it reaches the cutoff, or is near the relaxation's optimum."""

    size: float  # about that of the optimal cost, without its constant
    precision: float  # the share of `size` that a bound may always lose
    share: float = 1.0  # it may never lose more than this share of the gap that it leaves
    cutoff: float = math.inf
    known: float = -math.inf  # a bound that holds already
    least: float = -math.inf  # a bound below this is of no use, so the attempts may be given up

    def tolerated(self, value: float) -> float:
        return min(self.precision * self.size, self.share * (self.cutoff - max(value, self.known)))


@dataclass(frozen=True, eq=False)
class Attempt:
    """What a solver returned, over all rows and columns. Nothing in it is trusted."""

    x: Floats | None
    z: Floats
    settled: bool  # whether x is thought to be feasible, and z to belong to it
    factor: Iterate | None = None  # from the factored form


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved relaxation. Only `value` is proven: by z, and by the `squares` if any."""

    value: float
    z: Floats
    x: Floats | None = None
    factor: Iterate | None = None
    squares: Floats | None = None  # the weights of Forms.squared
    loss: float = math.inf  # about how far `value` is below the relaxation's optimum
    shift: float = 0.0  # the part of the loss that made the Lagrangian's matrix definite
    converged: bool = False

    @property
    def lacks_rank(self) -> bool:
        """Whether most of the loss is the shift, which a further column of V would remove."""
        return not self.shift < self.loss / 2

    @property
    def tethers(self) -> Tethers | None:
        return self.factor.tethers if self.factor else None

    @property
    def step(self) -> Bounded:
        return Bounded(self.value, self.z, self.squares, tethers=self.tethers)


Source = Generator[Attempt, Relaxed, None]
"""Makes one attempt after another, and is told what each has proven."""


def bound(
    program: ConicProgram, source: Source, goal: Goal, stop: Stop, forms: Forms | None = None
) -> Relaxed:
    """The best bound of a source's attempts. A source in factored form needs the `forms`."""
    best, attempt = Relaxed(-math.inf, np.zeros(len(program.offset))), next(source, None)
    losses: dict[int, float] = {}  # the latest, by the columns of V
    while attempt is not None:
        proven = _prove(program, attempt, goal, forms)
        accurate = attempt.settled and proven.loss <= goal.tolerated(proven.value)
        best = proven if proven.value > best.value else best
        # A factored solve that has not converged is accepted once it has closed half of the gap.
        is_stuck = attempt.factor is not None and not attempt.factor.converged
        wanted = (
            (goal.known + goal.cutoff) / 2 if is_stuck and goal.known > -math.inf else goal.cutoff
        )
        if accurate or proven.value >= wanted:
            return replace(best, converged=True)
        if (attempt.settled or is_stuck) and proven.value + proven.loss < goal.least:
            break
        if attempt.factor is not None and attempt.settled and not proven.lacks_rank:
            if proven.loss > _STALLED * losses.get(attempt.factor.rank, math.inf):
                break
            losses[attempt.factor.rank] = proven.loss
        try:
            attempt = None if stop() else source.send(proven)
        except StopIteration:
            break
    return best


def _prove(program: ConicProgram, attempt: Attempt, goal: Goal, forms: Forms | None) -> Relaxed:
    x, factor = attempt.x, attempt.factor
    if factor is None:
        dual = dual_bound(program, program.cost, attempt.z)
        loss = math.inf if x is None else shortfall(program, x, dual)
        return Relaxed(dual.value + program.constant, dual.z, x, loss=loss)
    assert forms is not None and factor.squares is not None and factor.penalty is not None
    unmet = np.maximum(factor.x[forms.current] - program.hi[forms.current], 0)
    value = float(program.cost @ factor.x + 2 * factor.penalty @ unmet) + program.constant
    value += factor.unmet
    trifle = max(goal.tolerated(value) / 50, max(_TRIFLE * factor.barrier, 1e-8) * goal.size)
    form = form_bound(program, forms, program.cost, attempt.z, factor.squares, trifle)
    proven = form.value + program.constant
    if form.value > 2 * (abs(program.cost) @ program.reach) + CLEAR * goal.size:
        proven = math.inf  # no point of the box costs so much
    return Relaxed(proven, form.z, x, factor, form.squares, abs(value - proven), form.shift)
