"""The side constraints, which are linear in the variables of a relaxation."""

import numpy as np

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Network, Quantity
from lrqc_bnb.relaxations.family import Family, Term, sparse_rows
from lrqc_bnb.relaxations.generation import Generation
from lrqc_bnb.relaxations.power import flow_terms
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, Ints


class SideRows(Family):
    """sum - lo = 0 for each equation. For the others, sum - lo >= 0 and hi - sum >= 0 if finite."""

    def __init__(self, network: Network, variables: Variables, generation: Generation) -> None:
        super().__init__(network, variables)
        self._generation = generation

    def fixed_rows(self) -> list[Rows]:
        lo, hi = self.network.sides.lo, self.network.sides.hi
        return [
            self._rows("side_equation", Cone.ZERO, np.where(lo == hi, lo, np.inf), 1.0),
            self._rows("side_lower", Cone.NONNEGATIVE, np.where(lo < hi, lo, np.inf), 1.0),
            self._rows("side_upper", Cone.NONNEGATIVE, np.where(lo < hi, hi, np.inf), -1.0),
        ]

    def _rows(self, name: str, cone: Cone, limit: Floats, sign: float) -> Rows:
        chosen = np.isfinite(limit)
        place, entries = np.cumsum(chosen) - 1, list[tuple[Ints, Term]]()
        for quantity in Quantity:
            row, index, coefficient = self.network.sides.terms(quantity)
            kept = chosen[row]
            for columns, value in self._terms(quantity, index[kept]):
                entries.append((place[row[kept]], (columns, sign * coefficient[kept] * value)))
        return sparse_rows(Block(name, cone, 1, int(chosen.sum())), entries, -sign * limit[chosen])

    def _terms(self, quantity: Quantity, index: Ints) -> list[Term]:
        v, generation = self.variables, self._generation
        if quantity is Quantity.SQUARE:
            place = np.searchsorted(self.network.squared_outputs, index)
            return [(generation.square[place], generation.square_unit[place] ** 2)]
        if quantity in (Quantity.P, Quantity.Q):
            return flow_terms(self.network, v, index)[quantity is Quantity.Q]
        if quantity is Quantity.VM:
            return [(v.named["vm"][index], 1.0)] if len(index) else []
        return [((v.w if quantity is Quantity.W else v.output)[index], 1.0)]
