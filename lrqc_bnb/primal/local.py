"""Local solves. Ipopt ends each one; on a larger grid a quicker barrier method leads it there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lrqc_bnb.conic import ipopt
from lrqc_bnb.conic.newton import PUSH, Newton
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.model.scaling import Rebased
from lrqc_bnb.primal.near import NearRows
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.primal.starts import flat_start
from lrqc_bnb.support.arrays import Floats

_OPTIONS: ipopt.Options = {
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-7,
    "barrier_tol_factor": 100.0,
}
# From this many buses, an iteration of Ipopt takes several times as long as one of Newton.
_LED_FROM = 50
# Newton's first and last barrier. Ipopt goes on from there, and must not move the point inward.
BARRIERS, TOLERANCE = (10.0, 2e-9), 2e-7
_ROUNDING = 1e-15  # of a flow, over its branch's admittance
# The first barrier from a feasible start. A large one would forget which optimum that was near.
_STAYING = 1e-5
# Ipopt is first given the rows that are this near to a limit, as a share of the limit.
_NEAR = 0.1
# From the optimum of a similar network, with its prices, Newton goes the whole way alone.
_WARM_BARRIERS, _WARM_ITERATIONS = (1e-7, 1e-8), 30
_GOING_ON: ipopt.Options = {
    **{
        "mu_init": BARRIERS[1],
        "tol": 5 * TOLERANCE,
        "max_iter": 30,
        "warm_start_mult_bound_push": 1e-12,
    },
    **{"warm_start_bound_push": 1e-12, "warm_start_slack_bound_push": 1e-12},
}


class LocalSolver:
    """Finds locally optimal points of one network. It may be shared between threads."""

    def __init__(self, network: Network) -> None:
        # Ipopt's tolerances are absolute, so a tiny grid is solved and checked at its own size.
        self._rebased = Rebased(network)
        self._network = network = self._rebased.network
        self._model = PolarModel(network)
        self._root = root_box(network)
        # Ipopt alone seldom converges across a breaker, where a flow has few digits.
        self.leads = len(network.buses) >= _LED_FROM or self._model.joints.size > 0
        self._tolerance = max(TOLERANCE, _ROUNDING * network.pairs.strength.max(initial=0))

    def solve(
        self,
        start: OperatingPoint,
        box: Box | None = None,
        *,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
        quick: bool = False,
        ceiling: float = np.inf,
    ) -> OperatingPoint | None:
        """The point at which Ipopt ends, or None unless that point is feasible for the network.

        A box confines the search. `stop` is asked at each iteration whether to end early. The
        point has prices only if the solve converged and had no box. Where Newton leads and fails,
        Ipopt sets out from the start itself, unless the solve is to be `quick`. A quick solve
        first tries the prices of a start that has them, and then a flat start; a feasible start
        without prices leads it to the nearest optimum. A point that costs more than the `ceiling`
        is of no use, but is not looked for any less.
        """
        start, box = self._rebased.point(start), None if box is None else self._rebased.box(box)
        region = self._root if box is None else box.intersect(self._root.lo, self._root.hi)
        with np.errstate(all="ignore"):
            x = self._model.vector(start)
            if region.is_empty or not np.isfinite(x).all():
                return None
            problem = PolarProblem(self._model, region, start.va, stop)
            point, stays = None, quick and box is None and start.price_p is None
            barrier = _STAYING if stays and start.is_feasible(self._network) else None
            if self.leads and quick and box is None and start.price_p is not None:
                warm = self._model.multipliers(start, problem, _WARM_BARRIERS[0])
                found = Newton(problem).run(x, warm, _WARM_BARRIERS, _WARM_ITERATIONS)
                ended = found.x.clip(problem.lo, problem.hi), found.multipliers.rows
                if found.converged and (point := self._checked(*ended, priced=True)) is not None:
                    return point
                x = self._model.vector(flat_start(self._network))
                max_iterations = min(max_iterations, 2 * _WARM_ITERATIONS)  # there may be no point
            if self.leads and (led := self._led(problem, x, max_iterations, barrier)) is not None:
                point = self._checked(*led, priced=box is None)
            if point is None and not (self.leads and quick):
                alone = run_ipopt(problem, x, max_iterations, barrier)
                point = self._checked(*alone, priced=box is None)
        return point

    def _checked(self, x: Floats, rows: Floats | None, priced: bool) -> OperatingPoint | None:
        point = self._model.point(x, rows if priced else None)
        return self._rebased.restored(point) if point.is_feasible(self._network) else None

    def _led(
        self, problem: PolarProblem, start: Floats, most: int, barrier: float | None
    ) -> tuple[Floats, Floats | None] | None:
        """As `run_ipopt`, from where Newton converges."""
        barriers = barrier or BARRIERS[0], BARRIERS[1]
        found = Newton(problem).run(start, None, barriers, most, self._tolerance)
        if not found.converged:
            return None
        x, rows = finished(problem, found) if self._tolerance == TOLERANCE else (found.x, None)
        # Where rounding keeps Ipopt from doing better, Newton's own end stands.
        return x.clip(problem.lo, problem.hi), found.multipliers.rows if rows is None else rows


def finished(problem: Any, newton: ipopt.Outcome) -> tuple[Floats, Floats | None]:
    """Ipopt's last steps, at first on the rows that are near their limits."""
    x, warm, _ = newton
    for share in (_NEAR, np.inf):
        near = NearRows(problem, x, share)
        guess = warm._replace(rows=warm.rows[near.kept])
        found = ipopt.run(near, x, {**_OPTIONS, **_GOING_ON}, guess)
        if found.converged and near.keeps_the_rest(found.x):
            return found.x.clip(problem.lo, problem.hi), near.of_all_rows(found.multipliers.rows)
    return x, None


def run_ipopt_whole(
    problem: ipopt.Problem, start: Floats, max_iterations: int, barrier: float | None = None
) -> ipopt.Outcome:
    first = {} if barrier is None else {"mu_init": barrier, "bound_push": PUSH, "bound_frac": PUSH}
    return ipopt.run(problem, start, {**_OPTIONS, **first, "max_iter": int(max_iterations)})


def run_ipopt(
    problem: ipopt.Problem, start: Floats, max_iterations: int, barrier: float | None = None
) -> tuple[Floats, Floats | None]:
    """The last iterate, and the rows' multipliers if it is a local optimum."""
    found = run_ipopt_whole(problem, start, max_iterations, barrier)
    return found.x.clip(problem.lo, problem.hi), found.multipliers.rows if found.converged else None
