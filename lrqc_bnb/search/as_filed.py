"""What moving the controls saves: the cost of a local optimum at the file's own setting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from lrqc_bnb.model import Network
from lrqc_bnb.primal import LocalSolver, flat_start, stored_start


@dataclass(frozen=True)
class AsFiled:
    """The controls need not allow the file's setting, so the saving may be negative."""

    status: Literal["local_optimum", "none_found", "stopped"] = "stopped"
    cost: float | None = None

    def saving(self, upper: float | None) -> float | None:
        return None if self.cost is None or upper is None else self.cost - upper

    def as_dict(self, upper: float | None) -> dict[str, Any]:
        return {"status": self.status, "cost": self.cost, "saving": self.saving(upper)}


def solve_as_filed(network: Network, stop: Callable[[], bool]) -> AsFiled:
    if stop():
        return AsFiled()
    fixed = network.at(None)
    solver = LocalSolver(fixed)
    for start in (flat_start, stored_start):
        point = solver.solve(start(fixed), stop=stop)
        if point is not None and point.price_p is not None:  # only an optimum has prices
            return AsFiled("local_optimum", point.cost(fixed))
        if stop():
            return AsFiled()
    return AsFiled("none_found")
