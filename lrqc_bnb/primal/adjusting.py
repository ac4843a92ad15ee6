"""Local solves with controls: a continuous optimum, rounded a few levers at a time, and then
improved by neighbouring steps."""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrqc_bnb.conic import ipopt
from lrqc_bnb.conic.newton import Newton
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.model.scaling import Rebased, power_unit
from lrqc_bnb.primal.local import BARRIERS, TOLERANCE, LocalSolver, finished, run_ipopt_whole
from lrqc_bnb.primal.moving import Moving
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.primal.unstaging import with_prices
from lrqc_bnb.support.arrays import Floats, Ints, summed

# A solve after some levers have moved goes back to this barrier.
_WARM_BARRIER, _WARM_ITERATIONS = 1e-4, 40
# Each round fixes this share of the levers that are left, those nearest to a step first.
_SHARE = 0.3
# A neighbouring step is tried if its slope promises this share of the cost.
_WORTH_A_STEP = 3e-6
# The solves that may go to neighbouring steps.
_MOST_TRIES = 40


def local_solver(network: Network) -> "LocalSolver | Adjuster":
    return Adjuster(network) if len(network.controls) else LocalSolver(network)


class Adjuster:
    """As LocalSolver. Its points have a setting that is allowed."""

    leads = True

    def __init__(self, network: Network) -> None:
        self._network, self._rebased = network, Rebased(network.staged)
        self._model, self._unit = PolarModel(self._rebased.network), power_unit(network.staged)
        self._root = root_box(self._rebased.network)

    def solve(
        self,
        start: OperatingPoint,
        box: Box | None = None,
        *,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
        quick: bool = False,
        ceiling: float = math.inf,
    ) -> OperatingPoint | None:
        """Without a box, a start whose steps are allowed keeps them, and looks for better
        neighbours. Rounding is given up once it costs more than the `ceiling`."""
        network, controls, region = self._network, self._network.controls, self._root
        stepped = controls.is_stepped[controls.leaders]
        lo, hi = (region if box is None else box).lever_range
        lo, hi = np.where(stepped, np.ceil(lo), lo), np.where(stepped, np.floor(hi), hi)
        rng = None
        if start.setting is not None:
            if box is None and not controls.misses(start.setting)[controls.is_stepped].any():
                lo, hi = np.where(stepped, controls.nearest(start.setting), [lo, hi])
            elif box is None:  # the same continuous optimum should not be rounded the same way
                rng = np.random.default_rng(zlib.crc32(start.vm.tobytes()))
        if box is not None and (lo == hi)[stepped].all():
            box = self._rebased.box(box)
            region = region.intersect(box.lo, box.hi)
        with np.errstate(all="ignore"):
            staged = start.staged(network)
            x = self._model.vector(self._rebased.point(staged))
            if region.is_empty or (lo > hi).any() or not np.isfinite(x).all():
                return None
            inner = PolarProblem(self._model, region, staged.va, stop)
            dive = _Dive(network, Moving(inner, self._model.network, self._unit), rng)
            assert staged.setting is not None
            found = dive.first(x, staged.setting, lo, hi, max_iterations, quick)
            most = (ceiling - network.costs.constant) / self._model.cost_unit
            found = found and dive.rounded(found, math.inf if box is None else most)
            if found and box is None:
                found = dive.improved(found, network.costs.constant / self._model.cost_unit)
            if found is None or (box is not None and found.cost > most):
                return None
            return self._point(dive.problem, found, priced=box is None)

    def _point(self, problem: Moving, found: "_Found", priced: bool) -> OperatingPoint | None:
        network, controls = self._network, self._network.controls
        problem.confine(*controls.ranges(found.lo, found.hi))
        x, rows = finished(problem, found.outcome)
        setting = controls.setting(controls.nearest(x[problem.columns]))
        point = self._model.point(x[: problem.size], rows if priced else None)
        point = with_prices(network, replace(self._rebased.restored(point), setting=setting))
        return point if point.is_feasible(network) else None


class _Found(NamedTuple):
    """A local optimum, with the levers between these bounds."""

    lo: Floats
    hi: Floats
    outcome: ipopt.Outcome
    cost: float


class _Dive:
    def __init__(self, network: Network, problem: Moving, rng: np.random.Generator | None) -> None:
        self._controls, self.problem, self._rng = network.controls, problem, rng
        self._stepped = network.controls.is_stepped[network.controls.leaders]

    def first(
        self, x: Floats, setting: Floats, lo: Floats, hi: Floats, most: int, quick: bool
    ) -> _Found | None:
        problem, x = self.problem, np.r_[x, setting[self.problem.owners]]
        problem.confine(*self._controls.ranges(lo, hi))
        found = Newton(problem).run(x, None, BARRIERS, min(most, 100), TOLERANCE)
        if not (found.converged or quick):
            found = run_ipopt_whole(problem, x, most)
        return _Found(lo, hi, found, problem.objective(found.x)) if found.converged else None

    def _moved(self, old: _Found, levers: Ints, to: Floats) -> _Found | None:
        problem, lo, hi = self.problem, old.lo.copy(), old.hi.copy()
        lo[levers] = hi[levers] = to
        problem.confine(*self._controls.ranges(lo, hi))
        barriers = _WARM_BARRIER, BARRIERS[1]
        found = Newton(problem).run(*old.outcome[:2], barriers, _WARM_ITERATIONS, TOLERANCE)
        return _Found(lo, hi, found, problem.objective(found.x)) if found.converged else None

    def rounded(self, found: _Found, ceiling: float) -> _Found | None:
        """After a failure, fewer levers are fixed at once; and then a lever's other step."""
        most = math.inf
        while len(free := np.flatnonzero(self._stepped & (found.lo < found.hi))):
            if found.cost > ceiling or not self.problem.intermediate():
                return None
            setting = found.outcome.x[self.problem.columns]
            at = self._controls.between(setting, (found.lo, found.hi))
            aim = at if self._rng is None else at + self._rng.normal(0, 0.15, len(at))
            to = np.rint(aim).clip(np.floor(at), np.ceil(at))
            free = free[np.argsort(abs(aim - to)[free], kind="stable")]
            settled = int((abs(at - to)[free] < 0.01).sum())
            batch = free[: int(min(most, settled + math.ceil(_SHARE * (len(free) - settled))))]
            after = self._moved(found, batch, to[batch])
            if after is None and len(batch) == 1:
                other = (to + np.sign(at - to)).clip(found.lo, found.hi)
                if (after := self._moved(found, batch, other[batch])) is None:
                    return None
            most = len(batch) // 2 if after is None else 2 * most
            found = after or found
        return found

    def improved(self, found: _Found, constant: float) -> _Found:
        """A step gains no more than its slope promises, so the steepest are tried."""
        controls, failed = self._controls, np.zeros((2, len(found.lo)), dtype=bool)
        for _ in range(_MOST_TRIES):
            slopes = self.problem.slopes(found.outcome.x, found.outcome.multipliers.rows)
            here = controls.setting(found.lo)
            gains = [
                summed(controls.lever, slopes * (here - controls.setting(found.lo + way)))
                for way in (-1, 1)
            ]
            promise = np.where(failed | ~self._stepped, 0, gains)
            up, lever = np.unravel_index(promise.argmax(), promise.shape)
            is_worth_it = promise[up, lever] > _WORTH_A_STEP * abs(found.cost + constant)
            if not (is_worth_it and self.problem.intermediate()):
                break
            after = self._moved(found, np.array([lever]), found.lo[[lever]] + 2 * up - 1)
            if after is not None and after.cost < found.cost:
                found, up = after, 1 - up
            failed[up, lever] = True
        return found
