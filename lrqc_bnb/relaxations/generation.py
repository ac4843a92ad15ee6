"""The cost of generation, and the rows that couple a generator's two outputs."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.relaxations.family import Affine, Family, Region, power_of_two, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats


def square_units(network: Network) -> Floats:
    """About the size of each output whose square is a variable."""
    reach = np.max(np.abs(network.output_limits), axis=0)[network.squared_outputs]
    return power_of_two(
        np.minimum(reach, abs(network.buses.pd).sum() + abs(network.buses.qd).sum())
    )


class Generation(Family):
    """square >= (output / unit)^2 and piece >= (each of its cost lines) / unit, so that the cost
    is linear; and the couplings, as stated."""

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        costs, place = network.costs, np.tile(network.gens.bus, 2)
        lo, hi = network.output_limits
        reach = np.maximum(abs(lo), abs(hi))
        self._curved = network.squared_outputs
        self.square_unit = square_units(network)
        self._square_most = (reach[self._curved] / self.square_unit) ** 2
        self.square = variables.add("square", place[self._curved], place[self._curved])

        self._pieced, self._piece_of = np.unique(costs.segment_output, return_inverse=True)
        slope, most = abs(costs.segment_slope), np.zeros((2, len(self._pieced)))
        highest = slope * reach[costs.segment_output] + abs(costs.segment_intercept)
        np.maximum.at(most.T, self._piece_of, np.stack([slope, highest], axis=1))
        self.piece_unit = power_of_two(np.minimum(most[0], network.penalty_slope))
        self._piece_most = most[1] / self.piece_unit
        self.piece = variables.add("piece", place[self._pieced], place[self._pieced])

    def cost(self) -> Floats:
        costs, cost = self.network.costs, np.zeros(self.variables.count)
        cost[self.variables.output] = costs.linear
        cost[self.square] = costs.quadratic[self._curved] * self.square_unit**2
        cost[self.piece] = self.piece_unit
        return cost

    def fixed_rows(self) -> list[Rows]:
        costs, output = self.network.costs, self.variables.output
        unit = self.piece_unit[self._piece_of]
        line = Affine(
            [
                (self.piece[self._piece_of], 1.0),
                (output[costs.segment_output], -costs.segment_slope / unit),
            ],
            -costs.segment_intercept / unit,
        )
        return [
            rows(
                "cost_square",
                Cone.SECOND_ORDER,
                Affine([(self.square, 1.0)], 0.25),
                Affine([(self.square, 1.0)], -0.25),
                Affine([(output[self._curved], 1 / self.square_unit)]),
            ),
            rows("cost_line", Cone.NONNEGATIVE, line),
            self._couplings("capability", Cone.NONNEGATIVE),
            self._couplings("power_factor", Cone.ZERO),
        ]

    def _couplings(self, name: str, cone: Cone) -> Rows:
        links = self.network.couplings
        which = links.is_equality == (cone is Cone.ZERO)
        pg, qg = self.variables.output.reshape(2, -1)[:, links.gen[which]]
        return rows(
            name, cone, Affine([(pg, -links.p[which]), (qg, -links.q[which])], links.limit[which])
        )

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        hi[self.square] = self._square_most
        lo[self.piece], hi[self.piece] = -self._piece_most, self._piece_most

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        costs, output = self.network.costs, x[self.variables.output]
        x[self.square] = (output[self._curved] / self.square_unit) ** 2
        lines = costs.segment_slope * output[costs.segment_output] + costs.segment_intercept
        x[self.piece] = -np.inf
        np.maximum.at(x, self.piece[self._piece_of], lines / self.piece_unit[self._piece_of])
