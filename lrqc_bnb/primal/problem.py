"""The polar model as the callbacks that Ipopt asks for."""

from collections.abc import Callable

import numpy as np

from lrqc_bnb.arrays import Floats, Ints
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.primal import linear
from lrqc_bnb.primal.equations import PolarEquations, State

# Ipopt refuses more equalities than free variables, and drops the objective at equally many.
# Equalities then become ranges this wide on each side, far inside the feasibility tolerance.
_EQUALITY_ROOM = 1e-9


class PolarModel:
    """What all solves of one network share. Variables are [va, vm, pg, qg, piecewise costs]."""

    def __init__(self, network: Network) -> None:
        buses, gens, costs = network.buses, network.gens, network.costs
        self.network = network
        self.equations = PolarEquations(network)
        self.outputs = slice(2 * len(buses), 2 * len(buses) + 2 * len(gens))
        self.output_rows = np.concatenate([gens.bus, gens.bus + len(buses)])
        self.curves = len(np.unique(costs.segment_output))
        self.cost_unit = _cost_unit(network)
        self.fixed_rows = linear.coupling_rows(network) + linear.segment_rows(
            network, self.cost_unit
        )
        voltages = np.zeros(2 * len(buses))
        self.linear_cost = np.r_[voltages, costs.linear / self.cost_unit, np.ones(self.curves)]
        self.quadratic_cost = np.r_[
            voltages, costs.quadratic / self.cost_unit, np.zeros(self.curves)
        ]

    def bounds(self, box: Box) -> tuple[Floats, Floats]:
        buses, gens = self.network.buses, self.network.gens
        angle, cost = np.where(buses.is_reference, 0, np.inf), np.full(self.curves, np.inf)
        return (
            np.concatenate([buses.va - angle, box.vm_lo, gens.pmin, gens.qmin, -cost]),
            np.concatenate([buses.va + angle, box.vm_hi, gens.pmax, gens.qmax, cost]),
        )

    def vector(self, point: OperatingPoint) -> Floats:
        costs, outputs = self.network.costs, np.concatenate([point.pg, point.qg])
        lines = costs.segment_slope * outputs[costs.segment_output] + costs.segment_intercept
        highest = np.full(len(outputs), -np.inf)
        np.maximum.at(highest, costs.segment_output, lines / self.cost_unit)
        piecewise = highest[np.unique(costs.segment_output)]
        return np.concatenate([point.va, point.vm, outputs, piecewise])

    def point(self, x: Floats, multipliers: Floats | None = None) -> OperatingPoint:
        count = len(self.network.buses)
        pg, qg = x[self.outputs].reshape(2, -1)
        prices: list[Floats] = []
        if multipliers is not None:
            prices = list(self.cost_unit * multipliers[: 2 * count].reshape(2, -1))
        return OperatingPoint(x[count : 2 * count], x[:count], pg, qg, *prices)


def _cost_unit(network: Network) -> float:
    """The cost that counts as 1 in the objective: a typical marginal cost."""
    costs = network.costs
    slopes = np.r_[abs(costs.linear) + 2 * costs.quadratic, abs(costs.segment_slope)]
    return float(slopes[slopes > 0].mean()) if slopes.any() else 1.0


class PolarProblem:
    """One solve: the rows are the balances, the flow limits, then the linear rows."""

    def __init__(
        self, model: PolarModel, box: Box, va: Floats, stop: Callable[[], bool] | None = None
    ) -> None:
        network, equations = model.network, model.equations
        self._model, self._equations, self._stop = model, equations, stop
        self._rows = rows = (
            model.fixed_rows + linear.angle_rows(network, box, va) + linear.skew_rows(network, box)
        )
        self._constant_slopes = np.concatenate([-np.ones(len(model.output_rows)), rows.a, rows.b])
        self._curved = np.flatnonzero(model.quadratic_cost)
        self._last: tuple[bytes, State] | None = None

        self.lo, self.hi = model.bounds(box)
        balance = -np.concatenate([network.buses.pd, network.buses.qd])
        limits = equations.flow_limits
        self.row_lo = np.concatenate([balance, np.full(len(limits), -np.inf), rows.lo])
        self.row_hi = np.concatenate([balance, limits, rows.hi])
        equal = self.row_lo == self.row_hi
        if equal.sum() >= (self.lo < self.hi).sum():
            self.row_lo[equal] -= _EQUALITY_ROOM
            self.row_hi[equal] += _EQUALITY_ROOM

    def objective(self, x: Floats) -> float:
        return float((self._model.quadratic_cost * x + self._model.linear_cost) @ x)

    def gradient(self, x: Floats) -> Floats:
        return 2 * self._model.quadratic_cost * x + self._model.linear_cost

    def constraints(self, x: Floats) -> Floats:
        model = self._model
        values = self._equations.values(self._state(x))
        values -= np.bincount(model.output_rows, x[model.outputs], len(values))
        return np.concatenate([values, self._rows.values(x)])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        model, rows, pattern = self._model, self._rows, self._equations.jacobian_pattern
        numbers = self._equations.size + np.arange(len(rows))
        outputs = np.arange(model.outputs.start, model.outputs.stop)
        return (
            np.concatenate([pattern.rows, model.output_rows, numbers, numbers]),
            np.concatenate([pattern.columns, outputs, rows.i, rows.j]),
        )

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([self._equations.jacobian(self._state(x)), self._constant_slopes])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        pattern = self._equations.hessian_pattern
        return (
            np.concatenate([pattern.rows, self._curved]),
            np.concatenate([pattern.columns, self._curved]),
        )

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        cost = 2 * objective_factor * self._model.quadratic_cost[self._curved]
        return np.concatenate([self._equations.hessian(self._state(x), multipliers), cost])

    def intermediate(self, *_progress: float) -> bool:
        """Whether Ipopt should go on."""
        return self._stop is None or not self._stop()

    def _state(self, x: Floats) -> State:
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._equations.state(x)
        return self._last[1]
