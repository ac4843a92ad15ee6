"""The polar model as the callbacks that Ipopt asks for."""

from collections.abc import Callable

import numpy as np

from lrqc_bnb.conic.ipopt import Multipliers
from lrqc_bnb.model import Box, Network, OperatingPoint, Quantity, root_box
from lrqc_bnb.model.scaling import joints
from lrqc_bnb.primal import linear
from lrqc_bnb.primal.equations import PolarEquations, State
from lrqc_bnb.primal.objective import PolarCost
from lrqc_bnb.support.arrays import Floats, Ints

# Ipopt refuses more equalities than free variables, and drops the objective at equally many.
# Equalities then become ranges this wide on each side, far inside the feasibility tolerance.
_EQUALITY_ROOM = 1e-9
_LEAST_ROOM = 1e-2  # that a limit without a price is taken to have, in a warm start


class PolarModel:
    """What all solves of one network share. Variables are [va, vm, pg, qg, piecewise costs]."""

    def __init__(self, network: Network) -> None:
        buses, gens, sides = network.buses, network.gens, network.sides
        self.network = network
        self.equations, self.cost = PolarEquations(network), PolarCost(network)
        self.cost_unit = self.cost.unit
        self.outputs = slice(2 * len(buses), 2 * len(buses) + 2 * len(gens))
        # Angles and P balances come first among the variables and the rows, then voltages and Q.
        self.joints = np.hstack([(joined := joints(network)), joined + len(buses)])
        self.fixed_rows = linear.coupling_rows(network) + linear.segment_rows(network, self.cost)

        # What the outputs add to the equations' rows: coefficient * x[column] ** power.
        own = np.isin(sides.quantity, [Quantity.OUTPUT, Quantity.SQUARE])
        place = np.r_[gens.bus, gens.bus + len(buses)]
        self.term_row = np.r_[place, self.equations.first_side + sides.row[own]]
        self.term_column = self.outputs.start + np.r_[np.arange(len(place)), sides.index[own]]
        self.term_coefficient = np.r_[-np.ones(len(place)), sides.coefficient[own]]
        self.term_is_square = np.r_[place < 0, sides.quantity[own] == Quantity.SQUARE]

    def bounds(self, box: Box) -> tuple[Floats, Floats]:
        buses, gens = self.network.buses, self.network.gens
        angle, cost = np.where(buses.is_reference, 0, np.inf), np.full(self.cost.pieces, np.inf)
        lo = np.concatenate([buses.va - angle, box.vm_lo, gens.pmin, gens.qmin, -cost])
        hi = np.concatenate([buses.va + angle, box.vm_hi, gens.pmax, gens.qmax, cost])
        if box.limits is not None:  # where it has no narrower ones, the case's own get the prices
            least, most = self.network.output_limits
            np.copyto(lo[self.outputs], box.limits[0], where=box.limits[0] > least)
            np.copyto(hi[self.outputs], box.limits[1], where=box.limits[1] < most)
        curved = self.outputs.start + self.network.costs.curve_outputs
        lo[curved], hi[curved] = box.output_lo, box.output_hi
        return lo, hi

    def vector(self, point: OperatingPoint) -> Floats:
        outputs = np.concatenate([point.pg, point.qg])
        return np.concatenate([point.va, point.vm, outputs, self.cost.least_pieces(outputs)])

    def point(
        self, x: Floats, multipliers: Floats | None = None, further: Floats | float = 0.0
    ) -> OperatingPoint:
        """`multipliers` are those of a solve in the root box, and give the point its prices.
        Any `further` rows add so much to the Lagrangian's slopes."""
        count = len(self.network.buses)
        pg, qg = x[self.outputs].reshape(2, -1)
        if multipliers is None:
            return OperatingPoint(x[count : 2 * count], x[:count], pg, qg)
        price_p, price_q = self.cost_unit * multipliers[: 2 * count].reshape(2, -1)
        shadow_prices = self._shadow_prices(x, multipliers, further)
        return OperatingPoint(
            x[count : 2 * count], x[:count], pg, qg, price_p, price_q, shadow_prices
        )

    def multipliers(
        self, point: OperatingPoint, problem: "PolarProblem", barrier: float
    ) -> Multipliers:
        """From a point's prices. No limit gets less than it would on the central path."""
        assert point.price_p is not None and point.price_q is not None and point.shadow_prices
        prices, x = point.shadow_prices, self.vector(point)
        flows = np.r_[prices["rate"], prices["current"] / point.vm[self.network.ends.bus] ** 2]
        y = np.r_[point.price_p, point.price_q, flows[self.equations.limited]] / self.cost_unit
        y = np.r_[y, np.zeros(len(problem.row_lo) - len(y))]
        held = np.r_[
            0 * point.va, prices["vm"], prices["pg"], prices["qg"], np.zeros(self.cost.pieces)
        ]

        def sides(signed: Floats, value: Floats, lo: Floats, hi: Floats) -> list[Floats]:
            rooms = (-signed, value - lo), (signed, hi - value)
            return [np.maximum(z, barrier / np.maximum(room, _LEAST_ROOM)) for z, room in rooms]

        below, above = sides(y, problem.constraints(x), problem.row_lo, problem.row_hi)
        y = np.where(problem.row_lo < problem.row_hi, above - below, y)
        return Multipliers(y, *sides(held / self.cost_unit, x, problem.lo, problem.hi))

    def _shadow_prices(
        self, x: Floats, multipliers: Floats, further: Floats | float
    ) -> dict[str, Floats]:
        """A variable's limit takes up what the rows leave of its slope, also where it is fixed."""
        network, equations, box = self.network, self.equations, root_box(self.network)
        count, ends = len(network.buses), network.ends
        problem = PolarProblem(self, box, x[:count])
        rows, columns = problem.jacobianstructure()
        pull = np.bincount(columns, problem.jacobian(x) * multipliers[rows], len(x)) + further
        held, priced = -self.cost_unit * (problem.gradient(x) + pull), self.cost_unit * multipliers
        flow = np.zeros(2 * len(ends.bus))
        flow[equations.limited] = priced[2 * count : equations.first_side]
        rate, current = flow.reshape(2, -1)
        angle, limited = np.zeros(box.pairs), linear.limited_pairs(network, box)
        angle[limited] = priced[equations.size + len(self.fixed_rows) :][: limited.sum()]
        pg, qg = held[self.outputs].reshape(2, -1)
        links = network.couplings  # a capability curve counts as a limit on both outputs
        curves = priced[equations.size :][: len(links)] * ~links.is_equality
        np.add.at(pg, links.gen, curves * links.p)
        np.add.at(qg, links.gen, curves * links.q)
        return {
            **{"vm": held[count : 2 * count], "pg": pg, "qg": qg, "angle": angle, "rate": rate},
            "current": current * x[count + ends.bus] ** 2,
            "side": priced[equations.first_side : equations.size],
        }


class PolarProblem:
    """One solve: the rows are the balances, flow limits, side constraints and linear rows."""

    def __init__(
        self, model: PolarModel, box: Box, va: Floats, stop: Callable[[], bool] | None = None
    ) -> None:
        network, equations = model.network, model.equations
        self._model, self._equations, self._stop = model, equations, stop
        self._rows = rows = (
            model.fixed_rows + linear.angle_rows(network, box, va) + linear.skew_rows(network, box)
        )
        self.joints = model.joints, model.joints
        self._last: tuple[bytes, State] | None = None

        self.lo, self.hi = model.bounds(box)
        balance = -np.concatenate([network.buses.pd, network.buses.qd])
        limits, sides = equations.flow_limits, network.sides
        self.row_lo = np.concatenate([balance, np.full(len(limits), -np.inf), sides.lo, rows.lo])
        self.row_hi = np.concatenate([balance, limits, sides.hi, rows.hi])
        equal = self.row_lo == self.row_hi
        if equal.sum() >= (self.lo < self.hi).sum():
            self.row_lo[equal] -= _EQUALITY_ROOM
            self.row_hi[equal] += _EQUALITY_ROOM

    def objective(self, x: Floats) -> float:
        model = self._model
        return model.cost.value(x[model.outputs], x[model.outputs.stop :])

    def gradient(self, x: Floats) -> Floats:
        cost, outputs = self._model.cost, self._model.outputs
        slopes = np.zeros(outputs.start), cost.gradient(x[outputs]), np.ones(cost.pieces)
        return np.concatenate(slopes)

    def constraints(self, x: Floats) -> Floats:
        model = self._model
        values, at = self._equations.values(self._state(x)), x[model.term_column]
        terms = model.term_coefficient * np.where(model.term_is_square, at * at, at)
        values += np.bincount(model.term_row, terms, len(values))
        return np.concatenate([values, self._rows.values(x)])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        model, rows, pattern = self._model, self._rows, self._equations.jacobian_pattern
        numbers = self._equations.size + np.arange(len(rows))
        return (
            np.concatenate([pattern.rows, model.term_row, numbers, numbers]),
            np.concatenate([pattern.columns, model.term_column, rows.i, rows.j]),
        )

    def jacobian(self, x: Floats) -> Floats:
        model, rows = self._model, self._rows
        terms = model.term_coefficient * np.where(model.term_is_square, 2 * x[model.term_column], 1)
        return np.concatenate([self._equations.jacobian(self._state(x)), terms, rows.a, rows.b])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        model, pattern = self._model, self._equations.hessian_pattern
        own = model.outputs.start + model.cost.curved, model.term_column[model.term_is_square]
        return np.concatenate([pattern.rows, *own]), np.concatenate([pattern.columns, *own])

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        model, squared = self._model, self._model.term_is_square
        cost = objective_factor * model.cost.curvature(x[model.outputs])
        terms = 2 * model.term_coefficient[squared] * multipliers[model.term_row[squared]]
        return np.concatenate([self._equations.hessian(self._state(x), multipliers), cost, terms])

    def intermediate(self, *_progress: float) -> bool:
        """Whether Ipopt should go on."""
        return self._stop is None or not self._stop()

    def _state(self, x: Floats) -> State:
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._equations.state(x)
        return self._last[1]
