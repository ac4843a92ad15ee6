"""The feasible point whose outputs and set points are nearest to a prediction."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Network, OperatingPoint, root_box
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.model.scaling import Rebased, power_unit
from lrqc_bnb.primal.local import run_ipopt
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.support.arrays import Floats, Ints

# The weights of half the squared distance, and of the cost in typical marginal costs. The cost
# settles what the prediction leaves open, and moves the rest by about their ratio, in per unit.
# The second must stand well above Ipopt's last barrier.
_DISTANCE, _COST = 1e3, 1e-2
_MAX_ITERATIONS = 300


def nearest(
    network: Network, target: Prediction, start: OperatingPoint, stop: Callable[[], bool]
) -> OperatingPoint | None:
    """A local solve, in the Euclidean norm in per unit. None unless it ends at a feasible point.

    Controls stay at the start's setting.
    """
    network, setting = network.at(start.setting), start.setting
    rebased, free = Rebased(network), np.full(len(network.buses), np.nan)
    model, start = PolarModel(rebased.network), rebased.point(start)
    wanted = np.r_[free, target.vm, target.pg / power_unit(network)]
    with np.errstate(all="ignore"):
        x = model.vector(start)
        if not np.isfinite(x).all() or root_box(network).is_empty:
            return None
        problem = _Nearest(model, start.va, stop, wanted)
        point = model.point(run_ipopt(problem, x, _MAX_ITERATIONS)[0])
    is_feasible = point.is_feasible(model.network)
    return replace(rebased.restored(point), setting=setting) if is_feasible else None


class _Nearest(PolarProblem):
    """`wanted` holds the first variables' targets, and NaN for those without one."""

    def __init__(
        self, model: PolarModel, va: Floats, stop: Callable[[], bool], wanted: Floats
    ) -> None:
        super().__init__(model, root_box(model.network), va, stop)
        self._at = np.flatnonzero(np.isfinite(wanted))
        self._wanted = wanted[self._at]

    def objective(self, x: Floats) -> float:
        off = x[self._at] - self._wanted
        return _COST * super().objective(x) + _DISTANCE / 2 * float(off @ off)

    def gradient(self, x: Floats) -> Floats:
        slopes = _COST * super().gradient(x)
        slopes[self._at] += _DISTANCE * (x[self._at] - self._wanted)
        return slopes

    def hessianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = super().hessianstructure()
        return np.r_[rows, self._at], np.r_[columns, self._at]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        own = np.full(len(self._at), _DISTANCE * objective_factor)
        return np.r_[super().hessian(x, multipliers, _COST * objective_factor), own]
