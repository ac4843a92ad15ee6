"""Loads that the solve may change: by shedding them, or by one factor on them all."""

from dataclasses import dataclass, field

import numpy as np

from lrqc_bnb.model.tables import ReadOnly, no_floats, no_ints
from lrqc_bnb.support.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Loads(ReadOnly):
    """One entry for each such load of the file. This table only names them.

    Buses keep their stated load. Each of these has a terminal among Generators, which injects its
    *relief*: the stated load less the load served. Rows of Couplings or Sides hold its shape.
    """

    ids: Ints = field(default_factory=no_ints)  # bus numbers
    gen: Ints = field(default_factory=no_ints)  # index into Generators
    pd: Floats = field(default_factory=no_floats)  # as stated
    qd: Floats = field(default_factory=no_floats)
    shed_price: float | None = None  # per MWh
    is_scaled: bool = False  # the cost is then minus the factor on all load

    def __len__(self) -> int:
        return len(self.ids)

    def relief(self, served: Floats) -> Complexes:
        """The allowed relief that comes nearest to serving these shares of the loads."""
        stated = (self.pd + 1j * self.qd).astype(complex)
        if self.is_scaled:
            return stated * (1 - max(float(np.average(served, weights=abs(stated))), 0))
        return stated * (1 - served.clip(0, 1))

    def factor_ends(
        self, lower_cost: float | None, upper_cost: float | None
    ) -> tuple[float | None, float | None]:
        """The least and the most that the greatest factor can be, from the bounds on the cost."""
        if not self.is_scaled:
            return None, None
        least, most = (None if cost is None else 0.0 - cost for cost in (upper_cost, lower_cost))
        return least, most
