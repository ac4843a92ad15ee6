"""Local solves with controls. diving.py has the way from a continuous optimum to the steps."""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.model.scaling import Rebased, power_unit
from lrqc_bnb.primal.diving import Dive
from lrqc_bnb.primal.local import LocalSolver
from lrqc_bnb.primal.moving import Moving
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.primal.starts import flat_start
from lrqc_bnb.primal.unstaging import with_prices
from lrqc_bnb.support.arrays import Floats

# The dive's rough solves may overrate the cost by this share.
_ROUGHNESS = 1e-5


def local_solver(network: Network) -> "LocalSolver | Adjuster":
    return Adjuster(network) if len(network.controls) else LocalSolver(network)


class Adjuster:
    """A LocalSolver for a network with controls. Its points have a setting that is allowed."""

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
        """Solve with continuous controls, and round them to their steps. Rounding is given up once
        the cost is above the `ceiling`. Without a box, a start that is on its steps already keeps
        them, and neighbouring steps are tried at the end."""
        network, controls, region = self._network, self._network.controls, self._root
        stepped = controls.stepped_levers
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
            constant = network.costs.constant / self._model.cost_unit
            dive = Dive(network, Moving(inner, self._model.network, self._unit), constant, rng)
            assert staged.setting is not None
            found = dive.first(x, staged.setting, lo, hi, max_iterations, quick)
            if found is None and rng is not None:
                x = self._model.vector(self._rebased.point(flat_start(network).staged(network)))
                found = dive.first(x, controls.filed, lo, hi, max_iterations, quick)
            most = ceiling / self._model.cost_unit
            if found is None:
                return None
            # Neighbouring steps seldom win back more than a third of what rounding cost.
            hope = most if box is not None else most + max(most - found.cost, 0) / 2
            found = dive.rounded(found, hope)
            if found and box is None and found.cost <= hope:
                found = dive.improved(found)
            if found is None or found.cost > most + _ROUGHNESS * abs(most):
                return None
            points = (self._point(dive.problem, *end, box is None) for end in dive.ends(found))
            return next((point for point in points if point.is_feasible(network)), None)

    def _point(
        self, problem: Moving, x: Floats, rows: Floats | None, priced: bool
    ) -> OperatingPoint:
        setting = self._network.controls.rounded(x[problem.columns])
        prices = (rows, problem.on_voltages(x, rows)) if priced and rows is not None else ()
        point = self._model.point(x[: problem.size], *prices)
        return with_prices(self._network, replace(self._rebased.restored(point), setting=setting))
