"""A diving heuristic: round a continuous optimum a few levers at a time, then try nearby steps.

A lever is not fixed at a step, where there may be no point, but *drawn* to it by a linear reward in
the objective. So each solve is feasible, and shows which levers are *held back* from their step,
and by which others.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrqc_bnb.conic import ipopt
from lrqc_bnb.conic.newton import Newton
from lrqc_bnb.model import Network
from lrqc_bnb.primal.local import BARRIERS, TOLERANCE, finished, run_ipopt, run_ipopt_whole
from lrqc_bnb.primal.moving import Moving
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# The last barrier parameter and the tolerance of the dive's intermediate solves. Both shrink in
# proportion where the cost is below _ROUGH_COST.
_ROUGH, _ROUGH_COST = (1e-6, 1e-4), 100.0
# A warm solve, after some levers have moved, starts at this many times its last barrier parameter.
_WARM, _WARM_ITERATIONS = 1e4, 50
# Each round draws this share of the levers that are left, those nearest to a step first.
_SHARE = 0.3
# The first reward for a step, as a share of the cost. It grows whenever the lever is held back.
_REWARD, _GROWTH = 1e-4, 4.0
_HOPELESS = 8  # failures of one lever, by when its reward is above the whole cost
_LEAST_REWARD = 1e4 * BARRIERS[1]  # so that it beats the barrier, even where nothing costs
# A lever has reached its step once it is within this share of a step.
_THERE = 2e-3
# A neighbouring step is tried if its slope promises this share of the cost.
_WORTH_A_STEP = 3e-6
# The most solves, for rounding and for neighbouring steps.
_ROUNDS, _TRIES = 80, 40


class Found(NamedTuple):
    """A local optimum, with the levers between these bounds."""

    lo: Floats
    hi: Floats
    outcome: ipopt.Outcome
    cost: float


class Dive:
    """Costs are in the problem's unit, and include the `constant`. With `rng`, noise is added
    before rounding, so that dives from one optimum differ."""

    def __init__(
        self, network: Network, problem: Moving, constant: float, rng: np.random.Generator | None
    ) -> None:
        self._controls, self.problem, self._rng = network.controls, problem, rng
        self._stepped = network.controls.stepped_levers
        self._constant = constant

    def first(
        self, x: Floats, setting: Floats, lo: Floats, hi: Floats, most: int, quick: bool
    ) -> Found | None:
        problem, x = self.problem, np.r_[x, setting[self.problem.owners]]
        problem.confine(*self._controls.ranges(lo, hi))
        found = Newton(problem).run(x, None, (BARRIERS[0], _ROUGH[0]), min(most, 100), _ROUGH[1])
        if not (found.converged or quick):
            found = run_ipopt_whole(problem, x, most)
        return self._found(lo, hi, found)

    def _found(self, lo: Floats, hi: Floats, outcome: ipopt.Outcome) -> Found | None:
        cost = self.problem.cost(outcome.x) + self._constant
        return Found(lo, hi, outcome, cost) if outcome.converged else None

    def _again(
        self, old: Found, lo: Floats, hi: Floats, pull: Floats | float = 0.0, *, insist: bool = True
    ) -> Found | None:
        """Solve from `old` within new bounds on the levers. Controls leave the cost flat in many
        directions, so the tolerance is loose. With `insist`, a failure is retried without
        multipliers."""
        problem, (x, warm, _) = self.problem, old.outcome
        problem.confine(*self._controls.ranges(lo, hi))
        problem.pull[:], newton = pull, Newton(problem)
        size = min(abs(old.cost) / _ROUGH_COST, 1)
        last, tolerance = max(size * _ROUGH[0], BARRIERS[1]), max(size * _ROUGH[1], TOLERANCE)
        outcome = newton.run(x, warm, (_WARM * last, last), _WARM_ITERATIONS, tolerance)
        if insist and not outcome.converged and problem.intermediate():
            outcome = newton.run(x, None, (BARRIERS[0], last), 2 * _WARM_ITERATIONS, tolerance)
        problem.pull[:] = 0
        return self._found(lo, hi, outcome)

    def ends(self, found: Found) -> Iterator[tuple[Floats, Floats | None]]:
        """The optimum solved to full accuracy, in the form that `run_ipopt` returns: first from a
        warm start, and then by Ipopt alone, for a caller that rejects the first."""
        problem, (x, warm, _) = self.problem, found.outcome
        problem.confine(*self._controls.ranges(found.lo, found.hi))
        barriers = _ROUGH[0], BARRIERS[1]
        outcome = Newton(problem).run(x, warm, barriers, _WARM_ITERATIONS, TOLERANCE)
        yield finished(problem, outcome if outcome.converged else found.outcome)
        yield run_ipopt(problem, x, 4 * _WARM_ITERATIONS)

    def _gains(self, found: Found, at: Floats) -> Floats:
        """(2, levers): what the slopes promise for a step down and a step up."""
        x, multipliers, _ = found.outcome
        return self._controls.gains(at, self.problem.slopes(x, multipliers.rows))

    def rounded(self, found: Found, ceiling: float) -> Found | None:
        """Fix every stepped lever at a step; None if that fails or costs more than the `ceiling`.

        A lever that is held back is next drawn to the step on its other side. If both fail, the
        fixed levers that resist it are set free again.
        """
        (lo, hi), least, most = (found.lo.copy(), found.hi.copy()), found.lo, found.hi
        failures, to, share = np.zeros(len(lo)), np.zeros(len(lo)), _SHARE
        if not (self._stepped & (lo < hi)).any():
            return found
        for _ in range(_ROUNDS):
            free = np.flatnonzero(self._stepped & (lo < hi))
            if (
                found.cost > ceiling
                or failures.max() > _HOPELESS
                or not self.problem.intermediate()
            ):
                return None
            if not len(free):
                return self._again(found, lo, hi)
            at = self._controls.between(found.outcome.x[self.problem.columns], (lo, hi))
            below = np.floor(at).clip(lo, hi - 1)
            batch, ups = self._batch(free, at - below, failures, share)
            # After a failure it is the other step, unless the lever has come to rest at one.
            is_turned = (failures[batch] > 0) & (abs(at - np.rint(at))[batch] > _THERE)
            to[batch] = below[batch] + np.where(is_turned, to[batch] <= below[batch], ups)
            rewards = max(_REWARD * abs(found.cost), _LEAST_REWARD) * _GROWTH**failures
            after = self._drawn(found, (lo, hi), batch, below, to, rewards)
            if after is None:
                if len(batch) == 1:
                    failures[batch] += 1
                share /= 3
                continue
            found, share = after, min(2 * share, _SHARE)
            is_there = self._arrivals(found, to)[batch]
            there, held = batch[is_there], batch[~is_there]
            failures[held] += 1
            if len(stuck := held[(failures[held] > 2)]):
                resists = abs(self._gains(found, lo)).max(axis=0) > 0.1 * rewards[stuck].min()
                lo[resists], hi[resists] = least[resists], most[resists]
            lo[there] = hi[there] = to[there]
        return None

    def _batch(
        self, free: Ints, fractions: Floats, failures: Floats, share: float
    ) -> tuple[Ints, Bools]:
        """The next levers, and whether each goes up. Those that were held back go first, alone."""
        aim = (
            fractions
            if self._rng is None
            else fractions + self._rng.normal(0, 0.15, len(fractions))
        )
        is_settled = np.minimum(fractions, 1 - fractions) < _THERE
        ups = np.where(is_settled, fractions, aim) > 0.5
        if len(held := free[failures[free] > 0]):
            batch = held[np.argsort(-failures[held], kind="stable")][
                : math.ceil(len(held) * share / _SHARE)
            ]
        else:
            free = free[np.argsort(np.where(is_settled, -1, abs(aim - ups))[free], kind="stable")]
            settled = int(is_settled[free].sum())
            batch = free[: settled + math.ceil(share * (len(free) - settled))]
        return batch, ups[batch]

    def _drawn(
        self,
        found: Found,
        extent: tuple[Floats, Floats],
        batch: Ints,
        below: Floats,
        to: Floats,
        rewards: Floats,
    ) -> Found | None:
        """Solve with each lever of the batch confined between two steps, and drawn `to` one of
        them."""
        controls, (lo, hi) = self._controls, np.array(extent)
        lo[batch], hi[batch] = below[batch], below[batch] + 1
        way = controls.setting(to) - controls.setting(lo + hi - to)
        is_drawn = np.isin(controls.lever, batch) & (way != 0)
        pull = -np.divide(rewards[controls.lever], way, out=0 * way, where=is_drawn)
        return self._again(found, lo, hi, pull[self.problem.owners])

    def _arrivals(self, found: Found, to: Floats) -> Bools:
        controls = self._controls
        least, most = controls.ranges(found.lo, found.hi)
        off = abs(found.outcome.x[self.problem.columns] - controls.setting(to))
        return np.bincount(controls.lever, off > _THERE * (most - least)) == 0

    def improved(self, found: Found) -> Found:
        """Local search, one step of one lever at a time. A step is taken to gain no more than its
        slope promises, so the steepest are tried."""
        failed = np.zeros((2, len(found.lo)), dtype=bool)
        for _ in range(_TRIES):
            promise = np.where(failed | ~self._stepped, 0, self._gains(found, found.lo))
            up, lever = np.unravel_index(promise.argmax(), promise.shape)
            is_worth_it = promise[up, lever] > _WORTH_A_STEP * abs(found.cost)
            if not (is_worth_it and self.problem.intermediate()):
                break
            step = (np.arange(len(found.lo)) == lever) * (2 * up - 1)
            after = self._again(found, found.lo + step, found.hi + step, insist=False)
            if after is not None and after.cost < found.cost:
                found, up = after, 1 - up
            failed[up, lever] = True
        return found
