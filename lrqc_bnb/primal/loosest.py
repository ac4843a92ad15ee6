"""The setting of the controls at which an infeasible network's limits must give way the least."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.model import Network, root_box
from lrqc_bnb.primal.elastic import MAX_ITERATIONS, Elastic, Slack
from lrqc_bnb.primal.local import run_ipopt_whole
from lrqc_bnb.primal.moving import Moving
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.primal.slacks import Slacks, without_costs
from lrqc_bnb.primal.starts import flat_start
from lrqc_bnb.support.arrays import Floats

_ROOM = 2.0  # the factor on each voltage limit behind a stage, more than any easing needs
_ROUNDS = 5  # of fixing levers at steps
_NEIGHBOURS = 12  # the most solves at neighbouring steps
_BETTER = 1e-6  # of a slack's unit


def loosest_setting(
    network: Network, fusion: Fusion, kinds: frozenset[str], stop: Callable[[], bool]
) -> Floats | None:
    """An allowed one. As in the diagnosis, loads give way only where limits do not suffice."""
    model = PolarModel(_loosened(network))
    found = Slacks(model)
    # The angle limits of a branch with a shift are on a pair without a branch, and so have no kind.
    limits = [s for s in found.limits() if not kinds.isdisjoint(s.kinds or ("angmin", "angmax"))]
    loads = [s for s in found.loads(fusion) if not kinds.isdisjoint(s.kinds)]
    for slacks in [limits] * bool(limits) + [limits + loads] * bool(loads):
        with np.errstate(all="ignore"):
            if not stop() and (levers := _Rounding(network, model, slacks, stop).run()) is not None:
                return network.controls.setting(levers)
    return None


def _loosened(network: Network) -> Network:
    """The staged network, without the limits that only follow from the case's own."""
    staged = network.staged
    buses, is_inner = staged.buses, np.arange(len(staged.buses)) >= len(network.buses)
    room = np.where(is_inner, _ROOM, 1)
    buses = replace(buses, vmin=buses.vmin / room, vmax=buses.vmax * room)
    gens, is_terminal = staged.gens, np.arange(len(staged.gens)) >= len(network.gens)
    most = np.where(is_terminal, np.inf, 0)  # a shunt's follows from its bus's voltage limit
    gens = replace(gens, qmin=gens.qmin - most, qmax=gens.qmax + most)
    return without_costs(replace(staged, buses=buses, gens=gens, source=network.source))


class _Rounding:
    """Each solve has a solution however the levers stand, as far as the slacks reach."""

    def __init__(
        self, network: Network, model: PolarModel, slacks: list[Slack], stop: Callable[[], bool]
    ) -> None:
        self._controls, self._stop = (controls := network.controls), stop
        self._stepped = controls.stepped_levers
        setting = controls.rounded(controls.filed)
        start = replace(flat_start(network.at(setting)), setting=setting).staged(network)
        inner = PolarProblem(model, root_box(model.network), start.va)
        elastic: Any = Elastic(inner, slacks, np.ones(len(slacks)), stop)
        self._problem = Moving(elastic, model.network, 1.0)
        self._x = np.r_[elastic.start(model.vector(start)), setting[self._problem.owners]]
        self._total, self._slopes = math.inf, np.zeros(len(controls))

    def _solve(self, lo: Floats, hi: Floats, most: float = math.inf) -> bool:
        """Whether it found an optimum with less easing than `most`. Then it goes on from there."""
        problem = self._problem
        problem.confine(*self._controls.ranges(lo, hi))
        x, multipliers, converged = run_ipopt_whole(problem, self._x, MAX_ITERATIONS)
        if is_kept := converged and problem.objective(x) < most:
            self._x, self._total = x, problem.objective(x)
            self._slopes = problem.slopes(x, multipliers.rows)
        return is_kept

    @property
    def _setting(self) -> Floats:
        return self._x[self._problem.columns]

    def run(self) -> Floats | None:
        """The levers. Those nearest to a step are fixed first, so that the others can make up."""
        controls, (lo, hi) = self._controls, np.array(self._controls.extent, dtype=float)
        if not self._solve(lo, hi):
            return None
        for left in range(_ROUNDS, 0, -1):
            if len(free := np.flatnonzero(self._stepped & (lo < hi))):
                at = controls.between(self._setting, (lo, hi))
                order = np.argsort(abs(at - np.rint(at))[free], kind="stable")
                batch = free[order[: math.ceil(len(free) / left)]]
                lo[batch] = hi[batch] = np.rint(at[batch])
                self._total = math.inf
                self._solve(lo, hi)
        self._try_neighbours(lo, hi)
        return controls.nearest(self._setting, (lo, hi))

    def _try_neighbours(self, lo: Floats, hi: Floats) -> None:
        controls, tried = self._controls, np.zeros((2, len(lo)), dtype=bool)
        for _ in range(_NEIGHBOURS):
            promise = np.where(tried | ~self._stepped, 0, controls.gains(lo, self._slopes))
            up, lever = np.unravel_index(promise.argmax(), promise.shape)
            if promise[up, lever] <= _BETTER or self._stop():
                return
            step = (np.arange(len(lo)) == lever) * (2 * up - 1)
            if self._solve(lo + step, hi + step, self._total - _BETTER):
                lo[:], hi[:], up = lo + step, hi + step, 1 - up
            tried[up, lever] = True
