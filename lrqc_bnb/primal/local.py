"""Local solves with Ipopt."""

from collections.abc import Callable

import numpy as np

from lrqc_bnb.conic import ipopt
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.model.scaling import Rebased
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.support.arrays import Floats

_OPTIONS: ipopt.Options = {
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-7,
    "barrier_tol_factor": 100.0,
}


class LocalSolver:
    """Finds locally optimal points of one network. It may be shared between threads."""

    def __init__(self, network: Network) -> None:
        # Ipopt's tolerances are absolute, so a tiny grid is solved and checked at its own size.
        self._rebased = Rebased(network)
        self._network = network = self._rebased.network
        self._model = PolarModel(network)
        self._root = root_box(network)

    def solve(
        self,
        start: OperatingPoint,
        box: Box | None = None,
        *,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
    ) -> OperatingPoint | None:
        """The point at which Ipopt ends, or None unless that point is feasible for the network.

        A box confines the search. `stop` is asked at each iteration whether to end early. The
        point has prices only if the solve converged and had no box.
        """
        start, box = self._rebased.point(start), None if box is None else self._rebased.box(box)
        region = self._root if box is None else self._root.intersect(box.lo, box.hi)
        with np.errstate(all="ignore"):
            x = self._model.vector(start)
            if region.is_empty or not np.isfinite(x).all():
                return None
            problem = PolarProblem(self._model, region, start.va, stop)
            x, multipliers = run_ipopt(problem, x, max_iterations)
        point = self._model.point(x, multipliers if box is None else None)
        return self._rebased.restored(point) if point.is_feasible(self._network) else None


def run_ipopt(
    problem: PolarProblem, start: Floats, max_iterations: int
) -> tuple[Floats, Floats | None]:
    """The last iterate, and the rows' multipliers if it is a local optimum."""
    found = ipopt.run(problem, start, {**_OPTIONS, "max_iter": int(max_iterations)})
    return found.x.clip(problem.lo, problem.hi), found.multipliers.rows if found.converged else None
